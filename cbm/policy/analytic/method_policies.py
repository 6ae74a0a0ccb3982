"""The methods' own policies, in the form that `Candidate.policy` names. That of `phm` is in `control_limit`."""

import numpy as np
from scipy.special import ndtr

from cbm.domain.economics import NEVER, AnalyticPolicy, Economics
from cbm.lifetime.weibull import Weibull
from cbm.policy.analytic import constant_error, improving_error
from cbm.policy.analytic.time_based import HIGHEST_THRESHOLD, age_policy, run_to_failure_policy
from cbm.prognostics.age import AgeOnly
from cbm.prognostics.ann.predictor import ConstantErrorNetwork, ImprovingErrorNetwork
from cbm.prognostics.limit.predictor import AlarmLimit
from cbm.prognostics.protocol import Predictor

_INTERVALS_LEFT_AT_DECISION = 2
_UPPER_BOUND_SIGMAS = 3.0902
RESIDUAL_LIFE_THRESHOLD = float(ndtr(-_UPPER_BOUND_SIGMAS))
"""The trend's upper bound passes the limit in the next step exactly when the probability of crossing is above this."""


def one_step_policy(predictor: Predictor, lifetime: Weibull, economics: Economics) -> AnalyticPolicy:
    """Replace once the risk of one more interval costs more than that interval of service is worth.

    Service is valued at the cost rate of perfect foresight, a lower bound, which errs on the side of replacing early.
    """
    if economics.failure_penalty <= 0:
        return run_to_failure_policy(lifetime, economics)
    worth = economics.preventive_cost / lifetime.mean * economics.interval
    return AnalyticPolicy(min(worth / economics.failure_penalty, NEVER))


def residual_life_policy(predictor: Predictor, lifetime: Weibull, economics: Economics) -> AnalyticPolicy:
    """Equation 15 of [online-trend] at the paper's confidence level, restated as a threshold on the probability.

    The rule takes no account of costs or lifetimes, so it claims no cost rate.
    """
    note = "Replaces when the 99.9% bound of the trend reaches the limit within one interval."
    return AnalyticPolicy(RESIDUAL_LIFE_THRESHOLD, note=note)


def constant_error_policy(predictor: ConstantErrorNetwork, lifetime: Weibull, economics: Economics) -> AnalyticPolicy:
    """The ensemble's error shrinks through life, so it is taken where the decision falls."""
    if predictor.ensemble:
        sigma = predictor.ensemble.sigma_with(_INTERVALS_LEFT_AT_DECISION * economics.interval)
        return constant_error.optimal_policy(lifetime, economics, sigma)
    assert predictor.errors
    return constant_error.optimal_policy(lifetime, economics, predictor.errors.sigma)


def improving_error_policy(predictor: ImprovingErrorNetwork, lifetime: Weibull, economics: Economics) -> AnalyticPolicy:
    errors = predictor.ensemble.error_over_life if predictor.ensemble else predictor.errors
    assert errors
    return improving_error.optimal_policy(lifetime, economics, errors.sigma_coefficients)


def best_age_policy(predictor: AgeOnly, lifetime: Weibull, economics: Economics) -> AnalyticPolicy:
    return age_policy(predictor.life, economics)


def never_replace_policy(predictor: AgeOnly, lifetime: Weibull, economics: Economics) -> AnalyticPolicy:
    return run_to_failure_policy(predictor.life, economics)


def alarm_policy(predictor: AlarmLimit, lifetime: Weibull, economics: Economics) -> AnalyticPolicy:
    """The threshold that is passed exactly when the limit is."""
    at_limit = predictor.forecast_at(np.array([predictor.limit])).risk(economics.interval, economics.step)[0]
    return AnalyticPolicy(float(np.clip(at_limit, np.finfo(float).tiny, HIGHEST_THRESHOLD)))
