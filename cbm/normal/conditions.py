"""Readings on a scale on which their noise is even, and less what the operating conditions add to them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from cbm.domain.histories import Histories
from cbm.support.arrays import FloatArray, IntArray

_MOST_ROWS = 40_000
_MOST_CROSSED_CONDITIONS = 6
_ROWS_PER_TERM = 5
_REWEIGHTINGS = 3
_RIDGE = 1e-5
_FURTHEST_CONDITION = 3.0
"""In half widths of the training range. Up to there the effect of a condition goes on as a straight line."""


@dataclass(frozen=True)
class ConditionEffects:
    """By condition, the `middle` and `half_width` of its training range; by measurement, the rest.

    A measurement with a `knee` counts by its logarithm above that, since its noise grows with its level.
    """

    middle: FloatArray
    half_width: FloatArray
    knee: FloatArray
    coefficients: FloatArray

    @classmethod
    def fit(cls, histories: Histories, *, by_ratio: bool = True) -> Self:
        known = [column[~np.isnan(column)] for column in histories.conditions.T]
        low, high = np.reshape(
            [np.quantile(each, [0.001, 0.999]) if len(each) else [0, 0] for each in known], (-1, 2)
        ).T
        life, columns = histories.life_of_row, histories.readings.T
        knee = np.array([_knee(column, life) if by_ratio else 0.0 for column in columns])
        plain = cls((low + high) / 2, np.where(high > low, (high - low) / 2, np.inf), knee, np.empty(0))
        scaled, values = plain._scaled(histories), plain.scale(histories.readings)
        fitted = [_regress(scaled, histories.age, life, column) for column in values.T]
        return cls(plain.middle, plain.half_width, knee, np.array(fitted).reshape(len(knee), -1).T)

    def scale(self, readings: FloatArray) -> FloatArray:
        values = readings.copy()
        for column in np.flatnonzero(self.knee).tolist():
            values[..., column] = self.scale_column(readings[..., column], column)
        return values

    def scale_column(self, readings: FloatArray, column: int) -> FloatArray:
        return np.arcsinh(readings / self.knee[column]) if self.knee[column] else readings

    def unscale(self, values: FloatArray, column: int, floor: float = -np.inf) -> FloatArray:
        """In the measurement's own unit."""
        return np.maximum(self.knee[column] * np.sinh(values) if self.knee[column] else values, floor)

    def residuals(self, histories: Histories) -> FloatArray:
        """(inspections, measurements), as they would read in the middle of the conditions; NaN where not read."""
        values = self.scale(histories.readings)
        if self.coefficients.any():
            values -= _terms(self._scaled(histories)) @ self.coefficients
        return values

    def _scaled(self, histories: Histories) -> FloatArray:
        return np.nan_to_num((histories.fill_forward(histories.conditions) - self.middle) / self.half_width)


def _terms(scaled: FloatArray) -> FloatArray:
    """A parabola is not to be trusted outside the range that it was fitted on, so only the linear terms go on."""
    count, inside = scaled.shape[1], np.clip(scaled, -1, 1)
    first, second = np.triu_indices(count) if count <= _MOST_CROSSED_CONDITIONS else np.diag_indices(count)
    return np.hstack([np.clip(scaled, -_FURTHEST_CONDITION, _FURTHEST_CONDITION), inside[:, first] * inside[:, second]])


def _knee(values: FloatArray, life: IntArray) -> float:
    """Not 0 if the steps between readings are more even as ratios than as differences, by their Laplace likelihood."""
    read = np.flatnonzero(~np.isnan(values))[:_MOST_ROWS]
    values, follows = values[read], np.diff(life[read]) == 0
    if not np.diff(values)[follows].any() or values.min() < 0:
        return 0.0
    knee = float(np.quantile(values[values > 0], 0.1)) / 4
    as_difference, as_ratio = (np.abs(np.diff(each)[follows]).mean() for each in (values, np.arcsinh(values / knee)))
    return knee if np.log(as_ratio / as_difference) + np.log(np.hypot(values, knee)).mean() < 0 else 0.0


def _regress(scaled: FloatArray, age: FloatArray, life: IntArray, values: FloatArray) -> FloatArray:
    """The coefficients of the terms, from how the readings move within each life. Faults are weighted down.

    Age is a term of the fit too, so that wear does not pass for the effect of a condition that drifts.
    """
    rows = np.flatnonzero(~np.isnan(values))
    rows = rows[:: 1 + len(rows) // _MOST_ROWS]
    terms, starts = _terms(scaled[rows]), np.flatnonzero(np.diff(life[rows], prepend=-1))
    coefficients, free = np.zeros(terms.shape[1]), len(rows) - len(starts)
    used = terms.shape[1] if free >= _ROWS_PER_TERM * terms.shape[1] else scaled.shape[1]
    if not used or free <= used + _ROWS_PER_TERM or not (width := np.ptp(values[rows])):
        return coefficients
    share, counts = age[rows] / max(age[rows].max(), 1e-300), np.diff(starts, append=len(rows))
    within, weight = np.array([share, share**2, *terms.T[:used], values[rows]]), np.ones(len(rows))
    for _ in range(_REWEIGHTINGS + 1):
        means = np.add.reduceat(within * weight, starts, axis=1) / np.add.reduceat(weight, starts)
        within -= np.repeat(means, counts, axis=1)
        products = within * weight @ within.T
        fitted, by_age = (
            np.linalg.solve(products[:n, :n] + _RIDGE * weight.sum() * np.eye(n), products[:n, -1])
            for n in (used + 2, 2)
        )
        left = within[-1] - fitted @ within[:-1]
        explained = weight @ left**2, weight @ (within[-1] - by_age @ within[:2]) ** 2
        weight = 1 / (1 + (left / max(3.5 * np.median(np.abs(left)), 1e-9 * width, 1e-100)) ** 2)
    # Schwarz's criterion, so that an effect which chance explains is not taken out.
    if explained[0] < free ** (-used / free) * explained[1]:
        coefficients[:used] = fitted[2:]
    return coefficients
