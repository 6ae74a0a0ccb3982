"""Maximum likelihood for hazard = Weibull hazard of age * exp(coefficients . readings), by Newton's method."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc

from cbm.lifetime.fits import credible_shapes
from cbm.lifetime.weibull import Weibull
from cbm.prognostics.phm.segments import Segments
from cbm.support.arrays import FloatArray

_MOST_STEPS, _MOST_HALVINGS = 100, 40
_LOG_RISK_LIMIT = 200.0


@dataclass(frozen=True)
class HazardFit:
    """`baseline` is the lifetime where coefficients . readings equals `reference`.

    `covariance` is over the shape and then the coefficients. `log_likelihood` includes the ridge penalty, if any.
    """

    baseline: Weibull
    coefficients: FloatArray
    reference: float
    covariance: FloatArray
    log_likelihood: float

    @property
    def parameters(self) -> FloatArray:
        return np.append(self.baseline.shape, self.coefficients)

    @property
    def standard_errors(self) -> FloatArray:
        return np.sqrt(np.diag(self.covariance))

    def log_risk(self, values: FloatArray) -> FloatArray:
        """Log of the factor on the baseline hazard, (rows, covariates) -> (rows,)."""
        return np.clip(values @ self.coefficients - self.reference, -_LOG_RISK_LIMIT, _LOG_RISK_LIMIT)

    def cumulative_hazard(self, log_risk: ArrayLike, age: ArrayLike, horizon: ArrayLike) -> FloatArray:
        """The hazard summed over `horizon` from `age` on, while the readings hold. Arguments broadcast."""
        return np.minimum(-self.baseline.log_conditional_survival(age, horizon), 1e200) * np.exp(log_risk)


def wald_p_value(estimate: ArrayLike, standard_error: ArrayLike) -> FloatArray:
    """Of the Wald test against 0, elementwise, as in figure 3 of [suspension-histories]."""
    return chdtrc(1, np.divide(estimate, standard_error) ** 2)


def fit_hazard(segments: Segments, ridge: float = 0.0, start: FloatArray | None = None) -> HazardFit:
    """Fit segments of which at least one ends in failure, optionally from `start` (shape, then coefficients).

    `ridge` is the precision of a normal prior on each coefficient. It keeps the fit finite where a reading separates
    the failures from all else.
    """
    likelihood = _Likelihood(segments, ridge)
    lowest, highest = credible_shapes(max(segments.failures, 1))
    parameters = np.append(1.0, np.zeros(len(segments.values))) if start is None else start.copy()
    point = likelihood.at(parameters)
    for _ in range(_MOST_STEPS):
        gradient, information = likelihood.derivatives(point)
        step = np.linalg.solve(information, gradient)
        shape = np.clip(parameters[0] + step[0], lowest, highest)
        if shape != parameters[0] + step[0]:
            step[0] = shape - parameters[0]
            step[1:] = np.linalg.solve(information[1:, 1:], gradient[1:] - information[1:, 0] * step[0])
        if gradient @ step < 1e-10:
            break
        for _ in range(_MOST_HALVINGS):
            trial = likelihood.at(parameters + step)
            if trial.value > point.value:
                break
            step /= 2
        else:
            break
        point, parameters = trial, trial.parameters
    # The baseline is stated at the oldest age, so that the scale stays finite however large the coefficients are.
    return HazardFit(
        baseline=Weibull(float(parameters[0]), likelihood.unit),
        coefficients=parameters[1:],
        reference=point.log_exposure - float(np.log(likelihood.failures)),
        covariance=np.linalg.inv(information).astype(float),
        log_likelihood=point.value,
    )


def score_statistics(fit: HazardFit, segments: Segments, candidates: FloatArray, ridge: float) -> FloatArray:
    """Chi-square score statistic for adding each of `candidates` to the fit, with no refit; (n, segments) -> (n,)."""
    likelihood = _Likelihood(segments, ridge)
    point = likelihood.at(fit.parameters)
    share, slopes, _ = likelihood.shares(point)
    centred = candidates - (candidates @ share)[:, None]
    score = centred @ likelihood.failure_weight
    cross = likelihood.failures * (centred @ np.vstack([slopes, segments.values * share]).T)
    information = likelihood.failures * (centred**2 @ share) + ridge - np.sum(cross @ fit.covariance * cross, axis=1)
    return score**2 / np.maximum(information, 1e-12)


@dataclass(frozen=True)
class _Point:
    parameters: FloatArray
    value: float
    log_exposure: float
    at_stop: FloatArray
    at_start: FloatArray


class _Likelihood:
    """The log-likelihood with the scale profiled out, which is concave in the shape and coefficients together.

    The exposure is the sum over segments of weight * exp(coefficients . values) * (stop ** shape - start ** shape).
    """

    def __init__(self, segments: Segments, ridge: float) -> None:
        self.values, self.weight, self.ridge = segments.values, segments.weight, ridge
        self.unit = float(segments.stop.max())
        self.log_stop = np.log(segments.stop / self.unit)
        # At age 0, any log so low that its power vanishes will do.
        self.log_start = np.log(np.maximum(segments.start / self.unit, 1e-300))
        self.failure_weight = segments.weight * segments.failed
        self.failures = float(self.failure_weight.sum())
        self.failure_totals = np.append(self.log_stop @ self.failure_weight, self.values @ self.failure_weight)

    def at(self, parameters: FloatArray) -> _Point:
        shape, coefficients = parameters[0], parameters[1:]
        log_risk = coefficients @ self.values
        at_stop, at_start = log_risk + shape * self.log_stop, log_risk + shape * self.log_start
        peak = at_stop.max()
        at_stop, at_start = self.weight * np.exp(at_stop - peak), self.weight * np.exp(at_start - peak)
        exposure = (at_stop - at_start).sum()
        log_exposure = float(np.log(exposure) + peak)
        value = (
            self.failures * (np.log(shape * self.failures / self.unit) - log_exposure - 1)
            + parameters @ self.failure_totals
            - self.failure_totals[0]
            - self.ridge / 2 * coefficients @ coefficients
        )
        return _Point(parameters, float(value), log_exposure, at_stop / exposure, at_start / exposure)

    def shares(self, point: _Point) -> tuple[FloatArray, FloatArray, float]:
        """Each segment's share of the exposure, its derivative by the shape, and the total second derivative."""
        upper, lower = point.at_stop * self.log_stop, point.at_start * self.log_start
        return point.at_stop - point.at_start, upper - lower, float(upper @ self.log_stop - lower @ self.log_start)

    def derivatives(self, point: _Point) -> tuple[FloatArray, FloatArray]:
        """The gradient, and the Hessian with its sign changed."""
        shape, coefficients = point.parameters[0], point.parameters[1:]
        share, slopes, curvature = self.shares(point)
        mean_slope, means = slopes.sum(), self.values @ share
        centred = self.values - means[:, None]
        gradient = self.failure_totals - self.failures * np.append(mean_slope - 1 / shape, means)
        gradient[1:] -= self.ridge * coefficients
        information = np.empty((len(gradient), len(gradient)))
        information[0, 0] = max(curvature - mean_slope**2 + 1 / shape**2, 1e-9)
        information[0, 1:] = information[1:, 0] = centred @ slopes
        information[1:, 1:] = (centred * share) @ centred.T + self.ridge / self.failures * np.eye(len(means))
        return gradient, self.failures * information
