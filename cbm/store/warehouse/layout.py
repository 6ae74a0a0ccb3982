"""Creating the warehouse's tables and views, and bringing an older warehouse up to date."""

from collections.abc import Callable
from functools import partial

from cbm.store.added_columns import ADDED_COLUMNS, AddedColumns
from cbm.store.formats import Format
from cbm.store.warehouse.database import Transaction
from cbm.support.errors import StoreError
from data_contracts.outputs import FORMAT_STAMP, STORED_TABLES, stamped
from data_contracts.sql import SQL_TYPES, declare_table, declare_view, quoted
from data_contracts.views import VIEWS


def _append_columns(added: AddedColumns, transaction: Transaction) -> None:
    """Columns are only appended, so that the views can be replaced in place and keep their grants."""
    for table, columns in added.items():
        for name, kind in columns.items():
            transaction.execute(f"ALTER TABLE IF EXISTS {quoted(table)} ADD COLUMN {quoted(name)} {SQL_TYPES[kind]}")


WAREHOUSE_FORMAT: Format[Callable[[Transaction], None]] = Format(
    tuple(partial(_append_columns, added) for added in ADDED_COLUMNS)
)
"""A migration alters the tables that exist. New tables, views and comments then follow from the contracts."""

_RELATIONS = {*STORED_TABLES, *VIEWS}


def is_current(transaction: Transaction, relations: set[str], location: str) -> bool:
    """Whether `prepare` has nothing to do; refuses a newer format."""
    return FORMAT_STAMP.name in relations and not _migrations_due(transaction, location) and relations >= _RELATIONS


def prepare(transaction: Transaction, location: str) -> None:
    """Migrate, and declare what is missing. A warehouse that is current is left alone, so no reader is blocked."""
    present = transaction.relations()
    if FORMAT_STAMP.name not in present:
        if taken := sorted(present & _RELATIONS):
            raise StoreError(
                f"The warehouse {location} already has tables that cbm did not create: {', '.join(taken)}. "
                "Set `warehouse_schema` to a schema of its own."
            )
        transaction.execute(";".join(declare_table(FORMAT_STAMP)))
        transaction.allow_replication(FORMAT_STAMP.name)
        transaction.execute(f"INSERT INTO {FORMAT_STAMP.name} VALUES ($1)", WAREHOUSE_FORMAT.version)
    elif migrations := _migrations_due(transaction, location):
        transaction.allow_replication(FORMAT_STAMP.name)
        for migrate in migrations:
            migrate(transaction)
        transaction.execute(f"UPDATE {FORMAT_STAMP.name} SET version = $1", WAREHOUSE_FORMAT.version)
        present = set()
    for name, table in STORED_TABLES.items():
        if name not in present:
            transaction.execute(";".join(declare_table(stamped(table))))
            transaction.index_nights(name)
            transaction.allow_replication(name)
    for name, view in VIEWS.items():
        if name not in present:
            transaction.execute(";".join(declare_view(stamped(view.table), view.query)))


def _migrations_due(transaction: Transaction, location: str) -> tuple[Callable[[Transaction], None], ...]:
    found = transaction.select(f"SELECT max(version) FROM {FORMAT_STAMP.name}")[0][0].as_py()
    if found is None:
        raise StoreError(f"The warehouse {location} has an empty {FORMAT_STAMP.name}. Restore its row from a backup.")
    return WAREHOUSE_FORMAT.migrations_from(found, f"The warehouse {location}")
