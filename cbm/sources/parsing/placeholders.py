"""Dates that could be real, but that a system writes where it has none."""

from dataclasses import replace
from datetime import date

import numpy as np

from cbm.sources.parsing.dates import Dates, to_clock

# West of Greenwich, the moment 0 of 1970 falls on New Year's Eve.
_EPOCHS = np.array(
    ["1900-01-02", "1901-01-01", "1904-01-01", "1969-12-31", "1970-01-01", "1980-01-01"], dtype="datetime64[D]"
)
_NEVER = np.array(["2099-01-01", "2099-12-31", "2100-01-01"], dtype="datetime64[D]")
_USUAL = np.append(_EPOCHS, _NEVER)
_DAY, _FAR = np.timedelta64(1, "D"), np.timedelta64(3653, "D")
_SMALLEST_PILE = 3


def without_placeholders(dates: Dates, declared: tuple[date, ...] | None, zone: str) -> Dates:
    """Without the declared dates or, by default, the days from which computers count and those for "never"."""
    if declared is None and not ((dates.instants <= _EPOCHS[-1] + _DAY) | (dates.instants >= _NEVER[0] - _DAY)).any():
        return dates
    days = to_clock(dates.instants, zone).astype("datetime64[D]")
    if declared is not None:
        unknown = np.isin(days, np.array(declared, dtype="datetime64[D]"))
    else:
        unknown = np.isin(days, [epoch for epoch in _USUAL if _stands_out(epoch, days[~np.isnat(days)])])
    instants = np.where(unknown, np.datetime64("NaT", "us"), dates.instants)
    is_open = (unknown & (days >= _NEVER[0])) | (False if dates.is_open is None else dates.is_open)
    return replace(dates, instants=instants, placeholder=dates.placeholder | unknown, is_open=is_open)


def _stands_out(epoch: np.datetime64, days: np.ndarray) -> bool:
    """Old equipment may be from 1 January 1970. But then others are from around that time, and as many on a day."""
    others, counts = np.unique(days[~np.isin(days, _USUAL)], return_counts=True)
    around = counts[np.abs(others - epoch) < _FAR]
    if len(around) and len(around) == len(others):
        return False  # The whole record is from that time.
    return not len(around) or np.count_nonzero(days == epoch) >= _SMALLEST_PILE * around.max()
