"""Joining the readings of one visit, which a historian or a route collector stamps seconds apart."""

import numpy as np
import pandas as pd

from cbm.domain.calendar import HOUR
from cbm.sources.parsing.dates import seconds
from cbm.sources.problems import ORIGIN, ROW
from cbm.support.arrays import FloatArray, IntArray

_LONGEST_PAUSE = HOUR


def join_visits(inspections: pd.DataFrame, events: pd.DataFrame, readings: list[str]) -> pd.DataFrame:
    """A row per visit, at the time of its last reading. Both frames are sorted by asset and time."""
    if not len(inspections):
        return inspections
    asset, time = inspections["asset_id"].to_numpy(), seconds(inspections["timestamp"])
    steps = [usual_step(asset[read], time[read]) for read in inspections[readings].notna().to_numpy().T]
    events_before = np.searchsorted(
        events["asset_id"].to_numpy() + 1j * seconds(events["timestamp"]), asset + 1j * time
    )
    visit = number_visits(asset, time, min(steps, default=np.inf), events_before)
    joined = inspections.groupby(visit).last()
    return joined.assign(**inspections[[ORIGIN, ROW]].groupby(visit).first()).reset_index(drop=True)


def usual_step(asset: IntArray, time: FloatArray) -> float:
    """The time between readings, by the upper quartile, since a reading is often repeated at once."""
    gaps = np.diff(time)[np.diff(asset) == 0]
    return float(np.quantile(gaps[gaps > 0], 0.75)) if (gaps > 0).any() else np.inf


def number_visits(asset: IntArray, time: FloatArray, step: float, events_before: IntArray) -> IntArray:
    """A visit ends at a pause or an event, and after half of the `step` at which the most frequent tag is read."""
    begins = np.ones(len(time), dtype=bool)
    begins[1:] = (np.diff(asset) != 0) | (np.diff(time) > min(step / 4, _LONGEST_PAUSE)) | (np.diff(events_before) != 0)
    since = time - time[begins][np.cumsum(begins) - 1]
    begins[1:] |= np.diff(since // (step / 2)) != 0
    return np.cumsum(begins)
