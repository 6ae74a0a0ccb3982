"""From how components end to each year's counts, with all their successors."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import solve_triangular

from cbm.planning.budget.futures import MONTHS, YEARS, Future
from cbm.support.arrays import FloatArray

IN_YEAR = np.repeat(np.eye(YEARS), 12, axis=0)
"""(months, years)."""
_LAG = np.arange(MONTHS) - np.arange(MONTHS)[:, None]
"""From the month of each row to that of each column."""


@dataclass(frozen=True)
class Counts:
    """Of each asset's planned replacements and failures.

    `by_month` is their mean, (assets, 2, months), and `covariance` is by year, (assets, 2, 2, years).
    """

    by_month: FloatArray
    covariance: FloatArray

    @classmethod
    def of(cls, future: Future) -> Self:
        # The renewal equation. Only the upper triangle is read, where the lag is not negative.
        equation = np.eye(MONTHS) - future.later.sum(axis=0)[_LAG]
        following = solve_triangular(equation, future.later.T, trans="T", check_finite=False).T
        # The endings of each kind that follow one in each month, (2, months, months).
        after = following[:, _LAG] * (_LAG >= 0)
        by_month = future.first + np.swapaxes(future.first.sum(axis=1) @ after, 0, 1)
        # Each ending in a year pairs with itself, and with the later ones of that year.
        mean, pairs = (
            by_month @ IN_YEAR,
            np.moveaxis(by_month.reshape(-1, MONTHS) @ (IN_YEAR * (after @ IN_YEAR)), 0, 1),
        )
        pairs = pairs.reshape(-1, 2, 2, YEARS)
        squares = np.eye(2)[..., None] * mean[:, None] + pairs + np.swapaxes(pairs, 1, 2)
        return cls(by_month, squares - mean[:, None] * mean[:, :, None])

    @property
    def mean(self) -> FloatArray:
        """(assets, 2, years)."""
        return self.by_month @ IN_YEAR
