"""From jobs and a calendar to the numbers that the solver takes."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from enum import IntEnum
from typing import Self

import numpy as np
import pandas as pd

from cbm.config.plan import DAYS_TO_A_SHUTDOWN, PlanSettings
from cbm.domain.shutdowns import Shutdown
from cbm.planning.work.crew import CrewCalendar
from cbm.planning.work.jobs import FAILED, FleetWork, by_component, delay_by_day
from cbm.planning.work.long_jobs import last_days
from cbm.planning.work.problem import ROUNDING, Problem
from cbm.support.arrays import BoolArray, FloatArray, IntArray
from cbm.support.names import name_key

WEEK = 7
_FOR_LATENESS, _LATE_WEEKS = 0.02, 4
"""A forecast may be wrong, so the plan charges this share of the failure cost for missing a deadline at all, and again
for each of the first weeks. Else a job that is late anyway would give way to every job that can still be on time."""
_FOR_A_MOVE, _FOR_A_MOVE_THIS_WEEK, _FOR_A_DAY_OFF = 0.05, 0.15, 1e-4
"""It charges these shares of the preventive cost for leaving the day that a job has, and to break ties."""


class Obstacle(IntEnum):
    """What keeps a job from a day. The lower, the nearer that day is to being free."""

    FREE = 0
    CREW = 1
    SPARE = 2
    TOO_SHORT = 3
    CLOSED = 4
    SHUTDOWN = 5
    ANSWER = 6


@dataclass(frozen=True)
class Formulation:
    """`jobs` has a row per component. `delay`, (jobs, horizon + 1), is the expected cost alone, without the charges.

    `if_crewed` is the problem's cost were there a crew on every day, and `move_charge` the part of it that is for
    leaving the last plan's day. A job that is left out waits for the day `next_chance`, if it `has_chance`. Its share
    of a stop then costs `later_setup`. `is_due` is within the horizon.

    These reach past the horizon, (jobs, days): `most_hours` is what a job can have of its crew, and `barred` has the
    `Obstacle`s that no other job causes. `parts` is (fleets, days).
    """

    jobs: pd.DataFrame
    crew: CrewCalendar
    problem: Problem
    delay: FloatArray
    if_crewed: FloatArray
    move_charge: FloatArray
    is_due: BoolArray
    is_long: BoolArray
    has_chance: BoolArray
    next_chance: IntArray
    later_setup: FloatArray
    most_hours: FloatArray
    barred: np.ndarray
    parts: FloatArray

    @classmethod
    def of(
        cls,
        listed: pd.DataFrame,
        fleets: Sequence[FleetWork],
        plan: PlanSettings,
        shutdowns: Sequence[Shutdown],
        night: date,
    ) -> Self:
        jobs, horizon = by_component(listed, fleets, night), plan.horizon_days
        answered = jobs[["fixed", "not_before"]].fillna(0).to_numpy(float).max(initial=0)
        reach = max(DAYS_TO_A_SHUTDOWN, int(answered), *(work.settings.reach_days(plan) for work in fleets))
        crew, day = CrewCalendar.of(plan, shutdowns, night, reach + 2 * WEEK), np.arange(reach + 2 * WEEK)
        deadline, hours, preventive, failure, fixed, was = (
            jobs[[name]].to_numpy(float)
            for name in ("deadline", "hours", "preventive_cost", "failure_cost", "fixed", "was")
        )
        is_failed, needs_shutdown = jobs[["action"]].to_numpy() == FAILED, jobs["needs_shutdown"].to_numpy(bool)
        setup = np.where(is_failed, plan.setup_cost, np.minimum(plan.setup_cost, preventive))
        fleet, trade, rows = jobs["fleet"].to_numpy(np.int64), jobs["crew"].to_numpy(np.int64), np.arange(len(jobs))
        machine, stands_still, hours_for = _machines(jobs["machine"], crew)
        parts = np.array([work.parts(night, crew) for work in fleets])
        # A job that has begun has its part already.
        parts += np.bincount(fleet, jobs["is_begun"].to_numpy(float), len(fleets))[:, None]

        still, most_hours = stands_still[machine], hours_for[machine, trade]
        is_long, barred = _barred(jobs, most_hours, still | ~needs_shutdown[:, None], crew.usual_hours[trade])
        is_possible = (barred == Obstacle.FREE) & (parts[fleet] >= 1)
        weeks_late = (day - np.maximum(deadline, is_possible.argmax(axis=1)[:, None])) / WEEK
        lateness = (weeks_late > 0) * (1 + np.minimum(weeks_late, _LATE_WEEKS))
        delay = _rising_from_deadline(delay_by_day(jobs, fleets, night, len(day)), day >= deadline)
        cost = _never_slowing(delay, day >= deadline) + preventive * _FOR_A_DAY_OFF * abs(day - np.maximum(deadline, 0))
        cost = np.where(is_failed, failure * day, cost + lateness * failure * _FOR_LATENESS)

        is_due, wanted = (deadline[:, 0] < horizon) | (fixed[:, 0] >= 0), np.zeros_like(parts)
        np.add.at(wanted, (fleet, deadline[:, 0].clip(0, day[-1]).astype(int)), 1)
        has_enough = parts >= wanted.cumsum(axis=1)
        later = np.where(is_possible & has_enough[fleet], cost + setup * ~still, np.inf)[:, horizon:]
        in_turn = needs_shutdown & ~is_long & (~is_due | ~is_possible[:, :horizon].any(axis=1))
        later = _as_hours_allow(later, hours[:, 0], trade, crew.hours[:, horizon:], in_turn)
        has_chance = later.min(axis=1) < np.inf
        # Where no chance is in sight, the job is taken to wait for a year.
        next_chance = np.where(has_chance, horizon + later.argmin(axis=1), max(horizon, DAYS_TO_A_SHUTDOWN))
        next_chance = np.where(fixed[:, 0] >= horizon, fixed[:, 0], next_chance).astype(np.int64)
        in_shutdown = np.where(has_chance, still[rows, next_chance], needs_shutdown)
        # The jobs of one machine that fall due after the horizon can share a stop then.
        sharers = np.where(is_due, 1, np.maximum(np.bincount(machine, ~is_due)[machine], 1))
        later_setup = setup[:, 0] * ~in_shutdown / sharers
        # Anything beyond the horizon is uncertain, so a job that is due within it is better done within it.
        left_out = cost[rows, next_chance] + later_setup + is_due * failure[:, 0] * _FOR_LATENESS

        # A day that its deadline has overtaken is not worth keeping.
        is_kept = (was >= 0) & ~((was > deadline) & (deadline < jobs[["was_due"]].to_numpy(float)) & (deadline >= 0))
        share = np.where(was < WEEK, _FOR_A_MOVE_THIS_WEEK, _FOR_A_MOVE)
        move_charge = is_kept * (np.append(day[:horizon], -1) != was) * preventive * share
        barred_within = np.column_stack([barred[:, :horizon], 0 * rows])
        cost = np.column_stack([cost[:, :horizon], left_out]) + move_charge
        cost[barred_within >= Obstacle.SHUTDOWN] = np.inf
        problem = Problem(
            cost=np.where(barred_within == Obstacle.FREE, cost, np.inf),
            hours=hours[:, 0].copy(),
            setup=setup[:, 0].copy(),
            machine=machine,
            fleet=fleet.copy(),
            crew=trade.copy(),
            stands_still=stands_still[:, :horizon],
            crew_hours=crew.hours[:, :horizon],
            parts=parts[:, :horizon],
        )
        delay = np.column_stack([delay[:, :horizon], delay[rows, next_chance]])
        chances = has_chance, next_chance, later_setup
        return cls(jobs, crew, problem, delay, cost, move_charge, is_due, is_long, *chances, most_hours, barred, parts)

    def column(self, name: str) -> FloatArray:
        return self.jobs[name].to_numpy(float)

    @property
    def is_failed(self) -> BoolArray:
        return (self.jobs["action"] == FAILED).to_numpy()

    @property
    def is_fixed(self) -> BoolArray:
        """Scheduled for a day, or begun."""
        return (self.jobs["fixed"].notna() | self.jobs["is_begun"]).to_numpy()

    @property
    def is_searched(self) -> BoolArray:
        """Whether the solver chooses its day. The other jobs are booked before."""
        return ~(self.is_failed | self.is_fixed | self.is_long)

    def delay_of(self, plan: IntArray) -> FloatArray:
        """What each job's day, or its being left out, costs more than its deadline."""
        return self.delay[np.arange(len(plan)), plan]


