"""Why a job has left the day that the last plan gave it."""

from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from typing import Any

import numpy as np

from cbm.domain.answers import DEFERRED, SCHEDULED
from cbm.planning.work.bookings import Bookings
from cbm.planning.work.formulation import Obstacle
from cbm.planning.work.jobs import FAILED, FleetWork, days_from
from cbm.planning.work.problem import LEFT_OUT
from cbm.planning.work.stops import Stops
from cbm.support import wording
from cbm.support.arrays import BoolArray, IntArray
from cbm.support.names import listing, name_key

Move = tuple[str, str]
"""The `move_cause` and the `move_reason` of `work_plan`."""
_CALENDAR = {
    Obstacle.TOO_SHORT: "The crew no longer has enough hours for it on that day.",
    Obstacle.CLOSED: "There is no longer a crew on that day.",
    Obstacle.SHUTDOWN: "There is no longer a shutdown on that day.",
}


class Moves:
    """`for_looks` names, for each job that made room for a closer look, the asset to look at."""

    def __init__(
        self, bookings: Bookings, stops: Stops, for_looks: Mapping[int, str], fleets: Sequence[FleetWork], night: date
    ) -> None:
        self._bookings, self._stops, self._for_looks, self._night = bookings, stops, for_looks, night
        formulation = self._formulation = bookings.formulation
        self._was, self._deadline = formulation.column("was"), formulation.column("deadline")
        self._has_come = (
            (bookings.day != LEFT_OUT) & (bookings.day != self._was) & (formulation.column("is_begun") == 0)
        )
        self._last_day, self._deliveries = bookings.last_day, [work.first_delivery(formulation.crew) for work in fleets]
        self._last_stops = Counter(
            (name_key(machine), day)
            for last in (work.last_plan.dropna(subset="machine") for work in fleets)
            for machine, day in zip(last["machine"], days_from(night, last["planned_for"]), strict=True)
        )

    def of(self, job: Any) -> Move | None:
        """None if it has not moved. What forces a move is named before what only makes it pay."""
        day = self._bookings.day[job.Index]
        if np.isnan(job.was) or job.is_begun or (day == job.was and day != LEFT_OUT):
            return None
        return self._forced(job, day) or self._for_a_saving(job, day) or self._displaced(job)

    def _forced(self, job: Any, day: int) -> Move | None:
        if job.fixed >= 0:
            return "answer", f"It is scheduled for this day ({job.credit})."
        if job.status == DEFERRED and job.not_before > job.was:
            return "answer", f"It is deferred until {self._date(job.not_before)} ({job.credit})."
        if job.action == FAILED and job.was_action != FAILED:
            return "failed", "It has failed."
        if job.was < 0:
            return "not_done", "It is not logged as done."
        is_earlier = 0 <= day < job.was
        if (
            is_earlier
            and job.was > job.deadline
            and not job.is_due_by_answer
            and not max(job.deadline, 0) >= job.was_due
        ):
            return "deadline", f"Its deadline has come forward to {self._date(job.deadline)}."
        is_unscheduled = job.was_scheduled and (job.status != SCHEDULED or job.last_asked_for == job.was)
        if (
            is_unscheduled
            or job.was >= self._formulation.problem.days
            or (is_earlier and job.was_blocked_by == "answer")
        ):
            return "answer", "The answer that held it on that day no longer stands."
        if obstacle := self._formulation.barred[job.Index, int(job.was)]:
            return "calendar", _CALENDAR[obstacle]
        if job.Index in self._for_looks:
            return "crew", f"It makes room for a closer look at {self._for_looks[job.Index]}."
        if is_earlier and job.was > job.deadline:
            if job.is_due_by_answer and job.was_blocked_by not in ("crew", "spare"):
                return "answer", f"It is accepted ({job.credit}), which makes it due by {self._date(job.deadline)}."
            if (yielded := self._yielded_to(job, day)).any():
                return "room", f"It is now more pressing than {self._names(yielded)}, and goes first."
            return "room", f"An earlier day has come free{', with a spare' if job.was_blocked_by == 'spare' else ''}."
        return None

    def _yielded_to(self, job: Any, day: int) -> BoolArray:
        """The jobs that had its new day or its spare, and now come later for no cause of their own."""
        formulation, problem, now = self._formulation, self._formulation.problem, self._bookings.day
        is_later = formulation.is_searched & (self._was >= 0) & ((now > self._was) | (now == LEFT_OUT))
        is_later &= (formulation.column("not_before") <= self._was) & ~(
            self._deadline > np.fmax(formulation.column("was_due"), 0)
        )
        had_spare = (
            (problem.fleet == job.fleet) & (self._was < self._deliveries[job.fleet]) & (job.was_blocked_by == "spare")
        )
        return is_later & (had_spare | ((problem.crew == job.crew) & (self._was == day)))

    def _for_a_saving(self, job: Any, day: int) -> Move | None:
        """If the new day is better for the job itself, whoever has taken its old one."""
        number, was, stops, formulation = job.Index, int(job.was), self._stops, self._formulation
        # No job is put off past its deadline for a saving, even if it then happens to share a stop.
        if day == LEFT_OUT or day > max(was, job.deadline):
            return None
        mates = np.array(stops.mates(number, day), dtype=np.int64)
        # Jobs that leave a stop together follow each other only if one of them had to leave it.
        is_led = (self._was[mates] != was) | (self._deadline[mates] < was) | ~formulation.is_searched[mates]
        joins = stops.is_shared(number, day) and (stops.is_shutdown(number, day) or is_led.any())
        shared = stops.is_shared(number, was)
        cost, setup = formulation.problem.cost[number], formulation.problem.setup[number]
        if cost[day] + setup * (not joins) >= cost[was] + setup * (not shared):
            return None
        if joins and not shared:
            others = f" with {self._names(mates)}" if not stops.is_shutdown(number, day) else ""
            return "stop", f"It now shares {stops.name(number, job.machine)}{others}."
        if job.deadline > job.was_due and day > was:
            return "deadline", f"Its deadline has moved back to {self._date(job.deadline)}."
        if setup and not shared and (job.was_saving > 0 or self._last_stops[name_key(job.machine), was] > 1):
            return "stop", "The stop that it shared on that day is gone."
        return "room", f"A day nearer to its deadline, {self._date(job.deadline)}, is free."

    def _displaced(self, job: Any) -> Move:
        number, was, day, problem = job.Index, int(job.was), self._bookings.day, self._formulation.problem
        obstacle, has_come = self._bookings.obstacles(number)[was], self._has_come & (np.arange(len(day)) != number)
        if obstacle == Obstacle.SPARE:
            is_taker = has_come & (problem.fleet == job.fleet) & (day < self._deliveries[job.fleet])
            # A job that has only come later, or was missed, had a spare before.
            if (is_taker := is_taker & ~(self._was < day)).any():
                return "spare", f"Its spare goes to {self._names(is_taker)}."
            missed = (
                f" The order that was due on {self._date(job.was_order_by)} is not entered."
                if job.was_order_by < 0
                else ""
            )
            return "spare", f"No spare is in stock or on order for that day.{missed}"
        until = was + self._last_day[number] - day[number] if day[number] != LEFT_OUT else was
        if (is_taker := has_come & (problem.crew == job.crew) & (day <= until) & (self._last_day >= was)).any():
            return "crew", f"It makes room for {self._names(is_taker)}."
        if obstacle == Obstacle.CREW:
            return "crew", "The crew no longer has the hours for it on that day."
        if self._stops.is_shared(number, day[number]):
            return "stop", f"It moves with {self._stops.name(number, job.machine)}, which lets more jobs share that."
        return "crew", "Its move lets other jobs have better days."

    def _names(self, jobs: BoolArray | IntArray) -> str:
        return listing(dict.fromkeys(self._formulation.jobs["asset_id"].to_numpy()[jobs]))

    def _date(self, day: float) -> str:
        return wording.day(self._night + timedelta(int(day)))
