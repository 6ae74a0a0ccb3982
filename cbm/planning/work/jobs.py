"""The jobs that a plan is made of, from each fleet's newest decisions."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from cbm.config.plan import JobSettings, PlanSettings
from cbm.support.arrays import FloatArray
from cbm.support.records import digest

FAILED = "replace_failed"
_MOST_JOBS, _MOST_OF_A_ROW = 10_000, 2_000


@dataclass(frozen=True)
class FleetWork:
    """A fleet's rows of `fleets`, `decisions` and `delay_costs` from one night, and of its last `work_plan`."""

    name: str
    settings: JobSettings
    facts: pd.Series
    decisions: pd.DataFrame
    delay_costs: pd.DataFrame
    last_plan: pd.DataFrame

    @property
    def lead_days(self) -> float:
        """Infinite if the lead time cannot be turned into days."""
        per_day = self.facts["usage_per_day"]
        if not self.facts["lead_time"]:
            return 0.0
        return float(np.ceil(np.round(self.facts["lead_time"] / per_day, 7))) if per_day > 0 else np.inf

    def parts(self, night: date, days: int) -> FloatArray:
        """How many can have been used by the end of each day. A part ordered tonight comes after the lead time."""
        if self.settings.spares_in_stock is None:
            return np.full(days, np.inf)
        arrivals = np.sort([(day - night).days for day in self.settings.spares_on_order if day >= night])
        on_hand = self.settings.spares_in_stock + np.searchsorted(arrivals, np.arange(days), side="right")
        return np.where(np.arange(days) < self.lead_days, on_hand, np.inf)


def list_jobs(fleets: Sequence[FleetWork], plan: PlanSettings, night: date) -> pd.DataFrame:
    """A row per asset that is due within its fleet's reach, the most urgent first.

    `deadline` is in days from the night, and NaN where age cannot be turned into a date. `planned` says how many of
    the row's components take part, since a plan has a limit on its size.
    """
    jobs = pd.concat([_of_fleet(work, plan, night).assign(fleet=place) for place, work in enumerate(fleets)])
    jobs = jobs.assign(is_sound=jobs["action"] != FAILED, saving=-jobs["cost_of_delay"])
    jobs = jobs.sort_values(["is_sound", "deadline", "saving", "fleet", "asset_id"], ignore_index=True)
    wanted = np.minimum(jobs["count"], _MOST_OF_A_ROW) * jobs["deadline"].notna()
    return jobs.assign(planned=(_MOST_JOBS - wanted.cumsum() + wanted).clip(0, wanted).astype(int))


def _of_fleet(work: FleetWork, plan: PlanSettings, night: date) -> pd.DataFrame:
    rows, decided_on = work.decisions, work.facts["as_of"]
    due_on = pd.to_datetime(rows["replace_by"]).mask(rows["action"].isin([FAILED, "replace"]), pd.Timestamp(decided_on))
    deadline = (due_on - pd.Timestamp(night)).dt.days.astype(float)
    notice = work.facts["lead_time"] + work.facts[["inspection_interval", "decide_every"]].astype(float).max()
    is_near = rows["action"].eq("prepare") | (rows["replace_by_age"] - rows["age"] <= notice)
    is_undated = is_near & rows["replace_by_age"].notna() & due_on.isna()
    rows = rows.assign(due_on=due_on, deadline=deadline, decided_on=decided_on, hours=work.settings.job_hours)
    rows = rows[(deadline <= work.settings.reach_days(plan)) | is_undated]
    # A night that an earlier release published lacks these.
    usual = {"count": 1, "machine": "", **work.facts[["preventive_cost", "failure_cost"]]}
    rows = rows.fillna(usual).astype({"count": np.int64})
    return _with_last_plan(rows, work).assign(needs_shutdown=work.settings.needs_shutdown & rows["action"].ne(FAILED))


def _with_last_plan(rows: pd.DataFrame, work: FleetWork) -> pd.DataFrame:
    """A job keeps its id while its component stays in place, even if that fails, and so does the day it fell due."""
    last = (
        work.last_plan.sort_values("planned_for", key=pd.to_datetime).drop_duplicates("asset_id").set_index("asset_id")
    )
    last = last.reindex(rows["asset_id"]).set_axis(rows.index)
    is_same = last["job_id"].notna() & (rows["action"].eq(FAILED) | last["life_id"].eq(rows["life_id"]).fillna(False))
    life = rows["life_id"].fillna(f"failed by {work.facts['as_of']}")
    new_id = [digest(work.name, asset, own)[:16] for asset, own in zip(rows["asset_id"], life, strict=True)]
    was_due = is_same & rows["action"].isin([FAILED, "replace"]) & (pd.to_datetime(last["due_on"]) < rows["due_on"])
    return rows.assign(
        job_id=last["job_id"].str[:16].where(is_same, pd.Series(new_id, rows.index, "str")),
        due_on=rows["due_on"].mask(was_due, pd.to_datetime(last["due_on"])),
        was_planned_for=pd.to_datetime(last["planned_for"]).where(is_same),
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
