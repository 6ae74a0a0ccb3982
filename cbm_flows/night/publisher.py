"""A run's one way to the warehouse: it keeps `runs` true, and keeps for the next run what it cannot write."""

import logging
import threading
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import pandas as pd
import pyarrow as pa

from cbm.config.file import Configuration
from cbm.store.errors import DISK_FULL_REMEDY, TransientStoreError
from cbm.store.runs import RunRecord
from cbm.store.warehouse.nights import NightTables, Warehouse
from cbm.store.warehouse.pending import PendingNights
from cbm.store.warehouse.withdrawals import FleetNight, Withdrawal
from cbm.support.errors import StoreError
from cbm_flows.night.exporter import Exporter

logger = logging.getLogger(__name__)

_PATIENCE_WHEN_STOPPING_SECONDS = 5


@dataclass(frozen=True)
class Past:
    """A fleet's earlier attempts, and the assets that readers see decisions for."""

    attempts: pd.DataFrame
    decided: set[str]


class Publisher:
    """Use it under the run lock. A warehouse that stays away is waited for once, not again by every fleet.

    `has_failed` says whether the last write did.
    """

    def __init__(self, configuration: Configuration) -> None:
        self._wait_seconds = configuration.warehouse_wait_seconds
        self._patient, self._impatient = Warehouse.of(configuration), Warehouse.of(configuration, waits=False)
        self.exporter = Exporter(configuration)
        self._set_aside: set[Path] = set()
        self._pending = PendingNights(configuration.artifacts)
        self._turn = threading.RLock()
        self._unfinished: dict[str, RunRecord] = {}
        self._started: dict[str, tuple[date, Past]] = {}
        self._waiting: dict[str, NightTables] = {}
        self._is_stopped = False
        self._absence: str | None = None
        self.has_failed = False

    @property
    def warehouse(self) -> Warehouse:
        return self._impatient if self._absence else self._patient

    def query(self, sql: str) -> pa.Table:
        """A fleet's source. If that is slow or locked, the warehouse is not away, and others may go on using it."""
        return self.warehouse.query(sql)

    def catch_up(self, fleet: str) -> pd.DataFrame:
        """Settle what earlier runs left open, and return the fleet's attempts."""
        with self._access() as warehouse:
            self._publish_kept(fleet)
            if ((attempts := warehouse.runs(fleet)).status != "running").all():
                return attempts
            warehouse.mark_interrupted(fleet)
            return warehouse.runs(fleet)

    def start_together(self, runs: Sequence[RunRecord]) -> None:
        """Record the start of these fleets' nights in one transaction. If that fails, `start` tries again for each."""
        with suppress(StoreError):
            pasts = self._record_starts(runs)
            self._started = {run.fleet: (run.as_of, past) for run, past in zip(runs, pasts, strict=True)}

    def start(self, run: RunRecord) -> Past | None:
        """Record the start, unless that is done. None if the warehouse is away, which need not last."""
        with self._turn:
            self._unfinished[run.fleet] = run
            night, past = self._started.pop(run.fleet, (None, None))
            if night == run.as_of:
                return past
            with suppress(StoreError):
                return self._record_starts([run])[0]
            # A client that only reads a DuckDB file keeps out the start, but not the comparison with earlier nights.
            with suppress(TransientStoreError), self._access() as warehouse:
                return _past(warehouse, run)
        return None

    def publish(self, run: RunRecord, tables: Mapping[str, pd.DataFrame]) -> None:
        """A commit takes longer than a small fleet's rows, so it takes along the nights that wait for their turn."""
        self._waiting[run.fleet] = run, tables
        with self._turn:
            if (own := self._waiting.pop(run.fleet, None)) is None:
                return  # It has been taken along.
            others = list(self._waiting.values())
            try:
                self._publish_nights([own, *others])
            except Exception as error:
                if not others or isinstance(error, TransientStoreError):
                    raise
                self._publish_nights([own])  # The fault may be another fleet's, which meets it again in its own turn.

    def publish_together(self, nights: Iterable[NightTables]) -> None:
        with self._access(is_write=True) as warehouse:
            warehouse.publish_together(nights)

    def was_published(self, run: RunRecord) -> bool:
        with self._access() as warehouse:
            return warehouse.was_published(run)

    def withdraw(self, withdrawal: Withdrawal) -> set[FleetNight]:
        with self._access() as warehouse:
            return warehouse.withdraw(withdrawal)

    def fleets_in_views(self) -> dict[str, str | None]:
        """As `Warehouse.fleets_in_views`; none if that is unknown."""
        with suppress(StoreError), self._access() as warehouse:
            return warehouse.fleets_in_views()
        return {}

    def keep(self, run: RunRecord, tables: Mapping[str, pd.DataFrame]) -> bool:
        """Keep a night for the next run to publish, if there is room for it."""
        with suppress(StoreError):
            self._pending.keep(run, tables)
            return True
        return False

    def finish(self, run: RunRecord, *, is_kept: bool = False) -> None:
        """Record an end other than publication, now or else in the next run."""
        try:
            with self._access(is_write=True) as warehouse:
                warehouse.finish_run(run)
        except StoreError:
            if not is_kept:
                self.keep(run, {})
        self._unfinished.pop(run.fleet, None)

    def stop(self) -> None:
        """Close the attempts under way as interrupted. Their threads cannot be stopped, but may write no more."""
        self._absence = "The run is stopping."
        if self._turn.acquire(timeout=_PATIENCE_WHEN_STOPPING_SECONDS):
            for run in list(self._unfinished.values()):
                self.finish(run.finished("interrupted", "It was stopped before it published."))
            self._is_stopped = True  # Before a waiting thread gets its turn.
            self._turn.release()
        self._is_stopped = True

    def _record_starts(self, runs: Sequence[RunRecord]) -> list[Past]:
        self._unfinished |= {run.fleet: run for run in runs}
        with self._access(is_write=True):
            for run in runs:
                self._publish_kept(run.fleet)
            with self.warehouse.at_once(write=True) as warehouse:
                return [_start(warehouse, run) for run in runs]

    def _publish_nights(self, nights: Sequence[NightTables]) -> None:
        with self._access(is_write=True) as warehouse:
            for run, _ in nights:
                self._publish_kept(run.fleet)
            warehouse.publish_nights(nights)
            for run, _ in nights:
                self._unfinished.pop(run.fleet, None)
                self._waiting.pop(run.fleet, None)

    def _publish_kept(self, fleet: str) -> None:
        """They go before anything newer. One that the warehouse refuses stays for the next run, and blocks nothing."""
        for run, tables in self._pending.waiting(fleet):
            if (folder := self._pending.folder(run)) in self._set_aside:
                continue
            try:
                self._write_kept(run, tables)
            except TransientStoreError:
                raise
            except StoreError as error:
                self._set_aside.add(folder)
                remedy = f"Once that is mended, the next `cbm run` or `cbm score` publishes it from {folder}."
                logger.warning("%s: the kept night of %s is set aside. %s %s", fleet, run.as_of, error, remedy)
            else:
                self._pending.discard(run)

    def _write_kept(self, run: RunRecord, tables: Mapping[str, pd.DataFrame]) -> None:
        if not tables:
            self.warehouse.finish_run(run)
            return
        late = run.finished(run.status, f"{run.message} Published late, by a later run.".lstrip())
        written = {name: tables[name] for name in self.warehouse.publish(late, tables, is_late=True)}
        if self.exporter.destination and not self.exporter.keep(late, written):
            raise StoreError(f"It is published, but cannot be queued for the export. {DISK_FULL_REMEDY}")
        logger.warning("%s: published the night of %s, which an earlier run had kept.", run.fleet, run.as_of)

    @contextmanager
    def _access(self, *, is_write: bool = False) -> Iterator[Warehouse]:
        with self._turn:
            if self._is_stopped:
                raise SystemExit
            started = time.monotonic()
            try:
                yield self.warehouse
            except StoreError as error:
                self.has_failed |= is_write
                if not isinstance(error, TransientStoreError):
                    raise
                if not self._absence and time.monotonic() - started >= self._wait_seconds:
                    self._absence = str(error)
                    logger.warning("%s Going on without it for now.", error)
                raise TransientStoreError(self._absence or str(error)) from None
            # A read proves nothing: a client that only reads a DuckDB file lets others read, but nobody write.
            if is_write:
                self._absence, self.has_failed = None, False


def _past(warehouse: Warehouse, run: RunRecord) -> Past:
    return Past(warehouse.runs(run.fleet), warehouse.decided_assets(run.fleet, run.as_of))


def _start(warehouse: Warehouse, run: RunRecord) -> Past:
    warehouse.mark_interrupted(run.fleet)
    past = _past(warehouse, run)
    warehouse.start_run(run)
    return past
