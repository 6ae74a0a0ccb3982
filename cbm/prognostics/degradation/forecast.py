"""Life left by the level of wear, worked out once as a table."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtr

from cbm.lifetime.weibull import Weibull
from cbm.prognostics.degradation.levels import LOG_LEVELS
from cbm.prognostics.degradation.paths import Clock
from cbm.prognostics.protocol import Forecast
from cbm.support.arrays import FloatArray
from cbm.support.compiling import compiled

_LEVELS, _AGES, _HORIZONS = 48, 24, 96
_MOST_HAZARD = 30.0
_NODES, _WEIGHTS = np.sqrt(3) * np.array([-1.0, 0.0, 1.0]), (1 / 6, 2 / 3, 1 / 6)
"""Gauss-Hermite quadrature over a standard normal."""


@dataclass(frozen=True)
class HazardTable:
    """The cumulative hazard up to each of the `horizons`: a row for each of the `ages` of a life whose wear has not
    begun, and then a row for each of the `levels`."""

    ages: FloatArray
    levels: FloatArray
    horizons: FloatArray
    hazards: FloatArray

    @classmethod
    def of(
        cls, clock: Clock, level_shares: FloatArray, onset: Weibull, oldest_age: float, progress: FloatArray
    ) -> Self:
        """At each of the clock's levels, a life is really wearing out with the probability `progress`."""
        highest = np.exp(LOG_LEVELS[min(int(np.searchsorted(np.cumsum(level_shares), 0.99)), len(LOG_LEVELS) - 1)])
        levels = np.linspace(clock.levels[0], max(highest, clock.levels[-1]), _LEVELS)
        growth = float(clock.time_to(levels[-1]))
        horizons = np.append(0.0, np.geomspace(growth / 1000, 4 * growth + 10 * onset.mean, _HORIZONS - 1))
        kept = level_shares > 1e-9
        left = clock.time_to(np.exp(LOG_LEVELS[kept])) - clock.time_to(levels)[:, None]
        shares = level_shares[kept] * (left > 0) + 1e-300
        with np.errstate(divide="ignore"):
            outlasts = ndtr((np.log(np.maximum(left, 1e-9 * growth))[..., None] - np.log(horizons)) / clock.pace_sigma)
        worn = np.einsum("ls,lsh->lh", shares, outlasts) / shares.sum(axis=1)[:, None]
        # A life that has outlasted the likeliest levels is not therefore safer.
        worn = np.minimum.accumulate(worn, axis=0)

        ages = np.linspace(0.0, 2 * max(oldest_age, onset.mean), _AGES)
        waiting = np.exp(onset.log_conditional_survival(ages[:, None], horizons))
        after = np.interp(horizons[None, :] - (horizons[:-1] + horizons[1:])[:, None] / 2, horizons, worn[0])
        sound = -np.diff(waiting) @ after + waiting[:, -1:]
        is_real = np.interp(levels, clock.levels, progress)[:, None]
        worn = is_real * worn + (1 - is_real) * sound[np.searchsorted(ages, min(oldest_age, onset.mean) / 2)]
        hazards = -np.log(np.clip(np.vstack([sound, worn]), np.exp(-_MOST_HAZARD), 1.0))
        return cls(ages, levels, horizons, np.maximum.accumulate(hazards, axis=1))

    def rows_of(self, level: FloatArray, age: FloatArray) -> FloatArray:
        """By age and by level, (2, n); the same twice before the onset. They may lie between whole rows."""
        by_age = np.interp(age, self.ages, np.arange(len(self.ages)))
        by_level = len(self.ages) + np.interp(level, self.levels, np.arange(len(self.levels)))
        return np.array([by_age, np.where(level >= self.levels[0], by_level, by_age)])

    def at(self, row: FloatArray, horizon: FloatArray) -> FloatArray:
        """In the worse of two rows: (2, n) and (paces, n, k) -> (paces, n, k). It rises on past the last horizon."""
        column = np.interp(horizon, self.horizons, np.arange(len(self.horizons)))
        return _between(self.hazards, row, column) + np.maximum(horizon / self.horizons[-1] - 1, 0.0)


@compiled()
def _between(table: FloatArray, rows: FloatArray, columns: FloatArray) -> FloatArray:
    """Interpolates in a line between whole rows and columns, and takes the higher of a life's `rows`."""
    found = np.zeros(columns.shape)
    for pace, life, place in np.ndindex(columns.shape):
        left = min(max(int(columns[pace, life, place]), 0), table.shape[1] - 2)
        right = columns[pace, life, place] - left
        for each in range(len(rows)):
            upper = min(max(int(rows[each, life]), 0), len(table) - 2)
            down = rows[each, life] - upper
            first = (1 - right) * table[upper, left] + right * table[upper, left + 1]
            second = (1 - right) * table[upper + 1, left] + right * table[upper + 1, left + 1]
            found[pace, life, place] = max((1 - down) * first + down * second, found[pace, life, place])
    return found


@dataclass(frozen=True)
class WearForecast(Forecast):
    """From the worse of the table's `rows`, (2, n), as they were `elapsed` ago. The other arrays are (n,).

    A life takes `slowness` times as long as a typical one, and `doubt` is the standard deviation of its logarithm.
    """

    table: HazardTable
    rows: FloatArray
    elapsed: FloatArray
    slowness: FloatArray
    doubt: FloatArray
    silent_rate: float

    def __len__(self) -> int:
        return len(self.elapsed)

    def log_survival(self, horizon: FloatArray) -> FloatArray:
        times = np.column_stack([self.elapsed, self.elapsed[:, None] + horizon])
        slowness = self.slowness * np.exp(_NODES[:, None] * self.doubt)
        hazards = self.table.at(self.rows, times / slowness[..., None])
        lasted = np.logaddexp.reduce(np.log(_WEIGHTS)[:, None, None] - hazards)
        return np.minimum(lasted[:, 1:] - lasted[:, :1], 0.0) - self.silent_rate * horizon