def _machines(names: pd.Series, crew: CrewCalendar) -> tuple[IntArray, BoolArray, FloatArray]:
    """A number for each job's machine, when each stands still, and its hours. An asset without one is its own."""
    keys = [name_key(name) or place for place, name in enumerate(names)]
    machine, distinct = pd.factorize(np.array(keys, dtype=object))
    calendars = list(crew.stopped)
    own = [calendars.index(key if key in crew.stopped else "") for key in distinct]
    still, hours = (np.array(list(map(each, calendars)))[own] for each in (crew.stands_still, crew.hours_for))
    return machine.astype(np.int64), still, hours


def _barred(
    jobs: pd.DataFrame, most_hours: FloatArray, may_stop: BoolArray, usual_hours: FloatArray
) -> tuple[BoolArray, np.ndarray]:
    """Which jobs take several days, and what keeps each from beginning on each day even in an empty plan."""
    hours, usual_day = jobs["hours"].to_numpy(float), usual_hours.max(axis=1)
    in_shutdowns = jobs["needs_shutdown"].to_numpy(bool) | (usual_day == 0)
    is_long = hours > np.where(in_shutdowns, (np.where(may_stop, most_hours, 0)).max(axis=1), usual_day) + ROUNDING / 2
    fits = hours[:, None] <= most_hours + ROUNDING / 2
    for job in np.flatnonzero(is_long):
        fits[job] = last_days(hours[job], most_hours[job], ~may_stop[job]) >= 0
    too_early = np.arange(may_stop.shape[1]) < jobs[["not_before"]].to_numpy(float)
    obstacles = [Obstacle.ANSWER, Obstacle.SHUTDOWN, Obstacle.CLOSED, Obstacle.TOO_SHORT]
    return is_long, np.select([too_early, ~may_stop, most_hours == 0, ~fits], obstacles).astype(np.int8)


