"""Cutting each asset's log of events into lives."""

import numpy as np
import pandas as pd

from cbm.config.sources import SourceSettings
from cbm.sources.lives.table import ENDINGS
from cbm.sources.parsing.dates import are_plain_dates, seconds, to_clock
from cbm.sources.problems import ORIGIN, ROW, Problems
from cbm.support.arrays import FloatArray
from cbm.support.groups import lowest
from data_contracts.inputs import DETAILS_BY_CALENDAR

_ORDER = ["asset_id", "timestamp", "event"]
"""At one instant a failure comes before a suspension, then a retirement, and then an install."""


def align_days(events: pd.DataFrame, inspections: pd.DataFrame, zone: str) -> pd.DataFrame:
    """Bring the records of one replacement, which its day ties together, to one time.

    A work order dated the day of a failure is that failure's repair, though it says midnight. And where a log has
    only dates, the readings of that day count as taken before the replacement.
    """
    if events.empty:
        return events
    time, event = events["timestamp"], events["event"]
    day = [events["asset_id"], _days(time, zone)]
    undated = time.groupby(events[ORIGIN]).transform(lambda times: are_plain_dates(times.to_numpy(), zone)).astype(bool)

    is_failure = event == "failure"
    failure_time = time.where(is_failure).groupby(day).transform("min")
    failure_origin = events[ORIGIN].where(is_failure).groupby(day).transform("min")
    time = time.mask((event == "suspension") & failure_time.notna() & (events[ORIGIN] != failure_origin), failure_time)
    ending_time = time.where(event != "install").groupby(day).transform("max")
    time = time.mask(((undated & (event == "install")) | (event == "retire")) & ending_time.notna(), ending_time)

    replaced = ending_time.notna() | (_previous(events) == "install")
    movable = replaced & undated.groupby(day).transform("all")
    if movable.any() and len(inspections):
        last = inspections["timestamp"].groupby([inspections["asset_id"], _days(inspections["timestamp"], zone)]).max()
        last_reading = pd.Series(last.reindex(pd.MultiIndex.from_arrays(day)).to_numpy(), index=events.index)
        time = time.mask(movable & last_reading.notna(), last_reading)
    return events.assign(timestamp=time).sort_values(_ORDER)


def count_once(events: pd.DataFrame, problems: Problems) -> pd.DataFrame:
    """Without the removals that are the same replacement as a failure."""
    repeated = events["event"].isin(ENDINGS) & events.duplicated(["asset_id", "timestamp"])
    if not repeated.any():
        return events
    message = f"{repeated.sum():,} failures also stand in the log as replacements, and count once."
    problems.note("info", "failure_also_replacement", message)
    meter = events["age"].groupby([events["asset_id"], events["timestamp"]]).transform("first")
    return events.assign(age=events["age"].fillna(meter))[~repeated]


