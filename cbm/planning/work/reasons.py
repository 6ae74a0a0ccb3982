"""Why each job has its day, or none, in a planner's words."""

from collections.abc import Sequence
from datetime import date, timedelta
from typing import Any

import numpy as np

from cbm.domain.answers import DEFERRED, SCHEDULED
from cbm.planning.work.bookings import Bookings
from cbm.planning.work.formulation import Obstacle
from cbm.planning.work.jobs import FAILED, FleetWork
from cbm.planning.work.problem import LEFT_OUT, ROUNDING
from cbm.planning.work.stops import Stops
from cbm.support import wording
from cbm.support.arrays import IntArray
from cbm.support.wording import counted, money

_FREE, _CREW, _SPARE, _TOO_SHORT, _CLOSED, _SHUTDOWN, _ANSWER = Obstacle
_BLOCKED_BY = {
    _CREW: "crew",
    _SPARE: "spare",
    _TOO_SHORT: "crew",
    _CLOSED: "working_days",
    _SHUTDOWN: "shutdown",
    _ANSWER: "answer",
}
_LATE = {
    _CREW: "as the crew is fully booked until then",
    _SPARE: "as no spare is there before then",
    _TOO_SHORT: "as the job is longer than the crew's hours before then",
    _CLOSED: "to the first day with a crew",
    _SHUTDOWN: "as it has to wait for a shutdown",
}
_ON_A_DAY = {
    _CREW: "the crew is fully booked",
    _SPARE: "there is no spare",
    _TOO_SHORT: "the job is longer than the crew's hours",
    _CLOSED: "there is no crew",
    _SHUTDOWN: "there is no shutdown",
}
_EARLY = {
    _CREW: "as the crew is fully booked from then to its deadline",
    _TOO_SHORT: "as the job is longer than the crew's hours from then to its deadline",
    _CLOSED: "to the last day with a crew before its deadline",
    _SHUTDOWN: "into the shutdown, as the next chance would come too late",
}
_NO_DAY = {
    _FREE: "waiting costs less than any day that is free",
    _CREW: "the crew is fully booked on every day that would do",
    _SPARE: "no spare is there in time",
    _TOO_SHORT: "the job is longer than the crew's hours in any stretch that would do",
    _CLOSED: "no day that would do has a crew",
    _SHUTDOWN: "it needs a shutdown, and none that would do lies within the plan",
    _ANSWER: "it is deferred past the end of the plan",
}


