"""Tables for the planner: the outlook, and the evidence behind each asset that needs attention."""

from data_contracts.schema import Table

PLANNING_TABLES: tuple[Table, ...] = ()
