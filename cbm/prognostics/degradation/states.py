"""Readings as states of wear: smoothed, free of the conditions, and counted from what the fleet reads when new."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from cbm.domain.histories import Histories
from cbm.normal.conditions import ConditionEffects
from cbm.normal.spreads import spread_of
from cbm.prognostics.features import smooth
from cbm.support.arrays import FloatArray, IntArray
from cbm.support.compiling import compiled

_SMOOTHING = 0.4
"""In intervals: the time constant of the moving average."""
_EARLY_SHARE, _EARLY_INTERVALS = 0.1, (1.5, 5.0)
"""A life's first readings are those in this share of a typical record, but within this range of intervals."""
_MOST_READINGS, _COARSE = 100_000, 8


@dataclass(frozen=True)
class States:
    """By measurement: the level when `new`, how lives differ in that, and the `noise` of a smoothed reading.

    A life's first readings span `early` intervals.
    """

    effects: ConditionEffects
    interval: float
    early: float
    new: FloatArray
    between_lives: FloatArray
    noise: FloatArray

    @classmethod
    def fit(cls, histories: Histories, interval: float) -> Self:
        effects, life = ConditionEffects.fit(histories, by_ratio=False), histories.life_of_row
        early = float(np.clip(_EARLY_SHARE * np.median(histories.end_age) / interval, *_EARLY_INTERVALS))
        figures = np.zeros((3, len(histories.measurement_names)))
        for column, values in enumerate(_despiked(histories, effects, interval).T):
            rows = np.flatnonzero(~np.isnan(values))
            if len(rows) > 1 and np.ptp(values[rows]) > 0:
                figures[:, column] = _when_new(histories.age[rows] / interval, values[rows], life[rows], early)
                figures[2, column] = max(figures[2, column], _rounding(histories.readings[rows, column]))
        return cls(effects, interval, early, *figures)

    def at(self, histories: Histories, rows: IntArray) -> tuple[FloatArray, FloatArray]:
        """For distinct, rising rows: the state, and the mean of the life's first readings; (rows, measurements).

        Both are NaN until the measurement is first read.
        """
        values, age = _despiked(histories, self.effects, self.interval) - self.new, histories.age / self.interval
        views = smooth(age, values, histories.life_of_row, rows, np.array([_SMOOTHING]), self.early)
        views[:, :2] += 0 * histories.fill_forward(values)[rows, None]
        return views[:, 0], views[:, 1]


def _when_new(age: FloatArray, values: FloatArray, life: IntArray, early_span: float) -> tuple[float, float, float]:
    """`age` and `early_span` are in intervals."""
    rows = np.arange(len(age))
    level, early, _ = smooth(age, values[:, None], life, rows, np.array([_SMOOTHING]), early_span)[:, :, 0].T
    firsts = early[np.diff(life, append=-1) != 0]
    # A level that lies off the line between its neighbours, an interval away, is noise and not wear.
    apart = np.flatnonzero((np.diff(np.floor(age), append=-1) != 0) | (np.diff(life, append=-1) != 0))
    bends = np.diff(level[apart], 2)[life[apart][2:] == life[apart][:-2]] / np.sqrt(6)
    noise = spread_of(bends) if len(bends) else float(values.std())
    return float(np.median(firsts)), spread_of(firsts - np.median(firsts)), max(noise, 1e-3 * np.ptp(values))


def _rounding(readings: FloatArray) -> float:
    """A coarse scale can stand still for long, which must not pass for precision."""
    values = np.unique(readings[:_MOST_READINGS])
    return float(np.diff(values).min() / 2) if 1 < len(values) < min(len(readings) / 3, _COARSE) else 0.0


def _despiked(histories: Histories, effects: ConditionEffects, interval: float) -> FloatArray:
    return _medians(histories.age, histories.life_of_row, effects.residuals(histories), interval)


@compiled()
def _medians(age: FloatArray, life: IntArray, values: FloatArray, within: float) -> FloatArray:
    """Each value as the median with the two before it, where those came soon enough that waiting for them is cheap."""
    medians = values.copy()
    for row in range(2, len(age)):
        if life[row] == life[row - 2] and age[row] - age[row - 2] < 0.6 * within:
            for column in range(values.shape[1]):
                first, second, third = values[row - 2, column], values[row - 1, column], values[row, column]
                if not np.isnan(first + second + third):
                    medians[row, column] = max(min(first, second), min(max(first, second), third))
    return medians
