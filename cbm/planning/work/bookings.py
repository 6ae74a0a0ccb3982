"""A plan in the making: the jobs that have their days, and the hours and parts that they leave."""

from copy import copy
from dataclasses import replace
from typing import Self

import numpy as np

from cbm.planning.work.formulation import Formulation, Obstacle
from cbm.planning.work.long_jobs import hours_by_day, last_days
from cbm.planning.work.problem import LEFT_OUT, ROUNDING, Problem
from cbm.support.arrays import BoolArray, FloatArray, IntArray


class Bookings:
    """`day` is each job's first, and may lie past the horizon. `taken` has a booked job's hours from that day on.

    `hours_left` is (crews, days), and `parts_in_hand` (fleets, days). Only the planner's own days take them below zero.
    """

    def __init__(self, formulation: Formulation) -> None:
        self.formulation, self._problem = formulation, formulation.problem
        self.day = np.full(len(self._problem), LEFT_OUT)
        self.taken: dict[int, FloatArray] = {}
        self.hours_left, self.parts_in_hand = formulation.crew.hours.copy(), formulation.parts.copy()

    def copy(self) -> Self:
        other = copy(self)
        other.day, other.taken = self.day.copy(), dict(self.taken)
        other.hours_left, other.parts_in_hand = self.hours_left.copy(), self.parts_in_hand.copy()
        return other

    @property
    def plan(self) -> IntArray:
        """As the solver has it: what lies past the horizon is left out."""
        return np.where(self.day < self._problem.days, self.day, LEFT_OUT)

    @property
    def last_day(self) -> IntArray:
        return self.day + np.array([len(self.taken.get(job, [0])) - 1 for job in range(len(self.day))], dtype=np.int64)

    def book(self, job: int, day: int) -> None:
        """Whether or not it fits. A long job has all that its crew has left, day after day."""
        self.release(job)
        if day == LEFT_OUT:
            return
        hours = self._problem.hours[job]
        taken = hours_by_day(hours, self._free(job)[day:]) if self.formulation.is_long[job] else np.array([hours])
        taken[-1] += hours - taken.sum()
        self.day[job], self.taken[job] = day, taken
        self._take(job, 1)

    def release(self, job: int) -> None:
        if self.day[job] != LEFT_OUT:
            self._take(job, -1)
            self.day[job] = LEFT_OUT
            del self.taken[job]

    def obstacles(self, job: int) -> IntArray:
        """What keeps it from each day of the horizon, as the other jobs stand."""
        if is_booked := self.day[job] != LEFT_OUT:
            self._take(job, -1)
        has_part = np.minimum.accumulate(self.parts_in_hand[self._problem.fleet[job], ::-1])[::-1] >= 1
        barred, free = self.formulation.barred[job], self._free(job)
        fits = free + ROUNDING / 2 >= self._problem.hours[job]
        if self.formulation.is_long[job]:
            is_full = (free <= ROUNDING) & (barred != Obstacle.CLOSED)
            fits = last_days(self._problem.hours[job], free, is_full | (barred == Obstacle.SHUTDOWN)) >= 0
        if is_booked:
            self._take(job, 1)
        found = np.where(has_part, np.where(fits, Obstacle.FREE, Obstacle.CREW), Obstacle.SPARE)
        return np.where(barred, barred, found)[: self._problem.days]

    def cheapest_day(self, job: int, cost: FloatArray) -> int:
        """Of the free ones. `cost` is by day, and its last entry is for being left out."""
        cost = np.where(np.append(self.obstacles(job), Obstacle.FREE), np.inf, cost)
        best = int(cost.argmin())
        return best if best < self._problem.days and np.isfinite(cost[best]) else LEFT_OUT

    def problem_of(self, chosen: BoolArray) -> Problem:
        """What the other jobs leave for these, which must have no day yet."""
        problem, stands_still = self._problem, self._problem.stands_still.copy()
        for job, taken in self.taken.items():
            stands_still[problem.machine[job], self.day[job] + 1 : self.day[job] + len(taken)] = True
        rest = replace(problem, stands_still=stands_still).of_jobs(chosen, self.plan)
        return replace(rest, crew_hours=np.maximum(self.hours_left[:, : problem.days], 0.0))

    def without(self, jobs: BoolArray) -> Self:
        other = self.copy()
        for job in np.flatnonzero(jobs).tolist():
            other.release(job)
        return other

    def _free(self, job: int) -> FloatArray:
        return np.minimum(self.formulation.most_hours[job], self.hours_left[self._problem.crew[job]])

    def _take(self, job: int, sign: int) -> None:
        day, taken = self.day[job], self.taken[job]
        self.hours_left[self._problem.crew[job], day : day + len(taken)] -= sign * taken
        self.parts_in_hand[self._problem.fleet[job], day:] -= sign
