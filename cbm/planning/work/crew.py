"""Which days can be worked, by which crew and with how many hours, and which machines stand still on them."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Self

import numpy as np

from cbm.config.plan import WEEKDAYS, PlanSettings
from cbm.domain.shutdowns import Shutdown
from cbm.support.arrays import BoolArray, FloatArray, IntArray
from cbm.support.names import name_key


@dataclass(frozen=True)
class CrewCalendar:
    """From the plan's night on. `hours`, (crews, days), is what each crew has in all.

    `given` has the hours that shutdowns bring, NaN on other days, and `stopped` their days. Both are by their machine's
    `name_key`, which is empty for the whole plant. Orders go out on the days that `takes_orders`.
    """

    hours: FloatArray
    usual_hours: FloatArray
    given: dict[str, FloatArray]
    stopped: dict[str, BoolArray]
    takes_orders: BoolArray

    @classmethod
    def of(cls, plan: PlanSettings, shutdowns: Sequence[Shutdown], night: date, days: int) -> Self:
        day, crews = np.arange(days), np.array(list(plan.crews.values()))
        working = [WEEKDAYS.index(name) for name in plan.working_days]

        def falls_on(weekdays: list[int], offset: IntArray = day) -> BoolArray:
            return np.isin((night.weekday() + offset) % 7, weekdays)

        given, stopped = {"": np.full((len(crews), days), np.nan)}, {"": day < 0}
        # Where one machine's rows overlap, the shorter is the exception to the longer, so it is written last.
        for shutdown in sorted(
            shutdowns, key=lambda each: (each.start - each.end, bool(each.trade), each.crew_hours or 0)
        ):
            first, last = (shutdown.start - night).days, (shutdown.end - night).days
            during, key = (day >= first) & (day <= last), name_key(shutdown.machine)
            stopped[key] = stopped.get(key, False) | during
            own = given.setdefault(key, np.full((len(crews), days), np.nan))
            if shutdown.crew_hours is None:
                # A shutdown over a weekend alone is there to be worked.
                if not falls_on(working, np.arange(first, min(last, first + 6) + 1)).any():
                    own[:, during] = np.where(np.isnan(own[:, during]), crews[:, None], own[:, during])
            elif shutdown.trade and len(crews) > 1:
                own[plan.crew_of(shutdown.trade), during] = shutdown.crew_hours
            else:
                own[:, during] = shutdown.crew_hours * _shares(crews)[:, None]

        is_holiday = np.isin(day, [(holiday - night).days for holiday in plan.holidays])
        usual, most = np.where(falls_on(working), crews[:, None], 0.0), np.fmax.reduce(list(given.values()))
        hours = np.where(is_holiday | (given[""] == 0), 0.0, np.where(np.isnan(most), usual, most))
        office_days = [weekday for weekday in working if weekday < 5] or list(range(5))
        takes_orders = falls_on(office_days) & ~is_holiday & (given[""] != 0).any(axis=0)
        return cls(hours, usual, given, stopped, takes_orders)

    def stands_still(self, machine: str) -> BoolArray:
        return self.stopped[""] | self.stopped.get(name_key(machine), False)

    def hours_for(self, machine: str) -> FloatArray:
        """The most that one job on it can have, (crews, days). Another machine's shutdown adds nothing."""
        own = np.fmax(self.given[""], self.given.get(name_key(machine), np.nan))
        return np.minimum(self.hours, np.where(np.isnan(own), self.usual_hours, own))


def _shares(crews: FloatArray) -> FloatArray:
    return crews / crews.sum() if 0 < crews.sum() < np.inf else np.full(len(crews), 1 / len(crews))
