"""The settings of the plant's work plan, and of each fleet's jobs in it."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag, model_validator

from cbm.config.base import Settings
from cbm.config.sources import Names, Source, as_list
from cbm.support.names import name_key, suggestion

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
DAYS_TO_A_SHUTDOWN = 365
"""Where no later shutdown is listed, the next is taken to come in a year."""
IMPORT_COLUMNS = (
    *("job_id", "asset_id", "fleet", "machine", "trade", "description", "priority", "planned_for", "ends_on"),
    *("due_on", "count", "job_hours", "condition", "reason"),
)
"""Of the file of proposed jobs."""
_KEYS_OF_A_PLAIN_TABLE = {
    *("path", "database", "table", "query", "sheet", "where"),
    *("columns", "date_format", "decimal", "encoding", "timezone"),
}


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


def _a_plain_table(source: Source) -> Source:
    if unused := sorted(source.model_fields_set - _KEYS_OF_A_PLAIN_TABLE):
        raise ValueError(f"{unused[0]} is for readings or events, and would do nothing here. Remove it")
    return source


def _as_source(value: object) -> object:
    if isinstance(value, list):
        raise ValueError('give one file by its name, such as "list.csv"')
    return {"path": value} if isinstance(value, str) else value


def _as_dates(value: object) -> list[object]:
    if any(isinstance(each, int | float) for each in as_list(value)):
        raise ValueError("give a date for each, as in [2025-04-02, 2025-04-03]")
    return as_list(value)


def _distinct_trades(hours: dict[str, float]) -> dict[str, float]:
    if not hours or len({name_key(trade) for trade in hours} - {""}) < len(hours):
        raise ValueError("name each trade once, as in { mechanical = 16, electrical = 8 }")
    return hours


def _known_columns(columns: dict[str, str]) -> dict[str, str]:
    for name in columns.keys() - set(IMPORT_COLUMNS):
        raise ValueError(f"a job has no column '{name}'. {suggestion(name, IMPORT_COLUMNS)}".rstrip("."))
    return columns


_Hours = Annotated[float, Field(ge=0)]
_Dates = Annotated[tuple[date, ...], BeforeValidator(_as_dates)]
_OneSource = Annotated[Source, BeforeValidator(_as_source), AfterValidator(_a_plain_table)]
# The tags are no words, so that an error does not show them as keys.
_CrewHours = Annotated[
    Annotated[_Hours, Tag("#one")] | Annotated[dict[str, _Hours], AfterValidator(_distinct_trades), Tag("#each")],
    Discriminator(lambda value: "#each" if isinstance(value, dict) else "#one"),
]


class ImportFile(Settings):
    """The file of proposed jobs. `columns` gives ours the user's names, and `constants` are the same in each row."""

    columns: Annotated[dict[str, str], AfterValidator(_known_columns)] = Field(default_factory=dict)
    constants: dict[str, str | int] = Field(default_factory=dict)
    date_format: str = Field(default="%Y-%m-%d", pattern="%[dj]")
    separator: Literal[",", ";", "\t", "|"] = ","

    @model_validator(mode="after")
    def _has_distinct_headings(self) -> Self:
        headings = [*(self.columns.values() or IMPORT_COLUMNS), *self.constants]
        if len(set(headings) - {""}) < len(headings):
            raise ValueError("give each column a name of its own")
        return self


class PlanSettings(Settings):
    """Without `crew_hours`, the crew is no limit. One number is one crew for all trades."""

    horizon_days: int = Field(default=90, ge=1, le=366)
    crew_hours: _CrewHours | None = None
    working_days: Annotated[Names, AfterValidator(_weekdays)] = WEEKDAYS[:5]
    holidays: _Dates = ()
    shutdowns: Annotated[_OneSource, AfterValidator(_a_file)] | None = None
    setup_cost: float = Field(default=0.0, ge=0)
    time_limit_seconds: float = Field(default=20.0, gt=0, le=3600)
    import_file: ImportFile = ImportFile()

    @property
    def crews(self) -> dict[str, float]:
        """The hours of a working day by trade. The one crew for all trades has no name."""
        if isinstance(self.crew_hours, dict):
            return self.crew_hours
        return {"": float("inf") if self.crew_hours is None else self.crew_hours}

    def crew_of(self, trade: str) -> int | None:
        """Its place among the `crews`; None if there is no crew for it."""
        keys = [name_key(name) for name in self.crews]
        if keys == [""] or (len(keys) == 1 and not trade):
            return 0
        return keys.index(name_key(trade)) if name_key(trade) in keys else None


class JobSettings(Settings):
    """They change no model. Without `spares_in_stock` or `stock`, a part is taken to be there when it is needed."""

    job_hours: float = Field(default=1.0, gt=0, le=100_000)
    inspection_hours: float = Field(default=0.5, gt=0, le=100_000)
    trade: str = ""
    needs_shutdown: bool = False
    spares_in_stock: int | None = Field(default=None, ge=0)
    spares_on_order: _Dates = ()
    stock: _OneSource | None = None

    def reach_days(self, plan: PlanSettings) -> int:
        """How far off a deadline may be for its job to be brought forward into the plan."""
        return max(2 * plan.horizon_days, plan.horizon_days + DAYS_TO_A_SHUTDOWN * self.needs_shutdown)
