"""Reading a fleet's tables, alone or together with other small fleets'."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from cbm.store.conversion import no_rows, to_frame
from cbm.store.warehouse.database import Transaction
from data_contracts.outputs import PUBLICATIONS, PUBLISHED_TABLES, RUNS, stamped
from data_contracts.schema import Table
from data_contracts.sql import column_list, quoted
from data_contracts.views import standing

NIGHT = "fleet = $1 AND as_of = $2"
PUBLISHED = f"{standing(PUBLICATIONS.name)} p"
_MOST_IN_A_GROUP = 25
_SMALL_FLEET_ROWS = 20_000


@dataclass(frozen=True)
class FleetGroup:
    """A query takes milliseconds however few rows it finds. So what is read for one of these fleets is read for all."""

    fleets: list[str]
    _found: dict[tuple[str, date], pa.Table] = field(default_factory=dict)

    def select(self, transaction: Transaction, sql: str, fleet: str, night: date) -> pa.Table:
        """`sql` ends in a condition, which has the night as $2."""
        if (sql, night) not in self._found:
            of_all = f"{sql} AND fleet = ANY(CAST($1 AS TEXT[]))"
            self._found[sql, night] = transaction.select(of_all, self.fleets, night)
        rows = self._found[sql, night]
        return rows.filter(pc.equal(rows["fleet"], fleet))


def in_groups(transaction: Transaction, fleets: Sequence[str]) -> Iterator[tuple[str, FleetGroup | None]]:
    """Each fleet in order, with the group that it is read in. One that ever published a large table has none."""
    sql = f"SELECT DISTINCT fleet FROM {PUBLICATIONS.name} WHERE row_count > {_SMALL_FLEET_ROWS}"
    large = set(transaction.select(sql)[0].to_pylist())
    for start in range(0, len(fleets), _MOST_IN_A_GROUP):
        batch = fleets[start : start + _MOST_IN_A_GROUP]
        group = FleetGroup([fleet for fleet in batch if fleet not in large])
        yield from ((fleet, None if fleet in large else group) for fleet in batch)


def newest_nights(transaction: Transaction, fleet: str, as_of: date) -> dict[str, date]:
    """Each table's newest night up to `as_of`. A table that had no rows then is left out, and needs no query."""
    sql = f"""
        SELECT DISTINCT ON (table_name) table_name, as_of, row_count FROM {PUBLISHED}
        WHERE fleet = $1 AND as_of <= $2 ORDER BY table_name, as_of DESC"""
    newest = transaction.select(sql, fleet, as_of).to_pylist()
    return {row["table_name"]: row["as_of"] for row in newest if row["row_count"]}


def read_table(
    transaction: Transaction | None,
    table: Table,
    fleet: str,
    night: date | None,
    assets_of: str | None,
    group: FleetGroup | None,
) -> pd.DataFrame:
    """That night of a published table; of any other, all nights up to it."""
    contract = stamped(table)
    if transaction is None or night is None:
        return no_rows(contract)
    source = standing(table.name) if table in (RUNS, PUBLICATIONS) else quoted(table.name)
    when = "as_of = $2" if table.name in PUBLISHED_TABLES else "as_of <= $2"
    sql = f"SELECT {column_list(contract)} FROM {source} t WHERE {when}"
    if group and not assets_of:
        rows = group.select(transaction, sql, fleet, night)
    else:
        narrowed = f" AND asset_id IN (SELECT asset_id FROM {quoted(assets_of)} WHERE {NIGHT})" if assets_of else ""
        rows = transaction.select(f"{sql} AND fleet = $1{narrowed}", fleet, night)
    return to_frame(rows.sort_by([(name, "ascending") for name in ("as_of", *table.key)]), contract)
