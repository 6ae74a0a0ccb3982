"""The policy of `degradation` under its own model: replace once the wear is found past a level."""

import numpy as np

from cbm.domain.economics import AnalyticPolicy, Economics
from cbm.lifetime.weibull import Weibull
from cbm.policy.analytic.time_based import HIGHEST_THRESHOLD, run_to_failure_policy
from cbm.prognostics.degradation.levels import LOG_LEVELS
from cbm.prognostics.degradation.predictor import Degradation

_LEVELS_TRIED = 100
_OVER_NEW = 1.5
"""The threshold's hazard is at least so many times that of a new part, or new parts would be replaced too."""
_DELAYS = (np.arange(8) + 0.5) / 8
"""The waits from passing a level to the inspection that finds it, as shares of the time between inspections."""


def wear_level_policy(predictor: Degradation, lifetime: Weibull, economics: Economics) -> AnalyticPolicy:
    """The cheapest level gives the cost rate. The threshold is the risk at which waiting then breaks even."""
    if economics.failure_penalty <= 0:
        return run_to_failure_policy(lifetime, economics)
    clock, onset = predictor.clock, predictor.onset.mean
    fails_at, has_failed = clock.time_to(np.exp(LOG_LEVELS)), np.cumsum(predictor.level_shares)
    # The level is passed between two inspections, and the life must last until the next one finds that.
    removed_at = np.linspace(0, clock.times[-1], _LEVELS_TRIED)[:, None] + _DELAYS * max(
        economics.interval, economics.step
    )
    missed = np.interp(removed_at, fails_at, has_failed).mean(axis=1)
    unbroken = onset + np.minimum(removed_at.mean(axis=1), predictor.level_shares @ fails_at)
    silent = -np.expm1(-predictor.silent_rate * unbroken)
    length = silent / predictor.silent_rate if predictor.silent_rate else unbroken
    failing = silent + (1 - silent) * missed
    costs = (economics.preventive_cost + failing * economics.failure_penalty) / length
    best = int(costs.argmin())
    threshold = min(_threshold(predictor, float(costs[best]), economics), HIGHEST_THRESHOLD)
    return AnalyticPolicy(threshold, float(costs[best]), cycle=(float(length[best]), float(failing[best])))


def _threshold(predictor: Degradation, cost_rate: float, economics: Economics) -> float:
    """The risk at which waiting one more interval breaks even.

    Waiting gains an interval of service, at the cost rate. Where the wear may yet prove false, it may save a part too.
    """
    table, interval, silent = predictor.table, economics.interval, predictor.silent_rate * economics.interval
    rows = len(table.ages) + np.arange(len(table.levels), dtype=float)
    risk = -np.expm1(-table.at(rows[None], np.full((1, len(rows), 1), interval))[0, :, 0] - silent)
    is_false = 1 - np.interp(table.levels, predictor.clock.levels, predictor.progress)
    even = (cost_rate * interval + is_false * economics.preventive_cost) / economics.failure_penalty
    first = int(np.append(risk > even, True).argmax())
    by_level = np.clip(np.append(0.0, risk)[first], even[min(first, len(even) - 1)], even[max(first - 1, 0)])
    # A new part runs this risk just before it is read, so replacing gains nothing on it.
    as_new = np.diff(table.at(np.zeros((1, 1)), np.array([[[interval, 2 * interval]]]))).item() + silent
    return float(max(by_level, -np.expm1(-_OVER_NEW * as_new)))
