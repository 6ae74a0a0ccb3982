"""The jobs that a plan is made of, from each fleet's newest decisions, the planner's answers and the last plan."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

import numpy as np
import pandas as pd

from cbm.config.plan import JobSettings, PlanSettings
from cbm.domain.answers import DEFERRED, SCHEDULED
from cbm.planning.work.answers import PROPOSED, standing_answers
from cbm.planning.work.crew import CrewCalendar
from cbm.support.arrays import FloatArray, IntArray
from cbm.support.frames import as_table
from cbm.support.records import digest
from data_contracts.outputs import PUBLISHED_TABLES

FAILED = "replace_failed"
ID_LENGTH = 16
"""Of a job's id. The further days of a counted row have a number after it."""
_MOST_JOBS, _MOST_OF_A_ROW = 10_000, 2_000


@dataclass(frozen=True)
class FleetWork:
    """A fleet's rows of `fleets`, `decisions` and `delay_costs` from one night, and of its last `work_plan`.

    `others` may have that night's `signals`, `survival_curves` and `given_answers`, and the last plan's other tables.
    The last plan may be an earlier one of tonight, if `is_replanned`.
    """

    name: str
    settings: JobSettings
    facts: pd.Series
    decisions: pd.DataFrame
    delay_costs: pd.DataFrame
    last_plan: pd.DataFrame
    others: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    is_replanned: bool = False
    is_in_stores: bool = True
    """False if the fleet has a `stock`, and that has no row for it."""

    def table(self, name: str) -> pd.DataFrame:
        return self.others[name] if name in self.others else as_table(PUBLISHED_TABLES[name], [])

    def filled(self, decisions: pd.DataFrame) -> pd.DataFrame:
        """With the counts and costs that a night of an earlier release lacks, and an empty name for no machine."""
        usual = {"count": 1, "machine": "", **self.facts[["preventive_cost", "failure_cost"]]}
        return decisions.fillna(usual).astype({"count": np.int64})

    def answers(self, night: date) -> pd.DataFrame:
        return standing_answers(self.table("given_answers"), night)

    @property
    def lead_days(self) -> float:
        """Infinite if the lead time cannot be turned into days."""
        per_day = self.facts["usage_per_day"]
        if not self.facts["lead_time"]:
            return 0.0
        return float(np.ceil(np.round(self.facts["lead_time"] / per_day, 7))) if per_day > 0 else np.inf

    def first_delivery(self, crew: CrewCalendar) -> float:
        """The day on which a part comes that is ordered as soon as can be."""
        return self.lead_days and self.lead_days + float(crew.takes_orders.argmax())

    def parts(self, night: date, crew: CrewCalendar) -> FloatArray:
        """How many can have been used by the end of each day."""
        day = np.arange(len(crew.takes_orders))
        if self.settings.spares_in_stock is None:
            return np.full(len(day), np.inf)
        return np.where(day < self.first_delivery(crew), self.spares_by(day, night), np.inf)

    def spares_by(self, days: FloatArray | IntArray, night: date) -> IntArray:
        """Those in stock, and those on order that have come by each of these days."""
        arrivals = np.sort([(each - night).days for each in self.settings.spares_on_order if each >= night])
        return (self.settings.spares_in_stock or 0) + np.searchsorted(arrivals, days, side="right")


def days_from(night: date, dates: pd.Series) -> pd.Series:
    """NaN for no date."""
    return (pd.to_datetime(dates) - pd.Timestamp(night)).dt.days.astype(float)


def list_jobs(fleets: Sequence[FleetWork], plan: PlanSettings, night: date) -> pd.DataFrame:
    """A row per asset that is due within its fleet's reach or that the planner has scheduled, the most urgent first.

    `deadline`, `fixed`, `not_before` and `was`, its day in the last plan, are in days from the night. `deadline` is NaN
    where age cannot be turned into a date. `planned` says how many of the row's components take part, since a plan has
    a limit on its size.
    """
    jobs = pd.concat([_of_fleet(work, plan, night).assign(fleet=place) for place, work in enumerate(fleets)])
    jobs = jobs.assign(is_sound=jobs["action"] != FAILED, is_free=jobs["fixed"].isna(), saving=-jobs["cost_of_delay"])
    jobs = jobs.sort_values(["is_sound", "is_free", "deadline", "saving", "fleet", "asset_id"], ignore_index=True)
    wanted = np.minimum(jobs["count"], _MOST_OF_A_ROW) * jobs["deadline"].notna()
    return jobs.assign(planned=(_MOST_JOBS - wanted.cumsum() + wanted).clip(0, wanted).astype(int))


def by_component(jobs: pd.DataFrame, fleets: Sequence[FleetWork], night: date) -> pd.DataFrame:
    """A row for each component that takes part. Those of a counted row have the days that the last plan gave them."""
    units = jobs.loc[jobs.index.repeat(jobs["planned"])].reset_index(names="row")
    for _, own in units[(units["planned"] > 1) & units["was"].notna()].groupby("row"):
        last = fleets[own["fleet"].iloc[0]].last_plan
        last = last[last["job_id"].str[:ID_LENGTH] == own["job_id"].iloc[0]].dropna(subset="planned_for")
        days = np.sort(np.repeat(days_from(night, last["planned_for"]).to_numpy(), last["count"].to_numpy(int)))
        # If there are fewer now, the earliest have been done.
        days = days[-len(own) :]
        units.loc[own.index, "was"] = np.append(days, np.full(len(own) - len(days), np.nan))
    return units


