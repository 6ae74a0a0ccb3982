"""The input tables, by age and by calendar, once the user's names have been translated."""

from collections.abc import Iterable
from dataclasses import replace

from data_contracts.schema import Column, Table, amount, day, number, text

_ASSET_ID = text("asset_id", "The component by age; the position that holds one component after another by calendar.")
_TIMESTAMP = Column("timestamp", "timestamp", "When it happened.")
_METER = amount("age", "An hour meter or counter, used instead of elapsed time.", nullable=True)
_CALENDAR_EVENTS = ("failure", "suspension", "retire", "install", "meter_change", "repair", "service")
"""In the order in which they count at one instant."""

INSPECTIONS_BY_AGE = Table(
    "inspections",
    "One row per asset and inspection.",
    (_ASSET_ID, amount("age", "Age at the inspection, in the fleet's time unit.")),
    key=("asset_id", "age"),
)

EVENTS_BY_AGE = Table(
    "events",
    "One row per life, which says how its record ends, and one more for each repair or service.",
    (
        _ASSET_ID,
        amount("age", "Age at the event, in the fleet's time unit."),
        text(
            "event",
            "How the record ends, or a repair or service.",
            allowed=("failure", "suspension", "running", "repair", "service"),
        ),
        amount("entry_age", "The age at which records begin; empty for a life followed from new.", nullable=True),
    ),
    key=("asset_id",),
    ordered=(("entry_age", "age"),),
)

INSPECTIONS_BY_CALENDAR = Table(
    "inspections",
    "One row per asset and inspection.",
    (_ASSET_ID, _TIMESTAMP, _METER),
    key=("asset_id", "timestamp"),
)

EVENTS_BY_CALENDAR = Table(
    "events",
    "One row per install, failure, repair, service, planned removal, retirement of the position, or change of meter.",
    (_ASSET_ID, _TIMESTAMP, text("event", "What happened.", allowed=_CALENDAR_EVENTS), _METER),
    key=("asset_id", "timestamp", "event"),
)

_FAILURE_MODE = text("failure_mode", "How it failed.", nullable=True)
_LAST_GOOD_AGE = amount(
    "last_good_age", "The failure was found later, and came after this age; 0 means at any time before.", nullable=True
)
AS_FOUND = text("as_found", "Of a suspension: whether the part came out `sound` or `worn`.", nullable=True)
DETAILS_BY_AGE = (
    amount("count", "How many lives the row stands for.", nullable=True),
    _FAILURE_MODE,
    _LAST_GOOD_AGE,
    AS_FOUND,
)
DETAILS_BY_CALENDAR = (
    _FAILURE_MODE,
    Column("last_good_timestamp", "timestamp", "The failure was found later, and came after this.", nullable=True),
    _LAST_GOOD_AGE,
    AS_FOUND,
)
"""Columns that events may have as well. Among the inspections, these names are free."""

ASSETS = Table(
    "assets",
    "The asset register: one row per asset. Any further column is an attribute.",
    (
        _ASSET_ID,
        amount("preventive_cost", "Its own cost of a planned replacement.", nullable=True),
        amount("failure_cost", "Its own cost of a failure. Costs by mode and of repairs scale with it.", nullable=True),
        text("machine", "Assets of any fleet with one machine stop together.", nullable=True),
    ),
    key=("asset_id",),
)

SHUTDOWNS = Table(
    "shutdowns",
    "For the work plan: one row per shutdown.",
    (
        day("start", "Its first day."),
        day("end", "Its last day."),
        text("machine", "The machine that stands still; empty for the whole plant.", nullable=True),
        amount("crew_hours", "The crew's hours on each of its days, in place of the usual ones.", nullable=True),
        text("trade", "The crew that has those hours; if empty, the trades share them as usual.", nullable=True),
    ),
)

ANSWERS = Table(
    "answers",
    "One row per answer of the planner.",
    (
        _ASSET_ID,
        Column("timestamp", "timestamp", "When it was given."),
        text("answer", "`scheduled`, `deferred`, `sound` or `worn`."),
        day("day", "The job's day, or the day until which the job waits or the signals are quiet.", nullable=True),
        text("work_order", "The job's number in the maintenance system.", nullable=True),
        text("by", "Who gave it.", nullable=True),
        text("note", "Their own words.", nullable=True),
        text("life_id", "For input by age: the component that is meant.", nullable=True),
        amount("age", "For input by age: its age then.", nullable=True),
    ),
)

STOCK = Table(
    "stock",
    "For the work plan: a fleet's spares, in one row or several.",
    (
        amount("in_stock", "Parts on the shelf."),
        amount("on_order", "Parts that are ordered.", nullable=True),
        day("arrives", "When those come.", nullable=True),
        text("fleet", "The fleet whose parts they are.", nullable=True),
        text("part", "The part's number.", nullable=True),
    ),
)

FIXED_COLUMNS = tuple(dict.fromkeys(EVENTS_BY_CALENDAR.column_names + EVENTS_BY_AGE.column_names))
"""The names that have a meaning of their own, so that no reading can bear them."""


def with_readings(inspections: Table, names: Iterable[str]) -> Table:
    """The inspections table of a fleet that has these measurements and conditions."""
    readings = tuple(number(name, "A reading; empty where none was taken.", nullable=True) for name in names)
    return replace(inspections, columns=inspections.columns + readings)


def with_details(events: Table, details: Iterable[Column]) -> Table:
    """The events table of a fleet that has these further columns."""
    return replace(events, columns=(*events.columns, *details))


def is_reading(table: str, column: str) -> bool:
    return table == "inspections" and column not in FIXED_COLUMNS
