"""A finished plan as the rows of its tables."""

from collections.abc import Mapping, Sequence
from datetime import date

import numpy as np
import pandas as pd

from cbm.advice.dates import as_dates
from cbm.config.plan import PlanSettings
from cbm.domain.shutdowns import Shutdown
from cbm.planning.work.bookings import Bookings
from cbm.planning.work.crew import CrewCalendar
from cbm.planning.work.jobs import FleetWork
from cbm.planning.work.moves import Moves
from cbm.planning.work.orders import orders_of
from cbm.planning.work.problem import LEFT_OUT
from cbm.planning.work.reasons import Reasons
from cbm.planning.work.stops import Stops
from cbm.support.frames import as_table, or_null
from cbm.support.names import listing
from data_contracts.work_plan import INSPECTION_PLAN, JOB_DAYS, PLAN_DAYS, WORK_PLAN

_UNDATED = "No date: it is due soon, but its age cannot be turned into a date. Set usage_per_day, or check its meter."
_TOO_MANY = "No date: there are more jobs than one plan can hold, and others are more urgent. Shorten horizon_days."
_MOVE = ["moved_from", "move_cause", "move_reason"]


def job_rows(
    jobs: pd.DataFrame, bookings: Bookings, for_looks: Mapping[int, str], fleets: Sequence[FleetWork], night: date
) -> pd.DataFrame:
    """A row per asset and first day. What is not due within the plan stands in it only if it has a day."""
    formulation, stops, horizon = bookings.formulation, Stops(bookings), bookings.formulation.problem.days
    reasons, moves = Reasons(bookings, stops, fleets, night), Moves(bookings, stops, for_looks, fleets, night)
    waits_until = np.where(formulation.has_chance, formulation.next_chance, formulation.column("deadline"))
    units = formulation.jobs.assign(
        day=bookings.day,
        last_day=bookings.last_day,
        needed_on=np.where(bookings.day == LEFT_OUT, waits_until, bookings.day),
        count=1,
        delay_cost=np.where(formulation.is_failed, np.nan, formulation.delay_of(bookings.plan)),
        setup_saving=stops.setup_saving,
    )
    units = units[(bookings.day != LEFT_OUT) | formulation.is_due]
    rows, together = units.drop_duplicates(["row", "day"]), units.groupby(["row", "day"], sort=False)
    told = [(*reasons.of(job), reasons.conflict(job), *(moves.of(job) or (None, None))) for job in rows.itertuples()]
    said = pd.DataFrame(told, rows.index, ["reason", "blocked_by", "conflict", "move_cause", "move_reason"])
    rows = rows.assign(
        **said,
        **{name: together[name].sum(min_count=1).to_numpy() for name in ("count", "delay_cost", "setup_saving")},
    )

    rest = jobs[(jobs["count"] > jobs["planned"]) & ~(jobs["deadline"] >= horizon)]
    is_undated = rest["deadline"].isna()
    rest = rest.assign(
        row=rest.index,
        day=LEFT_OUT,
        last_day=LEFT_OUT,
        needed_on=rest["deadline"].fillna(0),
        count=rest["count"] - rest["planned"],
        setup_saving=0.0,
        reason=np.where(is_undated, _UNDATED, _TOO_MANY),
        blocked_by=np.where(is_undated, "no_date", "size"),
    )
    rows = pd.concat([rows, rest], ignore_index=True)
    rows = rows.sort_values(["day", "row"], key=lambda own: own.replace(LEFT_OUT, np.inf))
    part = rows.groupby("row").cumcount()
    return rows.assign(job_id=rows["job_id"].where(part == 0, rows["job_id"] + "-" + (part + 1).astype(str)))


