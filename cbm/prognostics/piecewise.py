"""A forecast that a method gives at a few horizons only, with a parametric tail after the last."""

from dataclasses import dataclass

import numpy as np

from cbm.lifetime.weibull import Weibull
from cbm.prognostics.protocol import Forecast
from cbm.support.arrays import FloatArray


@dataclass(frozen=True)
class PiecewiseExponential(Forecast):
    """A constant hazard in each of k steps; after them the last step's or the fleet's, whichever kills sooner.

    `step_ends` is (k,) and `step_hazards`, the cumulative hazard of each step, (n, k). The steps count from `elapsed`
    before each moment, so a moment whose `elapsed` is the last step's end and whose hazards are 0 gets the Weibull.
    The last `extrapolated_steps` lie past the method's own horizon, and are flagged as part of the tail.
    """

    step_ends: FloatArray
    step_hazards: FloatArray
    elapsed: FloatArray
    age: FloatArray
    lifetime: Weibull
    extrapolated_steps: int = 0

    def __len__(self) -> int:
        return len(self.age)

    def log_survival(self, horizon: FloatArray) -> FloatArray:
        widths = np.diff(self.step_ends, prepend=0.0)
        rates = self.step_hazards / widths
        spent = np.zeros(horizon.shape)
        for step, end in enumerate(self.step_ends):
            opens, closes = (np.maximum(edge - self.elapsed, 0)[:, None] for edge in (end - widths[step], end))
            spent += rates[:, [step]] * (np.clip(horizon, opens, closes) - opens)
        beyond = np.maximum(horizon - closes, 0)
        fleet = -self.lifetime.log_conditional_survival(self.age[:, None] + closes, beyond)
        return -spent - np.maximum(rates[:, -1:] * beyond, fleet)

    def tail_from(self) -> FloatArray:
        return np.maximum(self.step_ends[-1 - self.extrapolated_steps] - self.elapsed, 0.0)
