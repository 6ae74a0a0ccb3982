"""The distributions of life left that the published network and the ensemble give."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from cbm.lifetime.normal import log_conditional_survival
from cbm.lifetime.weibull import Weibull
from cbm.prognostics.lognormal import life_left_at
from cbm.prognostics.protocol import Forecast
from cbm.support.arrays import BoolArray, FloatArray


@dataclass(frozen=True)
class _NetworkForecast(Forecast):
    """Where the network has nothing to say, the fleet's Weibull stands."""

    age: FloatArray
    lifetime: Weibull
    predicted: BoolArray
    mean: FloatArray
    sigma: FloatArray
    """Like `mean`, one for each predicted moment."""

    def __len__(self) -> int:
        return len(self.age)

    @abstractmethod
    def _on_normal_scale(self, age: FloatArray, horizon: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Where each predicted moment lies, (n, 1), and how far each horizon reaches from there, (n, k)."""

    def log_survival(self, horizon: FloatArray) -> FloatArray:
        age, known = self.age[:, None], self.predicted
        result = np.empty(horizon.shape)
        start, step = self._on_normal_scale(age[known], horizon[known])
        result[known] = log_conditional_survival(start, step, self.mean[:, None], self.sigma[:, None])
        result[~known] = self.lifetime.log_conditional_survival(age[~known], horizon[~known])
        return result

    def tail_from(self) -> FloatArray:
        return np.where(self.predicted, np.inf, 0.0)


@dataclass(frozen=True)
class NormalForecast(_NetworkForecast):
    """A normal failure age, given survival so far."""

    def _on_normal_scale(self, age: FloatArray, horizon: FloatArray) -> tuple[FloatArray, FloatArray]:
        return age, horizon


@dataclass(frozen=True)
class LogNormalForecast(_NetworkForecast):
    """A normal log(1 + life left / `offset`) at the inspection at `reading_age`, given survival since."""

    reading_age: FloatArray
    offset: FloatArray

    def _on_normal_scale(self, age: FloatArray, horizon: FloatArray) -> tuple[FloatArray, FloatArray]:
        elapsed, offset = np.maximum(age - self.reading_age[:, None], 0.0), self.offset[:, None]
        return np.log1p(elapsed / offset), np.log1p(horizon / (offset + elapsed))

    def quantiles(self, levels: FloatArray) -> FloatArray:
        age, known = self.age[:, None], self.predicted
        result = np.maximum(self.lifetime.age_at(self.lifetime.cumulative_hazard(age) - np.log1p(-levels)) - age, 0.0)
        elapsed = np.maximum(age[known] - self.reading_age[:, None], 0.0)
        result[known] = life_left_at(levels, self.mean[:, None], self.sigma[:, None], self.offset[:, None], elapsed)
        return result