def work_plan_rows(rows: pd.DataFrame, work: FleetWork, crew: CrewCalendar, night: date) -> pd.DataFrame:
    """Of one fleet."""
    parts, order_by = orders_of(rows, work, crew, night)
    is_stale = work.facts["as_of"] < night
    table = rows.assign(
        machine=or_null(rows["machine"].to_numpy(object)),
        planned_for=_dates(night, _or_none(rows["day"]).mask(rows["is_begun"], rows["was"])),
        ends_on=_dates(night, _or_none(rows["last_day"])),
        due_on=rows["due_on"].to_numpy("datetime64[D]").astype(object),
        moved_from=_dates(night, rows["was"].where(rows["move_cause"].notna())),
        job_hours=work.settings.job_hours * rows["count"],
        reason=rows["reason"].astype(str) + f" It is planned from the decisions of {work.facts['as_of']}." * is_stale,
        is_stale=is_stale,
        parts_to_order=parts,
        order_by=_dates(night, _or_none(pd.Series(order_by))),
    )
    table = as_table(WORK_PLAN, table)
    if work.is_replanned:
        # What moved in tonight's earlier plan is still tonight's news.
        earlier = as_table(WORK_PLAN, work.last_plan.set_index("job_id").reindex(table["job_id"]))
        table[_MOVE] = table[_MOVE].where(table["move_cause"].notna(), earlier[_MOVE], axis=0)
    return table


def job_days(rows: pd.DataFrame, bookings: Bookings, place: int, night: date) -> pd.DataFrame:
    """Of one fleet. A job that has begun keeps its rows while it has days left."""
    jobs, ids = bookings.formulation.jobs, rows.drop_duplicates(["row", "day"]).set_index(["row", "day"])["job_id"]
    is_spread = (bookings.last_day > bookings.day) | jobs["is_begun"]
    found = [
        (ids[jobs["row"][job], bookings.day[job]], bookings.day[job] + offset, hours)
        for job in np.flatnonzero(is_spread & (jobs["fleet"] == place)).tolist()
        for offset, hours in enumerate(bookings.taken[job])
        if hours > 0
    ]
    days = pd.DataFrame(found, columns=JOB_DAYS.column_names).groupby(["job_id", "day"], as_index=False).sum()
    return as_table(JOB_DAYS, days.assign(day=_dates(night, days["day"])))


def look_rows(looks: pd.DataFrame, night: date) -> pd.DataFrame:
    days, machines = _dates(night, _or_none(looks["day"])), or_null(looks["machine"].to_numpy(object))
    return as_table(INSPECTION_PLAN, looks.assign(planned_for=days, machine=machines))


def day_rows(
    bookings: Bookings,
    looks: pd.DataFrame,
    fleets: Sequence[FleetWork],
    settings: PlanSettings,
    shutdowns: Sequence[Shutdown],
    night: date,
) -> list[pd.DataFrame]:
    """`plan_days` for each fleet."""
    calendar, problem, horizon = bookings.formulation.crew, bookings.formulation.problem, settings.horizon_days
    job_hours, look_hours = np.zeros((2, len(fleets), calendar.hours.shape[1]))
    for job, taken in bookings.taken.items():
        job_hours[problem.fleet[job], bookings.day[job] :][: len(taken)] += taken
    dated = looks[looks["day"] != LEFT_OUT]
    np.add.at(
        look_hours, (dated["fleet"].to_numpy(int), dated["day"].to_numpy(int)), dated["job_hours"].to_numpy(float)
    )
    # One machine's shutdown on a day off brings a crew only if there is work on it.
    is_worked = (calendar.hours_for("") > 0) | (job_hours + look_hours).any(axis=0)
    hours = np.where(is_worked, np.where(np.isinf(calendar.hours), np.nan, calendar.hours), 0.0)[:, :horizon]
    days = _dates(night, pd.Series(range(horizon)))
    stopped = [
        dict.fromkeys(each.machine or "the plant" for each in shutdowns if each.start <= day <= each.end)
        for day in days
    ]
    names = or_null(np.array([listing(machines) if machines else "" for machines in stopped], dtype=object))
    tables = []
    for place, work in enumerate(fleets):
        crew = settings.crew_of(work.settings.trade) or 0
        own: dict[str, object] = {
            "job_hours": job_hours[place, :horizon],
            "inspection_hours": look_hours[place, :horizon],
        }
        own |= {"trade": trade, "trade_hours": hours[crew]} if (trade := list(settings.crews)[crew]) else {}
        tables.append(as_table(PLAN_DAYS, {"day": days, "crew_hours": hours.sum(axis=0), "shutdown": names, **own}))
    return tables


def _dates(night: date, days: pd.Series) -> np.ndarray:
    return as_dates(days.to_numpy(float), night)


def _or_none(days: pd.Series) -> pd.Series:
    return days.where(days != LEFT_OUT)