def _of_fleet(work: FleetWork, plan: PlanSettings, night: date) -> pd.DataFrame:
    decided_on, rows = work.facts["as_of"], work.decisions.join(work.answers(night), on="asset_id")
    is_now = rows["action"].isin([FAILED, "replace"]) | rows["is_worn"].eq(True)
    due_on = pd.to_datetime(rows["replace_by"]).mask(is_now, pd.Timestamp(decided_on))
    deadline = days_from(night, due_on)
    notice = work.facts["lead_time"] + work.facts[["inspection_interval", "decide_every"]].astype(float).max()
    is_near = rows["action"].eq("prepare") | (rows["replace_by_age"] - rows["age"] <= notice)
    is_undated = is_near & rows["replace_by_age"].notna() & due_on.isna()

    # What the planner has scheduled is a job whatever the forecast says. Without a day, it is due within one horizon.
    fixed, is_accepted = rows["asked_for"].where(rows["asked_for"] >= 0), rows["status"].eq(SCHEDULED)
    latest = rows["asked_for"].fillna(rows["given"] + (plan.horizon_days - 1) * ~is_undated)
    by_answer = is_accepted & fixed.isna() & ~(deadline <= latest)
    deadline = deadline.mask(by_answer, latest).fillna(fixed)
    rows = rows.assign(due_on=due_on, deadline=deadline, fixed=fixed, is_due_by_answer=by_answer)
    rows = rows[(deadline <= work.settings.reach_days(plan)) | is_undated | is_accepted]
    rows = work.filled(rows).fillna({"not_before": 0.0})
    rows = rows.assign(
        status=rows["status"].astype("str").fillna(PROPOSED),
        hours=work.settings.job_hours,
        trade=work.settings.trade or None,
        crew=plan.crew_of(work.settings.trade),
        needs_shutdown=work.settings.needs_shutdown & rows["action"].ne(FAILED),
    )
    return _with_work_under_way(_with_last_plan(rows, work, night), work, night)


def _with_last_plan(rows: pd.DataFrame, work: FleetWork, night: date) -> pd.DataFrame:
    """A job keeps its id while its component stays in place, even if that fails, and so does the day it fell due."""
    last = work.last_plan.sort_values("planned_for", key=pd.to_datetime).drop_duplicates("asset_id")
    last = last.set_index("asset_id").reindex(rows["asset_id"]).set_axis(rows.index)
    has_same_life = last["life_id"].eq(rows["life_id"]).fillna(False) | (
        last["life_id"].isna() & rows["life_id"].isna()
    )
    last = last[rows["action"].eq(FAILED) | has_same_life].reindex(rows.index)
    life = rows["life_id"].fillna(f"failed by {work.facts['as_of']}")
    new_id = [digest(work.name, asset, own)[:ID_LENGTH] for asset, own in zip(rows["asset_id"], life, strict=True)]
    was_due = rows["action"].isin([FAILED, "replace"]) & (pd.to_datetime(last["due_on"]) < rows["due_on"])
    return rows.assign(
        job_id=last["job_id"].str[:ID_LENGTH].fillna(pd.Series(new_id, rows.index, "str")),
        due_on=rows["due_on"].mask(was_due, pd.to_datetime(last["due_on"])),
        is_new=last["job_id"].isna(),
        was=days_from(night, last["planned_for"]),
        was_due=days_from(night, last["due_on"]),
        was_order_by=days_from(night, last["order_by"]),
        was_action=last["action"],
        was_scheduled=last["status"].eq(SCHEDULED),
        was_blocked_by=last["blocked_by"].fillna(""),
        was_saving=last["setup_saving"],
    )


def _with_work_under_way(rows: pd.DataFrame, work: FleetWork, night: date) -> pd.DataFrame:
    """A job of several days is taken to have begun as planned, unless an answer says otherwise."""
    days = work.table("job_days")
    ahead = days[days_from(night, days["day"]) >= 0].groupby("job_id")["job_hours"].sum()
    hours_left = ahead.reindex(rows["job_id"]).set_axis(rows.index)
    is_begun = hours_left.notna() & (rows["was"] < 0) & (rows["count"] == 1)
    is_begun &= rows["fixed"].isna() & rows["status"].ne(DEFERRED)
    return rows.assign(
        is_begun=is_begun,
        hours=rows["hours"].mask(is_begun, hours_left),
        deadline=rows["deadline"].mask(is_begun, np.fmin(rows["deadline"], 0.0)),
    )


def delay_by_day(jobs: pd.DataFrame, fleets: Sequence[FleetWork], night: date, days: int) -> FloatArray:
    """What each job costs more on each day than on its deadline, or tonight if that has passed; (jobs, days)."""
    delay, day = np.zeros((len(jobs), days)), np.arange(days)
    for place, work in enumerate(fleets):
        curves = work.delay_costs.sort_values(["asset_id", "days"])
        knots, costs = curves["days"].to_numpy() - (night - work.facts["as_of"]).days, curves["cost"].to_numpy()
        rows_of = curves.groupby("asset_id").indices
        usage = work.facts["usage_per_day"]
        interval_days = work.facts["inspection_interval"] / usage if usage > 0 else 1.0
        own = (jobs["fleet"] == place) & jobs["deadline"].notna() & jobs["action"].ne(FAILED)
        for number, job in zip(np.flatnonzero(own), jobs[own].itertuples(), strict=True):
            if (rows := rows_of.get(job.asset_id)) is not None:
                delay[number] = np.interp(day, knots[rows], costs[rows])
            else:
                # No curve was published, so each day either way costs what a day of waiting does now.
                per_day = np.nan_to_num(abs(job.cost_of_delay)) / interval_days
                delay[number] = np.minimum(per_day * abs(day - job.deadline), job.failure_cost)
            delay[number] -= delay[number, int(np.clip(job.deadline, 0, days - 1))]
    return delay
