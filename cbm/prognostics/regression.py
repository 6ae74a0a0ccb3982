"""Ridge regression, which condenses many measurements into an index of wear."""

import numpy as np

from cbm.support.arrays import FloatArray


def ridge(values: FloatArray, target: FloatArray, weight: FloatArray, penalty: float) -> FloatArray:
    """The coefficients of `values`, (rows, inputs), without the intercept; `target` and `weight` are (rows,)."""
    share = weight / weight.sum()
    centred = values - share @ values
    weighted = centred.T * share
    return np.linalg.solve(weighted @ centred + penalty * np.eye(values.shape[1]), weighted @ target)
