"""A history in a few numbers: each reading smoothed over several spans, its early level and its roughness."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from cbm.domain.histories import Histories
from cbm.lifetime.schedule import in_intervals
from cbm.prognostics.normalisation import Normaliser
from cbm.support.arrays import FloatArray, IntArray
from cbm.support.compiling import compiled

SPANS = np.array([0.012, 0.04, 0.12])
"""Time constants of the moving averages, as shares of a typical life."""
_EARLY_SPAN = 0.15
_ROBUST_SPREADS = 8.0
_MOST_ROWS = 50_000


@dataclass(frozen=True)
class Features:
    """`knee` is, per measurement, the standardised size past which readings count by their logarithm."""

    normaliser: Normaliser
    knee: FloatArray
    typical_life: float

    @classmethod
    def fit(cls, histories: Histories, typical_life: float) -> Self:
        normaliser = Normaliser.fit(histories)
        sizes = np.abs(normaliser.residuals(histories))
        unusual = [column[column > 1e-9] for column in sizes.T]
        knee = [np.median(column[:: 1 + len(column) // _MOST_ROWS]) if len(column) else 1.0 for column in unusual]
        return cls(normaliser, _ROBUST_SPREADS * np.array(knee, dtype=np.float64), typical_life)

    def at(self, histories: Histories, rows: IntArray) -> tuple[FloatArray, FloatArray]:
        """For distinct, rising rows: readings as (rows, views, measurements), and age and conditions as (rows, n)."""
        values = _soften(self.normaliser.residuals(histories), self.knee, histories.life_of_row, rows)
        if len(self.normaliser.terms.low):
            values = np.column_stack([values, self.normaliser.terms.scaled(histories)])
        age = histories.age / self.typical_life
        views = smooth(age, values, histories.life_of_row, rows, SPANS, _EARLY_SPAN)
        measurements = len(self.knee)
        return views[:, :, :measurements], np.column_stack([age[rows], views[:, len(SPANS) - 1, measurements:]])


def thinned_rows(histories: Histories, span: float) -> IntArray:
    """Each life's last inspection in every `span` of age, so that a densely read life weighs no more."""
    step = np.ceil(in_intervals(histories.age, span))
    return np.flatnonzero((np.diff(step, append=-1) != 0) | (np.diff(histories.life_of_row, append=-1) != 0))


@compiled(error_model="numpy")
def _soften(residuals: FloatArray, knee: FloatArray, life: IntArray, rows: IntArray) -> FloatArray:
    """The inverse hyperbolic sine, but only up to the `rows` of each life. Counts mostly repeat, and so does it."""
    values, wanted = np.empty(residuals.shape), 0
    for row in range(len(life)):
        if wanted < len(rows) and life[row] == life[rows[wanted]]:
            for column in range(len(knee)):
                if row and life[row] == life[row - 1] and residuals[row, column] == residuals[row - 1, column]:
                    values[row, column] = values[row - 1, column]
                else:
                    values[row, column] = np.arcsinh(residuals[row, column] / knee[column])
            wanted += row == rows[wanted]
    return values


@compiled(error_model="numpy")
def smooth(
    age: FloatArray, values: FloatArray, life: IntArray, rows: IntArray, spans: FloatArray, early_span: float
) -> FloatArray:
    """Means weighted by elapsed time, the mean of the first readings, and the mean step between readings.

    All are 0 until a reading is taken.
    """
    views, columns = len(spans) + 1, values.shape[1]
    smoothed = np.zeros((len(rows), views + 1, columns))
    mean, weight, first_read = np.zeros((views, columns)), np.zeros((views, columns)), np.zeros(columns)
    roughness, previous = np.zeros(columns), np.zeros(columns)
    wanted, gap, decay = 0, np.nan, np.ones(views)
    for row in range(len(age)):
        if wanted == len(rows):
            break
        if life[row] != life[rows[wanted]]:
            continue
        is_first = row == 0 or life[row] != life[row - 1]
        if not is_first and age[row - 1] - age[row] != gap:
            gap = age[row - 1] - age[row]
            for view in range(len(spans)):
                decay[view] = np.exp(gap / spans[view])
        # Slices would be shorter to write, and several times slower.
        for view in range(views):
            for column in range(columns):
                if is_first:
                    mean[view, column], weight[view, column], roughness[column] = 0.0, 0.0, 0.0
                else:
                    weight[view, column] *= decay[view]
        for column in range(columns):
            value = values[row, column]
            if np.isnan(value):
                continue
            if weight[-1, column] == 0:
                first_read[column], previous[column] = age[row], value
            is_early = age[row] - first_read[column] <= early_span * (1 + 1e-9)
            for view in range(views if is_early else views - 1):
                weight[view, column] += 1
                mean[view, column] += (value - mean[view, column]) / weight[view, column]
            roughness[column] += (abs(value - previous[column]) - roughness[column]) / weight[-2, column]
            previous[column] = value
        if row == rows[wanted]:
            for view in range(views + 1):
                for column in range(columns):
                    smoothed[wanted, view, column] = mean[view, column] if view < views else roughness[column]
            wanted += 1
    return smoothed
