"""Input by calendar: an asset is a position that goes through many lives."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from cbm.config.fleet import FleetSettings
from cbm.config.sources import SourceSettings
from cbm.domain.calendar import DAY, UNIT_SECONDS, AssetUsage, Calendar, unit_seconds
from cbm.domain.findings import Finding
from cbm.domain.signals import Signal
from cbm.domain.timeline import Timeline
from cbm.sources.lives import event_log
from cbm.sources.lives.clocks import Clock, Elapsed, as_time, date_of, midnight
from cbm.sources.lives.meter_meanings import added_up
from cbm.sources.lives.meters import Meter, after_reset, fit_meter, without_idle
from cbm.sources.lives.record_span import question_lone_install_date, records_begin, records_end
from cbm.sources.lives.repairs import warn_of_double_entries, within_lives
from cbm.sources.lives.repeats import without_repeats
from cbm.sources.lives.services import service_marks
from cbm.sources.lives.silence import has_stopped, silent_assets
from cbm.sources.lives.table import LIFE, LIFE_AGE, Lives, life_at
from cbm.sources.lives.unlogged_installs import back_in_service
from cbm.sources.lives.usage import (
    metered_calendar,
    nights_between_readings,
    recent_usage,
)
from cbm.sources.parsing.dates import are_plain_dates, seconds
from cbm.sources.problems import IDLE, ORIGIN, ROW, Problems
from cbm.support.arrays import BoolArray, FloatArray, IntArray, TextArray
from cbm.support.errors import InputError
from cbm.support.groups import highest
from cbm.support.names import listing

_LAST_SECOND = DAY - 1
_Doubts = dict[str, dict[int, str]]
"""Why a life's age cannot be trusted, by kind and then by life."""


def lives_by_calendar(
    inspections: pd.DataFrame,
    events: pd.DataFrame,
    repairs: pd.DataFrame,
    services: pd.DataFrame,
    source: SourceSettings,
    settings: FleetSettings,
    as_of: date,
    problems: Problems,
) -> Lives:
    zone, recorded = source.zone, pd.concat([events["timestamp"], repairs["timestamp"], services["timestamp"]])
    if source.meter == "since_last":
        inspections, events, repairs = added_up([inspections, events, repairs])
    metered = any(rows["age"].notna().any() for rows in (inspections, events, repairs))
    unit = np.nan if metered else _unit_seconds(settings.time_unit)
    events, changes = (events[(events["event"] == "meter_change") == wanted] for wanted in (False, True))
    if metered or settings.interval * unit >= DAY:
        events = event_log.align_days(events, inspections, zone)
    lives, events, inspections, unlogged = _cut(events, inspections, repairs, source, problems)
    inspections = _place_readings(inspections, lives, problems)
    repairs = repairs.assign(**{LIFE: life_at(lives, repairs["asset_id"].to_numpy(), seconds(repairs["timestamp"]))})
    if metered:
        inspections = inspections.assign(**{LIFE: inspections[LIFE] + after_reset(inspections, lives)})
    time, repair_time = seconds(inspections["timestamp"]), seconds(repairs["timestamp"])
    visits = _visits(inspections, repairs[repairs[LIFE] >= 0])
    last_reading = highest(visits[LIFE].to_numpy(), seconds(visits["timestamp"]), len(lives))

    clock: Clock
    if metered:
        logged = pd.concat([events, changes])
        clock, inspections, doubts = _by_meter(lives, inspections, logged, visits, source, settings, problems)
    else:
        are_plain = all(are_plain_dates(rows["timestamp"].to_numpy(), zone) for rows in (events, inspections, repairs))
        clock, doubts = Elapsed(lives["start"].to_numpy(), unit, zone if are_plain else None), {}
        inspections = _aged(inspections, clock).drop(columns=IDLE, errors="ignore")
    serviced = life_at(lives, services["asset_id"].to_numpy(), seconds(services["timestamp"]))
    repairs, services = _aged(repairs, clock), _aged(services.assign(**{LIFE: serviced}), clock)

    tonight, patience = midnight(as_of, zone), settings.stale_after_intervals * settings.interval
    begin = records_begin(lives, time, repair_time, clock, source, settings, problems)
    lives, known_until = _with_ages(lives, clock, last_reading, begin, tonight, patience)
    until, stale_export = records_end(lives, seconds(recorded), time, clock, source, tonight, patience)
    if until < tonight:
        lives, known_until = _with_ages(lives, clock, last_reading, begin, until, patience)
    if metered:
        is_unread = np.isfinite(last_reading) & (
            (tonight - known_until) * clock.rate(lives.index.to_numpy()) > patience
        )
        doubts["meter_unread"] = {
            number: f"Its meter was last read on {date_of(last_reading[number], zone)}, so its age is not known."
            for number in np.flatnonzero(is_unread).tolist()
        }
    if stale_export:
        problems.note("warning", "stale_export", stale_export)
        doubts["stale_export"] = dict.fromkeys(lives.index, stale_export)
    elif not source.records_end and has_stopped(time, tonight, as_time(patience, clock, lives)):
        message = f"No asset has a reading after {date_of(time.max(), zone)}. Check that their export is refreshed."
        problems.note("warning", "stale_export", message)
    signals = [*unlogged, *_of_running_lives(doubts, lives, problems)]
    calendar = _calendar(lives, known_until - tonight, clock, settings, as_of, problems)
    nights = nights_between_readings(inspections["asset_id"].to_numpy(), seconds(inspections["timestamp"]))

    is_gone = np.isfinite(event_log.retired_at(events, len(problems.assets)))
    awaiting_install, retired = _awaiting_install(lives[~is_gone[lives["asset_id"]]], problems)
    lives = _usable(lives, begin, isinstance(clock, Meter) and clock.resets, problems)
    lives = _with_last_good_age(lives, clock).assign(life_id=_life_ids(lives, problems))
    repairs = within_lives(repairs, lives, problems)
    inspections = inspections[inspections[LIFE].isin(lives.index)]
    for asset, why in silent_assets(lives, inspections, as_time(patience, clock, lives), problems).items():
        problems.add(Finding("warning", "asset_silent", why, asset_id=asset))
        signals.append(Signal(asset, "asset_silent", why))
    return Lives(
        lives,
        inspections,
        events,
        repairs,
        retired | is_gone,
        tuple(signals),
        awaiting_install,
        replace(calendar, timeline=_timeline(lives, known_until, [inspections, repairs, services], clock, zone)),
        nights if metered else 1,
        service_marks(services, lives),
    )


