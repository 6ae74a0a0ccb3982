"""Each life's trend and its forecast errors, as they stood at every one of its readings."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from cbm.domain.histories import Histories, Moments
from cbm.prognostics.trend.memory import FORGETTING, sums_with_rollback
from cbm.prognostics.trend.outliers import outliers_of_lives
from cbm.support.arrays import BoolArray, FloatArray, IntArray

HORIZONS = (1, 2, 3, 4, 5)
"""In steps: the horizons at which the forecast errors are tracked."""
_LEAST_TIME_VARIANCE = 0.2
"""In squared steps, about that of two readings a step apart: a slope seen over less time than that is damped."""
_EARLY_BY = 0.26
"""A reading that comes this many steps early still counts for its horizon. No usual spacing ties with the figure."""
_LARGEST_LOG_GROWTH = 30.0


@dataclass(frozen=True)
class Curve:
    """A line or an exponential through each reading, with the slope fitted so far. Time is in steps.

    [online-trend] has only the exponential, which overshoots steady wear and needs positive readings.
    """

    value: FloatArray
    slope: FloatArray
    fitted_value: FloatArray
    exponential: BoolArray

    def ahead(self, rows: IntArray, steps: FloatArray) -> FloatArray:
        """Anchored at the reading of each row, (n,) and (n, k) -> (n, k). Equation 17 of [online-trend], or a line."""
        growth = self.slope[rows, None] * steps
        compounded = self.fitted_value[rows, None] * np.expm1(np.minimum(growth, _LARGEST_LOG_GROWTH))
        return self.value[rows, None] + np.where(self.exponential[rows, None], compounded, growth)


@dataclass(frozen=True)
class Track:
    """Per reading: the better curve so far, and (horizons, readings) remembered squared errors and their count."""

    curve: Curve
    outlier: BoolArray
    squared_errors: FloatArray
    error_counts: FloatArray

    @classmethod
    def of(cls, series: Histories, step: float, forgetting: float = FORGETTING) -> Self:
        """`series` has one column of readings and no gaps."""
        timeline = _Timeline.of(series, step, forgetting)
        values = series.readings[:, 0]
        line, exponential = timeline.fit_line(values), timeline.fit_exponential(values)
        sums = np.array([timeline.error_sums(series, step, horizon, (line, exponential)) for horizon in HORIZONS])
        counts, of_line, of_exponential = sums.transpose(1, 0, 2)
        better = exponential.exponential & (of_exponential.sum(axis=0) < of_line.sum(axis=0))
        curve = Curve(values, np.where(better, exponential.slope, line.slope), exponential.fitted_value, better)
        return cls(curve, timeline.outlier, np.where(better, of_exponential, of_line), counts)


@dataclass(frozen=True)
class _Timeline:
    """A reading's `share` is the part of a step that it stands for: dense readings forget no faster than sparse."""

    time: FloatArray
    share: FloatArray
    first: BoolArray
    outlier: BoolArray
    forgetting: float

    @classmethod
    def of(cls, series: Histories, step: float, forgetting: float) -> Self:
        start = series.offsets[series.life_of_row]
        first = start == np.arange(len(start))
        time = (series.age - series.age[start]) / step
        share = np.where(first, 1.0, np.minimum(time - np.roll(time, 1), 1))
        return cls(time, share, first, outliers_of_lives(series.readings[:, 0], first), forgetting)

    def remember(self, terms: FloatArray, skipped: BoolArray) -> FloatArray:
        return sums_with_rollback(terms, self.forgetting**self.share, self.first, self.outlier, skipped)

    def least_squares(self, values: FloatArray, skipped: BoolArray) -> tuple[FloatArray, FloatArray]:
        """The slope at each row, and the fitted value there; all arrays are (rows,).

        Minimises equation 6 of [online-trend] by running sums, in place of the recursion of its equation 7. We forget
        by elapsed time, not by reading.
        """
        time = self.time
        weight, *sums = self.remember(np.array([np.ones(len(time)), time, time**2, values, time * values]), skipped)
        mean_time, mean_square, mean_value, mean_product = np.array(sums) / np.where(weight > 0, weight, 1)
        slope = (mean_product - mean_time * mean_value) / np.maximum(mean_square - mean_time**2, _LEAST_TIME_VARIANCE)
        return slope, mean_value + slope * (time - mean_time)

    def fit_line(self, values: FloatArray) -> Curve:
        never = np.zeros(len(values), dtype=bool)
        return Curve(values, *self.least_squares(values, never), exponential=never)

    def fit_exponential(self, values: FloatArray) -> Curve:
        """Readings that are not positive have no logarithm; at those the curve is level."""
        positive = values > 0
        slope, fitted = self.least_squares(np.log(np.where(positive, values, 1)), ~positive)
        return Curve(values, slope * positive, np.exp(np.where(positive, fitted, 0)), exponential=positive)

    def error_sums(self, series: Histories, step: float, horizon: int, curves: tuple[Curve, ...]) -> FloatArray:
        """The remembered count of forecasts made `horizon` steps before a reading, then each curve's squared errors.

        The result is (1 + curves, rows). Equations 11 to 14 of [online-trend]: a forecast from an outlier is skipped,
        and one of an outlier is rolled back.
        """
        origin = series.latest_row(Moments(series.life_of_row, series.age - (horizon - _EARLY_BY) * step))
        lead = (self.time - self.time[origin])[:, None]
        errors = [curve.ahead(origin, lead)[:, 0] - curve.value for curve in curves]
        terms = self.share * np.array([np.ones(len(origin)), *np.square(errors)])
        return self.remember(terms, skipped=(origin < 0) | self.outlier[origin])
