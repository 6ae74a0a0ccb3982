"""A job that is longer than its crew's day takes the hours of one day after another."""

import numpy as np

from cbm.planning.work.problem import ROUNDING
from cbm.support.arrays import BoolArray, FloatArray, IntArray


def last_days(hours: float, free: FloatArray, breaks: BoolArray) -> IntArray:
    """For each first day, the day on which the job ends; -1 if it cannot begin then, or would meet a break.

    It rests on a day that has no `free` hours, such as a Sunday, unless that day is one of the `breaks`.
    """
    free = np.clip(free, 0.0, hours)
    done, broken = np.cumsum(free), np.append(np.cumsum(breaks), np.inf)
    last = np.searchsorted(done, done - free + hours - ROUNDING)
    return np.where((free > ROUNDING) & (broken[last] == broken[:-1] - breaks), last, -1)


def hours_by_day(hours: float, free: FloatArray) -> FloatArray:
    """What it takes of the `free` hours from its first day to its last."""
    done = np.minimum(np.cumsum(np.clip(free, 0.0, hours)), hours)
    return np.diff(done[: np.searchsorted(done, hours - ROUNDING) + 1], prepend=0.0)
