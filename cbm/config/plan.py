"""The settings of the plant's work plan, and of each fleet's jobs in it."""

from datetime import date
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field

from cbm.config.base import Settings
from cbm.config.sources import Names, Source, as_list

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
DAYS_TO_A_SHUTDOWN = 365
"""Where no later shutdown is listed, the next is taken to come in a year."""


def _weekdays(names: tuple[str, ...]) -> tuple[str, ...]:
    days = []
    for name in names:
        found = [day for day in WEEKDAYS if day.startswith(name.strip().lower())]
        if len(found) != 1:
            raise ValueError(f'\'{name}\' is no day of the week; give names such as ["mon", "tue"]')
        days += found
    if not days:
        raise ValueError("name at least one day")
    return tuple(days)


def _a_file(source: Source) -> Source:
    if source.path is None:
        raise ValueError("give the path of a file")
    return source


def _as_source(value: object) -> object:
    if isinstance(value, list):
        raise ValueError('give a file with the columns start and end, as in shutdowns = "shutdowns.csv"')
    return {"path": value} if isinstance(value, str) else value


def _as_dates(value: object) -> list[object]:
    if any(isinstance(each, int | float) for each in as_list(value)):
        raise ValueError("give the day on which each part arrives, as in [2025-04-02, 2025-04-02]")
    return as_list(value)


class PlanSettings(Settings):
    """Without `crew_hours`, the crew is no limit."""

    horizon_days: int = Field(default=90, ge=1, le=366)
    crew_hours: float | None = Field(default=None, ge=0)
    working_days: Annotated[Names, AfterValidator(_weekdays)] = WEEKDAYS[:5]
    shutdowns: Annotated[Source, BeforeValidator(_as_source), AfterValidator(_a_file)] | None = None
    setup_cost: float = Field(default=0.0, ge=0)
    time_limit_seconds: float = Field(default=20.0, gt=0, le=3600)


class JobSettings(Settings):
    """They change no model. Without `spares_in_stock`, a part is taken to be there when it is needed."""

    job_hours: float = Field(default=1.0, gt=0, le=100_000)
    needs_shutdown: bool = False
    spares_in_stock: int | None = Field(default=None, ge=0)
    spares_on_order: Annotated[tuple[date, ...], BeforeValidator(_as_dates)] = ()

    def reach_days(self, plan: PlanSettings) -> int:
        """How far off a deadline may be for its job to be brought forward into the plan."""
        return max(2 * plan.horizon_days, plan.horizon_days + DAYS_TO_A_SHUTDOWN * self.needs_shutdown)
