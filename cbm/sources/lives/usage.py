"""How many time units make a day, told by the unit, the meters or `usage_per_day`, and how many a decision lasts."""

from dataclasses import replace
from datetime import date

import numpy as np

from cbm.config.fleet import FleetSettings
from cbm.domain.calendar import DAY, AssetUsage, Calendar
from cbm.sources.lives.meters import Meter
from cbm.support.arrays import FloatArray, IntArray
from cbm.support.groups import highest

_RECENT = 56 * DAY
_READING_HABIT = 182 * DAY


def recent_usage(meter: Meter, asset_of_life: IntArray, assets: int) -> FloatArray:
    """Each asset's advance per day in the eight weeks up to its last meter value; NaN if they span less than a day."""
    asset = asset_of_life[meter.track] if meter.resets else meter.track
    since = highest(asset, meter.time, assets) - _RECENT
    later = np.flatnonzero(np.diff(meter.track) == 0) + 1
    start, end, owner = meter.time[later - 1], meter.time[later], asset[later]
    recent = np.maximum(end - np.maximum(start, since[owner]), 0.0)
    advance = (meter.value[later] - meter.value[later - 1]) * recent / (end - start)
    days = np.bincount(owner, recent, assets) / DAY
    return np.bincount(owner, advance, assets) / np.where(days >= 1, days, np.nan)


def metered_calendar(night: date, assets: AssetUsage, settings: FleetSettings) -> Calendar:
    """The typical usage is the median of the assets in use, to two digits so that it seldom changes overnight."""
    in_use = assets.per_day[assets.per_day > 0]
    if not len(in_use):
        return replace(stated_calendar(night, settings), assets=assets)
    return Calendar(night, float(f"{np.median(in_use):.2g}"), assets, basis="meters")


def stated_calendar(night: date, settings: FleetSettings) -> Calendar:
    """For records that do not show the use."""
    return Calendar(night, settings.stated_usage, basis="stated" if settings.usage_per_day else "assumed")


def nights_between_readings(asset: IntArray, time: FloatArray) -> int:
    """The median wait from one reading of an asset to its next, over the fleet's last half year of readings.

    Each wait counts by its length, so that the several rows of one visit do not pass for frequent readings.
    """
    later = np.flatnonzero(np.diff(asset) == 0) + 1
    if not len(later):
        return 1
    start, end = time[later - 1], time[later]
    recent = np.maximum(end - np.maximum(start, end.max() - _READING_HABIT), 0.0)
    if not recent.any():
        return 1
    return max(round(np.quantile(end - start, 0.5, weights=recent, method="inverted_cdf") / DAY), 1)


def default_decide_every(one_night: float | None, nights: int, interval: float) -> float:
    """`one_night` is the age gained in a day, if the input is by calendar. Ages stand still for so many `nights`."""
    if not one_night:
        return interval
    return max(one_night, min(float(f"{nights * one_night:.6g}"), interval)) if nights > 1 else one_night
