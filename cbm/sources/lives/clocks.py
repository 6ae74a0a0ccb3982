"""Age at a given time, by the calendar or by a meter. Times are seconds since 1970."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from cbm.sources.lives.meters import Meter
from cbm.sources.parsing.dates import seconds, to_clock, to_utc
from cbm.support.arrays import FloatArray, IntArray


@dataclass(frozen=True)
class Elapsed:
    """Age as time since the start. Plain dates are whole days apart in `dates_zone`, whatever its clocks do."""

    start_of_life: FloatArray
    unit: float
    dates_zone: str | None

    def rate(self, life: IntArray) -> FloatArray:
        return np.full(len(life), 1 / self.unit)

    def age(self, life: IntArray, time: FloatArray) -> FloatArray:
        # Seconds since 1970 carry rounding in their last digits.
        return np.round(self._on_clock(time) - self._on_clock(self.start_of_life[life]), 6) / self.unit

    def _on_clock(self, time: FloatArray) -> FloatArray:
        if self.dates_zone is None:
            return time
        return seconds(to_clock(time.astype("datetime64[s]").astype("datetime64[us]"), self.dates_zone))


Clock = Meter | Elapsed


def as_time(age: float, clock: Clock, lives: pd.DataFrame) -> float:
    """The seconds in which a typical asset gains so much age."""
    rate = clock.rate(lives.index.to_numpy()).mean() if len(lives) else 0.0
    return float(age / rate) if rate > 0 else np.inf


def midnight(day: date, zone: str) -> float:
    return float(seconds(to_utc(np.array([day], dtype="datetime64[us]"), zone))[0])


def date_of(time: float, zone: str) -> date:
    return pd.Timestamp(time, unit="s", tz=zone).date()
