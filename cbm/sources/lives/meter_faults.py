"""Meter values that cannot follow one another: a slipped digit, an exchanged meter, or one that rolled over."""

from dataclasses import dataclass
from enum import Enum
from itertools import pairwise

import numpy as np
import pandas as pd

from cbm.domain.calendar import DAY
from cbm.support.arrays import BoolArray, FloatArray

_SLACK = DAY
"""Two values with plain dates may be this many seconds further apart than they seem."""
_TIMES_THE_BUSIEST = 5
_FEWEST_STEPS, _FEWEST_TRIPS = 4, 3
_DIAL_SIZES = np.array([*10.0 ** np.arange(3, 10), 2.0**15, 2.0**16, 2.0**31, 2.0**32])


class Fault(Enum):
    """What is wrong at a value, as the `check_name` and what was done about it."""

    SLIP = "meter_out_of_line", "so it is left out, and the age comes from the values around. Mend it"
    UNCONFIRMED = "meter_out_of_line", "so the age is estimated from the usual usage. Mend it, or log a meter_change"
    ROLLOVER = "meter_rolled_over", "as it has rolled over. The age counts on"
    EXCHANGE = (
        "meter_changed",
        "and the later values follow on from it. The meter is taken as exchanged, and the age counts on at the usual "
        "usage. Log a meter_change or the replacement that reset it, or give a used part's meter on its install",
    )


@dataclass(frozen=True)
class _Limits:
    """Advances per second: the most that is believed, and the fleet's usual one."""

    fastest: float
    usual: float

    def allow(self, advance: FloatArray | float, elapsed: FloatArray | float) -> np.ndarray:
        with np.errstate(invalid="ignore"):  # Without a known limit, `fastest` is infinite.
            return np.asarray((advance >= 0) & (advance <= self.fastest * (elapsed + _SLACK)))


def mend_meters(
    points: pd.DataFrame, changes: pd.DataFrame, clock_rate: float | None
) -> tuple[FloatArray, list[tuple[int, Fault]]]:
    """Values that count on as one sound meter would, NaN for those left out, and the faults by place.

    `points` has `track`, `time`, `value` and `is_start`, in order. `changes` has the logged ones, with the new meter's
    `value` if known. `clock_rate` is the advance per second of a meter that never stops, where the unit tells.
    """
    track, time, value = (points[name].to_numpy() for name in ("track", "time", "value"))
    is_step, advance, elapsed = np.diff(track) == 0, np.diff(value), np.diff(time)
    rises = is_step & (advance >= 0)
    is_confirmed = (
        rises & np.append(rises[1:], False)[: len(rises)] & np.append(True, rises[:-1] | ~is_step[:-1])[: len(rises)]
    )
    limits = _limits(advance[is_step], elapsed[is_step], is_confirmed[is_step], clock_rate)
    mended, faults = value.astype(float), []
    for number in np.union1d(track[1:][is_step & ~limits.allow(advance, elapsed)], changes["track"]):
        own = slice(*np.searchsorted(track, [number, number + 1]))
        if own.stop - own.start > 1:
            logged = changes.loc[changes["track"] == number, ["time", "value"]].to_numpy()
            mender = _Track(time[own], value[own], bool(points["is_start"].iloc[own.start]), logged, limits)
            mended[own] = mender.mended()
            faults += [(own.start + place, fault) for place, fault in sorted(mender.faults.items())]
    return mended, faults


