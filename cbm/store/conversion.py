"""Between data frames, Arrow and Parquet, with the types that the contracts declare."""

from collections.abc import Mapping

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from cbm.store.runs import RunRecord
from cbm.support.errors import StoreError
from cbm.support.frames import with_dtypes
from data_contracts.outputs import PUBLICATIONS, PUBLISHED_TABLES, RUNS, STAMP, stamped
from data_contracts.schema import Column, Kind, Table

ARROW_TYPES: dict[Kind, pa.DataType] = {
    "text": pa.large_string(),
    "number": pa.float64(),
    "integer": pa.int64(),
    "boolean": pa.bool_(),
    "date": pa.date32(),
    "timestamp": pa.timestamp("us", "UTC"),
}
_NULLABLE_DTYPES = {"integer": "Int64", "boolean": "boolean"}


def to_arrow(frame: pd.DataFrame, table: Table) -> pa.Table:
    """The contract's columns in its order; NaN becomes NULL."""
    if missing := [name for name in table.column_names if name not in frame]:
        raise StoreError(f"Cannot store {table.name}: it lacks the columns {', '.join(missing)}.")
    return pa.table({column.name: _to_array(frame[column.name], column, table) for column in table.columns})


def _to_array(values: pd.Series, column: Column, table: Table) -> pa.Array:
    kind = ARROW_TYPES[column.kind]
    try:
        array = pa.array(values, from_pandas=True)
        array = pa.nulls(len(array), kind) if array.null_count == len(array) else array.cast(kind)
    except (pa.ArrowException, UnicodeError) as error:
        raise StoreError(f"Cannot store {table.name}.{column.name} as {column.kind}: {error}") from error
    # PostgreSQL's text cannot hold NUL, and every store holds the same.
    return pc.replace_substring(array, "\0", "\ufffd") if column.kind == "text" else array


def to_frame(rows: pa.Table, table: Table) -> pd.DataFrame:
    """Dates become `datetime.date`; integers and flags that may be NULL take pandas' nullable types."""
    typed = pa.table({column.name: rows[column.name].cast(ARROW_TYPES[column.kind]) for column in table.columns})
    nullable = (column for column in table.columns if column.nullable and column.kind in _NULLABLE_DTYPES)
    return with_dtypes(
        typed.to_pandas(use_threads=False), {column.name: _NULLABLE_DTYPES[column.kind] for column in nullable}
    )


def run_row(run: RunRecord) -> pa.Table:
    return to_arrow(pd.DataFrame([vars(run)]), stamped(RUNS))


def night_rows(run: RunRecord, tables: Mapping[str, pd.DataFrame]) -> dict[str, pa.Table]:
    """The tables with the run's stamp, and their rows of `publications`."""
    if unknown := sorted(set(tables) - set(PUBLISHED_TABLES)):
        raise StoreError(f"Cannot publish {', '.join(unknown)}: no such table is declared.")
    rows = {name: to_arrow(frame, PUBLISHED_TABLES[name]) for name, frame in tables.items()}
    counts = pd.DataFrame({"table_name": list(tables), "row_count": [len(frame) for frame in tables.values()]})
    rows[PUBLICATIONS.name] = to_arrow(counts, PUBLICATIONS)
    stamp = run_row(run)
    for position, column in enumerate(STAMP):
        value = stamp[column.name][0]
        rows = {name: own.add_column(position, column.name, pa.repeat(value, len(own))) for name, own in rows.items()}
    return rows


def to_parquet(rows: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    pq.write_table(rows, sink)
    return bytes(sink.getvalue())


def from_parquet(content: bytes) -> pa.Table:
    return pq.ParquetFile(pa.BufferReader(content)).read()
