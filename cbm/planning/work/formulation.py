"""From jobs and a calendar to the numbers that the solver takes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Self

import numpy as np
import pandas as pd

from cbm.config.plan import DAYS_TO_A_SHUTDOWN, PlanSettings
from cbm.planning.work.crew import CrewCalendar
from cbm.planning.work.jobs import FAILED, FleetWork, delay_by_day
from cbm.planning.work.problem import LEFT_OUT, ROUNDING, Problem
from cbm.support.arrays import BoolArray, FloatArray, IntArray
from cbm.support.names import name_key

_FOR_LATENESS = 0.02
"""A forecast may be wrong, so the plan charges this share of the failure cost for missing a deadline at all."""
_FOR_A_MOVE, _FOR_A_DAY_OFF = 0.02, 1e-4
"""It charges these shares of the preventive cost for leaving last night's day, and to break ties."""


@dataclass(frozen=True)
class Formulation:
    """`jobs` has a row per component. `delay`, (jobs, days + 1), is the expected cost alone, without the charges.

    `if_crewed` is the problem's cost were there a crew on every day. A job that is left out waits for the day
    `next_chance`. Its share of a stop then costs `later_setup`. `is_due` is within the horizon.
    """

    jobs: pd.DataFrame
    problem: Problem
    delay: FloatArray
    if_crewed: FloatArray
    is_due: BoolArray
    next_chance: IntArray
    later_setup: FloatArray

    @classmethod
    def of(
        cls, jobs: pd.DataFrame, fleets: Sequence[FleetWork], crew: CrewCalendar, plan: PlanSettings, night: date
    ) -> Self:
        """`crew` reaches past the horizon, so that it shows each job's next chance."""
        horizon, day = plan.horizon_days, np.arange(len(crew.hours))
        deadline, hours, preventive, failure = (
            jobs[[name]].to_numpy(float) for name in ("deadline", "hours", "preventive_cost", "failure_cost")
        )
        is_failed, needs_shutdown = jobs[["action"]].to_numpy() == FAILED, jobs[["needs_shutdown"]].to_numpy(bool)
        setup = np.where(is_failed, plan.setup_cost, np.minimum(plan.setup_cost, preventive))
        fleet = jobs["fleet"].to_numpy(np.int64)
        machine, stands_still = _machines(jobs["machine"], crew)
        parts = np.array([work.parts(night, len(day)) for work in fleets])

        still = stands_still[machine]
        may_stop = still | ~needs_shutdown
        has_crew = hours <= np.where(still, crew.hours, np.minimum(crew.hours, crew.usual_hours)) + ROUNDING / 2
        is_possible = may_stop & has_crew & (parts[fleet] >= 1)
        is_late = day > np.maximum(deadline, is_possible.argmax(axis=1)[:, None])
        delay = _rising_from_deadline(delay_by_day(jobs, fleets, night, len(day)), day >= deadline)
        cost = (
            delay + preventive * _FOR_A_DAY_OFF * abs(day - np.maximum(deadline, 0)) + is_late * failure * _FOR_LATENESS
        )
        cost = np.where(is_failed, failure * day, cost)

        is_due, wanted = deadline[:, 0] < horizon, np.zeros_like(parts)
        np.add.at(wanted, (fleet, deadline[:, 0].clip(0, day[-1]).astype(int)), 1)
        has_enough = parts >= wanted.cumsum(axis=1)
        later = np.where(is_possible & has_enough[fleet], cost + setup * ~still, np.inf)[:, horizon:]
        is_left = ~is_due | ~is_possible[:, :horizon].any(axis=1)
        later = _as_hours_allow(later, hours[:, 0], crew.hours[horizon:], needs_shutdown[:, 0] & is_left)
        has_chance, rows = np.isfinite(later).any(axis=1), np.arange(len(jobs))
        # Where no chance is in sight, the job is taken to wait for a year.
        next_chance = np.where(has_chance, horizon + later.argmin(axis=1), max(horizon, DAYS_TO_A_SHUTDOWN))
        in_shutdown = np.where(has_chance, still[rows, next_chance], needs_shutdown[:, 0])
        # The jobs of one machine that fall due after the horizon can share a stop then.
        later_setup = (
            setup[:, 0] * ~in_shutdown / np.where(is_due, 1, np.maximum(np.bincount(machine, ~is_due)[machine], 1))
        )
        # Anything beyond the horizon is uncertain, so a job that is due within it is better done within it.
        left_out = cost[rows, next_chance] + later_setup + is_due * failure[:, 0] * _FOR_LATENESS

        cost = np.column_stack([np.where(may_stop, cost, np.inf)[:, :horizon], left_out])
        was = (jobs["was_planned_for"] - pd.Timestamp(night)).dt.days.to_numpy(float)[:, None]
        cost += (was >= 0) * (np.append(day[:horizon], -1) != was) * preventive * _FOR_A_MOVE
        problem = Problem(
            cost=np.where(np.column_stack([has_crew[:, :horizon], rows >= 0]), cost, np.inf),
            hours=hours[:, 0].copy(),
            setup=setup[:, 0].copy(),
            machine=machine,
            fleet=fleet.copy(),
            stands_still=stands_still[:, :horizon],
            crew_hours=crew.hours[:horizon],
            parts=parts[:, :horizon],
        )
        delay = np.column_stack([delay[:, :horizon], delay[rows, next_chance]])
        return cls(jobs, problem, delay, cost, is_due, next_chance, later_setup)

    @property
    def is_failed(self) -> BoolArray:
        return (self.jobs["action"] == FAILED).to_numpy()

    def holding_to(self, days: IntArray) -> Self:
        """A job that has one of these days forfeits its setup cost if it comes after both that and its deadline.

        So none is put off to share a stop: that saves nothing if the asset fails first.
        """
        latest = np.maximum(days, self.jobs["deadline"].to_numpy(float))[:, None]
        charge = (np.arange(self.problem.days + 1) > latest) * (self.problem.setup * (days != LEFT_OUT))[:, None]
        return replace(
            self, problem=replace(self.problem, cost=self.problem.cost + charge), if_crewed=self.if_crewed + charge
        )

    def delay_of(self, plan: IntArray) -> FloatArray:
        """What each job's day, or its being left out, costs more than its deadline."""
        return self.delay[np.arange(len(plan)), plan]

    def expected_cost(self, plan: IntArray) -> float:
        """Of delays and stops."""
        cost = self.delay.copy()
        cost[:, -1] += self.later_setup
        return replace(self.problem, cost=cost).total(plan)


