"""`where` on columns that only the asset register has."""

from cbm.config.sources import SourceSettings
from cbm.domain.findings import Finding
from cbm.sources.formats.loading import Query
from cbm.sources.parsing.extracts import Extract, load_extracts, own_rows
from cbm.sources.parsing.identifiers import asset_labels, ids_of
from cbm.sources.parsing.selection import matcher
from cbm.sources.problems import Problems
from cbm.support.names import listing, name_key


def load_logs(
    settings: SourceSettings, query: Query | None, problems: Problems
) -> tuple[list[Extract], SourceSettings]:
    """The fleet's events, and settings whose `where` lists the assets in place of the register's columns."""
    if not settings.assets or not settings.where:
        return load_extracts(settings, query, problems, ("events",)), settings
    unfiltered = settings.model_copy(update={"where": {}})
    logs = load_extracts(unfiltered, query, problems, ("events",))
    # The register's own findings are made when it is read for its attributes.
    register = load_extracts(unfiltered, query, Problems(), ("assets",))
    by_register = {
        name: values
        for name, values in settings.where.items()
        if any(each.place(name) is not None for each in register)
        and (name_key(name) == name_key("asset_id") or not logs or any(each.place(name) is None for each in logs))
    }
    if set(map(name_key, by_register)) - {name_key("asset_id")}:
        _warn_of_unregistered(logs, _assets_in(register), problems)
        chosen = settings.model_copy(update={"where": by_register})
        register = [each for each in register if all(each.place(name) is not None for name in by_register)]
        members = _assets_in([own_rows(each, chosen, problems) for each in register])
        where = {name: values for name, values in settings.where.items() if name not in by_register}
        settings = settings.model_copy(update={"where": where | {"asset_id": members}})
    return [own_rows(each, settings, problems) for each in logs], settings


def _assets_in(tables: list[Extract]) -> tuple[str, ...]:
    return tuple(sorted({label for each in tables for label in asset_labels(ids_of(each)[1])} - {""}))


def _warn_of_unregistered(logs: list[Extract], registered: tuple[str, ...], problems: Problems) -> None:
    is_registered = matcher(registered)
    for log in logs:
        if strays := [name for name in _assets_in([log]) if not is_registered(name)]:
            message = f"where goes by the register, which lacks {listing(strays)}, so no fleet takes them. Add them."
            problems.add(Finding("warning", "no_fleet", message, log.raw.label))
