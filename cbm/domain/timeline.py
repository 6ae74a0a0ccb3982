"""The dates of ages that have passed."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from cbm.support.arrays import BoolArray, FloatArray, IntArray, TextArray


@dataclass(frozen=True)
class Timeline:
    """Moments whose age and time are both on record, in any order. Input by age has none.

    `life` numbers them by `life_id`, and `time` is in seconds since 1970. `has_install` says of each life whether its
    first moment is a logged one.
    """

    life_id: TextArray = field(default_factory=lambda: np.empty(0, dtype=object))
    has_install: BoolArray = field(default_factory=lambda: np.empty(0, dtype=bool))
    life: IntArray = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    age: FloatArray = field(default_factory=lambda: np.empty(0))
    time: FloatArray = field(default_factory=lambda: np.empty(0))
    zone: str = "UTC"

    def days(self, life_id: TextArray, age: FloatArray) -> TextArray:
        """The last date on which each life had this age; None for an unknown life. Use is even between moments."""
        if not len(self.life):
            return np.full(len(age), None)
        life, (keys, times) = self._numbers(life_id), self._sorted
        first, past = (np.searchsorted(keys.real, life, side=side) for side in ("left", "right"))
        after = np.searchsorted(keys, life + 1j * age, side="right")
        before, after = (np.clip(each, first, past - 1) for each in (after - 1, after))
        gap = keys.imag[after] - keys.imag[before]
        share = np.divide(age - keys.imag[before], gap, out=np.zeros(len(age)), where=gap > 0)
        return self._dates(np.where(past > first, times[before] + share * (times[after] - times[before]), np.nan))

    def installed_on(self, life_id: TextArray) -> TextArray:
        """None where no install is logged."""
        start = np.full(len(self.life_id), np.nan)
        np.fmin.at(start, self.life, self.time)
        return self._dates(np.append(np.where(self.has_install, start, np.nan), np.nan)[self._numbers(life_id)])

    @cached_property
    def _sorted(self) -> tuple[np.ndarray, FloatArray]:
        order = np.lexsort((self.time, self.age, self.life))
        return (self.life + 1j * self.age)[order], self.time[order]

    @cached_property
    def _names(self) -> pd.Index:
        return pd.Index(self.life_id, dtype=object)

    def _numbers(self, life_id: TextArray) -> IntArray:
        return self._names.get_indexer(pd.Index(life_id, dtype=object))

    def _dates(self, time: FloatArray) -> TextArray:
        moments = pd.DatetimeIndex(np.round(time).astype("datetime64[s]"), tz="UTC")
        return moments.tz_convert(self.zone).tz_localize(None).to_numpy().astype("datetime64[D]").astype(object)
