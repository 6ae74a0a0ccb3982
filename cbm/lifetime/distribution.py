"""What every lifetime distribution provides. Ages are in the fleet's time unit."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from cbm.support.arrays import FloatArray

LARGEST_LOG = 690.0
LAST_HAZARD = 40.0
"""A cumulative hazard that no life outlasts."""


class Lifetime(ABC):
    @property
    @abstractmethod
    def mean(self) -> float: ...

    @abstractmethod
    def cumulative_hazard(self, age: ArrayLike) -> FloatArray:
        """Finite at any age, so that a difference of two is never NaN."""

    @abstractmethod
    def log_hazard(self, age: ArrayLike) -> FloatArray:
        """For ages above 0."""

    @abstractmethod
    def age_at(self, cumulative_hazard: ArrayLike) -> FloatArray:
        """The inverse of `cumulative_hazard`."""

    def survival(self, age: ArrayLike) -> FloatArray:
        return np.exp(-self.cumulative_hazard(age))

    def log_conditional_survival(self, age: ArrayLike, horizon: ArrayLike) -> FloatArray:
        """Log probability of living `horizon` longer, given survival to `age`."""
        return np.minimum(self.cumulative_hazard(age) - self.cumulative_hazard(np.add(age, horizon)), 0.0)

    def risk(self, age: ArrayLike, horizon: ArrayLike) -> FloatArray:
        """The probability of failing within `horizon`, given survival to `age`."""
        return -np.expm1(self.log_conditional_survival(age, horizon)) + 0.0

    @property
    def b10(self) -> float:
        """The age by which a tenth have failed."""
        return float(self.age_at(-np.log(0.9)))


@dataclass(frozen=True)
class Family(Lifetime):
    """A distribution of two parameters, of which `scale` only stretches time."""

    shape: float
    scale: float

    @classmethod
    @abstractmethod
    def like_weibull(cls, shape: float, scale: float) -> Self:
        """A member with about the middle and the spread of this Weibull."""

    def _log_age(self, age: ArrayLike) -> FloatArray:
        with np.errstate(divide="ignore"):
            return np.minimum(np.log(age) - np.log(self.scale), LARGEST_LOG)
