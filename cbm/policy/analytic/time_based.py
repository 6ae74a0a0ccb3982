"""Policies that need no readings: run to failure, replace at an age, or replace in blocks by the calendar."""

import numpy as np
from scipy.optimize import brentq

from cbm.domain.economics import NEVER, AnalyticPolicy, Economics
from cbm.lifetime.families import WEIBULL
from cbm.lifetime.model import LifeModel
from cbm.lifetime.renewal import renewal_function
from cbm.lifetime.weibull import Weibull
from cbm.policy.analytic.age_replacement import LEAST_SAVING, age_grid, best_ages, fleet_cycles
from cbm.support.arrays import FloatArray

HIGHEST_THRESHOLD = 1 - 1e-12


def run_to_failure_policy(lifetime: Weibull | LifeModel, economics: Economics, note: str = "") -> AnalyticPolicy:
    if isinstance(lifetime, Weibull) and not economics.discount_rate:
        return AnalyticPolicy(NEVER, economics.failure_cost / lifetime.mean, note=note)
    cycles = fleet_cycles(LifeModel.of(lifetime), economics, np.inf)
    return AnalyticPolicy(NEVER, float(cycles.cost_rate(economics)), note=note)


def pays(cost_rate: float, lifetime: Weibull, economics: Economics) -> bool:
    """Whether a cost rate is below that of running to failure by more than numerical error."""
    return cost_rate < (1 - LEAST_SAVING) * economics.failure_cost / lifetime.mean


def age_policy(lifetime: Weibull | LifeModel, economics: Economics) -> AnalyticPolicy:
    """The best replacement age of a typical asset, and the threshold that acts at the decision nearest to it."""
    life = LifeModel.of(lifetime)
    age = float(best_ages(life, economics, np.ones(1))[0][0])
    if np.isinf(age):
        return _unprofitable(lifetime, economics)
    cost_rate = fleet_cycles(life, economics, age).cost_rate(economics)
    return AnalyticPolicy(float(threshold_at_age(life, economics, np.array(age))), float(cost_rate), age)


def threshold_at_age(
    life: LifeModel, economics: Economics, age: FloatArray, stretch: FloatArray | float = 1.0
) -> FloatArray:
    """The risk half a step before each finite age, so that passing it acts at the nearest decision."""
    risk = life.any_failure.risk(np.maximum(age - economics.step / 2, 0.0) / stretch, economics.interval / stretch)
    return np.minimum(risk, HIGHEST_THRESHOLD)


def age_at_threshold(life: LifeModel, economics: Economics, threshold: float) -> float | None:
    """The first replacement age that has this threshold; None if the threshold is never reached."""

    def excess(age: FloatArray | float) -> FloatArray:
        return np.log1p(-threshold) - life.any_failure.log_conditional_survival(age, economics.interval)

    ages = age_grid(life, 0.0, life.last_age())
    if threshold >= NEVER or not (passed := np.flatnonzero(excess(ages) >= 0)).size:
        return None
    before, after = ages[max(passed[0] - 1, 0)], ages[passed[0]]
    return economics.step / 2 + (brentq(excess, before, after, xtol=1e-12 * after) if passed[0] else 0.0)


def block_policy(lifetime: Weibull, economics: Economics) -> AnalyticPolicy:
    """The best period, as `replacement_age`, at which to replace whatever the age. No threshold expresses it.

    This is the constant interval policy of [jardine-tsang]. Two of the three periods in [constant-error] are not the
    cheapest, so ours differ from them.
    """
    age = age_policy(lifetime, economics).replacement_age
    if age is None:
        return _unprofitable(lifetime, economics)
    times, failures = renewal_function(lifetime, 3 * min(age, lifetime.mean), steps=1500)
    times, costs = times[1:], (economics.preventive_cost + economics.failure_cost * failures[1:]) / times[1:]
    best = int(np.argmin(costs))
    if not pays(costs[best], lifetime, economics):
        return _unprofitable(lifetime, economics)
    period = times[best]
    if 0 < best < len(costs) - 1:
        before, at, after = costs[best - 1 : best + 2]
        period += times[0] * (before - after) / (2 * (before - 2 * at + after))
    return AnalyticPolicy(NEVER, float(costs[best]), float(period))


def _unprofitable(lifetime: Weibull | LifeModel, economics: Economics) -> AnalyticPolicy:
    life = LifeModel.of(lifetime)
    shapes = [cause.shape for cause in life.causes if cause.distribution == WEIBULL]
    dearest = max(economics.severity(cause.mode) for cause in life.causes) * economics.failure_cost
    if life.repairs is None and dearest <= economics.preventive_cost:
        reason = "a failure costs no more than a planned replacement"
    elif len(shapes) == len(life.causes) and max(shapes) <= 1:
        reason = f"the hazard does not rise with age (shape {max(shapes):.3g})"
    elif life.is_in_doubt:
        reason = "the failures so far do not show that the hazard rises enough for planned replacement to pay"
    else:
        reason = "the hazard rises too slowly for planned replacement to pay at these costs"
    return run_to_failure_policy(lifetime, economics, f"Run to failure: {reason}.")
