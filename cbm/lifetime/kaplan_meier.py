"""The product-limit estimate of survival, with censoring and late entry."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from cbm.lifetime.ages import Ages
from cbm.support.arrays import BoolArray, FloatArray

_MOST_ROUNDS = 1000
_SETTLED = 1e-6


@dataclass(frozen=True)
class KaplanMeier:
    """Survival just after each distinct failure age, and the lives under observation at that age."""

    age: FloatArray
    survival: FloatArray
    at_risk: FloatArray

    def survival_at(self, age: ArrayLike) -> FloatArray:
        """The share that outlives `age`; it stays level after the last failure."""
        return np.append(1.0, self.survival)[np.searchsorted(self.age, np.asarray(age), side="right")]


def kaplan_meier(
    entry_age: FloatArray, end_age: FloatArray, failed: BoolArray, weight: FloatArray | None = None
) -> KaplanMeier:
    """The estimate from (lives,) arrays, with an entry per distinct failure age. See [kaplan-meier].

    A life is at risk after its entry age, up to and including its end age.
    """
    weight = np.ones(len(end_age)) if weight is None else weight
    counted = failed & (end_age > entry_age)
    age, position = np.unique(end_age[counted], return_inverse=True)
    at_risk = lives_at_risk(entry_age, end_age, weight, age)
    survival = np.cumprod(1 - np.bincount(position, weight[counted]) / at_risk, dtype=np.float64)
    return KaplanMeier(age.astype(float), survival, at_risk)


def lives_at_risk(entry_age: FloatArray, end_age: FloatArray, weight: FloatArray, age: FloatArray) -> FloatArray:
    """The summed weight of the lives under observation at each age."""

    def before(ages: FloatArray) -> FloatArray:
        order = np.argsort(ages)
        return np.append(0.0, np.cumsum(weight[order]))[np.searchsorted(ages[order], age)]

    return before(entry_age) - before(end_age)


def turnbull(ages: Ages) -> KaplanMeier:
    """The product-limit estimate where some failures were found later, and `kaplan_meier` where none was.

    Each of those is shared among the ages of its window, in proportion to the estimate, until that settles. See
    [turnbull].
    """
    later = ages.is_found_later
    as_found = kaplan_meier(ages.entry, ages.end, ages.failed, ages.weight)
    if not later.any():
        return as_found
    age, size, weight = as_found.age, len(as_found.age), ages.weight[later]
    first, past = (np.searchsorted(age, edge[later], side="right") for edge in (ages.last_good, ages.end))
    as_late = np.bincount(past - 1, weight, size)
    exact = np.bincount(np.searchsorted(age, ages.end[ages.failed]), ages.weight[ages.failed], size) - as_late
    mass = np.full(size, 1 / size)
    for _ in range(_MOST_ROUNDS):
        failed_by = np.append(0.0, np.cumsum(mass))
        pull = weight / np.maximum(failed_by[past] - failed_by[first], 1e-12)
        shared = mass * np.cumsum(np.bincount(first, pull, size + 1) - np.bincount(past, pull, size + 1))[:-1]
        gone_early = np.append(0.0, np.cumsum(shared - as_late))[:-1]
        at_risk = np.maximum(as_found.at_risk - gone_early, 1e-12)
        survival = np.cumprod(1 - np.clip((exact + shared) / at_risk, 0, 1))
        mass, before = -np.diff(survival, prepend=1.0), mass
        if np.abs(mass - before).sum() < _SETTLED:
            break
    kept = mass > _SETTLED * mass.sum()
    return KaplanMeier(age[kept], survival[kept], at_risk[kept])
