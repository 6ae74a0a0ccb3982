"""Forecasts as they stand tonight, some time after the readings that they were made from."""

from dataclasses import dataclass

import numpy as np

from cbm.prognostics.protocol import Forecast
from cbm.support.arrays import FloatArray

_NOTHING_SURVIVES = -1e6
_ZOOMS, _POINTS = 4, 9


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
        low, high, rows = 0 * elapsed, elapsed, np.arange(len(elapsed))
        for _ in range(_ZOOMS):
            times = np.linspace(low, high, _POINTS, axis=1)
            top = _POINTS - 1 - risk_after(made, times, interval, span)[:, ::-1].argmax(axis=1)
            if (times[rows, top] == elapsed).all():
                break
            low, high = times[rows, np.maximum(top - 1, 0)], times[rows, np.minimum(top + 1, _POINTS - 1)]
        return Countdown(made, elapsed, times[rows, top])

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
