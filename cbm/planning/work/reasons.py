"""Why each job has its day, or none, in a planner's words."""

from collections.abc import Sequence
from datetime import date, timedelta
from typing import Any

import numpy as np

from cbm.planning.work.formulation import Formulation
from cbm.planning.work.jobs import FAILED, FleetWork
from cbm.planning.work.problem import LEFT_OUT, ROUNDING
from cbm.support import wording
from cbm.support.arrays import IntArray
from cbm.support.wording import counted, money

_FREE, _CREW, _SPARE, _CLOSED, _SHUTDOWN = range(5)
_BLOCKED_BY = {_CREW: "crew", _SPARE: "spare", _CLOSED: "working_days", _SHUTDOWN: "shutdown"}
_LATE = {
    _CREW: "as the crew is fully booked until then",
    _SPARE: "as no spare is there before then",
    _CLOSED: "on the first day with a crew",
    _SHUTDOWN: "as it has to wait for a shutdown",
}
_ON_A_DAY = {
    _CREW: "the crew is fully booked",
    _SPARE: "there is no spare",
    _CLOSED: "there is no crew",
    _SHUTDOWN: "there is no shutdown",
}
_EARLY = {
    _CREW: "as the crew is fully booked from then to its deadline",
    _CLOSED: "to the last day with a crew before its deadline",
    _SHUTDOWN: "into the shutdown, as the next chance would come too late",
}
_NO_DAY = {
    _CREW: "the crew is fully booked on every day that would do",
    _SPARE: "no spare is there in time",
    _CLOSED: "no day of the plan has enough crew hours",
    _SHUTDOWN: "it needs a shutdown, and none that would do lies within the plan",
    _FREE: "waiting costs less than any day that is free",
}


class Reasons:
    """For the components of a finished plan."""

    def __init__(self, formulation: Formulation, plan: IntArray, fleets: Sequence[FleetWork], night: date) -> None:
        self._formulation, self._plan, self._fleets, self._night = formulation, plan, fleets, night
        problem = self._problem = formulation.problem
        self._hours_left, self._has_part = problem.hours_left(plan), problem.has_part(plan)
        # The stop is paid by the job with the dearest setup, and among equals by the most urgent, which comes first.
        order = np.lexsort((np.arange(len(plan)), -problem.setup, ~formulation.is_failed))
        stop = (problem.machine * (problem.days + 1) + plan + 1)[order]
        _, first, of_stop = np.unique(stop, return_index=True, return_inverse=True)
        self._payer = np.empty(len(plan), dtype=np.int64)
        self._payer[order] = order[first[of_stop]]
        self._is_still = problem.stands_still[problem.machine, plan]
        self._mates = np.bincount(of_stop)[of_stop][np.argsort(order)] - 1
        is_free = (plan != LEFT_OUT) & ~formulation.is_failed & (self._is_still | (self._payer != np.arange(len(plan))))
        self.setup_saving = problem.setup * is_free

    def of(self, number: int, job: Any) -> tuple[str, str | None]:
        """The reason, and what keeps the job from its deadline, if anything does."""
        day, deadline, obstacles = self._plan[number], int(job.deadline), self._obstacles(number)
        if day == LEFT_OUT:
            obstacle = _SHUTDOWN if job.needs_shutdown and obstacles.min() == _FREE else obstacles.min()
            reason = f"No date: {_NO_DAY[obstacle]}. {self._cost_of_waiting(number, job)}"
            return reason, _BLOCKED_BY.get(obstacle, "crew")
        if day > max(deadline, 0):
            why, obstacle = self._why_late(number, job, obstacles[max(deadline, 0) : day])
            lead = "It has failed, and goes first. It waits" if job.action == FAILED else "Put off"
            return f"{lead} {counted(day - max(deadline, 0), 'day')}, {why}.", _BLOCKED_BY.get(obstacle)
        if day < deadline:
            between = obstacles[day + 1 : deadline + 1]
            is_free_later = deadline >= len(obstacles) and not job.needs_shutdown
            obstacle = _FREE if is_free_later else between.min(initial=_SHUTDOWN)
            is_for_stop = self._shares_a_stop(number) and not job.needs_shutdown and obstacle != _CLOSED
            why = "" if is_for_stop else _EARLY.get(obstacle, "")
            otherwise = "as no later day costs less" if is_free_later else "as that leaves room for other jobs"
            why = why or self._by_choice(number, job, otherwise)
            return f"Brought forward {counted(deadline - day, 'day')}, {why}.", None
        due = "It is due on this day." if day else "It is due now."
        reason = "It has failed, and goes first." if job.action == FAILED else due
        return reason + (f" It shares {self._stop(number, job)}." if self._shares_a_stop(number) else ""), None

    def _why_late(self, number: int, job: Any, passed: IntArray) -> tuple[str, int]:
        """From the obstacles of the days that it waits."""
        if passed.min() == _FREE:
            why = self._by_choice(number, job, "as the days before suit other jobs better")
            return why + (f"; {_ON_A_DAY[passed[0]]} on its deadline" if passed[0] != _FREE else ""), passed[0]
        passed = passed[(passed != _CLOSED) | (passed == _CLOSED).all()]
        if (first := passed[0]) == (last := passed[-1]):
            return _LATE[first], first
        return f"as at first {_ON_A_DAY[first]}, and then {_ON_A_DAY[last]}", int(np.bincount(passed).argmax())

    def _obstacles(self, number: int) -> IntArray:
        """What keeps it from each day, as the other jobs stand. The lower, the nearer that day is to being free."""
        problem = self._problem
        return np.select(
            [
                np.isinf(self._formulation.if_crewed[number, :-1]),
                np.isinf(problem.cost[number, :-1]),
                ~self._has_part[number],
                self._hours_left + ROUNDING < problem.hours[number],
            ],
            [_SHUTDOWN, _CLOSED, _SPARE, _CREW],
            _FREE,
        )

    def _shares_a_stop(self, number: int) -> bool:
        return bool(self._problem.setup[number] and (self._is_still[number] or self._mates[number]))

    def _stop(self, number: int, job: Any) -> str:
        return "the shutdown" if self._is_still[number] else f"the stop of {job.machine}"

    def _by_choice(self, number: int, job: Any, otherwise: str) -> str:
        if self._shares_a_stop(number):
            return f"to share {self._stop(number, job)}"
        is_kept = job.was_planned_for == np.datetime64(self._night + timedelta(int(self._plan[number])))
        return "to keep the day that it was given before" if is_kept else otherwise

    def _cost_of_waiting(self, number: int, job: Any) -> str:
        if job.action == FAILED:
            return "It has failed, so it stays out of service; the plan does not know what that costs."
        until = self._night + timedelta(int(self._formulation.next_chance[number]))
        cost = money(self._formulation.delay[number, -1], self._fleets[job.fleet].facts["currency"])
        return f"Waiting until {wording.day(until)} is expected to cost {cost} more."
