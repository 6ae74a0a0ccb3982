"""Frames that follow any contract, and runs to publish them with."""

from datetime import UTC, date, datetime, timedelta

import numpy as np
import pandas as pd

from cbm.store.runs import RunRecord
from data_contracts.outputs import PUBLISHED_TABLES

NIGHT = date(2025, 3, 1)


def example_frame(table, rows=3, **given):
    """Valid rows; a column in `given` replaces the made-up one."""
    if len(table.key) == 1 and not given:  # a key with few allowed values leaves room for no more rows
        rows = min(rows, *(len(column.allowed or ()) or rows for column in table.columns if column.name in table.key))
    position = np.arange(rows)

    def values(column):
        if column.allowed:
            return [column.allowed[row % len(column.allowed)] for row in position]
        return {
            "text": lambda: [f"{column.name} {row:07d}" for row in position],
            "number": lambda: (position + 1) / (rows + 2),
            "integer": lambda: pd.array(
                np.minimum(position + int(column.minimum or 0), int(column.maximum or 10**9)),
                "Int64" if column.nullable else "int64",
            ),
            "boolean": lambda: position % 2 == 0,
            "date": lambda: [NIGHT + timedelta(days=int(row)) for row in position],
            "timestamp": lambda: [datetime(2025, 3, 1, tzinfo=UTC) + timedelta(hours=int(row)) for row in position],
        }[column.kind]()

    return pd.DataFrame({column.name: values(column) for column in table.columns} | given)


def example_tables(names=PUBLISHED_TABLES, rows=3):
    return {name: example_frame(PUBLISHED_TABLES[name], rows) for name in names}


def published_run(run_id="first", day=0, fleet="pumps", command="run"):
    return RunRecord(run_id, NIGHT + timedelta(days=day), fleet, command).finished("published")
