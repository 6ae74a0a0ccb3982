"""What the warehouse needs of a database."""

import logging
import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Protocol, TypeVar

import pyarrow as pa

from cbm.store.errors import TransientStoreError

logger = logging.getLogger(__name__)
Connection = TypeVar("Connection")


class Transaction(Protocol):
    """Its SQL names tables without a schema, and parameters as $1, $2 and so on."""

    def execute(self, sql: str, *parameters: object) -> None: ...

    def select(self, sql: str, *parameters: object) -> pa.Table: ...

    def insert(self, table: str, rows: pa.Table) -> None:
        """Load rows in bulk, by column name."""

    def relations(self) -> set[str]:
        """The names of the tables and views in the schema."""

    def index_nights(self, table: str) -> None:
        """Make a table quick to search by fleet and night."""


class Database(Protocol):
    """Each call opens a connection of its own and raises only `StoreError`."""

    display_location: str

    def exists(self) -> bool: ...

    def transaction(self, *, write: bool) -> AbstractContextManager[Transaction]:
        """Commits at the end of the block. Writers take turns, and a reader sees one moment throughout."""

    def query(self, sql: str) -> pa.Table:
        """A user's query, with the database's default search path and no right to write."""


def connect_patiently(connect: Callable[[], Connection], wait_seconds: float) -> Connection:
    """Try again after each `TransientStoreError` until the wait is over."""
    deadline, pause, has_warned = time.monotonic() + wait_seconds, 0.02, False
    while True:
        try:
            return connect()
        except TransientStoreError as error:
            left = deadline - time.monotonic()
            if left <= 0:
                raise TransientStoreError(f"{error} Gave up after waiting {wait_seconds:g} s.") from None
            if pause >= 0.5 and not has_warned:
                logger.warning("%s Waiting up to %g s.", error, wait_seconds)
                has_warned = True
        time.sleep(min(pause, left))
        pause = min(2 * pause, 0.5)
