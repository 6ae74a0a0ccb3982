"""The jobs that have left the plan since the night before, each with its cause."""

from typing import Any

import pandas as pd

from cbm.planning.work.jobs import FAILED, FleetWork
from cbm.support.frames import as_table
from cbm.support.wording import day
from data_contracts.work_plan import DROPPED_JOBS


def dropped_jobs(planned: pd.DataFrame, work: FleetWork) -> pd.DataFrame:
    """`planned` are the fleet's jobs tonight."""
    last = work.last_plan.drop_duplicates("asset_id")
    last = last[~last["job_id"].str[:16].isin(planned["job_id"].str[:16])]
    decisions = work.decisions[work.decisions["asset_id"].isin(last["asset_id"])]
    now = {row.asset_id: row for row in decisions.itertuples()}
    told = [_why(job, now.get(job.asset_id)) for job in last.itertuples()]
    return as_table(DROPPED_JOBS, last.assign(cause=[cause for cause, _ in told], reason=[said for _, said in told]))


def _why(job: Any, decision: Any) -> tuple[str, str]:
    if decision is None:
        return "out_of_service", "The records no longer show the asset in service."
    if pd.isna(decision.life_id):
        return "out_of_service", f"The records no longer show a component in it. {decision.reason}"
    if job.action == FAILED or decision.life_id != job.life_id:
        return "replaced", "Its replacement is logged."
    if pd.isna(decision.replace_by):
        return "not_worth_it", f"It no longer has a deadline. {decision.reason}"
    if pd.notna(job.due_on) and decision.replace_by <= job.due_on:
        return "later", f"It is not due until {day(decision.replace_by)}, and bringing it forward no longer pays."
    return "later", f"Its deadline has moved to {day(decision.replace_by)}, beyond the plan. {decision.reason}"
