"""The plant's work as the planner's page shows it: from the work plan or, without one, by the deadlines."""

import math
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property
from itertools import groupby
from typing import Self

import pandas as pd

from cbm.report.display import Units
from cbm.report.night import Night, Row
from data_contracts.scoring import URGENT_ACTIONS

WEEK = timedelta(days=7)
MOST_SHOWN = 300
_WITHOUT_A_PLAN = timedelta(days=90)


@dataclass(frozen=True)
class Day:
    """`crew_hours` is NaN where the crew is no limit."""

    day: date
    jobs: list[Row]
    hours: float = 0.0
    crew_hours: float = float("nan")
    shutdown: str = ""

    @property
    def count(self) -> int:
        return sum(job.count for job in self.jobs)


@dataclass(frozen=True)
class Order:
    by: date
    fleet: str
    parts: int
    assets: list[str]


@dataclass(frozen=True)
class Work:
    """`jobs` are sorted by `planned_for`. `status` is the newest row of `plans`, and `nights` are its fleets'."""

    today: date
    nights: list[Night]
    jobs: pd.DataFrame
    status: Row | None

    @classmethod
    def of(cls, nights: list[Night]) -> Self | None:
        """None until a fleet is published. Of two plans for one night, that of the first fleet counts."""
        nights = [night for night in nights if night.is_published]
        if not nights:
            return None
        today = max(night.facts.as_of for night in nights)
        status = max((row for night in nights for row in night.rows("plans")), key=lambda row: row.as_of, default=None)
        if status is None or status.status != "planned" or status.as_of < today:
            jobs = pd.concat([_by_deadline(night, today) for night in nights])
            failed = status if status is not None and status.status == "failed" and status.as_of >= today else None
            return cls(today, nights, _sorted(jobs), failed)
        planned = [night for night in nights if any(row.run_id == status.run_id for row in night.rows("plans"))]
        return cls(status.as_of, planned, _sorted(pd.concat([night.tables["work_plan"] for night in planned])), status)

    @property
    def is_planned(self) -> bool:
        return self.status is not None and self.status.status == "planned"

    @cached_property
    def units(self) -> Units:
        return Units("days", max(night.facts.currency for night in self.nights))

    @cached_property
    def rows(self) -> list[Row]:
        return list(self.jobs.itertuples(index=False))

    @cached_property
    def days(self) -> list[Day]:
        """Every day of the plan or, without one, those that have work."""
        dated = [job for job in self.rows if pd.notna(job.planned_for)]
        jobs = {day: list(own) for day, own in groupby(dated, lambda job: job.planned_for)}
        if not self.is_planned:
            return [Day(day, own) for day, own in jobs.items()]
        days = pd.concat([night.tables["plan_days"] for night in self.nights]).fillna({"shutdown": ""})
        days = days.groupby("day").agg({"job_hours": "sum", "crew_hours": "first", "shutdown": "first"})
        return [Day(day, jobs.get(day, []), *figures) for day, *figures in days.itertuples()]

    @property
    def this_week(self) -> list[Day]:
        return [day for day in self.days if day.day < self.today + WEEK]

    @property
    def later(self) -> list[Day]:
        return [day for day in self.days if day.day >= self.today + WEEK and day.jobs]

    @property
    def weeks(self) -> list[list[Day | None]]:
        """From Monday to Sunday."""
        days: list[Day | None] = [*[None] * self.today.weekday(), *self.days]
        return [[*days, *[None] * 6][start : start + 7] for start in range(0, len(days), 7)]

    @cached_property
    def undated(self) -> list[Row]:
        return [job for job in self.rows if pd.isna(job.planned_for)]

    @cached_property
    def overdue(self) -> list[Row]:
        """Jobs with no day or one past their deadline: those of unknown cost, such as failed ones, then the dearest."""
        late = (job for job in self.rows if pd.isna(job.planned_for) or job.planned_for > job.due_on)
        return sorted(late, key=lambda job: -job.delay_cost if pd.notna(job.delay_cost) else -math.inf)

    @cached_property
    def moved(self) -> list[Row]:
        return [job for job in self.rows if pd.notna(job.moved_from)]

    @cached_property
    def dropped(self) -> list[Row]:
        return [job for night in self.nights for job in night.rows("dropped_jobs")]

    @cached_property
    def orders(self) -> list[Order]:
        needed = self.jobs[self.jobs["parts_to_order"] > 0].groupby(["order_by", "fleet"])
        return [Order(by, fleet, own["parts_to_order"].sum(), own["asset_id"].tolist()) for (by, fleet), own in needed]

    @property
    def to_order_this_week(self) -> int:
        return sum(order.parts for order in self.orders if order.by < self.today + WEEK)

    @cached_property
    def to_inspect(self) -> list[Row]:
        """The soonest first."""
        rows = pd.concat([night.decisions[night.decisions["action"] == "inspect"] for night in self.nights])
        return list(rows.sort_values("inspect_by", key=pd.to_datetime, kind="stable").itertuples(index=False))

    @property
    def by_fleet(self) -> list[Row]:
        """Each fleet's row of `plans`."""
        return [row for night in self.nights for row in night.rows("plans")]


def _by_deadline(night: Night, today: date) -> pd.DataFrame:
    rows = night.decisions
    due_on = pd.to_datetime(rows["replace_by"].mask(rows["action"].isin(URGENT_ACTIONS), night.facts.as_of))
    rows = rows.assign(due_on=due_on.dt.date, planned_for=due_on.clip(lower=pd.Timestamp(today)).dt.date)
    is_near = rows["action"].eq("prepare") | (rows["replace_by_age"] - rows["age"] <= night.notice)
    rows = rows[(due_on < pd.Timestamp(today + _WITHOUT_A_PLAN)) | is_near]
    return rows.assign(count=rows["count"].fillna(1), is_stale=night.facts.as_of < today)


def _sorted(jobs: pd.DataFrame) -> pd.DataFrame:
    """Within a day, what has failed comes first, and a machine's jobs stand together."""
    keys = {
        "day": pd.to_datetime(jobs["planned_for"]),
        "is_sound": jobs["action"] != "replace_failed",
        "machine": jobs["machine"],
    }
    order = pd.DataFrame({name: key.to_numpy() for name, key in keys.items()}).sort_values(list(keys), kind="stable")
    return jobs.iloc[order.index]
