"""What a policy needs to know about money and time, and what an analytic optimisation gives back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from cbm.domain.histories import UNKNOWN_MODE
from cbm.support.arrays import FloatArray
from cbm.support.names import name_key

NEVER = 1.0
"""The threshold of running to failure: a policy replaces above its threshold, and no probability is above 1."""


@dataclass(frozen=True)
class Economics:
    """Risk is counted per `interval` and acted on every `decide_every`. `discount_rate` is per unit of time.

    `severities` has the cost of a failure or a repair by its mode, in units of `failure_cost`, so that all of them
    scale with that. The key is whether it is a repair, and the mode's `name_key`; an empty one is for any other mode.
    """

    interval: float
    preventive_cost: float
    failure_cost: float
    decide_every: float | None = None
    discount_rate: float = 0.0
    severities: Mapping[tuple[bool, str], float] = field(default_factory=dict)

    def severity(self, mode: str, *, is_repair: bool = False) -> float:
        return self.severities.get(
            (is_repair, name_key(mode or UNKNOWN_MODE)), self.severities.get((is_repair, ""), 1.0)
        )

    def discounted_time(self, time: FloatArray) -> FloatArray:
        """What so much service from now on is worth, in units of today's."""
        return -np.expm1(-self.discount_rate * time) / self.discount_rate if self.discount_rate else time

    @property
    def step(self) -> float:
        """The time from one decision to the next."""
        return self.decide_every or self.interval

    @property
    def failure_penalty(self) -> float:
        return self.failure_cost - self.preventive_cost


@dataclass(frozen=True)
class Cycles:
    """What a cycle, from one new component to the next, comes to on average. All three are discounted to its start.

    `failure_share` of the cycles end in failure. `damage` is what failures and repairs cost, in units of the failure
    cost.
    """

    failure_share: FloatArray
    length: FloatArray
    damage: FloatArray

    @staticmethod
    def combine(how: Callable[..., FloatArray], *cycles: "Cycles") -> "Cycles":
        """`how` applied to the failure shares, then to the lengths, then to the damages."""
        return Cycles(*(how(*figures) for figures in zip(*(vars(each).values() for each in cycles), strict=True)))

    def cost_rate(self, economics: Economics) -> FloatArray:
        """With discounting, the steady payment that has the same present value as all cycles to come."""
        replaced = np.maximum(1 - self.failure_share - economics.discount_rate * self.length, 0.0)
        return (economics.preventive_cost * replaced + economics.failure_cost * self.damage) / self.length

    def cost_rate_of_failures(self, share: float, economics: Economics) -> FloatArray:
        """What it adds to the cost rate if this share of cycles fails instead of being replaced."""
        return share * economics.failure_penalty / self.length


@dataclass(frozen=True)
class AnalyticPolicy:
    """The best threshold if a method's own assumptions hold, with the cost rate at other thresholds where known.

    `cycle` is the mean time from one new component to the next, and the share of those that fail.
    """

    threshold: float
    cost_rate: float | None = None
    replacement_age: float | None = None
    curve_thresholds: FloatArray | None = None
    curve_cost_rates: FloatArray | None = None
    note: str = ""
    cycle: tuple[float, float] | None = None
