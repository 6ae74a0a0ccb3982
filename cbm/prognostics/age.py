"""The forecast that needs no readings: the fleet's lifetime model, given survival so far."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from cbm.domain.histories import Histories, Moments
from cbm.lifetime.distribution import Lifetime
from cbm.lifetime.model import LifeModel
from cbm.prognostics.protocol import FitContext, Forecast, Predictor
from cbm.support.arrays import FloatArray


@dataclass(frozen=True)
class AgeForecast(Forecast):
    """Each asset, (n,), lasts `stretch` times as long as `lifetime` says; without one, for ever."""

    lifetime: Lifetime | None
    age: FloatArray
    stretch: FloatArray
    oldest_age: float

    def __len__(self) -> int:
        return len(self.age)

    def log_survival(self, horizon: FloatArray) -> FloatArray:
        if self.lifetime is None:
            return np.zeros(horizon.shape)
        stretch = self.stretch[:, None]
        return self.lifetime.log_conditional_survival(self.age[:, None] / stretch, horizon / stretch)

    def tail_from(self) -> FloatArray:
        return np.maximum(self.oldest_age - self.age, 0.0)


@dataclass(frozen=True)
class AgeOnly(Predictor):
    """Like every method it forecasts the end of the life. `WithRepairs` adds the repairs."""

    uses_readings: ClassVar[bool] = False

    life: LifeModel

    @classmethod
    def fit(cls, histories: Histories, context: FitContext) -> Self:
        return cls(context.life_model(histories))

    def forecast(self, histories: Histories, moments: Moments) -> Forecast:
        return _by_age(self.life.ending, self.life, histories, moments)


@dataclass(frozen=True)
class WithRepairs(Forecast):
    """The time to the next failure, whether that ends the life or is repaired."""

    ending: Forecast
    repairs: Forecast

    @classmethod
    def of(cls, ending: Forecast, life: LifeModel, histories: Histories, moments: Moments) -> Forecast:
        return cls(ending, _by_age(life.repairs, life, histories, moments)) if life.repairs else ending

    def __len__(self) -> int:
        return len(self.ending)

    def log_survival(self, horizon: FloatArray) -> FloatArray:
        return self.ending.log_survival(horizon) + self.repairs.log_survival(horizon)

    def tail_from(self) -> FloatArray:
        return np.minimum(self.ending.tail_from(), self.repairs.tail_from())


def _by_age(lifetime: Lifetime | None, life: LifeModel, histories: Histories, moments: Moments) -> Forecast:
    return AgeForecast(lifetime, moments.age, life.effects.stretch(histories)[moments.life], life.oldest_age)
