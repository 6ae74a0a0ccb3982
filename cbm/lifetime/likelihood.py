"""One likelihood and one fitter for any distribution, over weighted, truncated, censored lives with covariates."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from cbm.lifetime.ages import Ages
from cbm.lifetime.distribution import Family, Lifetime
from cbm.lifetime.families import Competing
from cbm.lifetime.weibull import Weibull
from cbm.support.arrays import BoolArray, FloatArray

LOG_SHAPE, LOG_SCALE = 0, 1
_STEP = 1e-4
_HIGHEST_HAZARD = 1e30
_WIDEST_SCALE = 60.0
"""How far the log scale may lie from the log of the oldest age."""
_MOST_TRIALS = 100
_LONGEST_MOVE = 2.0
_AT_BOUND = 1e-10
_NEGLIGIBLE_GAIN = 1e-9
"""The fit ends once Newton's method expects to gain less log-likelihood than this for each failure."""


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
class Point:
    """The likelihood at `parameters`: the log shape and log scale of each part, then a coefficient per covariate.

    `scores`, (rows, parameters), is each row's gradient, and `curvature` the Hessian of their sum.
    """

    parameters: FloatArray
    log_likelihood: float
    scores: FloatArray
    curvature: FloatArray


@dataclass(frozen=True)
class Maximum(Point):
    covariance: FloatArray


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

    def maximise(self, start: FloatArray, held: int | None = None) -> Maximum:
        """Newton's method within the bounds. The parameter numbered `held` stays as it starts."""
        covariates = self._design.shape[1]
        bounds = np.vstack([*[self._bounds] * ((len(start) - covariates) // 2), *[[-np.inf, np.inf]] * covariates])
        if held is not None:
            bounds[held] = start[held]
        (low, high), point, reach = bounds.T, self.at(np.clip(start, *bounds.T), held), _LONGEST_MOVE
        value, slope, information = self._with_prior(point)
        for _ in range(_MOST_TRIALS):
            at_low, at_high = point.parameters < low + _AT_BOUND, point.parameters > high - _AT_BOUND
            free = ~np.where(slope > 0, at_high, at_low)
            step = self._step(slope, information, free)
            # The parameters pull on each other, so a step may leave the bounds even where its slope points inside.
            while (leaving := free & np.where(step > 0, at_high, at_low)).any():
                free &= ~leaving
                step = self._step(slope, information, free)
            room = np.minimum(np.abs(np.where(step > 0, high, low) - point.parameters), reach)
            step *= np.min(room[step != 0] / np.abs(step[step != 0]), initial=1.0)
            target = np.clip(point.parameters + step, low, high)
            if slope @ step < _NEGLIGIBLE_GAIN * self._failures:
                break
            tried = self.at(target, held)
            if (found := self._with_prior(tried))[0] > value:
                point, (value, slope, information), reach = tried, found, 2 * max(reach / 2, np.abs(step).max())
            else:
                target, reach = point.parameters, np.abs(step).max() / 4
        # A parameter at its bound is as well known as the slope that presses it there. Where the data leave a direction
        # open, it gets a wide variance, and never an infinite or a negative one.
        sizes, directions = np.linalg.eigh(information + np.diag(slope * ~free))
        covariance = directions / np.maximum(sizes, 1e-3) @ directions.T
        return Maximum(target, point.log_likelihood, point.scores, point.curvature, covariance)

    def _step(self, slope: FloatArray, information: FloatArray, free: BoolArray) -> FloatArray:
        """Absolute curvatures make it go uphill also where the likelihood is not concave."""
        sizes, directions = np.linalg.eigh(information * np.outer(free, free))
        return free * (directions @ (slope * free @ directions / np.maximum(np.abs(sizes), 1e-7 * self._failures)))

    def _with_prior(self, point: Point) -> tuple[float, FloatArray, FloatArray]:
        """What the fit maximises, with its gradient and its negative Hessian."""
        at = point.parameters
        precision = (np.arange(len(at)) >= len(at) - self._design.shape[1]).astype(float)
        return (
            point.log_likelihood - precision @ at**2 / 2,
            point.scores.sum(axis=0) - precision * at,
            np.diag(precision) - point.curvature,
        )

    def at(self, parameters: FloatArray, held: int | None = None) -> Point:
        """By central differences. A covariate acts through the log scale, so more of them cost no more."""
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
        mixed = second[:, :, LOG_SCALE].T @ design
        between = design.T @ (design * second[:, LOG_SCALE, LOG_SCALE, None])
        curvature = np.block([[second.sum(axis=0), mixed], [mixed.T, between]])
        scores = np.hstack([slopes, design * slopes[:, LOG_SCALE, None]])
        return Point(parameters, float(centre.sum()), scores, curvature)


class WeibullShortcut(Likelihood):
    """The same likelihood in closed form, for a lone Weibull. A failure that was found later counts midway.

    It is equation 2 of [constant-error] with late entry. Ages are divided by the greatest, so that no power overflows.
    """

    def __init__(self, ages: Ages, shapes: tuple[float, float]) -> None:
        super().__init__(Weibull, ages, shapes)
        self._bounds[LOG_SCALE] = -np.inf, np.inf
        end, late, failures = ages.middle, np.flatnonzero(ages.entry > 0), np.flatnonzero(ages.failed)
        self._log_unit, self._count = float(np.log(end.max())), ages.failures
        self._log_age = np.log(np.append(end, ages.entry[late])) - self._log_unit
        self._weight = np.append(ages.weight, -ages.weight[late])
        self._log_failure_ages = float(ages.weight[failures] @ self._log_age[failures])

    def at(self, parameters: FloatArray, held: int | None = None) -> Point:
        """Unless it is held, the scale moves to its best for the shape, so the fit needs only a few steps."""
        shape, failures = np.exp(parameters[LOG_SHAPE]), self._count
        power = np.exp(shape * self._log_age)
        power *= self._weight
        exposure = max(power.sum(), 1e-300)
        power *= self._log_age
        mean, square = power.sum() / exposure, np.einsum("i,i", power, self._log_age) / exposure
        log_scale = parameters[LOG_SCALE] - self._log_unit if held == LOG_SCALE else np.log(exposure / failures) / shape
        expected = np.exp(min(np.log(exposure) - shape * log_scale, np.log(_HIGHEST_HAZARD)))
        # Of the log cumulative hazard: its sum over the failures, and its mean and variance over the exposure.
        observed = shape * (self._log_failure_ages - failures * log_scale)
        centre, spread = shape * (mean - log_scale), shape**2 * (square - mean**2)
        value = failures * (np.log(shape) - self._log_unit) + observed - self._log_failure_ages - expected
        slope = np.array([[failures + observed - expected * centre, shape * (expected - failures)]])
        mixed = slope[0, LOG_SCALE] + expected * shape * centre
        curvature = [[observed - expected * (centre + centre**2 + spread), mixed], [mixed, -expected * shape**2]]
        moved = np.array([parameters[LOG_SHAPE], log_scale + self._log_unit])
        return Point(parameters if held == LOG_SCALE else moved, float(value), slope, np.array(curvature))
