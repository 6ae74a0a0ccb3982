"""Expected failures at a position where every failed component is replaced by a new one."""

import numpy as np

from cbm.lifetime.weibull import Weibull
from cbm.support.arrays import FloatArray


def renewal_function(lifetime: Weibull, horizon: float, steps: int) -> tuple[FloatArray, FloatArray]:
    """Times from 0 to `horizon` in equal steps, and the expected failures by each, starting with a new component.

    Solves M(t) = F(t) + integral of F(t - x) dM(x), with M linear within a step and F averaged exactly over it.
    Both results are (steps + 1,).
    """
    times = np.linspace(0.0, horizon, steps + 1)
    failed_by = -np.expm1(-lifetime.cumulative_hazard(times))
    mean_survival = np.diff(lifetime.restricted_mean(times)) / times[1]
    # Rearranged, the equation says F(t) = integral of S(t - x) dM(x), which is triangular in the steps of M.
    renewals = np.zeros(steps)
    for step in range(steps):
        renewals[step] = (failed_by[step + 1] - renewals[:step] @ mean_survival[step:0:-1]) / mean_survival[0]
    return times, np.append(0.0, np.cumsum(renewals))
