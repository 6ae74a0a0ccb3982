"""Measurements that move together, such as the temperatures of a motor's windings."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from cbm.normal.blocks import Blocks
from cbm.support.arrays import BoolArray, FloatArray, IntArray

_NEIGHBOURLY, _TWINNED = 0.6, 0.95
_FEWEST_CHANGES, _MOST_CHANGES = 30, 5_000


@dataclass(frozen=True)
class Twins:
    """Each of the `first` measurements follows a `second` so closely, by a `slope`, that their gap is watched too.

    A gap shows one reading leave the other, where the load hides that in either alone.
    """

    first: IntArray
    second: IntArray
    slope: FloatArray

    @classmethod
    def of(cls, blocks: Blocks, may_pair: BoolArray) -> Self:
        changes = _changes(blocks.values, blocks.life)
        closeness = _correlations(changes) * np.outer(may_pair, may_pair)
        own = np.flatnonzero(closeness.max(axis=1) > _TWINNED)
        first, second = np.unique(np.sort([own, closeness[own].argmax(axis=1)], axis=0), axis=1)
        size = changes.abs().mean().to_numpy()
        return cls(first, second, size[first] / size[second])

    def with_gaps(self, values: FloatArray) -> FloatArray:
        """(rows, measurements) -> (rows, measurements and then gaps)."""
        return np.hstack([values, values[:, self.first] - self.slope * values[:, self.second]])


def neighbours(readings: FloatArray, life: IntArray) -> BoolArray:
    """Which measurements move together, (measurements, measurements), if only because the load moves them both."""
    return np.abs(_correlations(_changes(readings, life))) > _NEIGHBOURLY


def _changes(values: FloatArray, life: IntArray) -> pd.DataFrame:
    """From one row to the next, so that neither offsets nor ageing can make two measurements agree."""
    rows = np.flatnonzero(np.diff(life) == 0)
    rows = rows[:: 1 + len(rows) // _MOST_CHANGES]
    return pd.DataFrame(values[rows + 1] - values[rows])


def _correlations(changes: pd.DataFrame) -> FloatArray:
    """By rank, and 0 for a measurement with itself."""
    return np.nan_to_num(changes.rank().corr(min_periods=_FEWEST_CHANGES).to_numpy()) * (1 - np.eye(changes.shape[1]))
