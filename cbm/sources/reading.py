"""Reading a fleet: from its sources to checked tables and histories."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from cbm.config.fleet import FleetSettings
from cbm.config.sources import SourceSettings
from cbm.domain.calendar import HOUR, Calendar, unit_seconds
from cbm.domain.fleet import Fleet
from cbm.domain.histories import Mask
from cbm.domain.register import Register
from cbm.domain.signals import Signal
from cbm.sources.checks.density import suggest_summarising
from cbm.sources.checks.doubtful_assets import doubts_from_blanks, doubts_from_rows, doubts_from_sensor_faults
from cbm.sources.checks.failure_modes import check_failure_costs, with_tidy_modes
from cbm.sources.checks.false_readings import without_false_readings
from cbm.sources.checks.leakage import warn_of_unused_leakage, without_leakage
from cbm.sources.checks.renewal import check_renewal
from cbm.sources.checks.rows import check_values, merge_duplicates
from cbm.sources.dense.tasks import Readers
from cbm.sources.formats.limits import check_limit
from cbm.sources.formats.loading import Query
from cbm.sources.lives.by_age import lives_by_age, prefer_failures
from cbm.sources.lives.by_calendar import lives_by_calendar
from cbm.sources.lives.repairs import split_repairs
from cbm.sources.lives.successive import separate_lives
from cbm.sources.lives.table import LIFE, LIFE_AGE
from cbm.sources.lives.usage import default_decide_every
from cbm.sources.masks import emptied_by, masked_values
from cbm.sources.parsing.columns import Columns, choose_columns, name_unused_columns, named_measurements
from cbm.sources.parsing.details import detail_columns
from cbm.sources.parsing.extracts import Extract, load_extracts, until
from cbm.sources.parsing.identifiers import check_shared_assets, number_assets
from cbm.sources.parsing.layouts import in_common_layout
from cbm.sources.parsing.quality import check_declarations
from cbm.sources.parsing.register import read_register
from cbm.sources.parsing.statistics import level_of, levels_among, missing_with_their_level, with_statistics
from cbm.sources.parsing.tidying import tidy
from cbm.sources.parsing.visits import join_visits
from cbm.sources.problems import Problems, RefusedError
from cbm.support.errors import InputError
from cbm.support.names import listing, name_key
from data_contracts import inputs
from data_contracts.schema import Table


@dataclass(frozen=True)
class FleetInput:
    """A fleet, and the rows that it was made from. `contracts` declares those, as "inspections" and "events".

    `settings` are those to train and score with: the configured ones, with `decide_every` filled in. `sources`
    names the files and tables that had rows.
    """

    fleet: Fleet
    inspections: pd.DataFrame
    events: pd.DataFrame
    contracts: dict[str, Table]
    settings: FleetSettings
    sources: tuple[str, ...]


def read_fleet(
    name: str,
    source: SourceSettings,
    settings: FleetSettings,
    *,
    as_of: date,
    query: Query | None = None,
    model_columns: Columns | None = None,
    readers: Readers | None = None,
) -> FleetInput:
    """The fleet as known at the end of the day `as_of`, or a `RefusedError` with the findings so far.

    `query` runs SQL in the warehouse. `model_columns` are the measurements and conditions of a model in service;
    exactly those are then read, and the alarm's, which may have been set since. Without `readers`, dense readings are
    summarised in this process.
    """
    problems = Problems()
    try:
        return _read(source, settings, as_of, query, model_columns, readers or Readers(), problems)
    except InputError as error:
        raise RefusedError(f"{name}: {error}", problems.findings()) from error.__cause__


def _read(
    source: SourceSettings,
    settings: FleetSettings,
    as_of: date,
    query: Query | None,
    model_columns: Columns | None,
    readers: Readers,
    problems: Problems,
) -> FleetInput:
    needed = (*named_measurements(source, settings), *(model_columns[0] if model_columns else ()))
    extracts, by_calendar = _tables(source, needed, as_of, query, readers, problems)
    if source.measurements and (names := [name for each in extracts if each.summarised for name in each.names]):
        source = source.model_copy(update={"measurements": with_statistics(source.measurements, names)})
    inspected = [extract for extract in extracts if extract.kind == "inspections" and len(extract.raw.rows)]
    check_declarations(inspected)
    columns = model_columns or choose_columns(inspected, source, settings, problems)
    if settings.alarm and settings.alarm.measurement not in sum(columns, ()):
        columns = (*columns[0], settings.alarm.measurement), columns[1]
    missing_columns = [name for name in sum(columns, ()) if all(each.place(name) is None for each in inspected)]
    details = detail_columns(extracts, by_calendar, problems)
    contracts = {
        "events": inputs.with_details(inputs.EVENTS_BY_CALENDAR if by_calendar else inputs.EVENTS_BY_AGE, details),
        "inspections": inputs.with_readings(
            inputs.INSPECTIONS_BY_CALENDAR if by_calendar else inputs.INSPECTIONS_BY_AGE, sum(columns, ())
        ),
    }
    row_counts = {kind: sum(len(each.raw.rows) for each in extracts if each.kind == kind) for kind in contracts}
    if not any(row_counts.values()):
        raise InputError(f"the input has no row for this fleet up to {as_of}. Check the files, where and --as-of.")
    if model_columns is None:
        warn_of_unused_leakage(inspected, columns, problems)
        name_unused_columns(extracts, columns, source, problems)
    check_limit("inspections", "cells", row_counts["inspections"] * len(sum(columns, ())))
    is_tagged = any(extract.source.tag or extract.source.tag_pattern for extract in inspected)
    is_summarised = any(extract.summarised for extract in inspected)
    frames = _checked_frames(extracts, contracts, source, settings, problems)
    del extracts, inspected
    frames["events"], repairs = split_repairs(frames["events"], problems)
    if by_calendar:
        frames = _merged(frames, contracts, problems)
        if is_tagged:
            frames["inspections"] = join_visits(frames["inspections"], frames["events"], list(sum(columns, ())))
        lives = lives_by_calendar(
            frames.pop("inspections"), frames["events"], repairs, source, settings, as_of, problems
        )
    else:
        events = prefer_failures(frames.pop("events"))
        frames, life_ids = separate_lives(frames.pop("inspections"), events, source.meter, problems)
        frames = _merged(frames, contracts, problems)
        lives = lives_by_age(frames.pop("inspections"), frames["events"], repairs, life_ids, problems)
    problems.refuse_past(source.max_bad_share, row_counts)
    checked = levels_among(columns[0]) if is_summarised else columns[0]
    lives = without_false_readings(lives, checked, columns[1], source.keep_as_read, problems)
    if is_summarised:
        lives = replace(lives, inspections=missing_with_their_level(lives.inspections, columns[0]))
    elif by_calendar:
        suggest_summarising(lives, settings, problems)

    rows = lives.inspections
    masked = masked_values(rows, sum(columns, ()), lives.table.index.get_indexer(rows[LIFE]), rows[LIFE_AGE].to_numpy())
    lives = replace(lives, inspections=rows[~emptied_by(rows, columns[0], Mask.STOPPED, Mask.COLLAPSED)])
    histories = replace(lives.histories(columns, problems), masked=masked)
    histories, register = with_tidy_modes(histories, settings, problems), Register()
    if source.assets:
        register, attributes = read_register(source, query, histories, problems)
        histories = replace(histories, attributes=attributes)
    check_renewal(histories, problems)
    if model_columns is None and not (lives.events["event"] == "failure").any() and lives.repairs.empty:
        message = "The log yields no failure at all. If there have been some, check events, event_names and where."
        # An alarm is how a fleet without failures is meant to start.
        problems.note("info" if settings.alarm else "warning", "no_failures", message)
    if model_columns is None:
        check_failure_costs(histories, settings, problems)
        histories = without_leakage(histories, named_measurements(source, settings), problems)
    doubts = [*doubts_from_blanks(histories, settings), *doubts_from_sensor_faults(histories, checked, lives, problems)]
    if missing_columns and len(histories.age):
        reason = f"The input lacks {listing(missing_columns)}, which the model in service or the alarm names."
        problems.note("warning", "column_missing", f"{reason} Restore it, or retrain with `cbm run`.")
        doubts += [Signal(asset, "column_missing", reason) for asset in histories.asset_id[histories.running]]
    doubts += [*lives.doubts, *doubts_from_rows(lives, problems)]
    distinct = {(each.asset_id, each.kind, each.measurement or ""): each for each in doubts}
    calendar = lives.calendar or Calendar(as_of, settings.stated_usage)
    fleet = Fleet(
        histories,
        problems.findings(),
        tuple(distinct[key] for key in sorted(distinct)),
        lives.awaiting_install,
        calendar,
        register,
    )
    inspections = _as_declared(lives.inspections, contracts["inspections"], problems)
    events = _as_declared(lives.events, contracts["events"], problems)
    one_night = calendar.usage_per_day if by_calendar else None
    step = settings.decide_every or default_decide_every(one_night, lives.nights_per_age, settings.interval)
    resolved = settings.model_copy(update={"decide_every": step} | _usage_for_discounting(calendar, settings))
    return FleetInput(fleet, inspections, events, contracts, resolved, tuple(dict.fromkeys(problems.origins)))


def _tables(
    source: SourceSettings,
    needed: tuple[str, ...],
    as_of: date,
    query: Query | None,
    readers: Readers,
    problems: Problems,
) -> tuple[list[Extract], bool]:
    """The fleet's tables in the common layout, and whether they are by calendar. `needed` are measurements."""
    extracts = load_extracts(source, query, problems)
    if not _is_by_calendar(extracts):
        if any(each.summarise for each in source.inspections):
            undated = next(each for each in extracts if each.place("timestamp") is None)
            raise InputError(f"{undated.lacks('timestamp')} summarise needs input by calendar.")
        return in_common_layout(extracts, source, problems), False
    last_day = min(as_of, source.records_end) if isinstance(source.records_end, date) else as_of
    extracts = in_common_layout([until(each, last_day, source, problems) for each in extracts], source, problems)
    if any(each.summarise for each in source.inspections):
        from cbm.sources.dense.summarising import summarise  # numba takes a while to import.

        wanted = None if source.measurements is None else tuple(sorted({name_key(level_of(name)) for name in needed}))
        logs = [each for each in extracts if each.kind == "events"]
        extracts += summarise(
            source.model_copy(update={"measurements": wanted}), logs, last_day, query, readers, problems
        )
    _check_zones(extracts, problems)
    return extracts, True


