"""The Weibull lifetime, and its maximum-likelihood fit to censored lives with late entry."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import gamma, hyp1f1, lambertw
from scipy.special import gammainc as incomplete_gamma

from cbm.lifetime.distribution import LARGEST_LOG, Family
from cbm.support.arrays import BoolArray, FloatArray
from cbm.support.wording import counted

NORMAL_97_5 = 1.959963984540054
_MANY_FAILURES = 200
"""From here on the likelihood is so nearly quadratic that Wald intervals equal likelihood-ratio ones."""
_SEARCHED_SHAPES = (0.02, 500.0)


class Weibull(Family):
    """The cumulative hazard is (age / scale) ** shape."""

    @classmethod
    def like_weibull(cls, shape: float, scale: float) -> Self:
        return cls(shape, scale)

    @property
    def mean(self) -> float:
        return float(self.scale * gamma(1 + 1 / self.shape))

    def cumulative_hazard(self, age: ArrayLike) -> FloatArray:
        with np.errstate(over="ignore"):
            return np.minimum(np.divide(age, self.scale) ** self.shape, np.exp(LARGEST_LOG))

    def log_hazard(self, age: ArrayLike) -> FloatArray:
        return np.log(self.shape / self.scale) + (self.shape - 1) * self._log_age(age)

    def age_at(self, cumulative_hazard: ArrayLike) -> FloatArray:
        return self.scale * np.asarray(cumulative_hazard, dtype=float) ** (1 / self.shape)

    def log_conditional_survival(self, age: ArrayLike, horizon: ArrayLike) -> FloatArray:
        """Exact for a tiny horizon too."""
        end = np.add(age, horizon)
        with np.errstate(divide="ignore"):
            share_ahead = -np.expm1(self.shape * np.log1p(-np.divide(horizon, np.where(end > 0, end, 1.0))))
        return -self.cumulative_hazard(end) * share_ahead

    def restricted_mean(self, age: ArrayLike) -> FloatArray:
        """Mean length of a life that is ended at `age` if it has not failed."""
        hazard = self.cumulative_hazard(age)
        early = np.minimum(hazard, 1.0)
        # The series form stays right where the cumulative hazard underflows.
        series = np.multiply(age, np.exp(-early) * hyp1f1(1.0, 1 + 1 / self.shape, early))
        return np.where(hazard < 1, series, self.mean * incomplete_gamma(1 / self.shape, hazard))


@dataclass(frozen=True)
class WeibullFit:
    """A fit with 95% intervals; a bound is None where the data set none.

    `log_covariance` is over (log shape, log scale). `note` says what was assumed where the evidence is thin.
    """

    weibull: Weibull
    shape_low: float | None
    shape_high: float | None
    scale_low: float | None
    scale_high: float | None
    failures: int
    censored: int
    note: str
    log_covariance: FloatArray


def credible_shapes(failures: int) -> tuple[float, float]:
    """The range of shapes that so many failures can support; two that fall close by chance suggest any shape."""
    return max(0.2, 1 / (failures + 1)), min(50.0, 2.0 * failures)


def bartlett_factor(failures: float) -> float:
    """On a variance or a likelihood ratio. Without it, intervals from five failures cover 90%, not 95%.

    With it, they err on the wide side under heavy censoring.
    """
    return 1 + 2 / failures


def fit_weibull(
    entry_age: FloatArray, end_age: FloatArray, failed: BoolArray, weight: FloatArray | None = None
) -> WeibullFit:
    """Fit lives observed from `entry_age` to `end_age`; all arrays are (lives,).

    The likelihood is equation 2 of [constant-error], to which we add late entry. Thin evidence gives a cautious answer
    and a note.
    """
    observed = end_age > entry_age
    weight = np.ones(len(end_age)) if weight is None else weight
    failures = int(np.ceil(weight[failed & observed].sum() - 1e-9))
    censored = round(weight.sum()) - failures
    if failures == 0:
        return _fit_without_failures(entry_age, end_age, weight)

    likelihood = _ProfileLikelihood(entry_age[observed], end_age[observed], failed[observed], weight[observed])
    likeliest = likelihood.best_shape()
    shape = float(np.clip(likeliest, *credible_shapes(failures)))
    log_scale, covariance = likelihood.log_scale_and_covariance(shape)
    if failures >= _MANY_FAILURES and shape == likeliest:
        margins = NORMAL_97_5 * np.sqrt(np.diag(covariance))
        centres = (np.log(shape), log_scale)
        log_bounds = [
            centre + sign * margin for centre, margin in zip(centres, margins, strict=True) for sign in (-1, 1)
        ]
    else:
        log_bounds = likelihood.log_bounds(shape)
    shape_low, shape_high, scale_low, scale_high = (
        float(np.exp(bound)) if abs(bound) < LARGEST_LOG else None for bound in log_bounds
    )
    return WeibullFit(
        Weibull(shape, float(np.exp(log_scale))),
        shape_low,
        shape_high,
        scale_low,
        scale_high,
        failures,
        censored,
        describe_evidence(failures, likeliest, shape),
        covariance,
    )


def _fit_without_failures(entry_age: FloatArray, end_age: FloatArray, weight: FloatArray) -> WeibullFit:
    exposure = float(weight @ (end_age - entry_age))
    if exposure > 0:
        scale = exposure / -np.log(0.05)
        note = (
            "No failure yet. A constant hazard is assumed, at the highest rate that the time in service allows "
            "with 95% confidence; wear-out at greater ages cannot be ruled out."
        )
    else:
        scale = float(np.max(end_age, initial=0.0)) or 1.0
        note = "No failure and no time in service are on record, so nothing is known of the lifetime."
    scale_low = float(scale) if exposure > 0 else None
    return WeibullFit(
        Weibull(1.0, float(scale)), None, None, scale_low, None, 0, round(weight.sum()), note, np.diag([0.25, 1])
    )


def describe_evidence(failures: int, likeliest: float, shape: float) -> str:
    seen = counted(failures, "failure")
    if likeliest > shape:
        return f"The shape is held at {shape:.3g}: {seen} cannot show that wear-out is as sharp as it looks."
    if likeliest < shape:
        return f"The shape is held at {shape:.3g}: {seen} cannot show that the hazard falls as fast as it seems to."
    return f"Only {seen}: go by the intervals, not by the estimates." if failures < 10 else ""


class _ProfileLikelihood:
    """The log-likelihood with the scale at its best for each shape, which is concave in the shape.

    Ages are divided by the greatest, so that no power overflows and the time unit drops out. The exposure at a shape
    is the weighted sum of end ** shape - entry ** shape.
    """

    def __init__(self, entry_age: FloatArray, end_age: FloatArray, failed: BoolArray, weight: FloatArray) -> None:
        unit = end_age.max()
        self.log_unit = float(np.log(unit))
        self.log_end = np.log(end_age / unit)
        self.log_entry = np.log(entry_age[entry_age > 0] / unit)
        self.end_weight, self.entry_weight = weight, -weight[entry_age > 0]
        self.failures = float(weight[failed].sum())
        self.mean_log_failure_age = float(weight[failed] @ self.log_end[failed] / self.failures)

    def log_exposure(self, shape: float) -> tuple[float, float, float]:
        """The log exposure with its first and second derivative by the shape."""
        sums = np.zeros(3)
        for weight, log_age in ((self.end_weight, self.log_end), (self.entry_weight, self.log_entry)):
            power = np.exp(shape * log_age)
            power *= weight
            total = power.sum()
            power *= log_age
            sums += np.array([total, power.sum(), np.einsum("i,i", power, log_age)])
        exposure = max(sums[0], 1e-300)
        return float(np.log(exposure)), sums[1] / exposure, sums[2] / exposure - (sums[1] / exposure) ** 2

    def value(self, shape: float, log_exposure: float) -> float:
        return self.failures * (np.log(shape) + shape * self.mean_log_failure_age - log_exposure)

    def best_shape(self) -> float:
        """Newton's method on the log shape, kept inside a shrinking bracket."""
        low, high = np.log(_SEARCHED_SHAPES)
        log_shape = 0.0
        for _ in range(100):
            shape = np.exp(log_shape)
            _, slope, curvature = self.log_exposure(shape)
            score = 1 + shape * (self.mean_log_failure_age - slope)
            low, high = (log_shape, high) if score > 0 else (low, log_shape)
            step = score / max(1 + shape**2 * curvature, 1e-12)
            if abs(step) < 1e-7:
                return float(np.exp(log_shape + step))
            if high - low < 1e-9:
                break
            log_shape = log_shape + step if low < log_shape + step < high else (low + high) / 2
        return float(np.exp(log_shape))

    def log_scale_and_covariance(self, shape: float) -> tuple[float, FloatArray]:
        log_exposure, slope, curvature = self.log_exposure(shape)
        log_scale = (log_exposure - np.log(self.failures)) / shape
        # The log shape and the log of the expected number of failures are uncorrelated; the scale follows from both.
        variances = np.array([1 / max(self.failures * (1 + shape**2 * curvature), 1.0), 1 / self.failures])
        jacobian = np.array([[1.0, 0.0], [slope - log_scale, -1 / shape]])
        return log_scale + self.log_unit, (jacobian * variances) @ jacobian.T

    def log_bounds(self, chosen: float) -> list[float]:
        """Likelihood-ratio bounds of log shape and log scale, infinite where open.

        The ratio is taken to the chosen shape. Where that is held short of the likeliest, the intervals only widen.
        """
        drop = NORMAL_97_5**2 / 2 * bartlett_factor(self.failures)
        floor = self.value(chosen, self.log_exposure(chosen)[0]) - drop

        def headroom(log_shape: float) -> float:
            return self.value(np.exp(log_shape), self.log_exposure(np.exp(log_shape))[0]) - floor

        limits = np.log(_SEARCHED_SHAPES)
        is_open = [headroom(limit) >= 0 for limit in limits]
        low, high = (
            limit if unbounded else brentq(headroom, limit, np.log(chosen), xtol=1e-6)
            for limit, unbounded in zip(limits, is_open, strict=True)
        )
        shapes = np.append(np.exp(low + (high - low) * (1 - np.cos(np.linspace(0, np.pi, 41))) / 2), chosen)
        log_exposures = np.array([self.log_exposure(shape)[0] for shape in shapes])
        spare = np.array([self.value(*pair) - floor for pair in zip(shapes, log_exposures, strict=True)])
        # At one shape the log-likelihood falls by failures * (ratio - 1 - log ratio), where the ratio is of expected
        # to observed failures. The two branches of Lambert's W solve that for the ratio.
        argument = -np.exp(-1 - np.clip(spare / self.failures, 1e-9, LARGEST_LOG))
        smallest, greatest = (
            (log_exposures - np.log(-self.failures * lambertw(argument, branch).real)) / shapes + self.log_unit
            for branch in (-1, 0)
        )
        # A scale bound that is reached only at the lowest shape searched would move with that limit.
        return [
            -np.inf if is_open[0] else low,
            np.inf if is_open[1] else high,
            -np.inf if is_open[0] and smallest.argmin() == 0 else smallest.min(),
            np.inf if is_open[0] and greatest.argmax() == 0 else greatest.max(),
        ]
