"""A fleet's lifetime model: the ways in which a component fails, and how its attributes stretch its life."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from cbm.domain.economics import Economics
from cbm.lifetime.distribution import LARGEST_LOG, LAST_HAZARD, Lifetime
from cbm.lifetime.effects import Effects
from cbm.lifetime.families import FAMILIES, WEIBULL, Competing
from cbm.lifetime.hazard_curve import HazardCurve
from cbm.lifetime.weibull import Weibull
from cbm.support.arrays import BoolArray, FloatArray

_TIMES_THE_OLDEST = 100.0


@dataclass(frozen=True)
class Doubt:
    """Equally likely Weibulls, and the life to expect while nobody knows which is true: the posterior predictive."""

    predictive: HazardCurve
    shapes: tuple[float, ...]
    scales: tuple[float, ...]


@dataclass(frozen=True)
class Cause:
    """One way to fail. It ends the life or, with `is_repair`, is mended and leaves the component as old as it was.

    With `doubt`, the shape and the scale are only the middle of what is possible.
    """

    distribution: str
    shape: float
    scale: float
    mode: str = ""
    is_repair: bool = False
    failures: float = 0.0
    doubt: Doubt | None = None

    @cached_property
    def lifetime(self) -> Lifetime:
        return self.doubt.predictive if self.doubt else FAMILIES[self.distribution](self.shape, self.scale)

    def possible_failures(self, ages: FloatArray) -> FloatArray:
        """The cumulative hazard from each of these rising ages to the next, by each possible lifetime or the one."""
        if self.doubt is None:
            return -self.lifetime.log_conditional_survival(ages[:-1], np.diff(ages))[None]
        shapes, scales = np.array([self.doubt.shapes, self.doubt.scales])[..., None]
        with np.errstate(divide="ignore"):
            return np.diff(np.exp(np.minimum(shapes * (np.log(ages) - np.log(scales)), LARGEST_LOG)))


@dataclass(frozen=True)
class LifeModel:
    """Independent `causes`, on the clock of a typical asset. `oldest_age` is the greatest on record.

    `weibull` sums them up where that differs from the likeliest one. `rests_on` says in words what was learned from
    besides the records. No planned replacement is advised before `earliest_replacement`.
    """

    causes: tuple[Cause, ...]
    effects: Effects = field(default_factory=Effects)
    oldest_age: float = 0.0
    weibull: Weibull | None = None
    rests_on: str = ""
    earliest_replacement: float = 0.0

    @staticmethod
    def of(lifetime: "Weibull | LifeModel") -> "LifeModel":
        if isinstance(lifetime, LifeModel):
            return lifetime
        return LifeModel((Cause(WEIBULL, lifetime.shape, lifetime.scale),))

    @cached_property
    def ending(self) -> Lifetime | None:
        """The time to a failure that ends the life; None if all on record were repaired."""
        return self._first_of(is_repair=False)

    @cached_property
    def repairs(self) -> Lifetime | None:
        """Its cumulative hazard is the expected number of repairs."""
        return self._first_of(is_repair=True)

    @cached_property
    def any_failure(self) -> Lifetime:
        return Competing.of(tuple(cause.lifetime for cause in self.causes))

    @property
    def is_in_doubt(self) -> bool:
        return any(cause.doubt for cause in self.causes)

    @property
    def is_repair(self) -> BoolArray:
        """(causes,)."""
        return np.array([cause.is_repair for cause in self.causes])

    def severities(self, economics: Economics) -> FloatArray:
        """What each cause costs, in units of the failure cost; (causes,)."""
        return np.array([economics.severity(cause.mode, is_repair=cause.is_repair) for cause in self.causes])

    def last_age(self, start: float = 0.0) -> float:
        """An age that no life reaches from `start`. Where none ends by itself, one far past those on record."""
        ending = [cause.lifetime for cause in self.causes if not cause.is_repair]
        ages = [float(each.age_at(each.cumulative_hazard(start) + LAST_HAZARD)) for each in ending]
        return max(min(ages, default=_TIMES_THE_OLDEST * self.oldest_age), start)

    def expected_failures(self, age: FloatArray, horizon: FloatArray | float) -> FloatArray:
        """Each cause's cumulative hazard over the horizon, (causes, ...)."""
        return np.array([-cause.lifetime.log_conditional_survival(age, horizon) for cause in self.causes])

    def _first_of(self, *, is_repair: bool) -> Lifetime | None:
        parts = tuple(cause.lifetime for cause in self.causes if cause.is_repair == is_repair)
        return Competing.of(parts) if parts else None
