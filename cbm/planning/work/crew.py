"""Which days can be worked, with how many hours, and which machines stand still on them."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Self

import numpy as np

from cbm.config.plan import WEEKDAYS, PlanSettings
from cbm.domain.shutdowns import Shutdown
from cbm.support.arrays import BoolArray, FloatArray
from cbm.support.names import name_key


@dataclass(frozen=True)
class CrewCalendar:
    """From the plan's night on, (days,). `hours` is the crew's in all, and `usual_hours` that for running machines.

    `stopped` has the days of the shutdowns by their machine's `name_key`, which is empty for the whole plant.
    """

    hours: FloatArray
    usual_hours: FloatArray
    stopped: dict[str, BoolArray]

    @classmethod
    def of(cls, plan: PlanSettings, shutdowns: Sequence[Shutdown], night: date, days: int) -> Self:
        day, crew = np.arange(days), np.inf if plan.crew_hours is None else plan.crew_hours

        def is_working(offset: np.ndarray) -> BoolArray:
            return np.isin((night.weekday() + offset) % 7, [WEEKDAYS.index(name) for name in plan.working_days])

        usual, own, stopped = np.where(is_working(day), crew, 0.0), np.full(days, np.nan), {"": day < 0}
        for shutdown in shutdowns:
            first, last = (shutdown.start - night).days, (shutdown.end - night).days
            during, key = (day >= first) & (day <= last), name_key(shutdown.machine)
            stopped[key] = stopped.get(key, False) | during
            # A shutdown over a weekend alone is there to be worked.
            is_weekend = not is_working(np.arange(first, min(last, first + 6) + 1)).any()
            if shutdown.crew_hours is not None or is_weekend:
                own[during] = np.fmax(own[during], crew if shutdown.crew_hours is None else shutdown.crew_hours)
        return cls(np.where(np.isnan(own), usual, own), usual, stopped)

    def stands_still(self, machine: str) -> BoolArray:
        return self.stopped[""] | self.stopped.get(name_key(machine), False)
