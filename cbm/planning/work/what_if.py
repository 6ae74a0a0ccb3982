"""What one more crew day, or one more spare, would save."""

from dataclasses import replace

import numpy as np

from cbm.planning.work.bookings import Bookings
from cbm.planning.work.problem import LEFT_OUT, Problem
from cbm.planning.work.solver import solve
from cbm.planning.work.stops import Stops
from cbm.support.arrays import FloatArray

_MOST_REPLANNED = 120
_MOST_FLEETS = 5


class WhatIf:
    """Only the searched jobs are planned anew: the delay of a failed asset has no known cost, and the others stand."""

    def __init__(self, bookings: Bookings, effort: float) -> None:
        formulation, searched = bookings.formulation, bookings.formulation.is_searched
        self._problem, self._plan = bookings.without(searched).problem_of(searched), bookings.plan[searched]
        self._delay, self._if_crewed = formulation.delay[searched], formulation.if_crewed[searched]
        self._own_delay, self._effort = formulation.delay_of(bookings.plan)[searched], effort
        day = np.where(self._plan == LEFT_OUT, np.inf, self._plan)
        latest = np.maximum(day, formulation.column("deadline")[searched])
        # Being left out stays possible, as the solver needs.
        self._is_put_off = np.append(np.arange(self._problem.days), -np.inf) > latest[:, None]
        stops = Stops(bookings)
        is_shared = [stops.is_shared(job, bookings.day[job]) for job in np.flatnonzero(searched).tolist()]
        self._stop_saving = self._problem.setup * is_shared
        expected = self._delay.copy()
        expected[:, -1] += formulation.later_setup[searched]
        self._expected = replace(self._problem, cost=expected)

    def extra_day(self, crews: list[float]) -> tuple[int | None, int, float]:
        """The day, working or not, and the crew for which another day's hours promise most, and the saving."""
        problem, plan, hours = self._problem, self._plan, np.array(crews)
        if not len(problem) or np.isinf(hours).any():
            return None, 0, 0.0
        gain = np.maximum((self._own_delay - self._stop_saving)[:, None] - self._delay[:, :-1], 0.0)
        gain *= np.isfinite(self._if_crewed[:, :-1]) & problem.has_part(plan)
        gain *= (problem.hours <= hours[problem.crew])[:, None]
        promise = np.array([self._promise(gain, crew, hours[crew]) for crew in range(len(hours))])
        crew, day = divmod(int(promise.argmax()), problem.days)
        if not promise[crew, day]:
            return None, 0, 0.0
        cost, crew_hours, own = problem.cost.copy(), problem.crew_hours.copy(), problem.crew == crew
        cost[own, day] = np.where(np.isinf(cost[own, day]), self._if_crewed[own, day], cost[own, day])
        crew_hours[crew, day] += hours[crew]
        more = replace(problem, cost=cost, crew_hours=crew_hours)
        saving = self._saving(more, own * gain[:, day] / problem.hours, self._effort)
        return (day if saving else None), crew, saving

    def spare_savings(self) -> FloatArray:
        """By fleet. Of many fleets that run short, those with the most at stake are tried, and the others are NaN."""
        problem, delay = self._problem, self._own_delay
        at_stake = np.bincount(problem.fleet, delay, len(problem.parts)) * (problem.parts_left(self._plan)[:, 0] < 1)
        savings = np.where(at_stake > 0, np.nan, 0.0)
        for fleet in np.argsort(-at_stake, kind="stable")[: min(np.count_nonzero(at_stake), _MOST_FLEETS)]:
            more = replace(problem, parts=problem.parts + (np.arange(len(problem.parts)) == fleet)[:, None])
            savings[fleet] = self._saving(more, delay * (problem.fleet == fleet), self._effort / _MOST_FLEETS)
        return savings

    def _promise(self, gain: FloatArray, crew: int, hours: float) -> FloatArray:
        """By day, the gain of this crew's jobs that would fill so many hours; 0 if it has hours to spare."""
        own = self._problem.crew == crew
        gain, job_hours = gain[own], self._problem.hours[own]
        order = np.argsort(-gain / job_hours[:, None], axis=0, kind="stable")
        is_full = self._problem.hours_left(self._plan)[crew] < job_hours.max(initial=0)
        return (np.take_along_axis(gain, order, 0) * (job_hours[order].cumsum(axis=0) <= hours)).sum(axis=0) * is_full

    def _saving(self, more: Problem, promise: FloatArray, effort: float) -> float:
        """The jobs with most to gain are planned anew, first as things are and then with more.

        No job is put off by it. The plan has further rules against sharing stops, and what breaking those alone would
        save does not count.
        """
        free = np.zeros(len(self._plan), dtype=bool)
        free[np.lexsort((-self._own_delay, -promise))[:_MOST_REPLANNED]] = True
        plan, totals = self._plan.copy(), []
        for problem in (self._problem, more):
            no_later = replace(problem, cost=np.where(self._is_put_off, np.inf, problem.cost))
            plan[free] = solve(no_later.of_jobs(free, plan), effort / 2, plan[free]).plan
            totals.append(self._expected.total(plan))
        return max(totals[0] - totals[1], 0.0)
