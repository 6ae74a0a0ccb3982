"""Spikes and dips: a reading that jumps away from its predecessor and comes straight back."""

import numpy as np

from cbm.prognostics.trend.memory import running_sums
from cbm.support.arrays import BoolArray, FloatArray

_SIGMAS = 2.0
_FEWEST_CHANGES = 5
_ROUNDS = 3


def outliers_of_lives(values: FloatArray, first: BoolArray) -> BoolArray:
    """Which readings are outliers, of lives laid end to end that each start at a `first` row; all are (rows,).

    Equations 1 to 4 of [online-trend]: a row is judged when the next one comes. Its equations 3 and 4 repeat the spike,
    so we take the dip from its text. The usual changes are the life's own so far, not those of earlier data.
    """
    into = np.where(first, 0.0, values - np.roll(values, 1))
    outlier = np.zeros(len(values), dtype=bool)
    # One large spike would hide every smaller one after it, so each round leaves out those that the last one found.
    for _ in range(_ROUNDS):
        outlier = _judge(into, first, usual=~(first | outlier | np.roll(outlier, 1)))
    return outlier


def _judge(into: FloatArray, first: BoolArray, usual: BoolArray) -> BoolArray:
    """Compare the changes into and out of each row with the `usual` changes before it."""
    rises, falls, out_of = np.maximum(into, 0), np.maximum(-into, 0), np.roll(into, -1)
    terms = np.where(usual, [usual, into > 0, rises, rises**2, into < 0, falls, falls**2], 0.0)
    earlier = np.roll(running_sums(terms, np.where(first, 0.0, 1.0)), 1, axis=1) * ~first
    large_rise, large_fall = _unusual_size(*earlier[1:4]), _unusual_size(*earlier[4:])
    spike = (into > large_rise) & (-out_of > large_fall)
    dip = (-into > large_fall) & (out_of > large_rise)
    return (spike | dip) & (earlier[0] >= _FEWEST_CHANGES)


def _unusual_size(count: FloatArray, total: FloatArray, squares: FloatArray) -> FloatArray:
    """Where a life has never moved this way, any move is unusual."""
    count = np.maximum(count, 1)
    mean = total / count
    return mean + _SIGMAS * np.sqrt(np.maximum(squares / count - mean**2, 0))
