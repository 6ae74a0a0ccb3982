"""The forecast of a user's own method when it decides, where new readings may break what training did not."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Self

import numpy as np

from cbm.domain.histories import Histories, Moments
from cbm.prognostics.protocol import Forecast, Predictor
from cbm.support.arrays import BoolArray, FloatArray

_CHECKED_INTERVALS = np.array([0.0, 0.1, 1.0, 10.0, 100.0])


def is_sound(forecast: Forecast, moments: int, interval: float) -> BoolArray:
    """For each moment, whether survival starts at 1 and never rises. Raises if there is not a row for each."""
    horizon = np.tile(interval * _CHECKED_INTERVALS, (moments, 1))
    with np.errstate(all="ignore"):
        survival = np.exp(forecast.log_survival(horizon))
    if survival.shape != horizon.shape or len(forecast) != moments:
        raise ValueError("the forecast has not one row for each moment")
    return np.asarray(np.isclose(survival[:, 0], 1) & (np.diff(survival) <= 1e-9).all(axis=1))


@dataclass(frozen=True)
class GuardedForecast(Forecast):
    """The method's where it `holds`, and elsewhere that by age."""

    own: Forecast
    by_age: Forecast
    holds: BoolArray

    @classmethod
    def of(
        cls, predictor: Predictor, histories: Histories, moments: Moments, by_age: Forecast, interval: float
    ) -> Self:
        try:
            own = predictor.forecast(histories, moments)
            return cls(own, by_age, is_sound(own, len(moments), interval))
        except (Exception, SystemExit):
            return cls(by_age, by_age, np.zeros(len(moments), dtype=bool))

    def __len__(self) -> int:
        return len(self.holds)

    def log_survival(self, horizon: FloatArray) -> FloatArray:
        with np.errstate(all="ignore"):
            own = self.own.log_survival(horizon)
        is_used = self.holds[:, None] & ~np.isnan(own)
        return own if is_used.all() else np.where(is_used, own, self.by_age.log_survival(horizon))

    def quantiles(self, levels: FloatArray) -> FloatArray:
        """The method's own, if it gives them in order; else those of its survival."""
        with suppress(Exception, SystemExit), np.errstate(all="ignore"):
            own = np.asarray(self.own.quantiles(levels), dtype=float).reshape(len(self), len(levels))
            if (np.isfinite(own) & (np.diff(own, prepend=0.0) >= 0))[self.holds].all():
                return np.where(self.holds[:, None], own, self.by_age.quantiles(levels))
        return super().quantiles(levels)

    def tail_from(self) -> FloatArray:
        with suppress(Exception, SystemExit):
            return np.where(self.holds, np.fmax(self.own.tail_from(), 0.0), self.by_age.tail_from()).reshape(len(self))
        return self.by_age.tail_from()
