"""Policies that are worked out elsewhere, in the form in which a candidate calls its own."""

import numpy as np

from cbm.domain.economics import AnalyticPolicy, Economics
from cbm.lifetime.weibull import Weibull
from cbm.policy.analytic import constant_error, improving_error
from cbm.policy.analytic.time_based import HIGHEST_THRESHOLD, age_policy, run_to_failure_policy
from cbm.prognostics.age import AgeOnly
from cbm.prognostics.ann.predictor import ConstantErrorNetwork, ImprovingErrorNetwork
from cbm.prognostics.limit.predictor import AlarmLimit

_INTERVALS_LEFT_AT_DECISION = 2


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
