"""Arrays whose values fall into numbered groups."""

import numpy as np
from numpy.typing import ArrayLike

from cbm.support.arrays import FloatArray, IntArray


def offsets_of(counts: IntArray) -> IntArray:
    """Where each of consecutive groups of these sizes starts, and where the last one ends."""
    return np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)


def positions_within(counts: IntArray) -> IntArray:
    """0, 1, 2, ... starting again in each of consecutive groups of these sizes."""
    return np.arange(counts.sum()) - np.repeat(offsets_of(counts)[:-1], counts)


def highest(group: ArrayLike, values: ArrayLike, groups: int) -> FloatArray:
    """The highest value in each group, and minus infinity in one that has none."""
    result = np.full(groups, -np.inf)
    np.maximum.at(result, np.asarray(group), np.asarray(values, dtype=float))
    return result


def lowest(group: ArrayLike, values: FloatArray, groups: int) -> FloatArray:
    """The lowest value in each group, and infinity in one that has none."""
    return -highest(group, -values, groups)