def _usage_for_discounting(calendar: Calendar, settings: FleetSettings) -> dict[str, float]:
    """The rate is per year, so it takes the time units that a typical asset runs in one."""
    if not settings.discount_rate:
        return {}
    if not calendar.usage_per_day:
        raise InputError(
            f"discount_rate is per year, and nothing says how many {settings.time_unit} make one. Set usage_per_day."
        )
    return {"usage_per_day": calendar.usage_per_day}


def _is_by_calendar(extracts: list[Extract]) -> bool:
    undated = [extract for extract in extracts if extract.place("timestamp") is None]
    ageless = [extract for extract in extracts if extract.place("age") is None]
    for extract in undated:
        if extract.place("age") is None:
            raise extract.lacks("timestamp", "age")
    if undated and ageless:
        raise InputError(
            f"{undated[0].raw.label} has ages and {ageless[0].raw.label} has dates. Give all tables a timestamp, or "
            'all an age; name your own columns as in columns = { timestamp = "..." }.'
        )
    return not undated


def _check_zones(extracts: list[Extract], problems: Problems) -> None:
    zoned = [extract for extract in extracts if extract.dates and extract.dates.zoned]
    unsaid = [each for each in extracts if each.dates and not each.dates.zoned and each.source.timezone is None]
    if zoned and unsaid:
        message = f"Its times give no zone, unlike those of {zoned[0].raw.label}, and are read as UTC. Set timezone."
        problems.note("warning", "timezone_assumed", message, unsaid[0].raw.label)


