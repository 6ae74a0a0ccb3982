"""`cbm answer`: add a row to a fleet's answers."""

import getpass
from contextlib import suppress
from datetime import date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated
from zoneinfo import ZoneInfo

import typer

from cbm.support.errors import ConfigurationError
from cbm.support.wording import printable
from cbm_flows.commands.options import (
    DEFAULT_CONFIG,
    ArtifactsOption,
    ConfigOption,
    FleetOption,
    WarehouseOption,
    date_option,
)
from cbm_flows.commands.validate import read_input

if TYPE_CHECKING:
    from cbm.config.file import Configuration
    from cbm.sources.reading import FleetInput

_LOCK_WAIT_SECONDS = 30


def answer(
    asset: Annotated[str, typer.Argument(help="The asset, as the input names it.", show_default=False)],
    answer: Annotated[str, typer.Argument(help="scheduled, deferred, sound or worn.", show_default=False)],
    day: Annotated[date | None, date_option("--day", "The job's day, or the day until which it waits.")] = None,
    note: Annotated[str, typer.Option(metavar="TEXT", help="Your own words.", show_default=False)] = "",
    work_order: Annotated[str, typer.Option(metavar="TEXT", help="The job's number.", show_default=False)] = "",
    by: Annotated[str | None, typer.Option(metavar="NAME", help="Who answers. Default: your login.")] = None,
    as_of: Annotated[date | None, date_option("--as-of", "The day of the answer. Default: now.")] = None,
    config: ConfigOption = DEFAULT_CONFIG,
    fleet: FleetOption = None,
    warehouse: WarehouseOption = None,
    artifacts: ArtifactsOption = None,
) -> None:
    """Answer the plan: schedule or defer an asset's job, or say what a look has found."""
    from cbm.config.file import load_configuration

    configuration = load_configuration(config, warehouse=warehouse, artifacts=artifacts)
    now = datetime.now(ZoneInfo(configuration.timezone))
    given_on, word = as_of or now.date(), answer.strip().lower()
    _check(word, day, given_on)
    name, asset, read = _find(configuration, fleet, asset, given_on)
    if by is None:
        with suppress(OSError, KeyError):  # A container's user may have no name.
            by = getpass.getuser()
    row = {
        "asset_id": asset,
        "timestamp": str(as_of) if as_of else now.isoformat(timespec="seconds"),
        "answer": word,
        "day": str(day or ""),
        **{
            key: printable(text).strip() for key, text in (("work_order", work_order), ("by", by or ""), ("note", note))
        },
    }
    path = _add(configuration, name, row | _component(read, asset))
    print(printable(f"{asset} ({name}): {word}{f', {day}' if day else ''}. Added to {path}."))
    print("The next run takes it up; `cbm score` does so now.")


def _check(word: str, day: date | None, given_on: date) -> None:
    from cbm.domain.answers import DEFERRED, WORN
    from cbm.sources.answers import FURTHEST_DAYS
    from cbm.support.names import suggestion
    from data_contracts.scoring import ANSWER_WORDS

    if word not in ANSWER_WORDS:
        raise ConfigurationError(f"'{word}' is no answer. {suggestion(word, ANSWER_WORDS)}")
    if word == DEFERRED and day is None:
        raise ConfigurationError("Say until when it is deferred, with --day.")
    if word == WORN and day:
        raise ConfigurationError("worn takes no --day. To give its job a day, answer scheduled afterwards.")
    if day and not 0 <= (day - given_on).days <= FURTHEST_DAYS:
        raise ConfigurationError(f"--day {day} has passed, or is more than two years ahead. Check it.")


def _find(
    configuration: "Configuration", fleets: list[str] | None, asset: str, as_of: date
) -> tuple[str, str, "FleetInput"]:
    """The one fleet that has the asset in service, and the asset as that fleet spells it."""
    from cbm.sources.problems import RefusedError
    from cbm.support.names import listing, name_key, suggestion

    found, known, refused = [], set(), []
    for name in configuration.select(fleets):
        try:
            read = read_input(configuration, name, as_of)
        except RefusedError as error:
            refused.append(error)
            continue
        own, lives = read.fleet, read.fleet.histories
        assets = {*lives.asset_id[lives.running], *own.awaiting_install, *(doubt.asset_id for doubt in own.doubts)}
        alike = [asset] if asset in assets else [each for each in assets if name_key(each) == name_key(asset)]
        found += [(name, each, read) for each in alike]
        known |= assets
    if len(found) > 1:
        options = listing(f"{each} ({name})" for name, each, _ in found)
        raise ConfigurationError(f"'{asset}' may be any of {options}. Spell it exactly, and give --fleet.")
    if not found:
        unknown = ConfigurationError(f"No asset '{asset}' is in service. {suggestion(asset, sorted(known))}")
        raise refused[0] if refused else unknown
    return found[0]


def _component(read: "FleetInput", asset: str) -> dict[str, str]:
    """Input by age has no dates to tell later which component was meant, and how old it was."""
    lives = read.fleet.histories
    if "timestamp" in read.events or not (own := lives.running & (lives.asset_id == asset)).any():
        return {}
    return {"life_id": lives.life_id[own][0], "age": repr(float(lives.end_age[own][0]))}


def _add(configuration: "Configuration", fleet: str, row: dict[str, str]) -> Path:
    from filelock import FileLock

    from cbm.sources.answer_file import own_file, with_row
    from cbm.store.errors import explained
    from cbm.store.files import write_atomically

    settings = configuration.fleets[fleet].source
    if (file := own_file(settings)) is None:
        raise ConfigurationError(
            f'{fleet} has no CSV file for answers. Give it one in {configuration.path}, as in answers = "answers.csv", '
            "or put that first in its list of answers."
        )
    path, source = file[0].resolve(), file[1]
    with explained(f"write {path}"), FileLock(path.with_name(f".{path.name}.lock"), _LOCK_WAIT_SECONDS):
        before = path.read_bytes() if path.exists() else b""
        after = with_row(before, str(path), source, settings, row)
        if after.startswith(before):
            with path.open("ab") as content:  # The file keeps its owner and its permissions.
                content.write(after[len(before) :])
        else:
            mode = path.stat().st_mode
            write_atomically(path, after)
            path.chmod(mode)
    return path
