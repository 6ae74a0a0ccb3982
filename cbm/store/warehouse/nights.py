"""The warehouse: every night's tables and every attempt, in DuckDB or PostgreSQL."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import date
from pathlib import Path

import pandas as pd
import pyarrow as pa

from cbm.store.conversion import night_rows, run_row, to_frame
from cbm.store.runs import WAS_PUBLISHED, RunRecord, Status
from cbm.store.warehouse import layout
from cbm.store.warehouse.database import Database, Transaction
from cbm.store.warehouse.life_names import rename_first_lives
from cbm.support.errors import ConfigurationError, StoreError
from cbm.support.locations import is_address
from data_contracts.outputs import FORMAT_STAMP, PUBLISHED_TABLES, RUNS, STORED_TABLES, stamped
from data_contracts.schema import Table
from data_contracts.sql import column_list, quoted
from data_contracts.views import VIEWS

_READABLE = {**STORED_TABLES, **{name: view.table for name, view in VIEWS.items()}}
_NIGHT = "fleet = $1 AND as_of = $2"
_ATTEMPT = f"{_NIGHT} AND run_id = $3"


class Warehouse:
    """Holds no connection between calls, and may be shared by threads.

    A call raises `TransientStoreError` where a second try may pass, and any call is safe to repeat. A warehouse that
    does not exist yet reads as empty.
    """

    def __init__(self, location: str | Path, schema: str | None = None, wait_seconds: float = 60) -> None:
        self._database = _open(str(location), schema, wait_seconds)

    @property
    def display_location(self) -> str:
        """The path, or the URL without its password."""
        return self._database.display_location

    def __repr__(self) -> str:
        return f"Warehouse({self.display_location!r})"

    def start_run(self, run: RunRecord) -> None:
        with self._writing() as transaction:
            _record(transaction, run)

    def finish_run(self, run: RunRecord) -> None:
        """Record how an attempt ended, whether or not its start was recorded. One that published keeps that status."""
        with self._writing() as transaction:
            # A commit can succeed although its answer was lost.
            if run.status not in WAS_PUBLISHED and (status := _published_as(transaction, run)):
                run = replace(run, status=status)
            _record(transaction, run)

    def mark_interrupted(self, fleet: str) -> None:
        """Close the attempts that a dead process left running. Call it under the run lock, before `start_run`."""
        with self._writing() as transaction:
            transaction.execute(
                "UPDATE runs SET status = 'interrupted', message = $2 WHERE fleet = $1 AND status = 'running'",
                fleet,
                "The process ended before it published.",
            )

    def publish(self, run: RunRecord, tables: Mapping[str, pd.DataFrame], *, is_late: bool = False) -> list[str]:
        """Replace these tables' rows for the run's fleet and night, and record the run, in one transaction.

        A run that `is_late` leaves the tables that a later attempt at its night has published. Returns those written.
        """
        rows = night_rows(run, tables)
        with self._writing() as transaction:
            if is_late and (newer := _published_since(transaction, run)):
                tables = {name: table for name, table in tables.items() if name not in newer}
                rows = night_rows(run, tables)
            rename_first_lives(transaction, run.fleet, tables)
            _replace_rows(transaction, run, rows)
            _record(transaction, run)
        return list(tables)

    def publish_together(self, nights: Iterable[tuple[RunRecord, Mapping[str, pd.DataFrame]]]) -> None:
        """Several fleets' tables in one transaction. The runs only stamp them, and are not recorded."""
        stamped_rows = [(run, night_rows(run, tables)) for run, tables in nights]
        with self._writing() as transaction:
            for run, rows in stamped_rows:
                _replace_rows(transaction, run, rows)

    def read(self, table: str, fleet: str, as_of: date | None = None) -> pd.DataFrame:
        """A fleet's newest publication of a table at or before `as_of`, with its stamp, sorted by its key.

        Of a view, `runs` or `publications`: all the fleet's rows up to `as_of`.
        """
        return self.read_tables([table], fleet, as_of)[table]

    def read_tables(
        self,
        tables: Iterable[str],
        fleet: str,
        as_of: date | None = None,
        *,
        assets_of: Mapping[str, str] | None = None,
    ) -> dict[str, pd.DataFrame]:
        """`read` for several tables, as they all were at one moment, and at the cost of one connection.

        `assets_of` narrows a table to the assets that another table has on the same night.
        """
        names, until, assets_of = list(tables), as_of or date.max, assets_of or {}
        if unknown := [name for name in names if name not in _READABLE]:
            raise StoreError(f"The warehouse has no table or view {', '.join(unknown)}.")
        with self._reading() as transaction:
            return {name: _read(transaction, _READABLE[name], fleet, until, assets_of.get(name)) for name in names}

    def read_nights(self, table: str, columns: Sequence[str], fleet: str, nights: Sequence[date]) -> pd.DataFrame:
        """These columns of a published table, with `as_of`, from several nights in their order."""
        whole = stamped(PUBLISHED_TABLES[table])
        contract = replace(whole, columns=tuple(each for each in whole.columns if each.name in ("as_of", *columns)))
        sql = f"SELECT {column_list(contract)} FROM {quoted(table)} WHERE {_NIGHT}"
        with self._reading() as transaction:
            parts = [transaction.select(sql, fleet, night) for night in nights] if transaction else []
        return to_frame(pa.concat_tables(parts) if parts else _no_rows(contract), contract)

    def runs(self, fleet: str) -> pd.DataFrame:
        """Every attempt, oldest first."""
        return self.read(RUNS.name, fleet).sort_values("started_at", kind="stable", ignore_index=True)

    def was_published(self, run: RunRecord) -> bool:
        with self._reading() as transaction:
            return transaction is not None and _published_as(transaction, run) is not None

    def assets_to(self, actions: Iterable[str], fleet: str, as_of: date) -> set[tuple[str, str]]:
        """The asset and action of each decision with one of these actions, among the newest at or before `as_of`."""
        with self._reading() as transaction:
            if transaction is None:
                return set()
            rows = transaction.select(
                f"SELECT asset_id, action FROM decisions WHERE {_NIGHT} AND action = ANY(CAST($3 AS TEXT[]))",
                fleet,
                _newest_night(transaction, "decisions", fleet, as_of),
                list(actions),
            )
        return set(zip(*rows.to_pydict().values(), strict=True))

    def fleets(self) -> list[str]:
        """The fleets with a publication."""
        return self._sorted_names("SELECT DISTINCT fleet FROM publications")

    def planned_fleets(self) -> list[str]:
        """The fleets whose newest work plan has not been withdrawn."""
        return self._sorted_names("SELECT fleet FROM latest_plans WHERE status <> 'off'")

    def query(self, sql: str) -> pa.Table:
        """Run one SELECT, read-only. Names resolve as in a SQL client, not in the warehouse's schema."""
        return self._database.query(sql)

    def _sorted_names(self, sql: str) -> list[str]:
        with self._reading() as transaction:
            return sorted(transaction.select(sql)[0].to_pylist()) if transaction else []

    @contextmanager
    def _writing(self) -> Iterator[Transaction]:
        with self._database.transaction(write=True) as transaction:
            layout.prepare(transaction, self.display_location)
            yield transaction

    @contextmanager
    def _reading(self) -> Iterator[Transaction | None]:
        """None while nothing was ever written. An older format is migrated first."""
        if not self._database.exists():
            yield None
            return
        with self._database.transaction(write=False) as transaction:
            relations = transaction.relations()
            is_unused = FORMAT_STAMP.name not in relations
            if is_unused or layout.is_current(transaction, relations, self.display_location):
                yield None if is_unused else transaction
                return
        with self._writing() as transaction:
            yield transaction


