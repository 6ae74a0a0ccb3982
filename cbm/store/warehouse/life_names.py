"""Format 1 named an asset's first life by the asset alone. Its start, which now names it, is only in the input."""

from collections.abc import Mapping

import pandas as pd

from cbm.store.warehouse.database import Transaction

_RENAME = """
    UPDATE decisions SET life_id = renamed.life
    FROM (
        SELECT unnest(CAST($2 AS TEXT[])) AS asset, unnest(CAST($3 AS TEXT[])) AS life,
            unnest(CAST($4 AS DATE[])) AS since
    ) renamed
    WHERE fleet = $1 AND life_id = asset_id AND asset_id = renamed.asset AND as_of > renamed.since"""
_LAST_TRAINING = "(SELECT max(as_of) FROM publications WHERE fleet = $1 AND table_name = 'lives')"
_IS_RENAMED = f"""
    SELECT {_LAST_TRAINING} IS NOT NULL
        AND NOT EXISTS (SELECT 1 FROM lives WHERE fleet = $1 AND as_of = {_LAST_TRAINING} AND life_id = asset_id)
        AND NOT EXISTS (SELECT 1 FROM decisions WHERE fleet = $1 AND as_of = {_LAST_TRAINING} AND life_id = asset_id)"""


def rename_first_lives(transaction: Transaction, fleet: str, tables: Mapping[str, pd.DataFrame]) -> None:
    """Give stored decisions with a bare name that of the asset's oldest life tonight, if made after its start.

    Earlier ones belong to a life that has been trimmed from the input. They keep the bare name, and join nothing.
    """
    if "lives" not in tables:
        return  # Scoring knows only the running lives.
    named = [tables[name][["asset_id", "life_id"]] for name in ("lives", "decisions") if name in tables]
    lives = pd.concat(named).dropna()
    # By age, or in a night that was kept in format 1, bare names are in use.
    if lives.empty or not all(life.startswith(f"{asset}@") for asset, life in lives.to_numpy().tolist()):
        return
    # A training that published today's names has done the renaming, so the older nights need no search.
    if transaction.select(_IS_RENAMED, fleet)[0][0].as_py():
        return
    bare = transaction.select("SELECT DISTINCT asset_id FROM decisions WHERE fleet = $1 AND life_id = asset_id", fleet)
    first = lives[lives["asset_id"].isin(bare[0].to_pylist())].sort_values("life_id").drop_duplicates("asset_id")
    if len(first):
        assets, names = first["asset_id"].tolist(), first["life_id"].tolist()
        starts = [name[len(asset) + 1 :][:10] for asset, name in zip(assets, names, strict=True)]
        transaction.execute(_RENAME, fleet, assets, names, pd.to_datetime(starts).date.tolist())
