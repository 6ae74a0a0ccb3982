"""The reference page of the tables: `python -m data_contracts.docs > docs/tables.md`."""

from collections.abc import Iterable

from data_contracts import inputs, outputs
from data_contracts.schema import Column, Table
from data_contracts.sql import SQL_TYPES
from data_contracts.views import LATEST_RUNS, TRACK_RECORD, TRACK_RECORD_COUNTS
from data_contracts.work_plan import WORK_PLAN_TABLES

_INTRODUCTION = """\
<!-- Generated from data_contracts/ by `python -m data_contracts.docs > docs/tables.md`. -->
# Tables

The warehouse's tables and views, which are the same in DuckDB and PostgreSQL, and the input tables.
[Storage](storage.md) says how they are published. A number is always finite; ages and costs are in the fleet's units.

Every output table and view starts with these columns, and its key holds within one fleet and night:"""

_TRACK_RECORD = """\
Views over `decisions` and the newest `lives`, joined by `life_id`.

By calendar, a life is named by its asset and its start, as in `P-101@2024-03-02`. Old history may be trimmed from the
input: the lives that go leave these views, and so does one whose start goes. By age, several lives under one tag are
numbered by their order, so keep all of those."""


def tables_page() -> str:
    types = ", ".join(f"{kind} is `{sql}`" for kind, sql in SQL_TYPES.items())
    latest = "Each has a view `latest_<table>` with every fleet's newest publication of it."
    views = (TRACK_RECORD.table, TRACK_RECORD_COUNTS.table)
    parts = [
        _INTRODUCTION,
        _columns(outputs.STAMP),
        f"In SQL, {types}.",
        _section("Decisions and planning", f"Written by `cbm run` and `cbm score`. {latest}", outputs.SCORING_TABLES),
        _section("Training", f"Written by `cbm run`. {latest}", outputs.TRAINING_TABLES),
        _section("Work plan", f"Written after all fleets, if there is a `[plan]`. {latest}", WORK_PLAN_TABLES),
        _section("Track record", _TRACK_RECORD, views),
        _section(
            "Bookkeeping",
            f"The view `latest_runs`: {LATEST_RUNS.table.description}",
            (outputs.RUNS, outputs.PUBLICATIONS, outputs.FORMAT_STAMP),
        ),
        _section(
            "Input by age",
            "Inspections have one more column per measurement or condition.",
            (inputs.INSPECTIONS_BY_AGE, inputs.with_details(inputs.EVENTS_BY_AGE, inputs.DETAILS_BY_AGE)),
        ),
        _section(
            "Input by calendar",
            "With the same readings.",
            (
                inputs.INSPECTIONS_BY_CALENDAR,
                inputs.with_details(inputs.EVENTS_BY_CALENDAR, inputs.DETAILS_BY_CALENDAR),
            ),
        ),
        _section("Input of either kind", "Both are optional.", (inputs.ASSETS, inputs.SHUTDOWNS)),
    ]
    return "\n\n".join(parts) + "\n"


def _section(title: str, introduction: str, tables: Iterable[Table]) -> str:
    return "\n\n".join([f"## {title}", introduction, *map(_table, tables)])


def _table(table: Table) -> str:
    key = [f"Key: {_code(table.key)}."] if table.key else []
    order = [f"`{first}` ≤ `{second}`." for first, second in table.ordered]
    return "\n\n".join([f"### `{table.name}`", " ".join([table.description, *key, *order]), _columns(table.columns)])


def _columns(columns: Iterable[Column]) -> str:
    rows = [(f"`{column.name}`", _values(column), column.description.replace("|", r"\|")) for column in columns]
    return "\n".join(f"| {' | '.join(row)} |" for row in [("column", "values", "meaning"), ("---",) * 3, *rows])


def _values(column: Column) -> str:
    bounds = [
        f"{sign} {bound:g}" for sign, bound in (("≥", column.minimum), ("≤", column.maximum)) if bound is not None
    ]
    values = _code(column.allowed) or f"{column.kind} {', '.join(bounds)}".rstrip()
    return f"{values} or NULL" if column.nullable else values


def _code(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


if __name__ == "__main__":
    print(tables_page(), end="")
