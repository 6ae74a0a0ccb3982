"""The papers' threshold policies for the life-percentage network, from its fitted error models."""

from cbm.economics import AnalyticPolicy, Economics
from cbm.lifetime.weibull import Weibull
from cbm.policy.analytic import constant_error, improving_error
from cbm.prognostics.ann.predictor import ConstantErrorNetwork, ImprovingErrorNetwork


def constant_error_policy(predictor: ConstantErrorNetwork, lifetime: Weibull, economics: Economics) -> AnalyticPolicy:
    return constant_error.optimal_policy(lifetime, economics, predictor.errors.sigma)


def improving_error_policy(predictor: ImprovingErrorNetwork, lifetime: Weibull, economics: Economics) -> AnalyticPolicy:
    return improving_error.optimal_policy(lifetime, economics, predictor.errors.sigma_coefficients)
