"""The ages at which lives are decided on."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from cbm.domain.histories import Histories, Moments
from cbm.lifetime.completion import Completion
from cbm.support.arrays import FloatArray, IntArray
from cbm.support.groups import positions_within

_MOST_DECISIONS = 3_000_000
_MOST_DECISIONS_WITHIN_INTERVALS = 300_000
"""Past these numbers the replay decides less often than the plant does, which overstates costs a little."""


def in_intervals(age: FloatArray, interval: float) -> FloatArray:
    """Ages as multiples of the interval, rounded so that the time unit cannot break a tie."""
    return np.round(age / interval, 7)


@dataclass(frozen=True)
class Schedule:
    """Life `i` is decided on `counts[i]` times, at `first[i]`, `first[i] + 1`, ... times `step`."""

    step: float
    first: IntArray
    counts: IntArray

    @classmethod
    def of(cls, lives: Histories | Completion, interval: float, decide_every: float | None = None) -> Self:
        """Every multiple of the step under observation; a decision at the failure age comes too late."""
        step, exposure = decide_every or interval, float((lives.end_age - lives.entry_age).sum())
        if step < interval:
            step = min(step * max(np.ceil(exposure / step / _MOST_DECISIONS_WITHIN_INTERVALS), 1), interval)
        step *= max(np.ceil(exposure / step / _MOST_DECISIONS), 1)
        entry, end = in_intervals(lives.entry_age, step), in_intervals(lives.end_age, step)
        first = np.maximum(np.ceil(entry), 1)
        last = np.where(lives.failed, np.ceil(end) - 1, np.floor(end))
        return cls(float(step), first.astype(np.int64), np.maximum(last - first + 1, 0).astype(np.int64))

    def select(self, lives: IntArray) -> "Schedule":
        return Schedule(self.step, self.first[lives], self.counts[lives])

    @cached_property
    def life(self) -> IntArray:
        return np.repeat(np.arange(len(self.counts)), self.counts)

    def moments(self) -> Moments:
        return Moments(self.life, (self.first[self.life] + positions_within(self.counts)) * self.step)
