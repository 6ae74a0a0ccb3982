"""What a monitor gets to see."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cbm.advice.dates import past_dates
from cbm.config.fleet import FleetSettings
from cbm.domain.calendar import Calendar
from cbm.domain.histories import AGE_TOLERANCE, Histories
from cbm.domain.points import Point
from cbm.policy.asset_policies import AssetPolicies
from cbm.policy.fleet_model import FleetModel
from cbm.support.arrays import IntArray
from cbm.support.wording import day, quantity


@dataclass(frozen=True)
class Watch:
    """`running` may be a part of the fleet, and may end before tonight. `histories` holds all lives of the fleet.

    `are_read` says whether any asset of the whole fleet has a reading. `points` are where vibration is recorded.
    """

    model: FleetModel
    running: Histories
    histories: Histories
    policies: AssetPolicies
    settings: FleetSettings
    calendar: Calendar | None
    are_read: bool
    points: tuple[Point, ...] = ()

    def with_predecessors(self) -> tuple[Histories, IntArray]:
        """The running lives with the earlier ones of their assets, and the number of each running life among them."""
        place = pd.Index(self.running.asset_id).get_indexer(self.histories.asset_id)
        lives, place = self.histories.select(place >= 0), place[place >= 0]
        end_age = np.where(lives.running, self.running.end_age[place], lives.end_age)
        numbers = np.flatnonzero(lives.running)[np.argsort(place[lives.running])]
        return lives if (end_age == lives.end_age).all() else lives.ended_at(end_age), numbers

    def stale_after(self, usual_gap: float = 0.0) -> float:
        """How long a reading speaks for its asset."""
        return self.settings.stale_after_intervals * max(usual_gap, self.settings.interval) * (1 + AGE_TOLERANCE)

    def time(self, span: float) -> str:
        return quantity(span, self.settings.time_unit)

    def since(self, life: int, age: float) -> str:
        """As a date where the records have dates, and otherwise as an age."""
        asset, lives = self.running.asset_id[[life]], self.running
        if self.calendar and asset[0] in self.calendar.assets.asset_id:
            (date,) = past_dates(asset, lives.life_id[[life]], np.array([age]), lives.end_age[[life]], self.calendar)
            if date:
                return f"since {day(date)}"
        return f"since the age of {self.time(age)}"
