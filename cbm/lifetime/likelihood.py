"""One likelihood for any distribution, over weighted, truncated, interval-censored lives with covariates."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.optimize import minimize

from cbm.lifetime.ages import Ages
from cbm.lifetime.distribution import Family, Lifetime
from cbm.lifetime.families import Competing
from cbm.support.arrays import FloatArray

_STEP = 1e-4
_HIGHEST_HAZARD = 1e30
_WALL = 1e4
"""How steeply a parameter is held inside its bounds, per failure."""
_WIDEST_SCALE = 60.0
"""How far the log scale may lie from the log of the oldest age."""
_LOG_SCALE = 1


def row_log_likelihoods(lifetime: Lifetime, ages: Ages, log_stretch: FloatArray | None = None) -> FloatArray:
    """What each row adds, weight included, if it lasts exp(`log_stretch`) times as long as `lifetime` says.

    A row survives from its entry to its last good age, and then fails on the spot or within its interval. See
    [meeker-escobar].
    """
    shrink = np.ones(len(ages)) if log_stretch is None else np.exp(-log_stretch)

    def hazard_until(age: FloatArray, rows: np.ndarray | slice) -> FloatArray:
        return np.minimum(lifetime.cumulative_hazard(age[rows] * shrink[rows]), _HIGHEST_HAZARD)

    late, later = ages.entry > 0, ages.is_found_later
    exact, survived = ages.failed & ~later, hazard_until(ages.last_good, slice(None))
    terms = -survived
    terms[exact] += np.maximum(lifetime.log_hazard(ages.end[exact] * shrink[exact]), -_HIGHEST_HAZARD)
    terms[exact] += np.log(shrink[exact])
    if late.any():
        terms[late] += hazard_until(ages.entry, late)
    if later.any():
        terms[later] += np.log(np.maximum(-np.expm1(survived[later] - hazard_until(ages.end, later)), 1e-300))
    return ages.weight * terms


def parts_of(family: type[Family], log_parameters: FloatArray) -> tuple[Family, ...]:
    """A distribution for each pair of log shape and log scale."""
    return tuple(family(shape, scale) for shape, scale in np.exp(log_parameters).reshape(-1, 2).tolist())


@dataclass(frozen=True)
class Maximum:
    """`parameters` are the log shape and log scale of each part, then a coefficient per covariate.

    `scores`, (rows, parameters), is each row's pull on them.
    """

    parameters: FloatArray
    covariance: FloatArray
    log_likelihood: float
    scores: FloatArray


class Likelihood:
    """Of one or more competing parts of a `family`, whose shapes are held to `shapes`.

    With a `design`, (rows, covariates), there is one part, and the covariates add to its log scale: an accelerated
    failure-time model. Their coefficients have a standard normal prior, so that a group without failures gets a finite
    one.
    """

    def __init__(
        self, family: type[Family], ages: Ages, shapes: tuple[float, float], design: FloatArray | None = None
    ) -> None:
        self._family, self._ages, self._failures = family, ages, max(ages.failures, 1.0)
        self._design = np.empty((len(ages), 0)) if design is None else design
        self._bounds = np.array([np.sort(np.log(shapes)), np.log(ages.end.max()) + _WIDEST_SCALE * np.array([-1, 1])])

    def rows(self, parameters: FloatArray) -> FloatArray:
        own = len(parameters) - self._design.shape[1]
        log_stretch = self._design @ parameters[own:] if own < len(parameters) else None
        return row_log_likelihoods(Competing.of(parts_of(self._family, parameters[:own])), self._ages, log_stretch)

    def maximise(self, start: FloatArray) -> Maximum:
        covariates = self._design.shape[1]
        free = np.tile([-np.inf, np.inf], (covariates, 1))
        low, high = np.vstack([*[self._bounds] * ((len(start) - covariates) // 2), free]).T
        prior, known = np.isinf(low).astype(float), {}

        def loss(parameters: FloatArray) -> tuple[float, FloatArray, FloatArray]:
            if (key := parameters.tobytes()) not in known:
                value, scores, curvature = self._derivatives(parameters)
                outside = parameters - np.clip(parameters, low, high)
                known[key] = (
                    (prior @ parameters**2 / 2 - value) / self._failures + _WALL * outside @ outside / 2,
                    (prior * parameters - scores.sum(axis=0)) / self._failures + _WALL * outside,
                    (np.diag(prior) - curvature) / self._failures + _WALL * np.diag(outside != 0),
                )
            return known[key]

        found = minimize(
            lambda at: loss(at)[:2],
            np.clip(start, low, high),
            jac=True,
            hess=lambda at: loss(at)[2],
            method="trust-exact",
            options={"gtol": 1e-6, "maxiter": 60, "initial_trust_radius": 0.5, "max_trust_radius": 4.0},
        )
        parameters = np.clip(found.x, low, high)
        value, scores, curvature = self._derivatives(parameters)
        # Where the data leave a direction open, it gets a wide variance, and never an infinite or a negative one.
        information, directions = np.linalg.eigh(np.diag(prior) - curvature)
        return Maximum(parameters, directions / np.maximum(information, 1e-3) @ directions.T, value, scores)

    def _derivatives(self, parameters: FloatArray) -> tuple[float, FloatArray, FloatArray]:
        """The value, the rows' gradients and the Hessian, by central differences.

        A covariate acts through the log scale, so the cost does not grow with their number.
        """
        own = len(parameters) - self._design.shape[1]
        steps, centre = _STEP * np.eye(own, len(parameters)), self.rows(parameters)

        def either_side(step: FloatArray) -> tuple[FloatArray, FloatArray]:
            above, below = self.rows(parameters + step), self.rows(parameters - step)
            return (above - below) / (2 * _STEP), (above + below - 2 * centre) / _STEP**2

        slopes, second = np.empty((len(centre), own)), np.empty((len(centre), own, own))
        for one in range(own):
            slopes[:, one], second[:, one, one] = either_side(steps[one])
        for one, other in combinations(range(own), 2):
            both = either_side(steps[one] + steps[other])[1]
            second[:, one, other] = second[:, other, one] = (both - second[:, one, one] - second[:, other, other]) / 2
        design = self._design
        mixed = second[:, :, _LOG_SCALE].T @ design
        between = design.T @ (design * second[:, _LOG_SCALE, _LOG_SCALE, None])
        curvature = np.block([[second.sum(axis=0), mixed], [mixed.T, between]])
        return float(centre.sum()), np.hstack([slopes, design * slopes[:, _LOG_SCALE, None]]), curvature
