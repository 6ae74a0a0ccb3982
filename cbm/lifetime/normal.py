"""A failure age that is normally distributed, as in the networks' error models and the lognormal forecasts."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import erfcx, log_ndtr

from cbm.support.arrays import FloatArray

_FAR = 3.0
"""In standard deviations."""


def log_conditional_survival(age: ArrayLike, horizon: ArrayLike, mean: ArrayLike, sigma: ArrayLike) -> FloatArray:
    """Log probability of living `horizon` longer, given survival to `age`. Arguments broadcast; `sigma` is positive.

    Equation 3 of [constant-error] is one minus this probability. We work in logs, since its ratio underflows in the
    tail.
    """
    start, step = np.subtract(age, mean) / sigma, np.divide(horizon, sigma)
    with np.errstate(invalid="ignore"):
        result = np.asarray(log_ndtr(-start - step) - log_ndtr(-start))
    # Far past the mean both logs are huge and nearly equal, so their quadratic parts are subtracted by hand.
    if np.any(start > _FAR):
        start, step = np.broadcast_arrays(start, step)
        start, step = start[overdue := start > _FAR], step[overdue]
        with np.errstate(over="ignore", divide="ignore"):
            mills_ratios = erfcx((start + step) / np.sqrt(2)) / erfcx(start / np.sqrt(2))
            result[overdue] = np.log(mills_ratios) - step * (start + step / 2)
    return np.minimum(result, 0.0)
