"""How far the predicted failure age is from the true one: by a constant spread, or by one that changes over life."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.polynomial.polynomial import polyfit, polyval

from cbm.prognostics.ann.pairs import spread_evenly
from cbm.support.arrays import FloatArray, IntArray

_BINS, _FEWEST_IN_BIN = 10, 3
_HIGHEST_MEAN_DEGREE, _HIGHEST_SIGMA_DEGREE = 4, 2
_MEAN_GAIN, _SIGMA_GAIN = 0.98, 0.6
"""A higher degree must cut the misfit to this share of the best so far."""
_GROUPS = 5
_SMALLEST_RELATIVE_SIGMA = 0.002
_MOST_TESTED = 500
_LIFE_FRACTIONS = np.linspace(0, 1, 1001)


@dataclass(frozen=True)
class Predictions:
    """Failure ages predicted at inspections of failed lives that the network never saw; all arrays are (n,)."""

    life: IntArray
    age: FloatArray
    predicted: FloatArray
    actual: FloatArray

    @property
    def life_fraction(self) -> FloatArray:
        return np.minimum(self.age / self.actual, 1.0)

    @property
    def error(self) -> FloatArray:
        return self.predicted - self.actual

    @property
    def relative_error(self) -> FloatArray:
        return self.error / self.actual

    @property
    def widening(self) -> float:
        return widening_for(len(np.unique(self.life)))


@dataclass(frozen=True)
class ConstantError:
    """The error is normal with one mean and one sigma, in time units."""

    mean: float
    sigma: float

    @classmethod
    def fit(cls, seen: Predictions) -> Self:
        """Section 3.1 of [constant-error], but on out-of-fold errors, and with sigma widened where lives are few."""
        sigma = max(seen.error.std() * seen.widening, _SMALLEST_RELATIVE_SIGMA * seen.actual.mean())
        return cls(float(seen.error.mean()), float(sigma))

    @property
    def mean_coefficients(self) -> FloatArray:
        return np.array([self.mean])

    @property
    def sigma_coefficients(self) -> FloatArray:
        return np.array([self.sigma])

    def distribution(self, age: FloatArray, predicted: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Mean and sigma of the failure age, from a prediction at `age`; all (n,). Equation 1 of [constant-error]."""
        return predicted - self.mean, np.full(len(age), self.sigma)


@dataclass(frozen=True)
class ImprovingError:
    """Polynomials in the life fraction, constant term first.

    The mean is that of the raw prediction's relative error; sigma is that of the corrected one's, and positive.
    """

    mean_coefficients: FloatArray
    sigma_coefficients: FloatArray

    @classmethod
    def fit(cls, seen: Predictions) -> Self:
        """Section 2.1 of [improving-accuracy].

        The paper picks the degrees by eye and fits sigma to the raw errors. We pick them by misfit, and fit sigma to
        the corrected errors, on which the policy acts.
        """
        mean = _fit_mean(seen)
        remaining = _corrected(mean, seen.age, seen.predicted) / seen.actual - 1
        return cls(mean, _fit_sigma(seen.life_fraction, remaining * seen.widening))

    def distribution(self, age: FloatArray, predicted: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Mean and sigma of the failure age; all arrays are (n,). Equations 2 to 6 of [improving-accuracy].

        We add that a life that is overdue has the sigma of one at its very end.
        """
        mean = _corrected(self.mean_coefficients, age, predicted)
        length = np.maximum(mean, age)
        return mean, length * polyval(age / length, self.sigma_coefficients)


def widening_for(lives: int) -> float:
    """A life's errors move together, so lives count: a new one strays further than a few do from their mean."""
    return float(np.sqrt((lives + 1) / (lives - 1)))


def standardised_errors(model: ConstantError | ImprovingError, seen: Predictions) -> FloatArray:
    mean, sigma = model.distribution(seen.age, seen.predicted)
    return (mean - seen.actual) / sigma


def normality_p_value(standardised: FloatArray) -> float | None:
    """Shapiro-Wilk test of the standardised errors, or None where there is nothing to test.

    One life's errors are correlated, so a low value is only a warning.
    """
    from scipy.stats import shapiro

    tested = standardised[spread_evenly(len(standardised), _MOST_TESTED)]
    return float(shapiro(tested).pvalue) if len(np.unique(tested)) >= 3 else None


def _corrected(mean_coefficients: FloatArray, age: FloatArray, predicted: FloatArray) -> FloatArray:
    """The Ta for which predicted = Ta (1 + mean(age / Ta)). Past the end of life the mean stays at its last value."""
    outputs = _LIFE_FRACTIONS / (1 + polyval(_LIFE_FRACTIONS, mean_coefficients))
    fraction = np.interp(age / predicted, outputs, _LIFE_FRACTIONS)
    return predicted / (1 + polyval(fraction, mean_coefficients))


def _can_be_undone(mean_coefficients: FloatArray) -> bool:
    """Whether each output of the network belongs to just one life fraction."""
    stretch = 1 + polyval(_LIFE_FRACTIONS, mean_coefficients)
    return bool(stretch.min() > 0 and np.all(np.diff(_LIFE_FRACTIONS / stretch) > 0))


def _fit_mean(seen: Predictions) -> FloatArray:
    """The degree that best predicts the errors of lives left out of its fit."""
    fraction, error = seen.life_fraction, seen.relative_error
    group = np.unique(seen.life, return_inverse=True)[1] % _GROUPS
    left_out = [group == number for number in np.unique(group)]
    distinct = min(len(np.unique(np.round(fraction[~out] * _BINS))) for out in left_out)
    best, least = np.array([error.mean()]), np.inf
    for degree in range(min(_HIGHEST_MEAN_DEGREE, distinct - 1) + 1):
        misses = [error[out] - polyval(fraction[out], polyfit(fraction[~out], error[~out], degree)) for out in left_out]
        misfit, coefficients = np.square(np.concatenate(misses)).sum(), polyfit(fraction, error, degree).astype(float)
        if misfit < _MEAN_GAIN * least and _can_be_undone(coefficients):
            best, least = coefficients, misfit
    return best


def _fit_sigma(fraction: FloatArray, error: FloatArray) -> FloatArray:
    """A polynomial through the spread in ten bins that nowhere falls below half the narrowest of them."""
    bins = np.minimum((fraction * _BINS).astype(np.int64), _BINS - 1)
    filled = [bins == number for number in range(_BINS) if np.count_nonzero(bins == number) >= _FEWEST_IN_BIN]
    filled = filled or [np.ones(len(bins), dtype=bool)]
    centre = np.array([fraction[inside].mean() for inside in filled])
    spread = np.maximum([np.sqrt(np.mean(error[inside] ** 2)) for inside in filled], _SMALLEST_RELATIVE_SIGMA)
    best, least = np.array([spread.mean()]), np.inf
    for degree in range(min(_HIGHEST_SIGMA_DEGREE, len(filled) - 3) + 1):
        # Relative weights, since the narrow bins at the end of life are the ones that decide.
        coefficients = polyfit(centre, spread, degree, w=1 / spread) if degree else best.copy()
        coefficients[0] += max(spread.min() / 2 - polyval(_LIFE_FRACTIONS, coefficients).min(), 0)
        misfit = np.square(polyval(centre, coefficients) / spread - 1).sum()
        if misfit < _SIGMA_GAIN * least:
            best, least = coefficients, misfit
    return best
