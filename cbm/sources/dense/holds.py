"""Means over time for tags that are stored when they change, where each value holds until the next.

Within a batch and a window, the second pass weighs each reading itself. The last one's weight depends on other parts,
so it is added here.
"""

import numpy as np

from cbm.domain.calendar import DAY
from cbm.sources.dense.catalogue import Catalogue
from cbm.sources.dense.cells import Counts, Edges, Sums
from cbm.sources.dense.cuts import Cuts
from cbm.sources.dense.days import DAY_BITS, NO_DAY, midnights
from cbm.sources.dense.kernels import GRADE_BITS, GRADE_MASK, SLOTS
from cbm.sources.dense.sorted_keys import Runs
from cbm.support.arrays import BoolArray, IntArray

_UNEVEN, _OFTEN = 3, 0.1
"""A day is uneven if its rows come at rates that differ by this factor, and a tag if this share of its days is."""


def uneven_series(counts: Counts, series: int) -> BoolArray:
    """`counts` are merged. One long gap is an outage and no other rate, so a rate takes two gaps in a row."""
    counts = counts.take(counts.day > NO_DAY)
    days = Runs(counts.series_day)
    shortest, longest = days.reduce(np.minimum, counts.shortest), days.reduce(np.maximum, counts.longest)
    # Where files share a day's rows between them, their gaps add up to more than the day's span, and say nothing.
    slots = days.reduce(np.bitwise_or, counts.slots)
    span = np.frexp(slots.astype(float))[1] - np.bitwise_count((slots - np.uint64(1)) & ~slots).astype(int)
    tells = (longest > 0) & (days.reduce(np.add, counts.covered) <= span * DAY * 1e6 / SLOTS)
    own, is_uneven = counts.series[days.starts], tells & (longest > _UNEVEN * shortest)
    return np.bincount(own, is_uneven, series) > _OFTEN * np.bincount(own, longest > 0, series)


def held_over(edges: Edges, catalogue: Catalogue, cuts: Cuts, zone: str, window_seconds: int) -> Sums:
    """What each last reading adds to the rest of its own window, and to the start of the next that has readings."""
    edges = edges.take(np.lexsort((edges.is_last, edges.time, edges.series)))
    start, end = _window_of(edges, zone, window_seconds * 1_000_000)
    own = np.flatnonzero(edges.is_last)
    following = np.minimum(own + 1, len(edges.key) - 1)
    has_next = (following > own) & (edges.series[following] == edges.series[own])
    until = np.where(has_next, edges.time[following], end[own])
    next_cut = _next_cut(catalogue.asset[edges.series[own]], edges.time[own], cuts)
    rest = np.minimum.reduce([until, end[own], next_cut]) - edges.time[own]
    goes_on = has_next & (until >= end[own]) & (until <= next_cut) & (until > start[following])
    later = edges.key[following] >> GRADE_BITS << GRADE_BITS | edges.key[own] & GRADE_MASK
    keys, held = np.append(edges.key[own], later[goes_on]), edges.take(np.append(own, own[goes_on]))
    weight = np.append(np.maximum(rest, 1), (until - start[following])[goes_on]) / 1e6
    sums = np.zeros((len(keys), 4))
    with np.errstate(over="ignore"):  # An instrument's code for overload
        sums[:, 0], sums[:, 2] = weight * held.value, weight * held.value**2
    return Sums(keys, np.zeros_like(keys), weight, sums, held.value, held.value, held.time, held.row)


def _window_of(edges: Edges, zone: str, length: int) -> tuple[IntArray, IntArray]:
    """The start and the end of each one's window or, if that is longer, of its day."""
    begin, end = midnights(zone)[edges.day], midnights(zone)[edges.day + 1]
    start = begin + (edges.time - begin) // length * length
    return start, np.minimum(start + length, end)


def _next_cut(asset: IntArray, time: IntArray, cuts: Cuts) -> IntArray:
    """No value holds past an event, which may have put in another component."""
    owner = cuts.days >> DAY_BITS
    place = np.searchsorted(owner + 1j * cuts.times, asset + 1j * time)
    return np.where(np.append(owner, -1)[place] == asset, np.append(cuts.times, 0)[place], np.iinfo(np.int64).max)
