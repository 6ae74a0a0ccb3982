"""The configuration that `cbm init` proposes. What only the user knows stays a marked comment."""

import glob
import os
import re
from collections import Counter
from collections.abc import Mapping
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import pandas as pd

from cbm.config.toml import toml_value
from cbm.domain.calendar import DAY, HOUR
from cbm.onboarding import vocabulary as words
from cbm.onboarding.fleets import ProposedFleet, find_fleets
from cbm.onboarding.lines import TO_FILL_IN, comment, to_confirm, to_fill_in
from cbm.onboarding.log_settings import is_log, log_settings, settle_details, settle_event, settle_statuses
from cbm.onboarding.reading_layouts import find_layouts
from cbm.onboarding.recordings import recording_folders, survey_recordings
from cbm.onboarding.roles import EXPECTED, survey_file
from cbm.onboarding.running_rule import running_lines
from cbm.onboarding.survey import Survey
from cbm.sources.checks.leakage import is_outcome_name
from cbm.sources.formats.contents import data_files
from cbm.sources.formats.files import DataFile, find_files
from cbm.sources.parsing.cells import is_filled
from cbm.sources.problems import describe
from cbm.support.errors import ConfigurationError, InputError
from cbm.support.names import name_key

NOT_USED = "Not used:"
_MANY_CELLS = 1_000_000
_MOST_BYTES, _MOST_ROWS, _FEWEST_ROWS = 200_000_000, 10_000_000, 10_000
"""Of a folder with more bytes, such as a historian's, only about so many rows are looked at."""
_COLUMNS = ("asset_id", "timestamp", "age", "entry_age")
_OF_EVENTS = ("event", "count", "failure_mode", "last_good_age", "last_good_timestamp")


def propose_configuration(folder: Path) -> str:
    files = find_files(".", folder)
    recorded = recording_folders(files)
    others = _without(files, [file for own in recorded for file in own])
    surveys, skipped = _survey_tables(others)
    if not surveys and not recorded and not data_files(files, EXPECTED)[0]:
        raise ConfigurationError(
            f"{folder} holds no Parquet, CSV, TSV or Excel file, and no recordings. Name the exports' folder."
        )
    timed = [each for each in surveys if {"timestamp", "undecided", "age"}.intersection(each.roles)]
    logs = [each for each in timed if is_log(each) and ("asset_id" in each.roles or "age" in each.roles)]
    inspections = [each for each in timed if each.readings and (each.flags_readings or not is_log(each))]
    find_layouts(inspections, logged := {label for survey in logs for label in survey.labels("asset_id")})
    inspections = [each for each in inspections if _is_history(each)]
    _mark_dense(inspections)
    inspections += [survey_recordings(own, _without(files, own), logged) for own in recorded]
    used = list(dict.fromkeys([*logs, *inspections]))
    skipped += [f"{each.raw.label}: no history of assets by date or age." for each in surveys if each not in used]
    if not used:
        raise ConfigurationError(
            f"no table in {folder} has both a column that names assets and one of dates or ages. {' '.join(skipped)} "
            "Name those columns asset_id and timestamp or age, or write cbm.toml yourself."
        )
    labels = [file.label for file in files if not file.is_hidden]
    lines = [
        f"# Proposed by `cbm init`. Check each line, settle those marked {TO_FILL_IN}, then run `cbm validate`.",
        *(comment(f"{NOT_USED} {note}") for note in skipped),
        to_fill_in("plan = { crew_hours = 8 }", "for a work plan, the crew's hours on a working day; optional"),
    ]
    for fleet in find_fleets(folder.resolve().name, logs, inspections):
        lines += ["", *_section(fleet, surveys, labels)]
    return "\n".join(lines) + "\n"


def _section(fleet: ProposedFleet, everything: list[Survey], labels: list[str]) -> list[str]:
    logs, inspections = fleet.logs, fleet.inspections
    for survey in logs:
        settle_event(survey)
        if not survey.flags_readings:
            settle_details(survey)
    settle_statuses(logs)
    used = list(dict.fromkeys([*logs, *inspections]))
    columns, split = _columns(used, logs)
    return [
        f"[fleets.{fleet.name}]",
        *_sources("inspections", inspections, everything, labels, columns),
        *_sources("events", logs, everything, labels, columns),
        *[to_fill_in('events = "..."', "no log of failures and replacements was found")] * (not logs),
        *[f"columns = {_inline({role: names[0] if len(names) == 1 else names for role, names in columns.items()})}"]
        * bool(columns),
        *split,
        *fleet.lines,
        *dict.fromkeys(to_fill_in(*question) for survey in used for question in _questions(survey)),
        *log_settings(logs),
        *_measurements(tables := [each for each in inspections if each.waveform is None]),
        *running_lines(tables),
        *_timing(inspections, used),
        to_fill_in("preventive_cost =", "the full cost of a planned replacement"),
        to_fill_in("failure_cost =", "the full cost of a failure, lost production included"),
        to_fill_in("job_hours =", "for a work plan, the crew's hours for one replacement; optional"),
        "# lead_time = 0  # the time to get a part and a crew",
    ]