def _cut(
    events: pd.DataFrame, inspections: pd.DataFrame, repairs: pd.DataFrame, source: SourceSettings, problems: Problems
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame, list[Signal]]:
    """The lives, the events and inspections that count, and the doubts about lives whose install is assumed."""
    question_lone_install_date(events, source, problems)
    events = event_log.count_once(events, problems)
    events, inspections = event_log.without_retired(events, inspections, problems)
    events, doubts = without_repeats(events, source.same_failure_days, problems), list[Signal]()
    warn_of_double_entries(repairs, events, problems)
    if logged := event_log.logs_reinstalls(events, source, problems):
        events = event_log.without_instant_lives(events, problems)
        events, doubts = back_in_service(events, inspections, source, problems)
    return (
        event_log.cut_into_lives(events, _visits(inspections, repairs), logged, problems),
        events,
        inspections,
        doubts,
    )


def _by_meter(
    lives: pd.DataFrame,
    inspections: pd.DataFrame,
    events: pd.DataFrame,
    visits: pd.DataFrame,
    source: SourceSettings,
    settings: FleetSettings,
    problems: Problems,
) -> tuple[Meter, pd.DataFrame, _Doubts]:
    """The meter, the inspections with their ages by it, and what it leaves in doubt."""
    is_idle = inspections.pop(IDLE).eq(True) if IDLE in inspections else False
    clock_rate = 1 / length if (length := unit_seconds(settings.time_unit)) else None
    meter, faulty = fit_meter(visits, events, lives, source.meter, clock_rate, problems)
    inspections = _aged(inspections, meter)
    # Of the readings at one value of the meter the newest counts, which must not be a standing machine's.
    inspections, stuck = without_idle(inspections[~(is_idle & inspections.duplicated([LIFE, LIFE_AGE]))], problems)
    return meter, inspections, {"meter_fault": faulty, "meter_stuck": stuck}


