"""Finding in the survey when machines stood still within a day: a tag is then a small part of its level that day.

A day that is low throughout is only marked. It is judged with the readings of tables, against the whole life.
"""

from dataclasses import dataclass

import numpy as np

from cbm.sources.dense.catalogue import Catalogue
from cbm.sources.dense.cells import Counts
from cbm.sources.dense.days import DAY_BITS
from cbm.sources.dense.histogram import Histogram
from cbm.sources.dense.kernels import KIND_BITS, SIZE_OF_ONE
from cbm.sources.dense.sorted_keys import Runs, places_in
from cbm.support.arrays import BoolArray, IntArray

_FALL = 3
"""A stop is a fall by so many size classes, which are powers of two: always to an eighth, never to a quarter."""
_ONE, _NO_SLOTS = np.uint64(1), np.uint64(0)


@dataclass(frozen=True)
class Stops:
    """For each day of a series, `series << DAY_BITS | day` in order.

    Readings up to `low_size` are a stopped machine's, if that is not -1. In `slots`, another of the asset's
    measurements says that it stood. On an idle day, the series never rose to the level of a running machine.
    """

    days: IntArray
    low_size: IntArray
    slots: np.ndarray
    is_idle: BoolArray


def find_stops(counts: Counts, catalogue: Catalogue, histogram: Histogram, is_real: BoolArray) -> Stops:
    """`counts` are merged, and hold only the bins of the histogram that are real."""
    runs, size = Runs(counts.series_day), counts.kind >> 1
    days = counts.key[runs.starts] >> KIND_BITS
    measurement = catalogue.measurement[days >> DAY_BITS]
    top, seen = runs.reduce(np.maximum, size), runs.reduce(np.bitwise_or, counts.slots)
    held = _highest_held(runs, counts, seen)
    usual = _usual_size(held[held > 0], measurement[held > 0], catalogue)[measurement]
    # The day's level is capped by the fleet's, since beside one spike all other readings of the day are small.
    is_running = size > (np.minimum(top, usual) - _FALL)[runs.number]
    low_size = np.maximum(np.minimum(_median(runs, size, counts.count * is_running), usual) - _FALL, 0)
    above = size - low_size[runs.number]
    is_low = above <= 0
    low_slots, run_slots = (
        runs.reduce(np.bitwise_or, np.where(marked, counts.slots, _NO_SLOTS)) for marked in (is_low, ~is_low)
    )
    # A small machine reads far less than the fleet even while it runs. It has run if its day has two clear levels.
    has_run = (top > np.maximum(usual - _FALL, 0)) | (
        (top > 0)
        & (np.bitwise_count(low_slots & run_slots) < np.bitwise_count(low_slots & ~run_slots))
        & (runs.reduce(np.add, counts.count * (above == 1)) == 0)
    )

    def total(values: np.ndarray) -> np.ndarray:
        return np.bincount(measurement, values * has_run, len(catalogue.names))

    lows, highest_lows, next_up = (
        total(runs.reduce(np.add, counts.count * marked)) for marked in (is_low, above == 0, above == 1)
    )
    # Noise and signed values reach 0 by degrees, so they leave no gap above the low readings.
    by_nature = (4 * next_up > highest_lows) & (10 * highest_lows > next_up) & (3 * (highest_lows + next_up) > lows)
    # Whole numbers leave a gap above 0 too. Unlike a stop's, their zeros are scattered among other values.
    is_scattered = total(np.bitwise_count(low_slots & ~run_slots)) < total(np.bitwise_count(low_slots & run_slots))
    is_counter = histogram.zero_share(is_real) >= np.where(is_scattered, 0.5, 0.9)
    by_nature |= histogram.is_whole(is_real) & (is_counter | (is_scattered & is_real[:, 2 * SIZE_OF_ONE]))
    tells = ~(by_nature | catalogue.is_spared | catalogue.is_meter)[measurement]
    low_slots = np.where(tells & has_run, low_slots, _NO_SLOTS)
    stood = _of_the_asset(_without_dropouts(low_slots, run_slots), catalogue.asset_days(days))
    others = np.where(catalogue.is_meter[measurement], _NO_SLOTS, stood & ~low_slots)
    return Stops(days, np.where(tells & has_run, low_size, -1), others, tells & ~has_run)


def _highest_held(runs: Runs, counts: Counts, seen: np.ndarray) -> IntArray:
    """The highest size that each day kept for a while, as a machine that runs for an hour does and spikes do not."""
    size, of_day = counts.kind >> 1, runs.reduce(np.add, counts.count)
    per_slot = (of_day / np.bitwise_count(seen))[runs.number]
    lasts = (4 * counts.count >= per_slot * np.bitwise_count(counts.slots)) & (50 * counts.count > of_day[runs.number])
    return runs.reduce(np.maximum, size * lasts)


def _median(runs: Runs, size: IntArray, weights: IntArray) -> IntArray:
    """The weighted median size of each day, whose cells are in order of size."""
    passed, total = np.cumsum(weights), runs.reduce(np.add, weights)
    before = (passed - weights)[runs.starts]
    return size[np.searchsorted(passed, before + (total + 1) // 2)]


def _usual_size(daily: IntArray, measurement: IntArray, catalogue: Catalogue) -> IntArray:
    """What a running machine reads: what one day in ten reaches, since a standby machine mostly stands."""
    sizes = 2 * SIZE_OF_ONE + 2
    days = np.bincount(measurement * sizes + daily, minlength=len(catalogue.names) * sizes).reshape(-1, sizes).cumsum(1)
    return np.asarray((days < 0.9 * days[:, -1:]).sum(axis=1))


def _without_dropouts(low: np.ndarray, running: np.ndarray) -> np.ndarray:
    """Where low readings are strewn over the day, only whole slots of them, and their edges, are a stop."""
    whole = low & ~running
    is_strewn = 2 * np.bitwise_count(low & running).astype(int) > np.bitwise_count(running)
    return np.where(is_strewn, low & (whole | whole << _ONE | whole >> _ONE), low)


def _of_the_asset(slots: np.ndarray, asset_day: IntArray) -> np.ndarray:
    """For each day of a series, the slots of all series of its asset."""
    marked = np.flatnonzero(slots)
    days, place = np.unique(asset_day[marked], return_inverse=True)
    joined = np.zeros(len(days) + 1, np.uint64)
    np.bitwise_or.at(joined, place, slots[marked])
    return np.asarray(joined[places_in(days, asset_day)])
