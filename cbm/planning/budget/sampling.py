"""Yearly costs that may come to pass, drawn in whole jobs so that a small fleet's range is as lumpy as its bills."""

import numpy as np

from cbm.support.arrays import FloatArray

_DRAWS = 100
_TINY = 1e-12
_LARGEST_COUNT = 1e15


def draw_costs(mean: FloatArray, covariance: FloatArray, each: FloatArray, rng: np.random.Generator) -> FloatArray:
    """The sum of what planned replacements and failures cost, (draws, ...).

    `mean` and the cost of `each` job are (2, ...), and `covariance` is (2, 2, ...). A failure often takes the place of
    a planned replacement, so those are drawn given the failures.
    """
    failures = each[1] * draw_counts(mean[1] / each[1], covariance[1, 1] / each[1] ** 2, rng)
    slope = covariance[0, 1] / np.maximum(covariance[1, 1], _TINY * each[1] ** 2)
    spread = np.sqrt(np.maximum(covariance[0, 0] - slope * covariance[0, 1], 0.0))
    planned = mean[0] + slope * (failures - mean[1]) + spread * rng.standard_normal(failures.shape)
    return failures + each[0] * np.maximum(np.rint(planned / each[0]), 0.0)


def draw_counts(mean: FloatArray, variance: FloatArray, rng: np.random.Generator) -> FloatArray:
    """Binomial where a count varies less than a Poisson one, and else negative binomial; (draws, ...)."""
    mean, size = np.clip(mean, _TINY, _LARGEST_COUNT), (_DRAWS, *mean.shape)
    trials = np.minimum(mean**2 / np.maximum(abs(mean - variance), _TINY * mean), _LARGEST_COUNT)
    whole = np.maximum(np.rint(trials), np.ceil(mean * (1 - 1e-9)))
    steady = rng.binomial(whole.astype(np.int64), np.minimum(mean / whole, 1.0), size)
    return np.where(variance <= mean, steady, rng.poisson(rng.gamma(trials, mean / trials, size)))