def _of_running_lives(doubts: _Doubts, lives: pd.DataFrame, problems: Problems) -> list[Signal]:
    names, running = problems.assets[lives["asset_id"]], np.isinf(lives["end"].to_numpy())
    return [
        Signal(names[life], kind, why) for kind, own in doubts.items() for life, why in own.items() if running[life]
    ]


def _aged(rows: pd.DataFrame, clock: Clock) -> pd.DataFrame:
    return rows.assign(**{LIFE_AGE: _age_at(clock, rows[LIFE].to_numpy(), seconds(rows["timestamp"]))})


def _visits(inspections: pd.DataFrame, repairs: pd.DataFrame) -> pd.DataFrame:
    """Like a reading, a repair shows that a component was in place, and may give its meter."""
    shared = inspections.columns.intersection(["asset_id", "timestamp", "age", LIFE, ORIGIN, ROW])
    return pd.concat([inspections[shared], repairs[shared]], ignore_index=True) if len(repairs) else inspections


def _age_at(clock: Clock, life: IntArray, time: FloatArray) -> FloatArray:
    """NaN where there is no life or no time."""
    age, known = np.full(len(life), np.nan), (life >= 0) & ~np.isnan(time)
    age[known] = clock.age(life[known], time[known])
    return age


def _with_last_good_age(lives: pd.DataFrame, clock: Clock) -> pd.DataFrame:
    """As an age of the life. Beside a meter's value, it is a value of that meter."""
    if "last_good_age" in lives:
        before = (lives["meter"] - lives["end_age"]).fillna(0.0)
        lives = lives.assign(last_good_age=(lives["last_good_age"] - before).clip(lower=0))
    if "last_good_timestamp" in lives:
        time = np.maximum(seconds(lives["last_good_timestamp"]), lives["start"].to_numpy())
        by_date = pd.Series(_age_at(clock, lives.index.to_numpy(), time), lives.index)
        lives = lives.assign(last_good_age=lives.get("last_good_age", by_date).fillna(by_date))
    return lives


def _with_ages(
    lives: pd.DataFrame, clock: Clock, last_reading: FloatArray, begin: float, now: float, patience: float
) -> tuple[pd.DataFrame, FloatArray]:
    """The lives with their `entry_age` and `end_age`, and the time at which a running one has that age."""
    numbers, running = lives.index.to_numpy(), np.isinf(lives["end"].to_numpy())
    known_until = np.maximum.reduce([np.full(len(lives), now), last_reading, lives["start"]])
    if isinstance(clock, Meter):
        known_until = np.where(np.isfinite(last_reading), last_reading, known_until)
    end = np.where(running, known_until, lives["end"])
    first_age, end_age = clock.age(numbers, np.clip(begin, lives["start"].to_numpy(), end)), clock.age(numbers, end)
    is_late = lives["start"] < begin
    if isinstance(clock, Meter) and clock.resets:
        is_late |= lives["start_known"] | ((first_age > patience) & (first_age < end_age))  # A used part starts late.
    return lives.assign(entry_age=np.where(is_late, first_age, 0.0), end_age=end_age), known_until


def _unit_seconds(time_unit: str) -> float:
    unit = unit_seconds(time_unit)
    if unit is None:
        raise InputError(
            f"dates cannot give an age in '{time_unit}'. Set time_unit to one of {', '.join(UNIT_SECONDS)}, or name "
            'the meter that counts them, as in columns = { age = "..." }.'
        )
    return unit


def _calendar(
    lives: pd.DataFrame,
    known_after: FloatArray,
    clock: Clock,
    settings: FleetSettings,
    as_of: date,
    problems: Problems,
) -> Calendar:
    """`known_after` is the time from the start of the night's date at which each life has its `end_age`."""
    asset = lives["asset_id"].to_numpy()
    running = np.isinf(lives["end"].to_numpy())
    # Assets that are out of service say how much a typical one is used only if no other can.
    newest = running if running.any() else ~lives["asset_id"].duplicated(keep="last").to_numpy()
    names = problems.assets[asset[newest]]
    # A day on which the clocks change may have 25 hours.
    known_at = np.minimum(known_after[newest], _LAST_SECOND) / DAY
    if isinstance(clock, Elapsed):
        return Calendar(as_of, DAY / clock.unit, AssetUsage(names, np.full(len(names), DAY / clock.unit), known_at))
    per_day = recent_usage(clock, asset, len(problems.assets))[asset[newest]]
    return metered_calendar(as_of, AssetUsage(names, per_day, known_at), settings)


