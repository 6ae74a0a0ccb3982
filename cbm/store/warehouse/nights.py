"""The warehouse: every night's tables and every attempt, in DuckDB or PostgreSQL."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence, Set
from contextlib import contextmanager, nullcontext
from copy import copy
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Self

import pandas as pd
import pyarrow as pa

from cbm.config.plant import PlantSettings
from cbm.store.conversion import night_rows, no_rows, run_row, to_frame
from cbm.store.runs import WAS_PUBLISHED, RunRecord, Status
from cbm.store.warehouse import layout
from cbm.store.warehouse.database import Database, Transaction
from cbm.store.warehouse.life_names import rename_first_lives
from cbm.store.warehouse.reading import NIGHT, PUBLISHED, FleetGroup, in_groups, newest_nights, read_table
from cbm.store.warehouse.withdrawals import FleetNight, Withdrawal
from cbm.support.errors import ConfigurationError, StoreError
from cbm.support.locations import is_address
from data_contracts.outputs import FORMAT_STAMP, PUBLISHED_TABLES, RUNS, STORED_TABLES, stamped
from data_contracts.sql import column_list, literal, quoted
from data_contracts.views import VIEWS

_READABLE = {**STORED_TABLES, **{name: view.table for name, view in VIEWS.items()}}
_ATTEMPT = f"{NIGHT} AND run_id = $3"

NightTables = tuple[RunRecord, Mapping[str, pd.DataFrame]]


class Warehouse:
    """Holds no connection between calls, and may be shared by threads.

    A call raises `TransientStoreError` where a second try may pass, and any call is safe to repeat. A warehouse that
    does not exist yet reads as empty. Reads leave out withdrawn attempts, as the views do.
    """

    def __init__(self, location: str | Path, schema: str | None = None, wait_seconds: float = 60) -> None:
        self._database = _open(str(location), schema, wait_seconds)
        self._shared: Transaction | None = None
        self._group: FleetGroup | None = None

    @classmethod
    def of(cls, plant: PlantSettings, *, waits: bool = True) -> Self:
        return cls(plant.warehouse, plant.warehouse_schema, plant.warehouse_wait_seconds if waits else 0)

    @property
    def display_location(self) -> str:
        """The path, or the URL without its password."""
        return self._database.display_location

    def __repr__(self) -> str:
        return f"Warehouse({self.display_location!r})"

    @contextmanager
    def at_once(self, *, write: bool = False) -> Iterator[Self]:
        """The same warehouse, with all calls in one transaction. To connect costs more than a small fleet's queries.

        It is for one thread, and not for `query`. Leave its errors to reach the end of the block, which explains them.
        """
        with self._writing() if write else self._reading() as transaction:
            shared = copy(self)
            shared._shared = transaction
            yield shared

    def fleet_by_fleet(self, fleets: Sequence[str]) -> Iterator[tuple[str, Self]]:
        """Each fleet, with the warehouse to read it from. Inside `at_once`, small fleets share their queries."""
        for fleet, group in in_groups(self._shared, fleets) if self._shared else ((each, None) for each in fleets):
            own = copy(self)
            own._group = group
            yield fleet, own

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
        with self._writing() as transaction:
            newer = _published_since(transaction, run) if is_late else set()
            tables = {name: table for name, table in tables.items() if name not in newer}
            _publish(transaction, [(run, tables)])
        return list(tables)

    def publish_nights(self, nights: Sequence[NightTables]) -> None:
        """`publish` for several fleets: all of them, or none."""
        with self._writing() as transaction:
            _publish(transaction, nights)

    def publish_together(self, nights: Iterable[NightTables]) -> None:
        """Several fleets' tables in one transaction. The runs only stamp them, and are not recorded."""
        with self._writing() as transaction:
            _replace_rows(transaction, nights)

    def withdraw(self, withdrawal: Withdrawal) -> set[FleetNight]:
        """Returns the nights that it has taken out. With none to take, it needs no right to write."""
        with self._reading() as transaction:
            if transaction is None or not withdrawal.is_due(transaction):
                return set()
        with self._writing() as transaction:
            return withdrawal.apply(transaction)

    def restore(self, withdrawal: Withdrawal) -> set[FleetNight]:
        """Returns the nights that it has put back."""
        with self._writing() as transaction:
            return withdrawal.undo(transaction)

    def read(self, table: str, fleet: str, as_of: date | None = None) -> pd.DataFrame:
        """A fleet's newest publication of a table at or before `as_of`, with its stamp, sorted by its key.

        Of a view or a table of bookkeeping: all the fleet's rows up to `as_of`.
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
            nights = {name: until for name in names if name not in PUBLISHED_TABLES}
            if transaction and len(nights) < len(names):
                nights |= newest_nights(transaction, fleet, until)
            group = None if as_of else self._group  # It keeps what it has read, so a backfill's nights stay out of it.
            return {
                name: read_table(transaction, _READABLE[name], fleet, nights.get(name), assets_of.get(name), group)
                for name in names
            }

    def read_nights(self, table: str, columns: Sequence[str], fleet: str, nights: Sequence[date]) -> pd.DataFrame:
        """These columns of a published table, with `as_of`, from several nights, oldest first."""
        whole = stamped(PUBLISHED_TABLES[table])
        contract = replace(whole, columns=tuple(each for each in whole.columns if each.name in ("as_of", *columns)))
        sql = (
            f"SELECT {column_list(contract)} FROM {quoted(table)} WHERE fleet = $1 AND as_of = ANY(CAST($2 AS DATE[]))"
        )
        with self._reading() as transaction:
            if transaction is None or not nights:
                return no_rows(contract)
            return to_frame(transaction.select(sql, fleet, list(nights)).sort_by("as_of"), contract)

    def runs(self, fleet: str) -> pd.DataFrame:
        """Every attempt, oldest first."""
        return self.read(RUNS.name, fleet).sort_values("started_at", kind="stable", ignore_index=True)

    def was_published(self, run: RunRecord) -> bool:
        with self._reading() as transaction:
            return transaction is not None and _published_as(transaction, run) is not None

    def decided_assets(self, fleet: str, as_of: date) -> set[str]:
        """Those of the newest decisions at or before `as_of`."""
        with self._reading() as transaction:
            if transaction is None:
                return set()
            night = newest_nights(transaction, fleet, as_of).get("decisions")
            rows = transaction.select(f"SELECT asset_id FROM decisions WHERE {NIGHT}", fleet, night)
        return set(rows[0].to_pylist())

    def fleets(self) -> list[str]:
        """The fleets with a publication."""
        return self._sorted_names(f"SELECT DISTINCT fleet FROM {PUBLISHED}")

    def fleets_in_views(self) -> dict[str, str | None]:
        """Each fleet with a publication or an attempt, and the model version that decided for it last."""
        sql = f"""
            SELECT fleet, model_version FROM (SELECT fleet FROM {PUBLISHED} UNION SELECT fleet FROM latest_runs) named
            LEFT JOIN latest_fleets USING (fleet) ORDER BY fleet"""
        with self._reading() as transaction:
            return dict(zip(*transaction.select(sql).to_pydict().values(), strict=True)) if transaction else {}

    def fleets_with_withdrawals(self) -> list[str]:
        return self._sorted_names("SELECT DISTINCT fleet FROM withdrawals")

    def whole_nights(self, nights: Collection[FleetNight]) -> set[FleetNight]:
        """Those of these nights that still have every row that was published. A user may have deleted old ones."""
        chosen = "as_of = ANY(CAST($1 AS DATE[]))"
        present = " UNION ALL ".join(
            f"SELECT fleet, as_of, {literal(name)} AS table_name, count(*) AS found FROM {quoted(name)} "
            f"WHERE {chosen} GROUP BY fleet, as_of"
            for name in PUBLISHED_TABLES
        )
        sql = f"""
            SELECT fleet, as_of FROM {PUBLISHED} LEFT JOIN ({present}) present USING (fleet, as_of, table_name)
            WHERE {chosen} GROUP BY fleet, as_of HAVING bool_and(coalesce(found, 0) = row_count)"""
        with self._reading() as transaction:
            if transaction is None:
                return set()
            whole = transaction.select(sql, sorted({night for _, night in nights}))
        return set(zip(*whole.to_pydict().values(), strict=True)).intersection(nights)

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
        if self._shared:
            yield self._shared
            return
        with self._database.transaction(write=True) as transaction:
            layout.prepare(transaction, self.display_location)
            yield transaction

    @contextmanager
    def _reading(self) -> Iterator[Transaction | None]:
        """None while nothing was ever written. An older format is migrated first."""
        if self._shared or not self._database.exists():
            yield self._shared
            return
        with self._database.transaction(write=False) as transaction:
            relations = transaction.relations()
            is_unused = FORMAT_STAMP.name not in relations
            if not is_unused and layout.is_current(transaction, relations, self.display_location):
                yield transaction
                return
        with nullcontext() if is_unused else self._writing() as current:
            yield current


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
        f"SELECT table_name FROM publications JOIN runs USING (run_id, as_of, fleet) WHERE {NIGHT} AND started_at > $3"
    )
    return set(transaction.select(sql, run.fleet, run.as_of, run.started_at)[0].to_pylist())


def _publish(transaction: Transaction, nights: Sequence[NightTables]) -> None:
    for run, tables in nights:
        rename_first_lives(transaction, run.fleet, tables)
        _record(transaction, run)
        # A flow run that is retried from Prefect's UI keeps its id.
        transaction.execute(f"DELETE FROM withdrawals WHERE {_ATTEMPT}", run.fleet, run.as_of, run.run_id)
    _replace_rows(transaction, nights)


def _replace_rows(transaction: Transaction, nights: Iterable[NightTables]) -> None:
    parts = defaultdict(list)
    for run, tables in nights:
        rows = night_rows(run, tables)
        _delete_rows(transaction, run, rows.keys())
        for name, own in rows.items():
            if len(own):
                parts[name].append(own)
    for name, of_all_fleets in parts.items():
        transaction.insert(name, pa.concat_tables(of_all_fleets))


def _delete_rows(transaction: Transaction, run: RunRecord, tables: Set[str]) -> None:
    earlier = transaction.select(f"SELECT table_name FROM publications WHERE {NIGHT}", run.fleet, run.as_of)
    if replaced := sorted(tables & set(earlier[0].to_pylist())):
        listed = f"DELETE FROM publications WHERE {NIGHT} AND table_name = ANY(CAST($3 AS TEXT[]))"
        transaction.execute(listed, run.fleet, run.as_of, replaced)
    for name in replaced:
        transaction.execute(f"DELETE FROM {quoted(name)} WHERE {NIGHT}", run.fleet, run.as_of)


def _record(transaction: Transaction, run: RunRecord) -> None:
    transaction.execute(f"DELETE FROM runs WHERE {_ATTEMPT}", run.fleet, run.as_of, run.run_id)
    transaction.insert(RUNS.name, run_row(run))
