"""From the sums of all parts to a row per asset and window."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from cbm.domain.findings import Finding
from cbm.sources.dense import kernels
from cbm.sources.dense.catalogue import Catalogue
from cbm.sources.dense.cells import Runs, Sums
from cbm.sources.dense.cuts import Cuts
from cbm.sources.dense.days import DAY_BITS, DAY_MASK
from cbm.sources.dense.kernels import GRADE_BITS, GRADE_MASK, IDLE, KIND_BITS, NEAR_STOP, STOPPED
from cbm.sources.dense.stops import places_in
from cbm.support.arrays import BoolArray, FloatArray, IntArray

ROW_BITS = 40
"""In `Sums.row`, the number of the part stands before so many bits."""
_REASONS = {
    STOPPED: ("stopped_or_dead", "they are next to nothing, as from a stopped machine or a dead sensor"),
    kernels.ERROR_CODE: ("error_code", "they are error codes, or look like them"),
    kernels.POOR_QUALITY: ("poor_quality", "their quality is not good"),
    kernels.OUT_OF_RANGE: ("outside_valid_range", "they are outside valid_ranges"),
    kernels.UNREADABLE: ("unreadable_reading", "they are no numbers"),
}


@dataclass(frozen=True)
class Windows:
    """The first four are by window, and the others (measurement, window). `last` and `row` are as in `Sums`.

    `is_unusable` marks a measurement that was read in the window, but never soundly.
    """

    asset: IntArray
    last: IntArray
    row: IntArray
    is_idle: BoolArray
    level: FloatArray
    peak: FloatArray
    spread: FloatArray
    is_unusable: BoolArray


def into_windows(sums: Sums, catalogue: Catalogue, cuts: Cuts, idle_days: IntArray, days_a_window: int) -> Windows:
    """Each measurement counts by its best grade of readings in the window."""
    asset_day = catalogue.asset[sums.series] << DAY_BITS | sums.day
    sums = _graded_for_idle_days(sums, asset_day, catalogue, idle_days)
    is_kept = (places_in(cuts.mixed_days, asset_day) < 0) & (sums.kind & GRADE_MASK != kernels.AT_EVENT)
    sums, asset_day = sums.take(is_kept), asset_day[is_kept]
    piece, first_day = sums.kind >> GRADE_BITS, asset_day - sums.day % days_a_window
    if days_a_window > 1:
        piece = piece + np.searchsorted(cuts.days, asset_day) - np.searchsorted(cuts.days, first_day)
    keys, window = np.unique(first_day << KIND_BITS | piece, return_inverse=True)
    width = len(catalogue.names)
    place = window * width + catalogue.measurement[sums.series]
    sums = replace(sums, key=place << GRADE_BITS | sums.kind & GRADE_MASK).merged()

    window, measurement = np.divmod(sums.key >> GRADE_BITS, max(width, 1))
    newest = Runs(window).place_of_highest(sums.last)
    last, row = sums.last[newest], sums.row[newest]
    best = Runs(sums.key >> GRADE_BITS).starts
    sums, window, measurement = sums.take(best), window[best], measurement[best]
    grade = sums.key & GRADE_MASK

    def anywhere(marked: BoolArray) -> BoolArray:
        return np.bincount(window[marked], minlength=len(keys)) > 0

    # Readings near a stop stand in for sound ones only if the machine did run in the window.
    is_used = (grade <= IDLE) & ~((grade == NEAR_STOP) & anywhere(grade == STOPPED)[window])
    is_reading = ~catalogue.is_meter[measurement]
    is_shown = anywhere(is_used & is_reading) | ~anywhere(grade == STOPPED)

    def spread_out(values: np.ndarray, marked: BoolArray, otherwise: float) -> np.ndarray:
        table = np.full((width, len(keys)), otherwise)
        table[measurement[marked], window[marked]] = values[marked]
        return table[:, is_shown]

    with np.errstate(invalid="ignore", over="ignore"):  # Those that are not used may be infinite.
        level, spread = sums.level_and_spread()
    return Windows(
        (keys >> KIND_BITS + DAY_BITS)[is_shown],
        last[is_shown],
        row[is_shown],
        anywhere(grade == IDLE)[is_shown],
        spread_out(level, is_used, np.nan),
        spread_out(sums.high, is_used, np.nan),
        spread_out(spread, is_used, np.nan),
        spread_out(~is_used, is_reading, False),
    )


def _graded_for_idle_days(sums: Sums, asset_day: IntArray, catalogue: Catalogue, idle_days: IntArray) -> Sums:
    """Such a day is left out of a longer window. On its own it stays, for the checks that know the whole life."""
    if not len(idle_days):
        return sums
    idle_assets = np.unique(catalogue.asset[idle_days >> DAY_BITS] << DAY_BITS | idle_days & DAY_MASK)
    is_near = (places_in(idle_assets, asset_day) >= 0) & ~catalogue.is_meter[catalogue.measurement[sums.series]]
    at_best = np.where(places_in(idle_days, sums.key >> KIND_BITS) >= 0, IDLE, is_near * NEAR_STOP)
    return replace(sums, key=sums.key & ~GRADE_MASK | np.maximum(sums.key & GRADE_MASK, at_best))


def left_out(sums: Sums, catalogue: Catalogue, is_numeric: BoolArray, labels: list[str]) -> Iterator[Finding]:
    """A finding for each measurement and reason, at the newest such reading."""
    sums = sums.take(np.isin(sums.key & GRADE_MASK, list(_REASONS)))
    sums = replace(sums, key=catalogue.measurement[sums.series] << GRADE_BITS | sums.key & GRADE_MASK).merged()
    for key, count, place in zip(sums.key.tolist(), sums.count.tolist(), sums.row.tolist(), strict=True):
        name, (check_name, why) = catalogue.names[key >> GRADE_BITS], _REASONS[key & GRADE_MASK]
        message = f"{count:,} readings of {name}, up to this one, are left out of the windows, since {why}."
        if key & GRADE_MASK in (STOPPED, kernels.ERROR_CODE):
            message += f' If such values are real, set keep_as_read = ["{name}"].'
        part, row = divmod(place, 1 << ROW_BITS)
        if is_numeric[key >> GRADE_BITS]:
            yield Finding("warning", check_name, message, labels[part], row)