def _limits(advance: FloatArray, elapsed: FloatArray, is_confirmed: BoolArray, clock_rate: float | None) -> _Limits:
    rates = (advance / elapsed)[advance > 0]
    usual = float(np.median(rates)) if len(rates) else 0.0
    # The default unit is days, and a fleet that has never set it may count anything.
    if (
        clock_rate
        and len(rates)
        and np.mean(advance[advance > 0] <= clock_rate * (elapsed[advance > 0] + _SLACK)) >= 0.75
    ):
        return _Limits(1.05 * clock_rate, usual)
    if len(rates) < _FEWEST_STEPS:
        return _Limits(np.inf, usual)
    # A long trip is a fast step that the next value confirms, and that happens again.
    trips = np.sort((advance / elapsed)[is_confirmed])[::-1][max(_FEWEST_TRIPS, len(rates) // 500) - 1 :]
    busiest = max(float(np.quantile(rates, 0.9, method="lower")), float(trips.max(initial=0.0)))
    return _Limits(_TIMES_THE_BUSIEST * busiest, usual)


class _Track:
    """The values of one meter. Lone slips go first; each break that is left is then bridged."""

    def __init__(
        self, time: FloatArray, value: FloatArray, from_start: bool, changes: FloatArray, limits: _Limits
    ) -> None:
        self._time, self._value, self._from_start, self._limits = time, value, from_start, limits
        sound = limits.allow(np.diff(value), np.diff(time))
        # A step that seems sound may still lead to a slip, or away from one.
        calm = sound & np.append(sound[1:], True) & np.append(True, sound[:-1])
        self._rate = np.diff(value)[calm].sum() / np.diff(time)[calm].sum() if calm.any() else limits.usual
        self._changes = {step: (when, first) for when, first in changes if (step := self._step_at(when, sound))}
        self.faults: dict[int, Fault] = {}

    def mended(self) -> FloatArray:
        kept = self._without_slips()
        mended = np.full(len(self._value), np.nan)
        mended[kept] = np.cumsum([self._value[kept[0]], *(self._advance(*pair) for pair in pairwise(kept))])
        return mended

    def _step_at(self, when: float, sound: np.ndarray) -> int:
        """The first value of the new meter, or 0. A reading on the day of the change may be of either meter."""
        touching = np.flatnonzero(~sound & (self._time[:-1] - _SLACK < when) & (when < self._time[1:] + _SLACK))
        return int(touching[0] + 1 if len(touching) else np.searchsorted(self._time, when) % len(self._time))

    def _without_slips(self) -> list[int]:
        kept, last = [0], len(self._value) - 1
        for place in range(1, last + 1):
            before = kept[-1]
            if self._follows(before, place) or self._dial_size(before, place):
                kept.append(place)
                continue
            # Either this value or the one before is wrong, if the others agree without it.
            without_this = self._surprise(before, place + 1) if place < last else np.inf
            without_that = self._surprise(kept[-2], place) if len(kept) > 1 else np.inf
            is_confirmed = place < last and self._follows(place, place + 1)
            if min(without_this, without_that) < np.inf:
                is_that = without_that < without_this
            elif len(kept) == 1 and is_confirmed and not self._from_start:
                is_that = True
            elif is_confirmed:
                kept.append(place)
                continue
            else:
                is_that = False
            self.faults[before if is_that else place] = Fault.SLIP if is_that or place < last else Fault.UNCONFIRMED
            kept[-1] = place if is_that else before
        return kept

    def _follows(self, first: int, second: int) -> bool:
        return self._change_between(first, second) is not None or self._is_sound(first, second)

    def _is_sound(self, first: int, second: int) -> bool:
        return bool(
            self._limits.allow(self._value[second] - self._value[first], self._time[second] - self._time[first])
        )

    def _change_between(self, first: int, second: int) -> tuple[float, float] | None:
        return next((change for step, change in self._changes.items() if first < step <= second), None)

    def _surprise(self, first: int, second: int) -> float:
        """How far the advance is from the usual one, per second; infinite if it is not believed."""
        rate = (self._value[second] - self._value[first]) / (self._time[second] - self._time[first])
        return float(abs(rate - self._rate)) if self._is_sound(first, second) else np.inf

    def _dial_size(self, first: int, second: int) -> float:
        """The value at which the meter went back to 0, if that makes the advance a usual one; else 0."""
        sizes = _DIAL_SIZES[self._value[first] < _DIAL_SIZES]
        elapsed = self._time[second] - self._time[first]
        if self._value[second] >= self._value[first]:
            return 0.0
        advances = sizes - self._value[first] + self._value[second]
        fitting = sizes[self._limits.allow(advances, elapsed) & (advances <= 3 * self._rate * (elapsed + _SLACK))]
        fitting = fitting[self._value[second] < fitting / 4]
        return float(fitting.min()) if len(fitting) else 0.0

    def _advance(self, first: int, second: int) -> float:
        advance, elapsed = self._value[second] - self._value[first], self._time[second] - self._time[first]
        if change := self._change_between(first, second):
            when, new_at = np.clip(change[0], self._time[first], self._time[second]), change[1]
            if self._value[second] >= new_at:
                return float(self._rate * (when - self._time[first]) + self._value[second] - new_at)
        elif self._is_sound(first, second):
            return float(advance)
        elif size := self._dial_size(first, second):
            self.faults.setdefault(second, Fault.ROLLOVER)
            return float(advance + size)
        else:
            self.faults.setdefault(second, Fault.EXCHANGE)
        return float(self._rate * elapsed)
