"""From the fleets' decisions to the plan's tables."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from cbm.config.plan import DAYS_TO_A_SHUTDOWN, PlanSettings
from cbm.domain.shutdowns import Shutdown
from cbm.planning.work.crew import CrewCalendar
from cbm.planning.work.dropped import dropped_jobs
from cbm.planning.work.formulation import Formulation
from cbm.planning.work.jobs import FAILED, FleetWork, list_jobs
from cbm.planning.work.notices import notices
from cbm.planning.work.problem import LEFT_OUT
from cbm.planning.work.reasons import Reasons
from cbm.planning.work.solver import solve
from cbm.planning.work.what_if import best_extra_day, spare_savings
from cbm.support.arrays import BoolArray, IntArray
from cbm.support.frames import as_table, or_null
from cbm.support.names import listing
from data_contracts.work_plan import DROPPED_JOBS, PLAN_DAYS, PLANS, WORK_PLAN

Tables = dict[str, pd.DataFrame]
_SIDE_SHARE = 0.1
"""Of the time limit, for each search beside the main one."""
_UNDATED = "No date: it is due soon, but its age cannot be turned into a date. Set usage_per_day, or check its meter."
_TOO_MANY = "No date: there are more jobs than one plan can hold, and others are more urgent. Shorten horizon_days."


def plan_work(
    fleets: Sequence[FleetWork], settings: PlanSettings, shutdowns: Sequence[Shutdown], night: date
) -> dict[str, Tables]:
    """The tables of `data_contracts.work_plan`, by fleet."""
    jobs = list_jobs(fleets, settings, night)
    formulation, plan, most_to_gain = choose_days(
        formulate(jobs, fleets, settings, shutdowns, night), settings.time_limit_seconds
    )
    rows = _job_rows(jobs, formulation, plan, fleets, settings, night)

    seconds = _SIDE_SHARE * settings.time_limit_seconds
    extra_day, crew_day_saving = best_extra_day(formulation, plan, settings.crew_hours, seconds)
    planned = rows[rows["action"] != FAILED]
    costs = planned["count"] * planned["preventive_cost"] + planned["delay_cost"].fillna(0) - planned["setup_saving"]
    expected_cost = float(costs.sum())
    summary = {
        "status": "planned",
        "horizon_days": settings.horizon_days,
        "expected_cost": max(expected_cost, 0.0),
        "most_to_gain": most_to_gain,
        "gap": min(most_to_gain / max(expected_cost, 1e-300), 1.0),
        "extra_crew_day": None if extra_day is None else _dates(night, [extra_day])[0],
        "crew_day_saving": crew_day_saving if settings.crew_hours else None,
        "message": " ".join(notices(fleets, settings, shutdowns, night)),
    }
    days, spare_saving = _day_rows(formulation, shutdowns, night), spare_savings(formulation, plan, seconds)
    tables = {}
    for place, work in enumerate(fleets):
        own, stock = rows[rows["fleet"] == place], work.settings.spares_in_stock
        load = own.groupby("planned_for")["job_hours"].sum().reindex(days["day"], fill_value=0.0)
        facts = {"decided_on": work.facts["as_of"], "spares_in_stock": stock}
        dropped = dropped_jobs(own, work)
        put_off = dropped["asset_id"][dropped["cause"].isin(["later", "not_worth_it"]) & dropped["planned_for"].notna()]
        facts["no_longer_due"] = listing(put_off) if len(put_off) else None
        facts["spare_saving"] = None if stock is None else spare_saving[place]
        tables[work.name] = {
            WORK_PLAN.name: as_table(WORK_PLAN, _with_orders(own, work, night)),
            DROPPED_JOBS.name: dropped,
            PLANS.name: as_table(PLANS, [summary | facts]),
            PLAN_DAYS.name: as_table(PLAN_DAYS, days.assign(job_hours=load.to_numpy())),
        }
    return tables


def formulate(
    jobs: pd.DataFrame, fleets: Sequence[FleetWork], settings: PlanSettings, shutdowns: Sequence[Shutdown], night: date
) -> Formulation:
    reach = max(work.settings.reach_days(settings) for work in fleets)
    crew = CrewCalendar.of(settings, shutdowns, night, max(reach, DAYS_TO_A_SHUTDOWN) + 8)
    return Formulation.of(
        jobs.loc[jobs.index.repeat(jobs["planned"])].reset_index(names="row"), fleets, crew, settings, night
    )


def choose_days(formulation: Formulation, seconds: float) -> tuple[Formulation, IntArray, float]:
    """The problem as it was solved, the plan, and how much cheaper the best one can be at most."""
    is_failed, plan = formulation.is_failed, np.full(len(formulation.problem), LEFT_OUT)

    def without_sharing(chosen: BoolArray) -> IntArray:
        own = formulation.problem.of_jobs(chosen, plan)
        return solve(replace(own, setup=0 * own.setup), _SIDE_SHARE * seconds).plan

    plan[is_failed] = without_sharing(is_failed)
    if formulation.problem.setup.any():
        is_due, alone = ~is_failed & formulation.is_due, plan.copy()
        alone[is_due] = without_sharing(is_due)
        formulation = formulation.holding_to(np.where(is_due, alone, LEFT_OUT))
    # A job takes part only if some day could be better for it than being left out.
    rest, takes_part = formulation.problem.of_jobs(~is_failed, plan), ~is_failed
    takes_part[takes_part] = rest.least_cost.min(axis=1) < rest.cost[:, -1]
    solution = solve(formulation.problem.of_jobs(takes_part, plan), seconds)
    plan[takes_part] = solution.plan
    return formulation, plan, solution.cost - solution.bound


def _job_rows(
    jobs: pd.DataFrame,
    formulation: Formulation,
    plan: IntArray,
    fleets: Sequence[FleetWork],
    settings: PlanSettings,
    night: date,
) -> pd.DataFrame:
    """A row per asset and day. What is not due within the plan stands in it only if it was brought forward."""
    reasons, units = Reasons(formulation, plan, fleets, night), formulation.jobs
    delay = np.where(formulation.is_failed, np.nan, formulation.delay_of(plan))
    units = units.assign(day=plan, count=1, delay_cost=delay, setup_saving=reasons.setup_saving)
    units = units[(plan != LEFT_OUT) | _is_due(units, settings)]
    rows, together = units.drop_duplicates(["row", "day"]), units.groupby(["row", "day"], sort=False)
    told = [reasons.of(job.Index, job) for job in rows.itertuples()]
    rows = rows.assign(reason=[reason for reason, _ in told], blocked_by=[obstacle for _, obstacle in told])
    rows = rows.assign(
        **{name: together[name].sum(min_count=1).to_numpy() for name in ("count", "delay_cost", "setup_saving")}
    )

    rest = jobs[(jobs["count"] > jobs["planned"]) & _is_due(jobs, settings)]
    is_undated = rest["deadline"].isna()
    rest = rest.assign(row=rest.index, day=LEFT_OUT, count=rest["count"] - rest["planned"], setup_saving=0.0)
    rest = rest.assign(
        reason=np.where(is_undated, _UNDATED, _TOO_MANY), blocked_by=np.where(is_undated, "no_date", "size")
    )
    rows = pd.concat([rows, rest], ignore_index=True).sort_values(
        ["day", "row"], key=lambda own: own.replace(LEFT_OUT, np.inf)
    )

    part = rows.groupby("row").cumcount()
    planned_for, was = pd.to_datetime(pd.Series(_dates(night, rows["day"]), rows.index)), rows["was_planned_for"]
    is_stale = rows["decided_on"] < night
    stale_note = " It is planned from the decisions of " + rows["decided_on"].astype(str) + "."
    return rows.assign(
        job_id=rows["job_id"].where(part == 0, rows["job_id"] + "-" + (part + 1).astype(str)),
        machine=or_null(rows["machine"].to_numpy(object)),
        planned_for=_dates(night, rows["day"]),
        due_on=_as_dates(rows["due_on"]),
        moved_from=_as_dates(was.where((was != planned_for) & (part == 0))),
        job_hours=rows["hours"] * rows["count"],
        reason=rows["reason"].astype(str) + stale_note.where(is_stale, ""),
        is_stale=is_stale,
    )


def _is_due(jobs: pd.DataFrame, settings: PlanSettings) -> pd.Series:
    return ~(jobs["deadline"] >= settings.horizon_days)


def _with_orders(rows: pd.DataFrame, work: FleetWork, night: date) -> pd.DataFrame:
    """The earliest jobs take the spares that are in stock, or have come by then. The others need an order."""
    orders: list[int] = []
    left, used = work.settings.spares_in_stock or 0, 0
    for day, count in zip(rows["day"], rows["count"], strict=True):
        come = [
            each
            for each in work.settings.spares_on_order
            if each >= night and (day == LEFT_OUT or (each - night).days <= day)
        ]
        taken = min(count, left + len(come) - used)
        orders.append(count - taken)
        used += taken
    latest = np.where(rows["day"] == LEFT_OUT, 0, np.maximum(rows["day"] - work.lead_days, 0))
    needs_order = np.greater(orders, 0)
    if work.settings.spares_in_stock is None:
        is_near = (rows["day"] != LEFT_OUT) & (rows["day"] < work.lead_days)
        needs_order &= ~is_near & (work.lead_days > 0)
    return rows.assign(
        parts_to_order=np.where(needs_order, orders, 0), order_by=_dates(night, np.where(needs_order, latest, LEFT_OUT))
    )


def _day_rows(formulation: Formulation, shutdowns: Sequence[Shutdown], night: date) -> pd.DataFrame:
    hours = formulation.problem.crew_hours
    days = _dates(night, np.arange(len(hours)))
    stopped = [
        dict.fromkeys(each.machine or "the plant" for each in shutdowns if each.start <= day <= each.end)
        for day in days
    ]
    names = np.array([listing(machines) if machines else "" for machines in stopped], dtype=object)
    return pd.DataFrame(
        {"day": days, "crew_hours": np.where(np.isinf(hours), np.nan, hours), "shutdown": or_null(names)}
    )


def _dates(night: date, days: Sequence[float] | np.ndarray) -> np.ndarray:
    """None for LEFT_OUT."""
    offset = np.asarray(days, dtype=np.int64)
    return np.where(offset == LEFT_OUT, np.datetime64("NaT"), np.datetime64(night) + offset).astype(object)


def _as_dates(times: pd.Series) -> np.ndarray:
    return times.to_numpy("datetime64[D]").astype(object)
