"""The cost of the threshold policy when a life's predicted failure age is off by one normal error throughout.

The failure probability depends only on predicted failure age minus age, so the policy replaces once that falls below
a margin. An inspection with true remaining life r is therefore passed with probability Phi((r - margin) / sigma),
whatever the age, and the cost is one integral over r.
"""

import numpy as np
from scipy.special import ndtr

from cbm.domain.economics import NEVER, AnalyticPolicy, Economics
from cbm.lifetime.distribution import LAST_HAZARD
from cbm.lifetime.normal import log_conditional_survival
from cbm.lifetime.weibull import Weibull
from cbm.policy.analytic.threshold_search import cheapest_threshold, falling_root, inspections_with_life_left
from cbm.support.arrays import FloatArray


def optimal_policy(lifetime: Weibull, economics: Economics, sigma: float) -> AnalyticPolicy:
    """The threshold with the lowest `cost_rate`: equation 13 of [constant-error], solved on a grid that zooms in.

    Our costs are within 0.4% of the paper's, but the minimum is so flat that the best threshold can differ by half.
    """
    return cheapest_threshold(_CostModel(lifetime, economics, sigma).cost_rates, lifetime, economics, sigma)


def cost_rate(lifetime: Weibull, economics: Economics, sigma: float, threshold: float) -> float:
    """Expected cost of a life over its expected length: equations 4 to 12 of [constant-error].

    The paper integrates over both the predicted and the true failure age. One root and one integral replace that.
    """
    if threshold >= NEVER:
        return economics.failure_cost / lifetime.mean
    return float(_CostModel(lifetime, economics, sigma).cost_rates(np.array([threshold]))[0])


class _CostModel:
    """Cells of true remaining life, and the expected number of a life's inspections that fall in each."""

    def __init__(self, lifetime: Weibull, economics: Economics, sigma: float) -> None:
        interval = economics.interval
        longest = max(float(lifetime.age_at(LAST_HAZARD)) / interval, 2.0)
        self.economics, self.sigma = economics, max(sigma, 1e-12 * interval)
        self.edges = interval * np.append(np.linspace(0, 1, 100, endpoint=False), np.geomspace(1, longest, 600))
        inspections = -np.diff(inspections_with_life_left(lifetime, interval, self.edges))
        remaining = (self.edges[:-1] + self.edges[1:]) / 2
        self.failures = inspections * (remaining < interval)
        self.time_gained = inspections * np.minimum(remaining, interval)
        self.failures_before_inspection = -np.expm1(-lifetime.cumulative_hazard(interval))
        self.time_before_inspection = lifetime.restricted_mean(interval)

    def cost_rates(self, thresholds: FloatArray) -> FloatArray:
        passed = _mean_normal_cdf((self.edges - self._margins(thresholds)[:, None]) / self.sigma)
        failures = self.failures_before_inspection + passed @ self.failures
        cost = self.economics.preventive_cost + self.economics.failure_penalty * failures
        return cost / (self.time_before_inspection + passed @ self.time_gained)

    def _margins(self, thresholds: FloatArray) -> FloatArray:
        """The predicted remaining life at which the failure probability equals each threshold."""
        # In units of sigma. An interval of more than 100 is as good as endless.
        interval = min(self.economics.interval / self.sigma, 100.0)
        hazards = -np.log1p(-thresholds)

        def excess(stretched: FloatArray) -> FloatArray:
            return -log_conditional_survival(-interval, interval, np.sinh(stretched), 1.0) - hazards

        stretched = falling_root(excess, -np.arcsinh(hazards / interval + 10), np.arcsinh(np.full_like(hazards, 40)))
        return self.economics.interval + self.sigma * np.sinh(stretched)


def _mean_normal_cdf(edges: FloatArray) -> FloatArray:
    """The mean of Phi between successive edges, which stays right when sigma is far narrower than a cell."""
    width = np.diff(edges)
    # The integral of Phi is max(z, 0) plus a small part that is even in z.
    distance = np.minimum(np.abs(edges), 40.0)
    small_part = np.exp(-(distance**2) / 2) / np.sqrt(2 * np.pi) - distance * ndtr(-distance)
    is_wide = width > 1e-4
    averaged = (np.diff(np.maximum(edges, 0.0)) + np.diff(small_part)) / np.where(is_wide, width, 1.0)
    return np.where(is_wide, averaged, ndtr(edges[:, :-1] + width / 2))