def _machines(names: pd.Series, crew: CrewCalendar) -> tuple[IntArray, BoolArray]:
    """A number for each job's machine, and when each stands still. An asset without one is a machine of its own."""
    keys = [name_key(name) or place for place, name in enumerate(names)]
    machine, distinct = pd.factorize(np.array(keys, dtype=object))
    still = [crew.stands_still(key if isinstance(key, str) else "") for key in distinct]
    return machine.astype(np.int64), np.array(still, dtype=bool).reshape(-1, len(crew.hours))


def _as_hours_allow(cost: FloatArray, hours: FloatArray, crew_hours: FloatArray, in_turn: BoolArray) -> FloatArray:
    """A later shutdown cannot take every job. These take their best day in turn, and a full day is no chance."""
    cost, left = cost.copy(), crew_hours.copy()
    for job in np.flatnonzero(in_turn):
        cost[job, left + ROUNDING / 2 < hours[job]] = np.inf
        if np.isfinite(cost[job, best := cost[job].argmin()]):
            left[best] -= hours[job]
    return cost


def _rising_from_deadline(delay: FloatArray, is_past: BoolArray) -> FloatArray:
    """The policy chose the deadline, with a margin for error, so no other day may look better."""
    after = np.maximum.accumulate(np.where(is_past, np.maximum(delay, 0.0), 0.0), axis=1)
    before = np.maximum.accumulate(np.where(is_past, 0.0, np.maximum(delay, 0.0))[:, ::-1], axis=1)[:, ::-1]
    return after + before
