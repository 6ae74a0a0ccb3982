"""The more cautious of two forecasts."""

from dataclasses import dataclass

import numpy as np

from cbm.prognostics.protocol import Forecast
from cbm.support.arrays import FloatArray, IntArray


@dataclass(frozen=True)
class Worse(Forecast):
    """At each horizon the worse of two forecasts, of which `other` is for some `rows` only."""

    usual: Forecast
    other: Forecast
    rows: IntArray

    def __len__(self) -> int:
        return len(self.usual)

    def log_survival(self, horizon: FloatArray) -> FloatArray:
        return self._least(self.usual.log_survival(horizon), self.other.log_survival(horizon[self.rows]))

    def quantiles(self, levels: FloatArray) -> FloatArray:
        return self._least(self.usual.quantiles(levels), self.other.quantiles(levels))

    def tail_from(self) -> FloatArray:
        return self.usual.tail_from()

    def _least(self, usual: FloatArray, other: FloatArray) -> FloatArray:
        least = np.array(usual)
        least[self.rows] = np.minimum(least[self.rows], other)
        return least