def _open(location: str, schema: str | None, wait_seconds: float) -> Database:
    if not is_address(location):
        from cbm.store.warehouse.duckdb_file import DuckDBFile

        return DuckDBFile(Path(location), schema, wait_seconds)
    scheme = re.match(r"\s*((?:jdbc:)?[\w+]+)://", location)
    if scheme is None or scheme[1].lower().startswith("postgres"):
        from cbm.store.warehouse.postgres import PostgresServer

        return PostgresServer(location, schema, wait_seconds)
    raise ConfigurationError(
        f"A warehouse is the path of a DuckDB file or a postgresql:// URL, not {scheme[1]}://. "
        "For another warehouse, set `export` and load the Parquet files."
    )


def _published_as(transaction: Transaction, run: RunRecord) -> Status | None:
    """The attempt's recorded status, if it has published."""
    known = transaction.select(f"SELECT status FROM runs WHERE {_ATTEMPT}", run.fleet, run.as_of, run.run_id)
    return next((status for status in known[0].to_pylist() if status in WAS_PUBLISHED), None)


def _published_since(transaction: Transaction, run: RunRecord) -> set[str]:
    sql = (
        f"SELECT table_name FROM publications JOIN runs USING (run_id, as_of, fleet) WHERE {_NIGHT} AND started_at > $3"
    )
    return set(transaction.select(sql, run.fleet, run.as_of, run.started_at)[0].to_pylist())


def _replace_rows(transaction: Transaction, run: RunRecord, rows: Mapping[str, pa.Table]) -> None:
    earlier = transaction.select(f"SELECT table_name FROM publications WHERE {_NIGHT}", run.fleet, run.as_of)
    for name in sorted(rows.keys() & set(earlier[0].to_pylist())):
        transaction.execute(f"DELETE FROM {quoted(name)} WHERE {_NIGHT}", run.fleet, run.as_of)
        transaction.execute(f"DELETE FROM publications WHERE {_NIGHT} AND table_name = $3", run.fleet, run.as_of, name)
    for name, own in rows.items():
        if len(own):
            transaction.insert(name, own)


def _record(transaction: Transaction, run: RunRecord) -> None:
    transaction.execute(f"DELETE FROM runs WHERE {_ATTEMPT}", run.fleet, run.as_of, run.run_id)
    transaction.insert(RUNS.name, run_row(run))


def _newest_night(transaction: Transaction, table: str, fleet: str, as_of: date) -> date | None:
    sql = "SELECT max(as_of) FROM publications WHERE fleet = $1 AND as_of <= $2 AND table_name = $3"
    return transaction.select(sql, fleet, as_of, table)[0][0].as_py()


def _no_rows(contract: Table) -> pa.Table:
    return pa.table(dict.fromkeys(contract.column_names, pa.nulls(0)))


def _read(
    transaction: Transaction | None, table: Table, fleet: str, as_of: date, assets_of: str | None
) -> pd.DataFrame:
    contract = stamped(table)
    if transaction is None:
        return to_frame(_no_rows(contract), contract)
    select = f"SELECT {column_list(contract)} FROM {quoted(table.name)}"
    if table.name in PUBLISHED_TABLES:
        night = _newest_night(transaction, table.name, fleet, as_of)
        narrowed = f" AND asset_id IN (SELECT asset_id FROM {quoted(assets_of)} WHERE {_NIGHT})" if assets_of else ""
        rows = transaction.select(f"{select} WHERE {_NIGHT}{narrowed}", fleet, night)
    else:
        rows = transaction.select(f"{select} WHERE fleet = $1 AND as_of <= $2", fleet, as_of)
    return to_frame(rows.sort_by([(name, "ascending") for name in ("as_of", *table.key)]), contract)
