"""Chart axes: their range, and where their ticks fall."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
from numpy.typing import ArrayLike

from cbm.report.display import figure, percent, short_day
from cbm.support.arrays import FloatArray

_MOST_STEPS = 5


@dataclass(frozen=True)
class Axis:
    title: str
    low: float
    high: float
    ticks: list[tuple[float, str]]
    transform: Callable[[FloatArray], FloatArray] = np.asarray

    def share(self, values: ArrayLike) -> FloatArray:
        """Position from 0 to 1; a value outside the range sits on its edge."""
        low, high = self.transform(np.array([self.low, self.high]))
        return (self.transform(np.clip(np.asarray(values, dtype=float), self.low, self.high)) - low) / (high - low)


def linear_axis(title: str, *values: ArrayLike, suffix: str = "", whole: bool = False) -> Axis:
    """From one round number to another, around all the values; with `whole`, ticks fall on whole numbers."""
    low, high = _extent(_finite(values))
    if high - low <= 1e-9 * abs(high):
        low, high = (low - abs(low) / 10, high + abs(high) / 10) if high else (0, 1)
    rough = max((high - low) / _MOST_STEPS, 1 if whole else 1e-300)
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough * (1 - 1e-9))
    first = math.floor(low / step + 1e-9)
    marks = step * np.arange(first, max(math.ceil(high / step - 1e-9), first + 1) + 1)
    digits = max(3, 2 + math.ceil(math.log10(np.abs(marks).max() / step)))
    return Axis(title, marks[0], marks[-1], [(mark, _short(mark, step, digits) + suffix) for mark in marks])


def time_axis(title: str, *values: ArrayLike) -> Axis:
    """A linear axis that ends with the data, not at the next round number."""
    axis = linear_axis(title, *values)
    low, high = _extent(_finite(values))
    ticks = [tick for tick in axis.ticks if tick[0] <= high]
    return replace(axis, high=high, ticks=ticks) if high > low and len(ticks) > 2 else axis


def date_axis(title: str, days: ArrayLike) -> Axis:
    """Of days as `date.toordinal` counts them, with a tick at either end and in the middle."""
    low, high = _extent(_finite([days]))
    marks = np.unique(np.rint(np.linspace(low, max(high, low + 1), 3)))
    return Axis(title, marks[0], marks[-1], [(mark, short_day(date.fromordinal(int(mark)))) for mark in marks])


def log_axis(title: str, *values: ArrayLike, label: Callable[[float], str] = figure) -> Axis:
    positive = _finite(values)
    low, high = _extent(positive[positive > 0], (1, 10))
    first, last = math.floor(math.log10(low)), math.ceil(math.log10(high))
    if last - first <= 2:
        marks = np.outer(10.0 ** np.arange(first - 1, last + 1), (1, 2, 5)).ravel()
        start = int(np.searchsorted(marks, low * (1 + 1e-9))) - 1
        marks = marks[start : max(int(np.searchsorted(marks, high * (1 - 1e-9))), start + 1) + 1]
    else:
        stride = math.ceil((last - first) / 4)
        marks = 10.0 ** np.arange(last, first - stride, -stride)[::-1]
    return Axis(title, marks[0], marks[-1], [(mark, label(mark)) for mark in marks], np.log)


def probability_axis(title: str, *values: ArrayLike, floor: float) -> Axis:
    """Logarithmic, since a threshold may be a hundredth or a millionth; it ends near `floor`."""
    axis = log_axis(title, np.maximum(_finite(values), floor), label=percent)
    if (_finite(values) < axis.low).any():
        axis.ticks[0] = axis.low, f"≤{percent(axis.low)}"
    return axis


def weibull_axis(title: str, failed_share: ArrayLike) -> Axis:
    """The scale on which a Weibull distribution is a straight line against log age."""
    low, high = _extent(_finite([failed_share]))
    marks = np.array([1e-7, 1e-6, 1e-5, 1e-4, 0.001, 0.01, 0.1, 0.5, 0.9, 0.999])
    start = int(np.clip(np.searchsorted(marks, low, side="right") - 1, 0, len(marks) - 2))
    marks = marks[start : max(int(np.searchsorted(marks, high)), start + 1) + 1]
    ticks = [(mark, percent(mark)) for mark in marks]
    return Axis(title, marks[0], marks[-1], ticks, lambda share: np.log(-np.log1p(-share)))


def _finite(values: tuple[ArrayLike, ...] | list[ArrayLike]) -> FloatArray:
    joined = np.concatenate([np.asarray(value, dtype=float).ravel() for value in values])
    return joined[np.isfinite(joined)]


def _extent(values: FloatArray, otherwise: tuple[float, float] = (0, 1)) -> tuple[float, float]:
    return (float(values.min()), float(values.max())) if len(values) else otherwise


def _short(mark: float, step: float, digits: int) -> str:
    for size, letter in ((1e9, "bn"), (1e6, "M"), (1e3, "k")):
        if mark and 2 * size <= step * 4 and step < 1e12 and (size > 1e3 or step >= 5e3):
            return figure(mark / size, digits) + letter
    return figure(mark, digits)
