"""Finding error codes in the survey: one exact value, far from all real readings."""

from dataclasses import dataclass

import numpy as np

from cbm.sources.checks.false_readings import ABSURD, FAR, is_usual_code
from cbm.sources.dense.catalogue import Catalogue
from cbm.sources.dense.cells import Counts
from cbm.sources.dense.kernels import FAULTY
from cbm.support.arrays import BoolArray, FloatArray, IntArray

_FEWEST_ASSETS = 3
_SMALLEST_USUAL_CODE = 99


@dataclass(frozen=True)
class Histogram:
    """The whole fleet's readings, (measurements, bins). A bin is a size class or, from FAULTY on, one usual code.

    `assets` counts those in which the bin held one value for a day. `bin` is that of each cell.
    """

    count: FloatArray
    low: FloatArray
    high: FloatArray
    assets: FloatArray
    bin: IntArray

    @classmethod
    def of(cls, counts: Counts, catalogue: Catalogue) -> "Histogram":
        single, bins = np.flatnonzero((counts.low == counts.high) & (counts.low != 0)), counts.kind
        large = single[np.abs(counts.low[single]) >= _SMALLEST_USUAL_CODE]
        values, place = np.unique(counts.low[large], return_inverse=True)
        is_usual = np.array([is_usual_code(value) for value in values.tolist()], dtype=bool)
        bins[large[is_usual[place]]] = (FAULTY - 1 + np.cumsum(is_usual))[place[is_usual[place]]]
        width = FAULTY + int(is_usual.sum())
        place, size = catalogue.measurement[counts.series] * width + bins, len(catalogue.names) * width
        low, high = np.full(size, np.inf, np.float32), np.full(size, -np.inf, np.float32)
        np.minimum.at(low, place, counts.low)
        np.maximum.at(high, place, counts.high)
        assets = np.bincount(
            np.unique(counts.take(single).series * size + place[single]) % max(size, 1), minlength=size
        )
        count = np.bincount(place, counts.count, size)

        def table(flat: np.ndarray) -> FloatArray:
            return flat.astype(float).reshape(-1, width)

        return cls(table(count), table(low), table(high), table(assets), bins)

    def is_whole(self, among: BoolArray) -> BoolArray:
        """By measurement, as far as the ends of these bins tell."""
        return np.asarray(((np.round(self.low) == self.low) & (np.round(self.high) == self.high) | ~among).all(axis=1))

    def zero_share(self, among: BoolArray) -> FloatArray:
        return np.asarray(self.count[:, 0] / np.maximum((self.count * among).sum(axis=1), 1))


def bins_of_codes(histogram: Histogram, catalogue: Catalogue) -> BoolArray:
    """By measurement and bin, whether it holds nothing but error codes."""
    is_used = histogram.count > 0
    is_usual = np.zeros_like(is_used)
    ends = zip(histogram.low[is_used], histogram.high[is_used], strict=True)
    is_usual[is_used] = [is_usual_code(low) and is_usual_code(high) for low, high in ends]
    is_code, is_whole = np.zeros_like(is_used), histogram.is_whole(is_used & ~is_usual)
    # A count of faults is mostly 0, and may leap to any height.
    is_counter = is_whole & (histogram.zero_share(is_used & ~is_usual) >= 0.9)
    for each in np.flatnonzero(~catalogue.is_spared):
        used = is_used[each]
        assets, low, high = (values[each, used] for values in (histogram.assets, histogram.low, histogram.high))
        found = _are_codes(assets, low, high, is_usual[each, used], bool(is_whole[each]))
        is_code[each, used] = found & (high < 0) if is_counter[each] else found
    return is_code


def _are_codes(assets: FloatArray, low: FloatArray, high: FloatArray, is_usual: BoolArray, is_whole: bool) -> BoolArray:
    """A high value of one or two assets stays: it may be a sensor at the end of its scale."""
    is_suspect = is_usual | ((low == high) & (low != 0))
    is_real = ~is_suspect
    if not (is_real & (low != 0)).any():  # A coarse scale has one value a class.
        is_real = ~is_usual & ((low != -1) | (low < -1).any())
    if not is_real.any():
        return is_real
    bottom, top = low[is_real].min(), high[is_real].max()
    widths = np.maximum(bottom - high, low - top) / (top - bottom or abs(top) or 1)
    # Among small whole numbers, -1 is only the next one.
    is_negative = (
        (high < 0) & (bottom >= 0) & np.where(low == -1, not is_whole or bottom > 1, is_usual | (widths > 0.5))
    )
    is_far = widths > np.where(is_usual, 1, np.where(assets >= _FEWEST_ASSETS, FAR, ABSURD))
    return np.asarray(is_suspect & (is_negative | is_far))
