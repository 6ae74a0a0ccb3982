"""Thresholds that look one interval ahead, and need no cost model beyond the fleet's lifetime."""

import numpy as np
from scipy.optimize import brentq

from cbm.economics import NEVER, AnalyticPolicy, Economics
from cbm.lifetime.weibull import Weibull
from cbm.policy.analytic.time_based import run_to_failure_policy
from cbm.prognostics.protocol import Predictor


def one_step_policy(predictor: Predictor, lifetime: Weibull, economics: Economics) -> AnalyticPolicy:
    """Replace once the risk of one more interval costs more than that interval of service is worth.

    Service is valued at the cost rate of perfect foresight, a lower bound, which errs on the side of replacing early.
    """
    if economics.failure_penalty <= 0:
        return run_to_failure_policy(lifetime, economics)
    worth = economics.preventive_cost / lifetime.mean * economics.interval
    return AnalyticPolicy(min(worth / economics.failure_penalty, NEVER))


def age_at_threshold(lifetime: Weibull, interval: float, threshold: float) -> float | None:
    """The replacement age that `age_policy` would turn into this threshold; None if the threshold is never reached."""

    def excess(age: float) -> float:
        return float(np.log1p(-threshold) - lifetime.log_conditional_survival(age, interval))

    oldest = float(lifetime.age_at(100.0))
    if threshold >= NEVER or (excess(0.0) < 0 and excess(oldest) <= 0):
        return None
    return interval / 2 + (0.0 if excess(0.0) >= 0 else brentq(excess, 0.0, oldest, xtol=1e-12 * oldest))
