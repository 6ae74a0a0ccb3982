"""Remaining life under proportional hazards: the newest reading for one interval, then the chain, then a tail."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cbm.lifetime.weibull import Weibull
from cbm.prognostics.phm.chain import Chain, stride_after
from cbm.prognostics.phm.likelihood import HazardFit
from cbm.prognostics.protocol import Forecast
from cbm.support.arrays import BoolArray, FloatArray

_AGE_NODES = 41
_SURE_FAILURE = 30.0
_TINY = 1e-300


@dataclass(frozen=True)
class HazardModel:
    """All that a forecast needs. The chain is run for `oldest_age`, the length of the longest life on record."""

    hazard: HazardFit
    chain: Chain
    lifetime: Weibull
    interval: float
    oldest_age: float

    @cached_property
    def hazard_table(self) -> tuple[FloatArray, FloatArray]:
        """Horizons from one interval on, and the cumulative hazard since then by (age node, present band, horizon)."""
        ages = np.linspace(0, self.oldest_age, _AGE_NODES)[:, None]
        survivors = self.chain.transitions_at(ages[:, 0])
        steps, hazards = [1], [np.zeros(survivors.shape[:2])]
        while len(steps) < 2 or steps[-1] * self.interval < self.oldest_age * (1 - 1e-9):
            stride = stride_after(steps[-1])
            reached = ages + steps[-1] * self.interval
            summed = self.hazard.cumulative_hazard(self.chain.levels, reached, stride * self.interval)
            survival = np.exp(-np.minimum(summed / stride, _SURE_FAILURE))
            one_step = survival[:, :, None] * self.chain.transitions_at(reached[:, 0])
            survivors = survivors @ np.linalg.matrix_power(one_step, stride) + _TINY
            share = survivors.sum(axis=2)
            survivors /= share[:, :, None]
            # The floor lies above rounding error, and keeps survival falling in a band with next to no hazard.
            hazards.append(hazards[-1] + np.maximum(-np.log(share), 1e-12 * stride))
            steps.append(steps[-1] + stride)
        return np.array(steps) * self.interval, np.stack(hazards, axis=2)


@dataclass(frozen=True)
class HazardForecast(Forecast):
    """`unread` is the time since the newest reading, in whole intervals; the chain carries the risk across it.

    Where there is no reading yet, the forecast is the fleet's lifetime.
    """

    model: HazardModel
    age: FloatArray
    log_risk: FloatArray
    unread: FloatArray
    has_reading: BoolArray

    def __len__(self) -> int:
        return len(self.age)

    def log_survival(self, horizon: FloatArray) -> FloatArray:
        unread = self.unread[:, None]
        hazard = np.maximum(self._hazard_since_reading(unread + horizon) - self._hazard_since_reading(unread), 0.0)
        by_age = self.model.lifetime.log_conditional_survival(self.age[:, None], horizon)
        return np.where(self.has_reading[:, None], -hazard, by_age)

    def tail_from(self) -> FloatArray:
        """Past the oldest age on record, only the Weibull form says how the hazard goes on."""
        return np.where(self.has_reading, np.maximum(self.model.oldest_age - self.age, 0.0), 0.0)

    def _hazard_since_reading(self, horizon: FloatArray) -> FloatArray:
        model, age = self.model, (self.age - self.unread)[:, None]
        first = model.hazard.cumulative_hazard(self.log_risk[:, None], age, np.minimum(horizon, model.interval))
        # A stale reading's first interval is known to be survived; left in, a huge hazard would swamp all that follows.
        first[self.unread > 0] = 0.0
        if np.all(horizon <= model.interval):
            return first

        horizons, table = model.hazard_table
        band = model.chain.band(self.log_risk)[:, None]
        position = np.minimum(age / model.oldest_age, 1.0) * (_AGE_NODES - 1)
        node = np.minimum(position.astype(np.int64), _AGE_NODES - 2)
        step = np.clip(np.searchsorted(horizons, horizon), 1, len(horizons) - 1)
        # Hazard grows as a power of age, so it is interpolated geometrically between the nodes.
        before, after = (
            table[node, band, column] ** (1 - position + node) * table[node + 1, band, column] ** (position - node)
            for column in (step - 1, step)
        )
        rate = (after - before) / (horizons[step] - horizons[step - 1])
        within = before + rate * (np.clip(horizon, horizons[0], horizons[-1]) - horizons[step - 1])

        # The tail has the fleet's shape, and starts at the hazard with which the chain ends.
        last_age, shape = age + horizons[-1], model.lifetime.shape
        beyond = np.maximum(horizon - horizons[-1], 0.0) / last_age
        growth = np.expm1(np.minimum(shape * np.log1p(beyond), 400.0))
        return first + within + np.maximum(rate * last_age, 1e-12) / shape * growth
