"""The settings in which two configurations differ."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from cbm.config.base import Settings
from cbm.config.plant import Configuration
from cbm.config.sources import Source
from cbm.domain.shutdowns import Shutdown

_NOT_SET = "not set"


class Difference(NamedTuple):
    setting: str
    present: str
    other: str


def differences(present: Configuration, other: Configuration, *shutdowns: Sequence[Shutdown]) -> list[Difference]:
    """Of the fleets and the plan. `shutdowns` are those of each, since it is their days that matter."""
    ours, theirs = (dict(_settings(*pair)) for pair in zip((present, other), shutdowns, strict=True))
    lone = [f"fleets.{name}" for name in present.all_fleets.keys() ^ other.all_fleets.keys()]
    lone += ["plan"] * (bool(present.plan) != bool(other.plan))
    found = []
    for key in ours | theirs:
        if ours.get(key) != theirs.get(key) and not any(key.startswith(f"{table}.") for table in lone):
            first, second = _shown(ours.get(key)), _shown(theirs.get(key))
            found.append(Difference(key, first, f"{second}, with other keys" if first == second else second))
    return found


def _settings(configuration: Configuration, shutdowns: Sequence[Shutdown]) -> Iterator[tuple[str, object]]:
    yield "seed", configuration.seed
    tables: list[tuple[str, Settings]] = [("plan", configuration.plan)] if configuration.plan else []
    for name, fleet in configuration.all_fleets.items():
        tables += [(f"fleets.{name}", each) for each in (fleet.settings, fleet.source, fleet.jobs, fleet.sisters)]
    for table, settings in tables:
        yield table, "there"
        yield from ((f"{table}.{key}", value) for key, value in settings if key != "shares_answers")
    yield "plan.shutdowns", tuple(shutdowns)


def _shown(value: object) -> str:
    """Of a source only the file or the table, since a database's address or a query may hold a password."""
    if isinstance(value, Source):
        return (value.path or "").partition("?")[0].rpartition("/")[2] or value.table or "a query"
    if isinstance(value, Shutdown):
        hours = "" if value.crew_hours is None else f" with {value.crew_hours:g} crew hours"
        return f"{value.start} to {value.end} {value.machine} {value.trade}".strip() + hours
    if isinstance(value, dict | Settings):
        value = tuple(f"{key} = {_shown(each)}" for key, each in dict(value).items() if each is not None)
    if isinstance(value, tuple):
        return ", ".join(map(_shown, value)) or _NOT_SET
    return _NOT_SET if value is None else f"{value:,.10g}" if isinstance(value, float) else str(value)
