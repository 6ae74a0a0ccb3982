"""One degradation indicator from several measurements: their distance from a self-organising map of healthy ones."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from cbm.domain.histories import Histories
from cbm.prognostics.normalisation import Normaliser
from cbm.support.arrays import FloatArray
from cbm.support.errors import NotEnoughEvidenceError
from cbm.support.groups import positions_within

_SIDE = 4
_NEIGHBOURHOOD_WIDTHS = np.geomspace(2.0, 0.5, 15)
_HEALTHY_SHARE = 0.25
_MOST_HEALTHY_READINGS = 2000
_WILDEST_READING = 1e6


@dataclass(frozen=True)
class DegradationIndicator:
    measurement_names: tuple[str, ...]
    normaliser: Normaliser
    units: FloatArray

    @classmethod
    def fit(cls, histories: Histories, rng: np.random.Generator) -> Self:
        """Readings count as healthy in the first quarter of their life's inspections."""
        normaliser = Normaliser.fit(histories)
        if not len(normaliser.columns):
            raise NotEnoughEvidenceError("no measurement varies enough to show degradation")
        life = histories.life_of_row
        position = positions_within(histories.inspection_counts)
        healthy = np.flatnonzero(position < _HEALTHY_SHARE * histories.inspection_counts[life])
        sample = rng.permutation(healthy)[:_MOST_HEALTHY_READINGS]
        return cls(histories.measurement_names, normaliser, train_map(normaliser.apply(histories).readings[sample]))

    def values(self, histories: Histories) -> FloatArray:
        """The distance to the nearest unit, (inspections,): the quantisation error of [product-limit], section 3.1.

        We put it on a log scale, which tames a runaway count.
        """
        chosen = histories.with_columns(self.measurement_names, histories.condition_names)
        readings = np.clip(self.normaliser.apply(chosen).readings, -_WILDEST_READING, _WILDEST_READING)
        is_new = np.diff(readings, axis=0, prepend=np.nan).any(axis=1)  # Counts mostly repeat.
        return np.log1p(KDTree(self.units).query(readings[is_new])[0])[np.cumsum(is_new) - 1]


def train_map(readings: FloatArray) -> FloatArray:
    """Kohonen's batch map, started on the plane of the first two principal components; (units, measurements)."""
    grid = np.indices((_SIDE, _SIDE)).reshape(2, -1).T.astype(float)
    centre = readings.mean(axis=0)
    _, strengths, axes = np.linalg.svd(readings - centre, full_matrices=False)
    plane = strengths[:2, None] * axes[:2] / np.sqrt(len(readings))
    units = centre + (grid - grid.mean())[:, : len(plane)] @ plane
    apart = cdist(grid, grid, "sqeuclidean")
    for width in _NEIGHBOURHOOD_WIDTHS:
        pull = np.exp(-apart / (2 * width**2))[:, cdist(readings, units).argmin(axis=1)]
        units = pull @ readings / pull.sum(axis=1, keepdims=True)
    return units
