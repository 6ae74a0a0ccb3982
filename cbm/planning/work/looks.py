"""A day for each closer look. The looks get the hours that the jobs leave, and urgent ones make room for themselves."""

from collections.abc import Sequence
from datetime import date, timedelta
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from cbm.config.plan import PlanSettings
from cbm.domain.signals import Severity
from cbm.planning.work.bookings import Bookings
from cbm.planning.work.days import bring_up_late_jobs
from cbm.planning.work.formulation import FOR_LATENESS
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
        self._cheapest_moves: dict[tuple[int, int, float, bool], tuple[float, int, int]] = {}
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
        if self.moved_jobs:
            # A job frees more hours than a look takes. One that has a look itself must not come before that.
            keys = ["fleet", "asset_id"]
            has_look = jobs.set_index(keys).index.isin(rows.set_index(keys).index)
            bring_up_late_jobs(bookings, bookings.formulation.is_searched & ~has_look)

    def _place(self, look: Any) -> tuple[int, str | None] | None:
        """The first day with room, unless the one that it had still does, and why that is late. None for no look."""
        hours_left, day = self._bookings.hours_left[look.crew, : self._horizon], np.arange(self._horizon)
        is_open = self._hours_for(look.machine)[look.crew, : self._horizon] + ROUNDING >= look.job_hours
        is_open &= day >= look.not_before
        if look.replaced_on <= is_open.argmax():
            return None
        in_time = is_open & (day <= max(look.deadline, is_open.argmax()))
        if look.severity > Severity.LOOK and not (in_time & (hours_left + ROUNDING >= look.job_hours)).any():
            self._make_room(look, is_open, in_time)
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

    def _make_room(self, look: Any, is_open: BoolArray, in_time: BoolArray) -> None:
        """One job goes to a later day. Only "look now" may make it late, and only if it loses less than the look gains.

        Nobody knows the risk behind such a signal, so each day of its wait is charged as a missed deadline is.
        """
        is_free = is_open & (self._bookings.hours_left[look.crew, : self._horizon] + ROUNDING >= look.job_hours)
        waits_until = int(np.fmin(np.append(is_free, True).argmax(), look.job_day + 1))
        may_be_late = look.severity >= Severity.LOOK_NOW
        most, best = 0.0, None
        for day in np.flatnonzero((is_open if may_be_late else in_time)[:waits_until]).tolist():
            gain = FOR_LATENESS * look.failure_cost * (waits_until - day) if may_be_late else np.inf
            if gain <= most:
                break
            if (key := (look.crew, day, look.job_hours, may_be_late)) not in self._cheapest_moves:
                self._cheapest_moves[key] = self._cheapest_move(*key)
            loss, job, other = self._cheapest_moves[key]
            if job != LEFT_OUT and gain - loss > most:
                most, best = gain - loss, (job, other)
        if best:
            self._bookings.book(*best)
            self.moved_jobs[best[0]] = look.asset_id
            self._cheapest_moves.clear()

    def _cheapest_move(self, crew: int, day: int, hours: float, may_be_late: bool) -> tuple[float, int, int]:
        """To free so many hours on that day: the loss, the job or LEFT_OUT, and its new day.

        A job that keeps its deadline loses nothing that counts against a look.
        """
        bookings, formulation = self._bookings, self._bookings.formulation
        problem, deadline, every_day = formulation.problem, formulation.column("deadline"), np.arange(self._horizon + 1)
        may_go = formulation.is_searched & (bookings.day == day) & (problem.crew == crew)
        may_go &= problem.hours + bookings.hours_left[crew, day] + ROUNDING >= hours
        options = [(np.inf, np.inf, LEFT_OUT, LEFT_OUT)]
        for job in np.flatnonzero(may_go).tolist():
            is_later = (every_day > day) & (every_day < self._horizon) & (may_be_late | (every_day <= deadline[job]))
            cost, for_moving = np.where(is_later, problem.cost[job], np.inf), formulation.move_charge[job]
            if (other := bookings.cheapest_day(job, cost)) != LEFT_OUT:
                charge = cost[other] - problem.cost[job, day] + problem.setup[job] * self._stops.is_shared(job, day)
                loss = (charge - for_moving[other] + for_moving[day]) * (other > deadline[job])
                options.append((loss, charge, job, other))
        loss, _, job, other = min(options)
        return loss, job, other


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
        failure_cost=rows["failure_cost"].fillna(work.facts["failure_cost"]),
        severity=rows["asset_id"].map(of_asset["severity"].max()).astype(float).fillna(Severity.LOOK),
        reason=rows["asset_id"].map(of_asset["message"].agg(" ".join)).astype("str").fillna(rows["reason"]),
        deadline=days_from(night, rows["inspect_by"]).fillna(0),
        not_before=rows["not_before"].where(job_day.isna()).fillna(0),
        replaced_on=job_day.where(rows["action"].eq("replace") & (job_day >= 0)),
        job_day=job_day.where(job_day >= 0),
        was=rows["asset_id"].map(days_from(night, last["planned_for"])).astype(float),
        job_hours=work.settings.inspection_hours,
    )