def _timeline(
    lives: pd.DataFrame, known_until: FloatArray, dated: list[pd.DataFrame], clock: Clock, zone: str
) -> Timeline:
    """From each life's start and end, and from rows with their LIFE and LIFE_AGE."""
    numbers, start = lives.index.to_numpy(), lives["start"].to_numpy()
    end = np.where(np.isinf(lives["end"]), known_until[numbers], lives["end"])
    life = lives.index.get_indexer(np.concatenate([numbers, numbers, *(rows[LIFE] for rows in dated)]))
    age = np.concatenate([clock.age(numbers, start), lives["end_age"], *(rows[LIFE_AGE] for rows in dated)])
    time = np.concatenate([start, end, *(seconds(rows["timestamp"]) for rows in dated)])
    known = (life >= 0) & np.isfinite(age) & np.isfinite(time)
    names, has_install = lives["life_id"].to_numpy(object), lives["start_known"].to_numpy(bool)
    return Timeline(names, has_install, life[known], age[known], time[known], zone)


def _place_readings(inspections: pd.DataFrame, lives: pd.DataFrame, problems: Problems) -> pd.DataFrame:
    """Give each reading the first life that ends at or after it."""
    life = life_at(lives, inspections["asset_id"].to_numpy(), seconds(inspections["timestamp"]))
    if IDLE in inspections:  # A historian goes on reading a machine that stands for want of a component.
        is_kept = (life >= 0) | ~inspections[IDLE].eq(True).to_numpy()
        inspections, life = inspections[is_kept], life[is_kept]
    message = "No component was in place at the time of this reading. Check its date, or add the missing install."
    return problems.set_aside("inspections", inspections.assign(**{LIFE: life}), life < 0, "outside_life", message)


def _awaiting_install(lives: pd.DataFrame, problems: Problems) -> tuple[dict[str, float], BoolArray]:
    last = lives.drop_duplicates("asset_id", keep="last")
    failed = last[last["event"] == "failure"]
    awaiting = np.isin(np.arange(len(problems.assets)), failed["asset_id"])
    return dict(zip(problems.assets[failed["asset_id"]], failed["end_age"].tolist(), strict=True)), awaiting


def _usable(lives: pd.DataFrame, begin: float, ages_known: bool, problems: Problems) -> pd.DataFrame:
    """Without the finished lives of which no stretch was observed."""
    unseen = (lives["event"] != "running") & (lives["end_age"] <= lives["entry_age"])
    unknown = unseen & ~lives["start_known"]
    early = unseen & ~unknown & (lives["end"] <= begin)
    for left_out, check_name, why, remedy in (
        (unknown, "life_unknown", "nothing is known of the life before", "Add its install to count it."),
        (early, "before_records", "it lies before records_begin", "Check that setting."),
    ):
        failures = left_out & (lives["event"] == "failure")
        problems.report(lives[failures], "warning", check_name, f"This failure is not counted, as {why}. {remedy}")
        if others := int((left_out & ~failures).sum()):
            problems.note("info", check_name, f"Each of {others:,} replacements only starts a life, as {why}.")
    message = "The life has no length: the meter did not advance in it. Check the dates and the meter."
    problems.report(lives[unseen & ~unknown & ~early], "error", "zero_length_life", message)
    assumed = ~unseen & ~lives["start_known"]
    if assumed.any() and not ages_known:
        message = (
            f"{assumed.sum():,} lives have no install, and are taken as new at their first reading, so their true age "
            f"is higher: {listing(problems.assets[lives['asset_id'][assumed]])}. Add the installs, if known."
        )
        problems.note("warning", "install_assumed", message)
    return lives[~unseen]


def _life_ids(lives: pd.DataFrame, problems: Problems) -> TextArray:
    """The asset and the start, so that a life keeps its name when earlier ones leave the input."""
    names = problems.assets[lives["asset_id"]]
    starts = np.datetime_as_string((lives["start"].to_numpy() * 1e6).round().astype("datetime64[us]"), unit="auto")
    ids = pd.Series(names + "@" + starts.astype(object), dtype=object)
    # A life that is known only by the meter at its end seems to start with the next.
    return np.asarray(ids.mask(ids.duplicated(keep="last"), ids + " and before"))