def without_retired(
    events: pd.DataFrame, inspections: pd.DataFrame, problems: Problems
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Both without what they record of a retired position. An install brings one back into service."""
    if not (events["event"] == "retire").any():
        return events, inspections
    asset = events["asset_id"]
    state = events["event"].where(events["event"].isin(["retire", "install"])).groupby(asset).ffill()
    is_late = (state.groupby(asset).shift(1) == "retire") & (events["event"] != "install")
    message = "The position was retired before this event, which is left out. If it is back in use, log its install."
    problems.report(events[is_late], "warning", "after_retirement", message)
    events = events[~is_late]
    is_late = seconds(inspections["timestamp"]) > retired_at(events, len(problems.assets))[inspections["asset_id"]]
    message = "The position was retired before this reading. It is left out, and so are all later ones."
    problems.report(inspections[is_late].drop_duplicates("asset_id"), "warning", "after_retirement", message)
    return events, inspections[~is_late]


def retired_at(events: pd.DataFrame, assets: int) -> FloatArray:
    """When each asset went for good, in seconds; infinite for the others."""
    last = events.drop_duplicates("asset_id", keep="last")
    last = last[last["event"] == "retire"]
    return lowest(last["asset_id"], seconds(last["timestamp"]), assets)


def logs_reinstalls(events: pd.DataFrame, source: SourceSettings, problems: Problems) -> bool:
    """Whether an install follows an ending at least as often as another ending does."""
    if source.reinstalls != "auto":
        return source.reinstalls == "logged"
    following = events["event"][_previous(events).isin(ENDINGS) & (events["event"] != "retire")]
    logged = bool(len(following) and (following == "install").mean() >= 0.5)
    if not logged and events["event"].isin(ENDINGS).any():
        message = (
            "The log does not record reinstalls, so a new life starts at once after each failure or suspension. If a "
            'position stays empty until an install is logged, set reinstalls = "logged".'
        )
        problems.note("info", "reinstalled_at_once", message)
    return logged


def without_instant_lives(events: pd.DataFrame, problems: Problems) -> pd.DataFrame:
    """In a log of reinstalls, an ending at the instant of an install, with nothing else in place, ends that one."""
    at_install = (_next(events) == "install") & (events["timestamp"] == events["timestamp"].shift(-1))
    instant = at_install & events["event"].isin(ENDINGS) & _previous(events).isin(ENDINGS)
    message = "The life ends at the instant of its install. Check both dates, or add the time of day."
    return problems.set_aside("events", events, instant, "zero_length_life", message)


def cut_into_lives(events: pd.DataFrame, inspections: pd.DataFrame, logged: bool, problems: Problems) -> pd.DataFrame:
    """A row per life, in order: `start` and `end` in seconds, `start_known`, and the event row that ends it, if any.

    `fitted_at` is the meter's value on the row of its install, and `meter` that on the row that ends it.
    """
    count = len(problems.assets)
    event, following = events["event"], _next(events)
    is_install = event == "install"
    stays_empty = (following == "retire") & (logged | (events["timestamp"] == events["timestamp"].shift(-1)))
    goes_on = event.isin(ENDINGS) & (following != "install") & (following.notna() | (not logged))
    opens = is_install | (goes_on & ~stays_empty)
    if logged:
        message = "No install follows this event before the next life ends, so that life is taken to start here."
        problems.report(events[opens & ~is_install], "warning", "install_missing", message)
    renewed = is_install & (_previous(events) == "install")
    if renewed.any():
        message = f"{renewed.sum():,} installs follow another install. The component before each counts as suspended."
        problems.note("info", "suspension_implied", message)
    details = [column.name for column in DETAILS_BY_CALENDAR if column.name in events]
    ends = events[["event", ORIGIN, ROW, *details]].assign(end=seconds(events["timestamp"]), meter=events["age"])
    known = ends.groupby(events["asset_id"]).shift(-1)
    known = known.assign(asset_id=events["asset_id"], start=ends["end"], start_known=True)
    known = known.assign(fitted_at=events["age"].where(is_install))[opens]

    # What was in place when an asset's records begin. Before a first install there was nothing, unless the log is
    # one of replacements.
    first = ends.assign(asset_id=events["asset_id"]).drop_duplicates("asset_id").set_index("asset_id")
    first = first.reindex(range(count))
    first_reading = lowest(inspections["asset_id"], seconds(inspections["timestamp"]), count)
    first = first.assign(asset_id=np.arange(count), start=np.fmin(first_reading, first["end"]), start_known=False)
    replaced = (first["start"] < first["end"]) & renewed.any()
    first = first[np.isfinite(first["start"]) & ((first["event"] != "install") | replaced)]

    lives = pd.concat([first, known], ignore_index=True).sort_values("asset_id", kind="stable").reset_index(drop=True)
    return lives.assign(
        event=lives["event"].astype(object).fillna("running").replace(["install", "retire"], "suspension"),
        ends_at_install=lives["event"] == "install",
        end=lives["end"].fillna(np.inf),
        **{name: lives[name].fillna(0).astype(int) for name in (ORIGIN, ROW)},
    )


def _days(times: pd.Series, zone: str) -> np.ndarray:
    return to_clock(times.to_numpy(), zone).astype("datetime64[D]").astype(np.int64)


def _previous(events: pd.DataFrame) -> pd.Series:
    return events["event"].groupby(events["asset_id"]).shift(1)


def _next(events: pd.DataFrame) -> pd.Series:
    return events["event"].groupby(events["asset_id"]).shift(-1)
