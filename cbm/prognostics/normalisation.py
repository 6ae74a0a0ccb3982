"""Readings made comparable: operating conditions taken out, and each measurement on one scale."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from cbm.domain.histories import Histories
from cbm.support.arrays import FloatArray, IntArray

_MOST_ROWS = 60_000
_EARLY_SHARE = 0.15
_MOST_CROSSED_CONDITIONS = 6
_ROWS_PER_TERM = 5
_RIDGE = 1e-9
_ROUNDING_NOISE = 1e-6


@dataclass(frozen=True)
class ConditionTerms:
    """The operating conditions, scaled to [-1, 1] over their training range, with their squares and products."""

    low: FloatArray
    high: FloatArray
    typical: FloatArray

    @classmethod
    def fit(cls, histories: Histories) -> Self:
        known = [column[~np.isnan(column)] for column in histories.conditions.T]
        bounds = np.array([np.quantile(column, [0, 1, 0.5]) if len(column) else np.zeros(3) for column in known])
        return cls(*bounds.reshape(-1, 3).T)

    def scaled(self, histories: Histories) -> FloatArray:
        values = histories.fill_forward(histories.conditions)
        # A polynomial is not to be trusted outside the range that it was fitted on.
        values = np.clip(np.where(np.isnan(values), self.typical, values), self.low, self.high)
        width = self.high - self.low
        return (2 * values - self.low - self.high) / np.where(width > 0, width, 1)

    @staticmethod
    def expand(scaled: FloatArray) -> FloatArray:
        count = scaled.shape[1]
        first, second = np.triu_indices(count) if count <= _MOST_CROSSED_CONDITIONS else np.diag_indices(count)
        return np.column_stack([np.ones(len(scaled)), scaled, scaled[:, first] * scaled[:, second]])


@dataclass(frozen=True)
class Normaliser:
    """Maps a reading to its distance from what a young component reads under the same conditions, in `spread`s."""

    columns: IntArray
    terms: ConditionTerms
    coefficients: FloatArray
    spread: FloatArray

    @classmethod
    def fit(cls, histories: Histories) -> Self:
        terms = ConditionTerms.fit(histories)
        scaled = terms.scaled(histories)
        fitted, design = {}, None
        for column, values in enumerate(histories.readings.T):
            read = np.flatnonzero(~np.isnan(values))
            if len(read) > 1 and np.ptp(values[read]) > 0:
                # Measurements are mostly read together, and then share one design.
                if design is None or not np.array_equal(design.read, read):
                    design = _Design(histories, scaled, read)
                coefficients, spread = design.fit(values)
                if spread > _ROUNDING_NOISE * np.ptp(values[read]):
                    fitted[column] = coefficients, spread
        width = terms.expand(scaled[:0]).shape[1]
        return cls(
            columns=np.array(list(fitted), dtype=np.int64),
            terms=terms,
            coefficients=np.array([entry[0] for entry in fitted.values()]).reshape(-1, width).T,
            spread=np.array([entry[1] for entry in fitted.values()], dtype=np.float64),
        )

    def residuals(self, histories: Histories) -> FloatArray:
        """Standardised readings of the kept columns, NaN where nothing was read."""
        residuals = histories.readings.take(self.columns, axis=1)
        if len(self.terms.low):
            residuals -= self.terms.expand(self.terms.scaled(histories)) @ self.coefficients
        else:
            residuals -= self.coefficients
        residuals /= self.spread
        return residuals

    def apply(self, histories: Histories) -> Histories:
        """Standardised histories without gaps: until it is first read, a measurement is at the young level."""
        return replace(
            histories,
            readings=np.nan_to_num(histories.fill_forward(self.residuals(histories)), copy=False),
            measurement_names=tuple(histories.measurement_names[column] for column in self.columns),
        )


class _Design:
    """Regresses the changes between successive readings on those of the conditions, where wear cannot pose as one.

    A condition that never changes within a life is thus left in. It often sets the pace of wear and not the level at
    which a life fails, and taking it out would blur that level.
    """

    def __init__(self, histories: Histories, scaled: FloatArray, read: IntArray) -> None:
        sample = np.arange(0, len(read), max(1, len(read) // _MOST_ROWS))
        self.read, self.rows, previous = read, read[sample], read[np.maximum(sample - 1, 0)]
        self.terms = ConditionTerms.expand(scaled[self.rows])
        self.early = histories.age[self.rows] <= np.quantile(histories.age[self.rows], _EARLY_SHARE)
        same_life = (histories.life_of_row[self.rows] == histories.life_of_row[previous]) & (sample > 0)
        self.later, self.earlier = self.rows[same_life], previous[same_life]
        used = self.terms.shape[1] if len(self.later) >= _ROWS_PER_TERM * self.terms.shape[1] else 1 + scaled.shape[1]
        self.changes = (self.terms[same_life] - ConditionTerms.expand(scaled[self.earlier]))[:, :used]
        self.gram = self.changes.T @ self.changes

    def fit(self, values: FloatArray) -> tuple[FloatArray, float]:
        """The coefficients of the terms, and the spread of what they leave."""
        coefficients, (count, used) = np.zeros(self.terms.shape[1]), self.changes.shape
        if used > 1 and count > used + _ROWS_PER_TERM:
            steps = values[self.later] - values[self.earlier]
            fitted = np.linalg.solve(self.gram + _RIDGE * count * np.eye(used), self.changes.T @ steps)
            # Schwarz's criterion, so that an effect which chance explains is not taken out.
            by_chance = count ** (-np.linalg.matrix_rank(self.gram) / count)
            if np.sum((steps - self.changes @ fitted) ** 2) < by_chance * (steps @ steps):
                coefficients[:used] = fitted
        residual = values[self.rows] - self.terms @ coefficients
        coefficients[0] += np.median(residual[self.early])
        # A count that is nearly always zero may be all zero in the sample.
        return coefficients, float(residual.std() if np.ptp(values[self.rows]) > 0 else values[self.read].std())
