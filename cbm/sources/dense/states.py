"""The state that `running_when` names: from each part's records of it to the times at which each asset stood."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from cbm.sources.dense.days import DAY_BITS, DAY_MASK, day_at, midnights
from cbm.sources.parsing.running import Standstills
from cbm.support.arrays import BoolArray, IntArray
from cbm.support.groups import positions_within

_SECOND = 1e6


@dataclass(frozen=True)
class States:
    """Records of the state. In a survey, `owner` is the series; once the parts are joined, it is the asset."""

    owner: IntArray
    time: IntArray
    runs: BoolArray

    def take(self, places: IntArray | BoolArray) -> Self:
        return type(self)(self.owner[places], self.time[places], self.runs[places])

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        none = cls(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0, bool))
        return cls(*(np.concatenate([vars(each)[name] for each in (none, *parts)]) for name in vars(none)))

    def thinned(self, zone: str) -> Self:
        """Only the first and the last record of each day's stretch in one state, which say all that the others do."""
        states = self.take(np.lexsort((self.time, self.owner)))
        stretch = (states.owner << DAY_BITS | day_at(states.time, zone)) << 1 | states.runs
        return states.take((np.diff(stretch, prepend=-1) != 0) | (np.diff(stretch, append=-1) != 0))


def switches_on(asset_days: IntArray, states: States, zone: str) -> tuple[IntArray, IntArray]:
    """For days as `asset << DAY_BITS | day`: how many switches each has, and their times, off and on by turns."""
    stood = Standstills.of(states.owner, states.time / _SECOND, states.runs)
    asset, day = asset_days >> DAY_BITS, asset_days & DAY_MASK
    begin, end = (midnights(zone)[each] / _SECOND for each in (day, day + 1))
    # Complex numbers sort by asset and then by time. An infinite time would make the product NaN.
    first = np.searchsorted(stood.asset + 1j * np.minimum(stood.end, 1e18), asset + 1j * begin, side="right")
    count = np.searchsorted(stood.asset + 1j * stood.start, asset + 1j * end) - first
    own = np.repeat(first, count) + positions_within(count)
    times = np.clip([stood.start[own], stood.end[own]], np.repeat(begin, count), np.repeat(end, count))
    return 2 * count, np.round(times.T.ravel() * _SECOND).astype(np.int64)
