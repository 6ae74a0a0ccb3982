"""From the fleets' decisions and the planner's answers to the plan's tables."""

from collections.abc import Sequence
from datetime import date, timedelta

import numpy as np
import pandas as pd

from cbm.config.plan import PlanSettings
from cbm.domain.shutdowns import Shutdown
from cbm.planning.work.days import SIDE_SHARE, choose_days
from cbm.planning.work.dropped import dropped_jobs
from cbm.planning.work.formulation import Formulation
from cbm.planning.work.jobs import FAILED, FleetWork, list_jobs
from cbm.planning.work.looks import Looks
from cbm.planning.work.notices import notices
from cbm.planning.work.rows import day_rows, job_days, job_rows, look_rows, work_plan_rows
from cbm.planning.work.shutdown_risks import shutdown_risks
from cbm.planning.work.what_if import WhatIf
from cbm.support.frames import Tables, as_table
from cbm.support.names import listing
from cbm.support.records import digest
from data_contracts.work_plan import (
    DROPPED_JOBS,
    INSPECTION_PLAN,
    JOB_DAYS,
    PLAN_DAYS,
    PLANS,
    SHUTDOWN_RISKS,
    WORK_PLAN,
    WORK_PLAN_TABLES,
)


def plan_work(
    fleets: Sequence[FleetWork], settings: PlanSettings, shutdowns: Sequence[Shutdown], night: date
) -> dict[str, Tables]:
    """The tables of `data_contracts.work_plan`, by fleet. If tonight's plan was made from the same input, it stands."""
    made_from = _digest(fleets, settings, shutdowns, night)
    if all(work.table(PLANS.name)["input_digest"].tolist() == [made_from] for work in fleets):
        return {work.name: _last_tables(work) for work in fleets}

    jobs = list_jobs(fleets, settings, night)
    formulation = Formulation.of(jobs, fleets, settings, shutdowns, night)
    bookings, most_to_gain = choose_days(formulation, fleets, settings.time_limit_seconds)
    what_if = WhatIf(bookings, SIDE_SHARE * settings.time_limit_seconds)
    looks = Looks(bookings, fleets, settings, night)
    rows, spare_saving = job_rows(jobs, bookings, looks.moved_jobs, fleets, night), what_if.spare_savings()
    summary = _summary(rows, most_to_gain, what_if, settings, night)
    summary |= {"message": " ".join(notices(fleets, settings, shutdowns, night)), "input_digest": made_from}
    tables, days = {}, day_rows(bookings, looks.rows, fleets, settings, shutdowns, night)
    for place, work in enumerate(fleets):
        own, stock = rows[rows["fleet"] == place], work.settings.spares_in_stock
        own_looks, dropped = looks.rows[looks.rows["fleet"] == place], dropped_jobs(own, work, night)
        put_off = dropped["asset_id"][dropped["cause"].isin(["later", "not_worth_it"]) & dropped["planned_for"].notna()]
        facts = {
            "decided_on": work.facts["as_of"],
            "spares_in_stock": stock,
            "no_longer_due": listing(put_off) if len(put_off) else None,
            "spare_saving": None if stock is None else spare_saving[place],
        }
        tables[work.name] = {
            WORK_PLAN.name: work_plan_rows(own, work, formulation.crew, night),
            JOB_DAYS.name: job_days(own, bookings, place, night),
            INSPECTION_PLAN.name: look_rows(own_looks, night),
            DROPPED_JOBS.name: dropped,
            SHUTDOWN_RISKS.name: shutdown_risks(work, shutdowns, night),
            PLANS.name: as_table(PLANS, [summary | facts]),
            PLAN_DAYS.name: days[place],
        }
    return tables


def _summary(
    rows: pd.DataFrame, most_to_gain: float, what_if: WhatIf, settings: PlanSettings, night: date
) -> dict[str, object]:
    planned = rows[rows["action"] != FAILED]
    costs = planned["count"] * planned["preventive_cost"] + planned["delay_cost"].fillna(0) - planned["setup_saving"]
    day, crew, saving = what_if.extra_day(list(settings.crews.values()))
    return {
        "status": "planned",
        "horizon_days": settings.horizon_days,
        "expected_cost": max(float(costs.sum()), 0.0),
        "most_to_gain": most_to_gain,
        "gap": min(most_to_gain / max(float(costs.sum()), 1e-300), 1.0),
        "extra_crew_day": None if day is None else night + timedelta(day),
        "extra_crew_trade": None if day is None else list(settings.crews)[crew] or None,
        "crew_day_saving": saving if settings.crew_hours else None,
    }


def _digest(fleets: Sequence[FleetWork], settings: PlanSettings, shutdowns: Sequence[Shutdown], night: date) -> str:
    def content(table: pd.DataFrame) -> np.ndarray:
        """Whatever the order of the rows, and whichever run wrote them."""
        own = table.drop(columns=["run_id", "model_version"], errors="ignore")
        return np.sort(pd.util.hash_pandas_object(own, index=False).to_numpy())

    def of_fleet(work: FleetWork) -> list[object]:
        tables = work.facts.to_frame().T.astype(str), work.decisions, work.delay_costs
        return [work.name, work.settings, *map(content, (*tables, work.table("signals"), work.table("given_answers")))]

    return digest(str(night), settings, repr(list(shutdowns)), list(map(of_fleet, fleets)))


def _last_tables(work: FleetWork) -> Tables:
    return {
        table.name: as_table(table, work.last_plan if table is WORK_PLAN else work.table(table.name))
        for table in WORK_PLAN_TABLES
    }
