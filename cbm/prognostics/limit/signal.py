"""What an alarm watches: one reading, smoothed, in its own unit."""

from dataclasses import dataclass

import numpy as np

from cbm.domain.histories import Histories, Moments
from cbm.prognostics.features import smooth
from cbm.support.arrays import FloatArray


@dataclass(frozen=True)
class Signal:
    """With a `baseline_span` it is the change from the mean of the life's first readings. `sign` makes high bad."""

    measurement: str
    smoothing: float
    baseline_span: float | None
    sign: float

    def at(self, histories: Histories, moments: Moments) -> FloatArray:
        """Minus infinity until it is first read, so that no alarm goes off."""
        series = histories.with_columns((self.measurement,), ())
        if (is_gap := np.isnan(series.readings[:, 0])).any():
            series = series.keep_rows(~is_gap)
        rows, spans = np.arange(len(series.age)), np.array([self.smoothing])
        level, early, _ = smooth(
            series.age, series.readings, series.life_of_row, rows, spans, self.baseline_span or 0.0
        )[:, :, 0].T
        values = self.sign * (level - early if self.baseline_span else level)
        return np.append(values, -np.inf)[series.latest_row(moments)]
