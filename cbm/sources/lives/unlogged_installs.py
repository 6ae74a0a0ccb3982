"""A position that the log leaves empty after a failure, while its readings show it running."""

import numpy as np
import pandas as pd

from cbm.config.sources import SourceSettings
from cbm.domain.calendar import DAY
from cbm.domain.signals import Signal
from cbm.sources.lives.clocks import date_of
from cbm.sources.lives.repeats import LONGEST_REPEAT
from cbm.sources.parsing.dates import seconds
from cbm.sources.problems import IDLE, Problems

_FEWEST_DAYS_READ = 2
_STANDING = 0.25
"""A machine is taken to stand if some measurement reads under this share of what it usually did."""


def back_in_service(
    events: pd.DataFrame, inspections: pd.DataFrame, source: SourceSettings, problems: Problems
) -> tuple[pd.DataFrame, list[Signal]]:
    """The events of a log of reinstalls, mended where an asset's last one is a failure that readings follow.

    Soon after another failure, it is that one reported again, and goes. Otherwise the install was not logged.
    """
    time = pd.Series(seconds(events["timestamp"]), events.index)
    before = events["event"].groupby(events["asset_id"])
    since_failure = time - time.where(events["event"] == "failure").groupby(events["asset_id"]).ffill().shift()
    is_last = ~events["asset_id"].duplicated(keep="last") & (events["event"] == "failure")
    if not is_last.any() or inspections.empty:
        return events, []
    days = _days_running(inspections, time[is_last].set_axis(events["asset_id"][is_last]))
    days_read = events["asset_id"].map(days).where(is_last).fillna(0)
    span = LONGEST_REPEAT if source.same_failure_days is None else source.same_failure_days * DAY
    was_renewed = (before.shift(1) == "install") & (before.shift(2) == "failure")
    is_repeat = (days_read > 0) & was_renewed & (since_failure <= span)
    message = (
        "This failure comes soon after another, no install follows it, and the readings go on. So it is taken to "
        "report the same job, and is not counted. If it is a job of its own, log its install."
    )
    problems.report(events[is_repeat], "warning", "repeated_event", message)
    unlogged = events[~is_repeat & (days_read >= _FEWEST_DAYS_READ)]
    why = "no install follows, but the readings go on, so a new component is taken to have been fitted at once"
    remedy = "Log the install or, if nothing failed, remove the failure."
    problems.report(unlogged, "warning", "install_missing", f"The failure counts. Yet {why}. {remedy}")
    doubts = [
        Signal(problems.assets[asset], "install_missing", f"It failed on {date_of(when, source.zone)}, and {why}.")
        for asset, when in zip(unlogged["asset_id"], time[unlogged.index], strict=True)
    ]
    installs = unlogged.assign(age=np.nan)
    installs.loc[:, "event"] = "install"
    installs.index = events.index.max() + 1 + np.arange(len(installs))
    return pd.concat([events[~is_repeat], installs]).sort_values("asset_id", kind="stable"), doubts


def _days_running(inspections: pd.DataFrame, failed_at: pd.Series) -> pd.Series:
    """On how many days each asset of `failed_at` was read as a running machine, from a day after its failure on."""
    rows = inspections[inspections["asset_id"].isin(failed_at.index)]
    since = seconds(rows["timestamp"]) - rows["asset_id"].map(failed_at)
    readings = rows[[name for name in rows.select_dtypes(float) if name != "age" and not name.startswith("#")]]
    usual = readings.where(since <= 0, axis=0).groupby(rows["asset_id"]).quantile(0.1).reindex(rows["asset_id"])
    stands = (readings.to_numpy() < _STANDING * usual.where(usual > 0).to_numpy()).any(axis=1)
    runs = (since >= DAY) & readings.notna().any(axis=1) & ~stands & ~rows.get(IDLE, since * 0).eq(True)
    return (since[runs] // DAY).groupby(rows["asset_id"][runs]).nunique()
