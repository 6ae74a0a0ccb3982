"""Searching many short sorted runs at once."""

import numpy as np

from cbm.support.arrays import FloatArray, IntArray
from cbm.support.compiling import compiled


@compiled()
def _first_above(offsets: IntArray, values: FloatArray, run: IntArray, wanted: FloatArray) -> IntArray:
    places = np.empty(len(run), np.int64)
    for each in range(len(run)):
        low, high = offsets[run[each]], offsets[run[each] + 1]
        while low < high:
            middle = (low + high) // 2
            if values[middle] > wanted[each]:
                high = middle
            else:
                low = middle + 1
        places[each] = low
    return places


def first_above(offsets: IntArray, values: FloatArray, run: IntArray, wanted: FloatArray) -> IntArray:
    """The place of the first value above each `wanted` in its `run`, or the run's end. `offsets` bound the runs."""
    kinds = zip((offsets, values, run, wanted), (np.int64, np.float64) * 2, strict=True)
    return np.asarray(_first_above(*(np.require(array, kind, ["C", "W"]) for array, kind in kinds)))
