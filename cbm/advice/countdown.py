"""Forecasts as they stand tonight, some time after the readings that they were made from."""

from dataclasses import dataclass

import numpy as np

from cbm.prognostics.protocol import Forecast
from cbm.support.arrays import FloatArray

_NOTHING_SURVIVES = -1e6
_TRIED = np.append(0.0, 2 ** np.arange(-2, 10, 0.2))
"""In intervals."""


def risk_after(made: Forecast, elapsed: FloatArray, interval: float, span: float) -> FloatArray:
    """`Forecast.risk` for assets that have lasted so long since the forecast was made, (n, k)."""
    start = made.log_survival(elapsed)
    with np.errstate(invalid="ignore"):
        drop = made.log_survival(elapsed + interval) - start
        if span > interval:
            drop = np.minimum(drop, (made.log_survival(elapsed + span) - start) * interval / span)
    return np.where(start > _NOTHING_SURVIVES, -np.expm1(np.minimum(drop, 0.0)), 1.0)


@dataclass(frozen=True)
class Countdown(Forecast):
    """The forecast `made`, given survival for `elapsed`, (n,). It is never better than it was after `riskiest`.

    A long-tailed forecast would otherwise conclude that an asset which outlives its date unread was sound all along.
    """

    made: Forecast
    elapsed: FloatArray
    riskiest: FloatArray

    @staticmethod
    def of(made: Forecast, elapsed: FloatArray, interval: float, span: float) -> Forecast:
        if not elapsed.any():
            return made
        # The times tried are the same every night, so that a later night looks at all that an earlier one did.
        tried = interval * _TRIED[: np.searchsorted(_TRIED, elapsed.max() / interval)]
        times = np.column_stack([elapsed, np.minimum(tried, elapsed[:, None])])
        riskiest = risk_after(made, times, interval, span).argmax(axis=1)
        return Countdown(made, elapsed, times[np.arange(len(elapsed)), riskiest])

    def __len__(self) -> int:
        return len(self.elapsed)

    def log_survival(self, horizon: FloatArray) -> FloatArray:
        now = self._after(self.elapsed, horizon)
        return now if (self.riskiest == self.elapsed).all() else np.minimum(now, self._after(self.riskiest, horizon))

    def tail_from(self) -> FloatArray:
        return np.maximum(self.made.tail_from() - self.elapsed, 0.0)

    def _after(self, elapsed: FloatArray, horizon: FloatArray) -> FloatArray:
        both = np.maximum(self.made.log_survival(np.column_stack([elapsed, elapsed[:, None] + horizon])), -1e300)
        start, later = both[:, :1], both[:, 1:]
        return np.where(start > _NOTHING_SURVIVES, np.minimum(later - start, 0.0), _NOTHING_SURVIVES * (horizon > 0))
