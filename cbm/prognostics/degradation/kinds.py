"""How unlike a life is to all that have failed, by its first readings and its attributes."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from cbm.domain.histories import Histories
from cbm.prognostics.degradation.states import States
from cbm.support.arrays import BoolArray, FloatArray, IntArray
from cbm.support.names import name_key

_MOST_FAILURES = 100
_ALIKE, _UNLIKE = 1.2, 2.5
"""Distances between first readings, as a root mean square in units of how lives usually differ."""
_MOST_KINDS = 8
"""An attribute with more values than this names assets, not kinds of them."""


@dataclass(frozen=True)
class FailedKinds:
    """The `first` readings of failed lives, (failures, measurements), and by attribute the values that none had.

    The `oldest` failed at this age.
    """

    first: FloatArray
    spread: FloatArray
    untried: dict[str, tuple[str, ...]]
    oldest: float

    @classmethod
    def of(cls, lives: Histories, states: States, first: FloatArray, failed: BoolArray) -> Self:
        spread, untried = np.hypot(states.between_lives, states.noise), {}
        for name, values in lives.attributes.values.items() if failed.any() else ():
            if len(kinds := set(map(name_key, values)) - {""}) <= min(_MOST_KINDS, len(lives) / 3):
                untried[name] = tuple(sorted(kinds - set(map(name_key, values[failed]))))
        return cls(
            first[failed][-_MOST_FAILURES:],
            np.where(spread > 0, spread, np.nan),
            untried,
            float(lives.end_age[failed].max(initial=0.0)),
        )

    def unlike(self, lives: Histories, life: IntArray, first: FloatArray) -> FloatArray:
        """From 0 to 1, for these lives by number with their first readings, (n, measurements)."""
        nearest = np.full(len(first), np.inf if len(self.first) else 0.0)
        for failed in self.first:
            squares = ((first - failed) / self.spread) ** 2
            np.minimum(
                nearest, np.nansum(squares, axis=1) / np.maximum(np.isfinite(squares).sum(axis=1), 1), out=nearest
            )
        unlike = np.clip((np.sqrt(nearest) - _ALIKE) / (_UNLIKE - _ALIKE), 0.0, 1.0)
        for name, values in self.untried.items():
            unlike[lives.attributes.places(name, values, len(lives))[life] >= 0] = 1.0
        return unlike
