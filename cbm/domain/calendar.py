"""How a fleet's ages advance with the calendar."""

from dataclasses import dataclass, field
from datetime import date

import numpy as np
import pandas as pd

from cbm.domain.timeline import Timeline
from cbm.support.arrays import FloatArray, TextArray

HOUR, DAY = 3600.0, 86_400.0
"""In seconds."""
DAYS_A_YEAR = 365.25
UNIT_SECONDS = {"second": 1.0, "minute": 60.0, "hour": HOUR, "day": DAY, "week": 7 * DAY}
UNIT_SECONDS |= {"month": DAYS_A_YEAR * DAY / 12, "year": DAYS_A_YEAR * DAY}


def unit_seconds(time_unit: str) -> float | None:
    """None for a unit that is no length of time, such as cycles."""
    return UNIT_SECONDS.get(time_unit.strip().lower().removesuffix("s"))


@dataclass(frozen=True)
class AssetUsage:
    """For each asset of a fleet by calendar, (n,): its time units per day, NaN where its records do not tell.

    `known_at` is when it had the age that it is decided at, in days from the start of the night's date.
    """

    asset_id: TextArray = field(default_factory=lambda: np.empty(0, dtype=object))
    per_day: FloatArray = field(default_factory=lambda: np.empty(0))
    known_at: FloatArray = field(default_factory=lambda: np.empty(0))


@dataclass(frozen=True)
class Calendar:
    """`usage_per_day` is that of a typical asset, and None where nothing tells.

    Its `basis` is "calendar" where age is the time since the install, "meters", "stated" by the settings, or "assumed"
    where a unit of time is taken to pass round the clock.
    """

    night: date
    usage_per_day: float | None
    assets: AssetUsage = field(default_factory=AssetUsage)
    timeline: Timeline = field(default_factory=Timeline)
    basis: str = "calendar"

    def usage_of(self, asset_id: TextArray) -> AssetUsage:
        """An asset without records of its own is a typical one, and has its age on the night's date."""
        place = pd.Index(self.assets.asset_id, dtype=object).get_indexer(pd.Index(asset_id, dtype=object))
        own = np.append(self.assets.per_day, np.nan)[place]
        per_day = np.where(np.isnan(own), self.usage_per_day or np.nan, own)
        return AssetUsage(asset_id, per_day, np.append(self.assets.known_at, 0.0)[place])

    def unmetered(self, asset_id: TextArray) -> FloatArray:
        """How much each asset has probably aged since its meter was last read."""
        usage = self.usage_of(asset_id)
        return np.nan_to_num(np.maximum(-usage.known_at, 0.0) * usage.per_day)
