"""Finding error codes in the survey: a value that stands alone in its size class, far from all real readings."""

from dataclasses import dataclass

import numpy as np

from cbm.sources.checks.false_readings import ABSURD, FAR, is_usual_code
from cbm.sources.dense.catalogue import Catalogue
from cbm.sources.dense.cells import Counts
from cbm.sources.dense.kernels import FAULTY
from cbm.support.arrays import BoolArray, FloatArray, IntArray

_FEWEST_REPEATS = 3


@dataclass(frozen=True)
class Histogram:
    """The whole fleet's readings, by measurement and size class."""

    count: FloatArray
    low: FloatArray
    high: FloatArray

    @classmethod
    def of(cls, counts: Counts, measurement: IntArray, measurements: int) -> "Histogram":
        place, size = measurement * FAULTY + counts.kind, measurements * FAULTY
        low, high = np.full(size, np.inf, np.float32), np.full(size, -np.inf, np.float32)
        np.minimum.at(low, place, counts.low)
        np.maximum.at(high, place, counts.high)
        return cls(
            *(each.astype(float).reshape(-1, FAULTY) for each in (np.bincount(place, counts.count, size), low, high))
        )

    def is_whole(self, among: BoolArray) -> BoolArray:
        """By measurement, as far as the ends of these classes tell."""
        return np.asarray(((np.round(self.low) == self.low) & (np.round(self.high) == self.high) | ~among).all(axis=1))

    def is_counter(self, among: BoolArray) -> BoolArray:
        """A count of faults is mostly 0, and may leap to any height."""
        return self.is_whole(among) & (2 * self.count[:, 0] >= (self.count * among).sum(axis=1))


def classes_of_codes(histogram: Histogram, catalogue: Catalogue) -> BoolArray:
    """By measurement and size class, whether it holds nothing but error codes."""
    is_used = histogram.count > 0
    is_usual = np.zeros_like(is_used)
    ends = zip(histogram.low[is_used], histogram.high[is_used], strict=True)
    is_usual[is_used] = [is_usual_code(low) and is_usual_code(high) for low, high in ends]
    is_code = np.zeros_like(is_used)
    is_whole, is_counter = histogram.is_whole(is_used & ~is_usual), histogram.is_counter(is_used & ~is_usual)
    for each in np.flatnonzero(~catalogue.is_spared):
        used = is_used[each]
        count, low, high = (values[each, used] for values in (histogram.count, histogram.low, histogram.high))
        found = _are_codes(count, low, high, is_usual[each, used], bool(is_whole[each]))
        is_code[each, used] = found & (high < 0) if is_counter[each] else found
    return is_code


def _are_codes(count: FloatArray, low: FloatArray, high: FloatArray, is_usual: BoolArray, is_whole: bool) -> BoolArray:
    is_suspect = is_usual | ((low == high) & (low != 0))
    is_real = ~is_suspect
    if not (is_real & (low != 0)).any():  # A coarse scale has one value a class.
        is_real = ~is_usual & ((low != -1) | (low < -1).any())
    if not is_real.any():
        return is_real
    bottom, top = low[is_real].min(), high[is_real].max()
    widths = np.maximum(bottom - high, low - top) / (top - bottom or abs(top) or 1)
    recurs = count >= _FEWEST_REPEATS
    # Among small whole numbers, -1 is only the next one.
    is_minus_one = (low == -1) & (not is_whole or bottom > 1)
    is_negative = (high < 0) & (bottom >= 0) & (is_usual | is_minus_one | (recurs & (widths > 0.5) & (low != -1)))
    return np.asarray(is_suspect & (is_negative | (widths > np.where(is_usual, 1, np.where(recurs, FAR, ABSURD)))))
