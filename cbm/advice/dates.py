"""Ages as dates."""

from datetime import date

import numpy as np
import pandas as pd

from cbm.domain.calendar import Calendar
from cbm.support.arrays import FloatArray, TextArray

_MOST_DAYS = 36_500
_DIGITS = 7
"""Counts of days are rounded to these digits first, so that the time unit cannot break a tie."""


def days_until(asset_id: TextArray, wait: FloatArray, calendar: Calendar) -> FloatArray:
    """The days from the night until each asset has aged by `wait`, which may be negative; NaN where that is unknown."""
    usage = calendar.usage_of(asset_id)
    with np.errstate(all="ignore"):
        # An asset that stands still never gets there.
        days = usage.known_at + wait / np.where(usage.per_day > 0, usage.per_day, np.nan)
    return np.floor(np.round(np.clip(days, -_MOST_DAYS, _MOST_DAYS), _DIGITS))


def deadline_dates(asset_id: TextArray, wait: FloatArray, calendar: Calendar) -> TextArray:
    """The last day for work that can wait so long. What cannot wait, or should have been done, has the night's date."""
    is_now = (wait <= 0) & ~np.isnan(calendar.usage_of(asset_id).per_day)
    return as_dates(np.where(is_now, 0.0, np.maximum(days_until(asset_id, wait, calendar), 0.0)), calendar.night)


def as_dates(days: FloatArray, night: date) -> TextArray:
    """None for NaN."""
    days = np.clip(days, (date.min - night).days, (date.max - night).days)
    dates = np.datetime64(night, "D") + np.nan_to_num(days).astype("timedelta64[D]")
    return np.where(np.isnan(days), np.datetime64("NaT", "D"), dates).astype(object)


def past_dates(assets: TextArray, lives: TextArray, age: FloatArray, now: FloatArray, calendar: Calendar) -> TextArray:
    """When lives that are `now` so old had these ages: by their records or, without dates there, at their usual use."""
    dates, is_known = np.full(len(age), None), ~np.isnan(age)
    dates[is_known] = calendar.timeline.days(lives[is_known], age[is_known])
    estimated = as_dates(np.minimum(days_until(assets, age - now, calendar), 0.0), calendar.night)
    return np.where(pd.isna(dates), estimated, dates)
