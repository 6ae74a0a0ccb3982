"""Life data in the one form that every fit takes: weighted, with late entry, and censored on either side."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Self

import numpy as np

from cbm.domain.histories import Histories
from cbm.lifetime.completion import Completion
from cbm.support.arrays import BoolArray, FloatArray, IntArray, TextArray

_GRID_POINTS = 1000
_INSTANT = 1e-9


@dataclass(frozen=True)
class Ages:
    """Rows that each stand for `weight` lives, watched from `entry` and seen to work at `last_good`; all are (rows,).

    A row that `failed` did so between `last_good` and `end`, which are equal if the age is known. A repair is a failed
    row of no length beside that of its `life`, which makes the likelihood that of a Poisson process.
    """

    life: IntArray
    entry: FloatArray
    last_good: FloatArray
    end: FloatArray
    failed: BoolArray
    weight: FloatArray
    mode: TextArray
    is_repair: BoolArray

    @classmethod
    def of(cls, histories: Histories, completion: Completion | None = None) -> Self:
        """The lives as recorded or as completed, and their repairs."""
        endings, repairs = completion or Completion.as_recorded(histories), histories.repairs
        last_good = end = endings.end_age
        if histories.failure_window is not None:
            after, by = histories.failure_window[endings.life].T
            last_good, end = np.where(np.isnan(after), end, after), np.where(np.isnan(by), end, by)
        mode = histories.modes[endings.ends_like]
        return cls(
            life=np.append(endings.life, repairs.life),
            entry=np.append(endings.entry_age, repairs.age * (1 - _INSTANT)),
            last_good=np.append(last_good, repairs.age),
            end=np.append(end, repairs.age),
            failed=np.append(endings.failed, np.ones(len(repairs), dtype=bool)),
            weight=np.append(endings.weight, np.ones(len(repairs))),
            mode=np.append(mode, repairs.mode),
            is_repair=np.repeat([False, True], [len(end), len(repairs)]),
        )

    @classmethod
    def exact(cls, entry: FloatArray, end: FloatArray, failed: BoolArray, weight: FloatArray | None = None) -> Self:
        """A row for each life, whose age at its end is known."""
        life, weight = np.arange(len(end)), np.ones(len(end)) if weight is None else weight
        return cls(life, entry, end, end, failed, weight, np.full(len(end), "", dtype=object), life < 0)

    @classmethod
    def completed(cls, endings: Completion) -> Self:
        return cls.exact(endings.entry_age, endings.end_age, endings.failed, endings.weight)

    def __len__(self) -> int:
        return len(self.end)

    @cached_property
    def failures(self) -> float:
        return float(self.weight[self.failed].sum())

    @property
    def is_found_later(self) -> BoolArray:
        return self.last_good < self.end

    @cached_property
    def middle(self) -> FloatArray:
        return (self.last_good + self.end) / 2

    def select(self, chosen: BoolArray | IntArray) -> Self:
        return type(self)(*(getattr(self, field.name)[chosen] for field in fields(self)))

    def shortened(self, stretch: FloatArray) -> Self:
        """The ages of lives that last so many times as long as a typical one, (lives,), on the typical one's clock."""
        return replace(
            self, **{name: getattr(self, name) / stretch[self.life] for name in ("entry", "last_good", "end")}
        )

    def counting(self, counted: BoolArray) -> Self:
        """With only these failures. Any other that ended a life censors it, midway if it was found later."""
        censored_at = np.where(counted, np.nan, self.middle)
        last_good, end = (np.where(counted, age, censored_at) for age in (self.last_good, self.end))
        return replace(self, last_good=last_good, end=end, failed=counted).select(counted | ~self.is_repair)

    @property
    def endings(self) -> Self:
        """Without the repairs."""
        return self.select(~self.is_repair) if self.is_repair.any() else self

    @property
    def watched(self) -> Self:
        """Without the rows of no length, which tell nothing."""
        has_length = self.middle > self.entry
        return self if has_length.all() else self.select(has_length)

    def condensed(self) -> Self:
        """Few rows with nearly the same likelihood: each age is shared between its neighbours on a fine grid.

        An entry becomes a censored row of negative weight, since it takes back the hazard before it.
        """
        if len(self) <= 4 * _GRID_POINTS:
            return self
        exact = self.select(~self.is_found_later & (self.end > 0))
        if not len(exact):
            return self
        is_late = exact.entry > 0
        log_age = np.log(np.append(exact.end, exact.entry[is_late]))
        weight = np.append(exact.weight, -exact.weight[is_late])
        failed = np.append(exact.failed, np.zeros(is_late.sum(), dtype=bool))
        even = np.linspace(log_age.min(), log_age.max() + _INSTANT, _GRID_POINTS)
        grid = np.union1d(even, np.sort(log_age)[:: 1 + len(log_age) // _GRID_POINTS])
        below = np.searchsorted(grid, log_age, side="right") - 1
        share, row = (log_age - grid[below]) / np.diff(grid)[below], below + len(grid) * failed
        binned = np.bincount(np.append(row, row + 1), np.append(weight * (1 - share), weight * share), 2 * len(grid))
        rows, later = np.flatnonzero(binned), self.select(self.is_found_later)
        age, size = np.exp(grid[rows % len(grid)]), len(rows) + len(later)
        return type(self)(
            life=np.arange(size),
            entry=np.append(0 * age, later.entry),
            last_good=np.append(age, later.last_good),
            end=np.append(age, later.end),
            failed=np.append(rows >= len(grid), later.failed),
            weight=np.append(binned[rows], later.weight),
            mode=np.full(size, "", dtype=object),
            is_repair=np.zeros(size, dtype=bool),
        )