def _mark_dense(inspections: list[Survey]) -> None:
    """Readings by the hour are summarised only if they are many, in all the files that have the same columns."""
    cells = Counter[tuple[str, ...]]()
    for survey in inspections:
        cells[tuple(survey.names)] += len(survey.raw.rows) * len(survey.readings)
    for survey in (each for each in inspections if "timestamp" in each.roles):
        step = _usual_step(survey, "timestamp") or np.inf
        if step < HOUR or (step < DAY / 2 and cells[tuple(survey.names)] > _MANY_CELLS):
            survey.keys["summarise"] = "1d"


def _without(files: list[DataFile], others: list[DataFile]) -> list[DataFile]:
    labels = {file.label for file in others}
    return [file for file in files if file.label not in labels]


def _survey_tables(found: list[DataFile]) -> tuple[list[Survey], list[str]]:
    files, findings = data_files(found, EXPECTED)
    surveys: list[Survey] = []
    skipped = [describe(finding).removeprefix("Not read, as ") for finding in findings]
    sizes = [file.filesystem.du(file.path) for file in files]
    for file, size in zip(files, sizes, strict=True):
        is_sampled = sum(sizes) > _MOST_BYTES and size > _MOST_BYTES / len(files)
        try:
            surveys += survey_file(file, max(_MOST_ROWS // len(files), _FEWEST_ROWS) if is_sampled else None)
        except InputError as error:
            skipped.append(str(error))
    return surveys, skipped


def _is_history(survey: Survey) -> bool:
    """Whether it says which asset, and follows them over time; a list of assets with their age does not."""
    if "asset_id" not in survey.roles:
        return bool(survey.asset_of_file or "tag" in survey.roles or "tag_pattern" in survey.keys)
    return (
        "age" not in survey.roles
        or "timestamp" in survey.roles
        or len(survey.labels("asset_id")) < len(survey.raw.rows)
    )


def _questions(survey: Survey) -> list[tuple[str, str]]:
    if "asset_id" not in survey.roles:
        return survey.questions
    named = is_filled(survey.raw.table.column(survey.roles["asset_id"]))
    if not named[:1].all() or named.mean() > 0.8 or named.sum() > len(survey.labels("asset_id")):
        return survey.questions
    question = f"add this to {survey.raw.label} if an empty {survey.name('asset_id')} repeats the one above"
    return [*survey.questions, (f"fill_down = {toml_value(survey.name('asset_id'))}", question)]


def _inline(keys: Mapping[str, Any]) -> str:
    """A pattern is easier to read between single quotes, where a backslash stands for itself."""
    pairs = (
        f"{key} = '{value}'"
        if key.endswith("_pattern") and "'" not in value
        else f"{key if key.isascii() and key.isidentifier() else toml_value(key)} = {toml_value(value)}"
        for key, value in keys.items()
    )
    return f"{{ {', '.join(pairs)} }}"


def _sources(
    kind: str, surveys: list[Survey], everything: list[Survey], labels: list[str], columns: dict[str, list[str]]
) -> list[str]:
    entries = []
    for survey in surveys:
        path = _path_of(survey, surveys, everything, labels)
        keys = {
            key: value for key, value in survey.keys.items() if (key in ("event", "installed")) == (kind == "events")
        }
        keys = {"path": path, **({"sheet": survey.source.sheet} if survey.source.sheet else {}), **keys}
        tables: dict[str, Mapping[str, str | list[str]]]
        tables = {"columns": _own_columns(survey, columns), "where": survey.where if kind == "events" else {}}
        nested = "".join(f", {key} = {_inline(table)}" for key, table in tables.items() if table)
        nested += "" if survey.waveform is None else f", waveform = {_inline(survey.waveform)}"
        entries.append(toml_value(path) if len(keys) == 1 and not nested else f"{_inline(keys)[:-2]}{nested} }}")
    entries = list(dict.fromkeys(entries))
    if len(entries) > 1:
        return [f"{kind} = [", *(f"  {entry}," for entry in entries), "]"]
    return [f"{kind} = {entry}" for entry in entries]


def _own_columns(survey: Survey, columns: dict[str, list[str]]) -> dict[str, str | list[str]]:
    """The roles for which another table's name would pick a wrong column of this one."""
    keys, own = set(map(name_key, survey.names)), {}
    for role, names in columns.items():
        picked = next((name for name in names if name_key(name) in keys), None)
        meant = survey.name(role) if role in survey.roles else role
        if picked and name_key(picked) != name_key(meant):
            own[role] = meant
    return dict(own)


def _path_of(survey: Survey, alike: list[Survey], everything: list[Survey], labels: list[str]) -> str:
    """The subfolder or a glob, if it holds tables of this kind only, so that files added later are read too."""
    path = str(survey.source.path)
    if survey.source.sheet or survey.waveform is not None:
        return path
    same = [
        str(each.source.path) for each in alike if (each.roles.keys(), each.keys) == (survey.roles.keys(), survey.keys)
    ]
    top = PurePosixPath(path).parts[0]
    neighbours = [each.source.path for each in everything if str(each.source.path).startswith(f"{top}/")]
    if len(neighbours) > 1 and set(neighbours) <= set(same):
        return top
    start = re.sub(r"[^_ /]*$", "", os.path.commonprefix(same))  # noqa: RUF071 (of names, not folders)
    pattern = f"{glob.escape(start)}*{PurePosixPath(path).suffix}"
    matched = {label for label in labels if fnmatchcase(label, pattern) and "/" not in label[len(start) :]}
    return pattern if start and len(same) > 1 and matched == set(same) else path


def _columns(surveys: list[Survey], logs: list[Survey]) -> tuple[dict[str, list[str]], list[str]]:
    """The user's names for our columns, and the line that makes a fleet of each component."""
    components = sorted({label for survey in logs for label in survey.labels("component")})
    splits = len(components) > 1 and all("component" in survey.roles for survey in logs)
    columns = {}
    for role in (*_COLUMNS, *_OF_EVENTS, *["component"] * splits):
        holders = [survey for survey in (logs if role in _OF_EVENTS else surveys) if role in survey.roles]
        if names := sorted({survey.name(role) for survey in holders if name_key(survey.name(role)) != name_key(role)}):
            columns[role] = names
    return columns, [f"split = {{ component = {toml_value(components)} }}  # a fleet for each"] * splits


def _measurements(inspections: list[Survey]) -> list[str]:
    if not inspections:
        return []
    conditions = "# conditions = []  # columns such as load or speed, which shift readings without being wear"
    names = {name for survey in inspections for name in _reading_names(survey)}
    if likely := sorted(name for name in names if words.says(words.CONDITION, name)):
        question = "keep those that shift other readings without being wear, and leave them out of `measurements`"
        conditions = to_fill_in(f"conditions = {toml_value(likely)}", question)
    if any({"tag", "tag_pattern"}.intersection(survey.keys) for survey in inspections):
        return [
            "# Every tag is a measurement, unless `measurements` lists some. `cbm validate` shows them.",
            conditions,
        ]
    free = {name_key(name): (name, place in each.numeric) for each in inspections for place, name in each.free if name}
    readings = {name_key(name) for survey in inspections for name in survey.readings if not is_outcome_name(name)}
    setting = f"measurements = {toml_value([name for key, (name, _) in free.items() if key in readings])}"
    others = [name for key, (name, _) in free.items() if key not in readings]
    remark = f"; left out: {', '.join(others)}" if others else ""
    if all(key in readings for key, (_, is_numeric) in free.items() if is_numeric):
        return [f"# {setting}  {comment(f'the default: every numeric column{remark}')}", conditions]
    return [f"{setting}  {comment(remark[2:])}", conditions]


def _reading_names(survey: Survey) -> list[str]:
    """As the fleet will know them. A point's name with a column's is left out, since a condition has no point."""
    if "tag" in survey.keys and "value" not in survey.keys:
        return []
    tags = survey.labels("tag") or survey.labels("tag 0") if "tag" in survey.keys else survey.readings
    pattern = str(survey.keys.get("tag_pattern", "(?P<measurement>.+)"))
    return [match["measurement"] if (match := re.fullmatch(pattern, tag)) else tag for tag in tags]


def _timing(inspections: list[Survey], surveys: list[Survey]) -> list[str]:
    lines = []
    for survey in [each for each in surveys if each.has_open_dates][:1]:
        lines.append(to_fill_in('date_format = "day_first"', f'or "month_first": {survey.raw.label} fits both'))
    role = "age" if any("age" in survey.roles for survey in surveys) else "timestamp"
    # The rarest readings are a route's or a laboratory's, on whose visits the plant acts.
    steps = [
        (None if role == "age" else DAY) if "summarise" in survey.keys else _usual_step(survey, role)
        for survey in inspections
        if role in survey.roles
    ]
    step = max(filter(None, steps), default=None)
    is_mixed = step and min(filter(None, steps)) < step / 2
    if role == "age":
        lines.append(to_fill_in('time_unit = "hours"', "the unit of the ages or of the meter, if it is not days"))
    else:
        unit, length = ("hours", HOUR) if step and step < DAY / 2 else ("days", DAY)
        step = step and step / length
        lines += [f'time_unit = "{unit}"', '# timezone = "Europe/Berlin"  # of times that give none; default UTC']
    if step is None:
        return [*lines, to_fill_in("interval =", "the time between two inspections, in time_unit")]
    setting = f"interval = {float(f'{step:.3g}'):.10g}"
    if is_mixed:
        return [*lines, to_confirm(setting, "the time between two inspections; this is the rarest source's")]
    return [*lines, f"{setting}  # the usual time between an asset's readings"]


def _usual_step(survey: Survey, role: str) -> float | None:
    """The median step between the readings of one asset and tag: in seconds for dates, and else in the ages' unit."""
    if role == "timestamp" and survey.has_open_dates:
        return None
    series = survey.codes("asset_id", *(each for each in survey.roles if each.startswith("tag")))
    times = pd.Series(survey.times(role)).replace([np.inf, -np.inf], np.nan).sort_values()
    steps = times.groupby(series[times.index]).diff()
    return float(steps[steps > 0].median()) if (steps > 0).any() else None