def _as_hours_allow(
    cost: FloatArray, hours: FloatArray, crew: IntArray, crew_hours: FloatArray, in_turn: BoolArray
) -> FloatArray:
    """A later shutdown cannot take every job. These take their best day in turn, and a full day is no chance."""
    cost, left = cost.copy(), crew_hours.copy()
    for job in np.flatnonzero(in_turn):
        cost[job, left[crew[job]] + ROUNDING / 2 < hours[job]] = np.inf
        if np.isfinite(cost[job, best := cost[job].argmin()]):
            left[crew[job], best] -= hours[job]
    return cost


def _never_slowing(delay: FloatArray, is_past: BoolArray) -> FloatArray:
    """Past the deadline, each day is charged as much as the dearest before it.

    The expected cost stops growing once an asset has probably failed. By that alone, the most urgent jobs could wait
    for weeks at no cost once they had missed their first day.
    """
    step = np.diff(delay, axis=1, prepend=delay[:, :1]) * is_past
    return delay + (np.maximum.accumulate(np.maximum(step, 0.0), axis=1) - np.maximum(step, 0.0)).cumsum(axis=1)


def _rising_from_deadline(delay: FloatArray, is_past: BoolArray) -> FloatArray:
    """The policy chose the deadline, with a margin for error, so no other day may look better."""
    after = np.maximum.accumulate(np.where(is_past, np.maximum(delay, 0.0), 0.0), axis=1)
    before = np.maximum.accumulate(np.where(is_past, 0.0, np.maximum(delay, 0.0))[:, ::-1], axis=1)[:, ::-1]
    return after + before