class Reasons:
    """For the components of a finished plan. A `job` is a row of the formulation's jobs."""

    def __init__(self, bookings: Bookings, stops: Stops, fleets: Sequence[FleetWork], night: date) -> None:
        self._bookings, self._stops, self._fleets, self._night = bookings, stops, fleets, night
        self._formulation, self._delay = bookings.formulation, bookings.formulation.delay_of(bookings.plan)

    def of(self, job: Any) -> tuple[str, str | None]:
        """The reason, and what keeps the job from its deadline, if anything does."""
        day = self._bookings.day[job.Index]
        if job.is_begun:
            return f"It is taken to be under way since {self._date(job.was)}.", None
        if job.fixed >= 0:
            is_late = day > max(job.deadline, 0)
            reason, obstacle = f"Scheduled for this day ({job.credit}).", _ANSWER if is_late else _FREE
        else:
            reason, obstacle = self._of_chosen_day(job, day)
            if job.status == DEFERRED:
                reason = f"Deferred until {self._date(job.not_before)} ({job.credit}). {reason}".rstrip()
            elif job.answer == SCHEDULED and np.isnan(job.asked_for):
                reason = f"Accepted ({job.credit}). {reason}"
        if day == LEFT_OUT or obstacle == _ANSWER:
            reason += f" {self._cost_of_waiting(job, day)}"
        if len(self._bookings.taken.get(job.Index, ())) > 1:
            reason += f" It takes until {self._date(day + len(self._bookings.taken[job.Index]) - 1)}."
        return reason, _BLOCKED_BY.get(obstacle)

    def conflict(self, job: Any) -> str | None:
        """What speaks against the day that the planner has given."""
        if job.asked_for < 0 and not job.is_begun:
            return (
                f"It was scheduled for {self._date(job.asked_for)}, and is not logged as done, so the plan has chosen "
                "a day. Log the replacement, or schedule it anew."
            )
        if not job.fixed >= 0:
            return None
        number, day, bookings = job.Index, int(job.fixed), self._bookings
        barred, last = self._formulation.barred[number, day], day + len(bookings.taken[number])
        if barred:
            fault = _ON_A_DAY[barred]
        elif (over := -bookings.hours_left[job.crew, day:last].min()) > ROUNDING:
            fault = f"the crew is overbooked by {wording.quantity(over, 'hours')}"
        elif bookings.parts_in_hand[job.fleet, day] < 0:
            fault = "there are too few spares"
        else:
            return None
        return (
            f"It keeps its scheduled day, {self._date(day)}, but {fault} then. Provide for that, or schedule it anew."
        )

    def _of_chosen_day(self, job: Any, day: int) -> tuple[str, Obstacle]:
        deadline, obstacles = int(job.deadline), self._bookings.obstacles(job.Index)
        if day == LEFT_OUT:
            obstacle = Obstacle(obstacles.min())
            obstacle = _SHUTDOWN if job.needs_shutdown and obstacle == _FREE else obstacle
            return f"No date: {_NO_DAY[obstacle]}.", obstacle or _CREW
        if job.not_before > max(deadline, 0):
            if day == job.not_before:
                return "", _ANSWER
            why, _ = self._why_late(job, obstacles[int(job.not_before) : day])
            return f"Put off {counted(day - int(job.not_before), 'more day')}, {why}.", _ANSWER
        if day > max(deadline, 0):
            why, obstacle = self._why_late(job, obstacles[max(deadline, 0) : day])
            lead = "It has failed, and goes first. It waits" if job.action == FAILED else "Put off"
            return f"{lead} {counted(day - max(deadline, 0), 'day')}, {why}.", obstacle
        shares = self._stops.is_shared(job.Index, day)
        if day < deadline:
            is_free_later = deadline >= len(obstacles) and not job.needs_shutdown
            obstacle = _FREE if is_free_later else Obstacle(obstacles[day + 1 : deadline + 1].min(initial=_SHUTDOWN))
            if shares and obstacle != _CLOSED and not (job.needs_shutdown and obstacle in _EARLY):
                why = f"to share {self._stops.name(job.Index, job.machine)}"
            else:
                otherwise = "as no later day costs less" if is_free_later else "as that leaves room for other jobs"
                why = _EARLY.get(obstacle) or self._if_not_kept(job, otherwise)
            return f"Brought forward {counted(deadline - day, 'day')}, {why}.", _FREE
        due = "It is due on this day." if day else "It is due now."
        if job.is_due_by_answer:
            due = "Only the answer makes it due by this day."
        reason = "It has failed, and goes first." if job.action == FAILED else due
        return reason + (f" It shares {self._stops.name(job.Index, job.machine)}." if shares else ""), _FREE

    def _why_late(self, job: Any, passed: IntArray) -> tuple[str, Obstacle]:
        """From the obstacles of the days that it waits."""
        if passed.min() == _FREE:
            why = self._if_not_kept(job, "as the days before suit other jobs better")
            return why + (f"; {_ON_A_DAY[passed[0]]} on its deadline" if passed[0] else ""), Obstacle(passed[0])
        passed = passed[(passed != _CLOSED) | (passed == _CLOSED).all()]
        if (first := Obstacle(passed[0])) == (last := Obstacle(passed[-1])):
            return _LATE[first], first
        mostly = Obstacle(int(np.bincount(passed).argmax()))
        return f"as at first {_ON_A_DAY[first]}, and then {_ON_A_DAY[last]}", mostly

    def _if_not_kept(self, job: Any, otherwise: str) -> str:
        return "to keep the day that it was given before" if job.was == self._bookings.day[job.Index] else otherwise

    def _cost_of_waiting(self, job: Any, day: int) -> str:
        if job.action == FAILED:
            return "It has failed, so it stays out of service; the plan does not know what that costs."
        until = self._date(self._formulation.next_chance[job.Index] if day == LEFT_OUT else day)
        cost = money(self._delay[job.Index], self._fleets[job.fleet].facts["currency"])
        return f"Waiting until {until} is expected to cost {cost} more."

    def _date(self, day: float) -> str:
        return wording.day(self._night + timedelta(int(day)))
