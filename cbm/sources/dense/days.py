"""Days on the plant's clocks, numbered from Monday, 1 January 1900. Times are microseconds since 1970, in UTC."""

from datetime import date
from functools import cache

import numpy as np

from cbm.sources.parsing.dates import LATEST, to_utc
from cbm.support.arrays import IntArray

DAY_BITS = 17
DAY_MASK = (1 << DAY_BITS) - 1
NO_DAY = 0
"""No real date falls on the first day, so it stands for the rows that have none."""
_FIRST = date(1900, 1, 1)


@cache
def midnights(zone: str) -> IntArray:
    """When each day begins, for all dates that are read as real ones."""
    days = np.arange(np.datetime64(_FIRST), LATEST.astype("datetime64[D]") + np.timedelta64(3, "D"))
    return to_utc(days.astype("datetime64[us]"), zone).view(np.int64)


def day_at(times: IntArray, zone: str) -> IntArray:
    return np.searchsorted(midnights(zone), times, side="right") - 1


def day_of(night: date) -> int:
    return (night - _FIRST).days
