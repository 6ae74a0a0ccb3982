"""The extremes of values by the number of their group."""

import numpy as np
import pandas as pd

from cbm.support.arrays import FloatArray, IntArray


def highest(group: IntArray | pd.Series, values: FloatArray | pd.Series, groups: int) -> FloatArray:
    """The highest value in each group, and minus infinity in one that has none."""
    result = np.full(groups, -np.inf)
    np.maximum.at(result, np.asarray(group), np.asarray(values, dtype=float))
    return result


def lowest(group: IntArray | pd.Series, values: FloatArray, groups: int) -> FloatArray:
    """The lowest value in each group, and infinity in one that has none."""
    return -highest(group, -values, groups)
