"""A day for each closer look. The looks get the hours that the jobs leave, so a signal never makes a job late."""

from collections.abc import Sequence
from datetime import date, timedelta
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from cbm.config.plan import PlanSettings
from cbm.domain.signals import Severity
from cbm.planning.work.bookings import Bookings
from cbm.planning.work.jobs import FAILED, FleetWork, days_from
from cbm.planning.work.problem import LEFT_OUT, ROUNDING
from cbm.planning.work.stops import Stops
from cbm.support import wording
from cbm.support.arrays import BoolArray


class Looks:
    """`rows` has a `day` for each, the gravest first. `moved_jobs` names the look that each such job made room for."""

    def __init__(self, bookings: Bookings, fleets: Sequence[FleetWork], plan: PlanSettings, night: date) -> None:
        self._bookings, self._night, self._horizon = bookings, night, plan.horizon_days
        self._hours_for = cache(bookings.formulation.crew.hours_for)
        self._stops = Stops(bookings)
        self._immovable: set[tuple[int, int]] = set()
        self.moved_jobs: dict[int, str] = {}
        jobs = bookings.formulation.jobs.assign(day=bookings.day)
        rows = pd.concat(
            _of_fleet(work, jobs[jobs["fleet"] == place], night).assign(
                fleet=place, crew=plan.crew_of(work.settings.trade), trade=work.settings.trade or None
            )
            for place, work in enumerate(fleets)
        )
        order = ["severity", "deadline", "was", "fleet", "asset_id"]
        rows = rows.sort_values(order, ascending=[False, True, True, True, True], ignore_index=True)
        placed = {look.Index: found for look in rows.itertuples() if (found := self._place(look))}
        days = np.array([day for day, _ in placed.values()], dtype=np.int64)
        self.rows = rows.loc[list(placed)].assign(day=days, delay_reason=[why for _, why in placed.values()])

    def _place(self, look: Any) -> tuple[int, str | None] | None:
        """The first day with room, unless the one that it had still does, and why that is late. None for no look."""
        hours_left, day = self._bookings.hours_left[look.crew, : self._horizon], np.arange(self._horizon)
        is_open = self._hours_for(look.machine)[look.crew, : self._horizon] + ROUNDING >= look.job_hours
        is_open &= day >= look.not_before
        if look.replaced_on <= is_open.argmax():
            return None
        in_time = is_open & (day <= max(look.deadline, is_open.argmax()))
        if look.severity > Severity.LOOK and not (in_time & (hours_left + ROUNDING >= look.job_hours)).any():
            self._make_room(look, in_time)
        is_free = is_open & (hours_left + ROUNDING >= look.job_hours)
        if not is_free.any():
            why = "the crew is fully booked" if is_open.any() else "no day that would do has the crew hours for it"
            return LEFT_OUT, f"It has no date, as {why}."
        is_kept = is_free & in_time & (day == look.was)
        chosen = int((is_kept if is_kept.any() else is_free).argmax())
        if chosen > look.job_day:  # the part is gone by then
            return None
        hours_left[chosen] -= look.job_hours
        if chosen <= max(look.deadline, 0):
            return chosen, None
        why = "the crew is fully booked" if is_open[:chosen].any() else "there is no crew"
        why = f"it is deferred ({look.credit})" if look.not_before > max(look.deadline, 0) else f"{why} before then"
        said, first = f"The look waits until {self._date(chosen)}, as {why}.", int(is_open.argmax())
        if look.severity >= Severity.LOOK_NOW and first < chosen:
            extra = wording.quantity(look.job_hours - hours_left[first], "hours")
            said += f" With {extra} of overtime it could be on {self._date(first)}."
        return chosen, said

    def _date(self, day: int) -> str:
        return wording.day(self._night + timedelta(day))

    def _make_room(self, look: Any, in_time: BoolArray) -> None:
        """One job may go to a later free day, up to its deadline: the one that loses least by it."""
        bookings, formulation = self._bookings, self._bookings.formulation
        problem, deadline, every_day = formulation.problem, formulation.column("deadline"), np.arange(self._horizon + 1)
        for day in np.flatnonzero(in_time).tolist():
            if (look.crew, day) in self._immovable:
                continue
            is_enough = problem.hours + bookings.hours_left[look.crew, day] + ROUNDING >= look.job_hours
            options = []
            for job in np.flatnonzero(
                formulation.is_searched & (bookings.day == day) & (problem.crew == look.crew)
            ).tolist():
                may_go = (every_day > day) & (every_day <= min(deadline[job], self._horizon - 1))
                cost = np.where(may_go & is_enough[job], problem.cost[job], np.inf)
                if (other := bookings.cheapest_day(job, cost)) != LEFT_OUT:
                    loss = cost[other] - problem.cost[job, day] + problem.setup[job] * self._stops.is_shared(job, day)
                    options.append((loss, job, other))
            if options:
                _, job, other = min(options)
                bookings.book(job, other)
                self.moved_jobs[job] = look.asset_id
                return
            self._immovable.add((look.crew, day))


def _of_fleet(work: FleetWork, jobs: pd.DataFrame, night: date) -> pd.DataFrame:
    """An asset that is due now needs a look only if its job has to wait. A deferral is of the job, if it has one."""
    rows = work.decisions
    rows = rows[(rows["action"].eq("inspect") | rows["inspect_by_age"].notna()) & rows["action"].ne(FAILED)]
    signals = work.table("signals").sort_values("severity", ascending=False, kind="stable")
    signals = signals[signals["asset_id"].isin(rows["asset_id"]) & (signals["severity"] < Severity.REPLACE)]
    of_asset, last = signals.groupby("asset_id"), work.table("inspection_plan").set_index("asset_id")
    rows = rows.join(work.answers(night)[["not_before", "credit"]], on="asset_id")
    job_day = rows["asset_id"].map(jobs.drop_duplicates("asset_id").set_index("asset_id")["day"]).astype(float)
    return rows[["asset_id", "life_id", "inspect_by", "credit"]].assign(
        machine=rows["machine"].fillna(""),
        severity=rows["asset_id"].map(of_asset["severity"].max()).astype(float).fillna(Severity.LOOK),
        reason=rows["asset_id"].map(of_asset["message"].agg(" ".join)).astype("str").fillna(rows["reason"]),
        deadline=days_from(night, rows["inspect_by"]).fillna(0),
        not_before=rows["not_before"].where(job_day.isna()).fillna(0),
        replaced_on=job_day.where(rows["action"].eq("replace") & (job_day >= 0)),
        job_day=job_day.where(job_day >= 0),
        was=rows["asset_id"].map(days_from(night, last["planned_for"])).astype(float),
        job_hours=work.settings.inspection_hours,
    )