def _checked_frames(
    extracts: list[Extract],
    contracts: dict[str, Table],
    source: SourceSettings,
    settings: FleetSettings,
    problems: Problems,
) -> dict[str, pd.DataFrame]:
    assets, unit = number_assets(extracts, problems), unit_seconds(settings.time_unit)
    frames, named = {}, {}
    for kind, contract in contracts.items():
        own = [(extract, numbers) for extract, numbers in zip(extracts, assets, strict=True) if extract.kind == kind]
        frames[kind] = check_values(tidy(own, contract, source, unit and HOUR / unit, problems), contract, problems)
        counts = sum(np.bincount(numbers + 1, minlength=len(problems.assets) + 1)[1:] for _, numbers in own)
        named[kind] = set(problems.assets[np.flatnonzero(counts)])
    events = frames["events"]
    may_differ = "timestamp" not in events and not (events["event"] == "running").any()
    check_shared_assets(named["events"], named["inspections"], may_differ=may_differ, problems=problems)
    return frames


def _merged(
    frames: dict[str, pd.DataFrame], contracts: dict[str, Table], problems: Problems
) -> dict[str, pd.DataFrame]:
    return {kind: merge_duplicates(frames.pop(kind), contract, problems) for kind, contract in contracts.items()}


def _as_declared(rows: pd.DataFrame, contract: Table, problems: Problems) -> pd.DataFrame:
    table = rows[contract.column_names].reset_index(drop=True)
    table["asset_id"] = pd.array(problems.assets, dtype="str").take(table["asset_id"].to_numpy())
    for name in (column.name for column in contract.columns if column.kind == "timestamp"):
        table[name] = table[name].dt.tz_localize("UTC")
    return table.astype({column.name: "str" for column in contract.columns if column.kind == "text"})
