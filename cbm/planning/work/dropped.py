"""The jobs that have left the plan since the night before, each with its cause."""

from datetime import date
from typing import Any

import pandas as pd

from cbm.domain.answers import DEFERRED, SCHEDULED, SOUND
from cbm.planning.work.jobs import FAILED, ID_LENGTH, FleetWork
from cbm.support.frames import as_table
from cbm.support.wording import day
from data_contracts.work_plan import DROPPED_JOBS


def dropped_jobs(planned: pd.DataFrame, work: FleetWork, night: date) -> pd.DataFrame:
    """`planned` are the fleet's jobs tonight. Those that an earlier plan of tonight has dropped stay listed."""

    def gone(jobs: pd.DataFrame) -> pd.DataFrame:
        return jobs[~jobs["job_id"].str[:ID_LENGTH].isin(planned["job_id"].str[:ID_LENGTH])]

    last = gone(work.last_plan.sort_values("job_id").drop_duplicates("asset_id"))
    decisions = work.decisions[work.decisions["asset_id"].isin(last["asset_id"])]
    now = {row.asset_id: row for row in decisions.join(work.answers(night), on="asset_id").itertuples()}
    told = [_why(job, now.get(job.asset_id)) for job in last.itertuples()]
    rows = as_table(DROPPED_JOBS, last.assign(cause=[cause for cause, _ in told], reason=[said for _, said in told]))
    if work.is_replanned:
        rows = pd.concat([rows, as_table(DROPPED_JOBS, gone(work.table(DROPPED_JOBS.name)))], ignore_index=True)
    return rows


def _why(job: Any, decision: Any) -> tuple[str, str]:
    if decision is None:
        return "out_of_service", "The records no longer show the asset in service."
    if pd.isna(decision.life_id) and (pd.notna(job.life_id) or job.action == FAILED):
        return "out_of_service", f"The records no longer show a component in it. {decision.reason}"
    if job.action == FAILED or (pd.notna(decision.life_id) and decision.life_id != job.life_id):
        return "replaced", "Its replacement is logged."
    if decision.status == DEFERRED:
        return "answer", f"It is deferred ({decision.credit}), and is not due within the plan."
    if decision.answer == SOUND and (job.status == SCHEDULED or job.action == "replace"):
        return "answer", f"It was found sound ({decision.credit}), and is not due within the plan."
    if job.status == SCHEDULED:
        return "answer", "The answers no longer schedule it, and it is not due within the plan."
    if pd.isna(decision.replace_by):
        return "not_worth_it", f"It no longer has a deadline. {decision.reason}"
    if pd.notna(job.due_on) and decision.replace_by <= job.due_on:
        return "later", f"It is not due until {day(decision.replace_by)}, and bringing it forward no longer pays."
    return "later", f"Its deadline has moved to {day(decision.replace_by)}, beyond the plan. {decision.reason}"
