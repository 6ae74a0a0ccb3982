"""The choice of days as numbers alone."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from cbm.support.arrays import BoolArray, FloatArray, IntArray

LEFT_OUT = -1
ROUNDING = 1e-6
"""Hours may pass a limit by this much, so that three jobs of 0.1 fit into 0.3."""


@dataclass(frozen=True)
class Problem:
    """A plan, (jobs,), gives each job a day, or LEFT_OUT.

    `cost`, (jobs, days + 1), is infinite where a job cannot be done; its last column is that of being left out. A
    `machine` stops once a day for all its jobs, at the highest of their `setup` costs, unless it `stands_still`,
    (machines, days), anyway. Each job's `crew` has `crew_hours`, (crews, days). By the end of each day, a fleet can
    have used `parts`, (fleets, days).
    """

    cost: FloatArray
    hours: FloatArray
    setup: FloatArray
    machine: IntArray
    fleet: IntArray
    crew: IntArray
    stands_still: BoolArray
    crew_hours: FloatArray
    parts: FloatArray

    def __len__(self) -> int:
        return len(self.hours)

    @property
    def days(self) -> int:
        return self.crew_hours.shape[1]

    @property
    def setup_by_day(self) -> FloatArray:
        """What each job pays if it stops its machine alone, (jobs, days)."""
        return self.setup[:, None] * ~self.stands_still[self.machine]

    @property
    def shares_machine(self) -> BoolArray:
        return np.bincount(self.machine, self.setup > 0, len(self.stands_still))[self.machine] > 1

    @property
    def least_cost(self) -> FloatArray:
        """Of each job on each day, if another job pays for any stop that it could share; (jobs, days)."""
        return self.cost[:, :-1] + self.setup_by_day * ~self.shares_machine[:, None]

    @property
    def limits_on_parts(self) -> IntArray:
        """The fleet and the last day of each stretch in which it gets no new part, (limits, 2)."""
        return np.argwhere(self.parts < np.append(self.parts[:, 1:], np.full((len(self.parts), 1), np.inf), axis=1))

    def stop_costs(self, plan: IntArray) -> FloatArray:
        """(machines, days)."""
        placed, stops = plan != LEFT_OUT, np.zeros(self.stands_still.shape)
        np.maximum.at(stops, (self.machine[placed], plan[placed]), self.setup[placed])
        return stops * ~self.stands_still

    def total(self, plan: IntArray) -> float:
        return float(self.cost[np.arange(len(self)), plan].sum() + self.stop_costs(plan).sum())

    def hours_left(self, plan: IntArray) -> FloatArray:
        """(crews, days)."""
        booked = np.bincount(
            self.crew * (self.days + 1) + plan + 1, self.hours, self.crew_hours.size + len(self.crew_hours)
        )
        return self.crew_hours - booked.reshape(-1, self.days + 1)[:, 1:]

    def parts_in_hand(self, plan: IntArray) -> FloatArray:
        """What each fleet has left at the end of each day, (fleets, days)."""
        placed, used = plan != LEFT_OUT, np.zeros(self.parts.shape)
        np.add.at(used, (self.fleet[placed], plan[placed]), 1)
        return self.parts - used.cumsum(axis=1)

    def parts_left(self, plan: IntArray) -> FloatArray:
        """How many more each fleet could use on each day, without lacking one then or later, (fleets, days)."""
        return np.minimum.accumulate(self.parts_in_hand(plan)[:, ::-1], axis=1)[:, ::-1]

    def has_part(self, plan: IntArray) -> BoolArray:
        """Whether each job would have its part on each day, if it alone moved there, (jobs, days)."""
        own = (np.arange(self.days) >= plan[:, None]) & (plan != LEFT_OUT)[:, None]
        return np.minimum.accumulate((self.parts_in_hand(plan)[self.fleet] + own)[:, ::-1], axis=1)[:, ::-1] >= 1

    def allows(self, plan: IntArray) -> bool:
        fits = self.hours_left(plan).min() >= -ROUNDING and self.parts_left(plan).min(initial=0) >= 0
        return bool(fits and np.isfinite(self.total(plan)))

    def of_jobs(self, chosen: BoolArray, plan: IntArray) -> Self:
        """What is left for the chosen jobs, if the others keep their days in `plan`."""
        others = np.where(chosen, LEFT_OUT, plan)
        paid, cost = self.stop_costs(others), self.cost.copy()
        # To join a stop costs only what a job's own setup is dearer, which is counted with its day.
        cost[:, :-1] += (paid > 0)[self.machine] * np.maximum(self.setup[:, None] - paid[self.machine], 0.0)
        return replace(
            self,
            cost=cost[chosen],
            stands_still=self.stands_still | (paid > 0),
            crew_hours=np.maximum(self.hours_left(others), 0.0),
            parts=np.maximum(self.parts_left(others), 0.0),
            **{name: getattr(self, name)[chosen] for name in ("hours", "setup", "machine", "fleet", "crew")},
        )

    def tightened(self) -> Self:
        """The same optimum, without hours that no set of jobs can fill, and without days that cannot pay."""
        minutes, crew_hours = np.round(self.hours * 60), np.minimum(self.crew_hours, self.hours.sum())
        if len(self) and np.allclose(minutes, self.hours * 60, rtol=1e-12, atol=0):
            step = np.gcd.reduce(minutes.astype(np.int64)) / 60
            crew_hours = step * np.floor((crew_hours + ROUNDING / 2) / step)
        cost = self.cost.copy()
        usable = (cost[:, :-1] < cost[:, -1:]) & (self.hours[:, None] <= crew_hours[self.crew] + ROUNDING / 2)
        cost[:, :-1][~usable | (self.parts[self.fleet] < 1)] = np.inf
        return replace(self, cost=cost, crew_hours=crew_hours)
