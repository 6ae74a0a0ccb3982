"""The order of the work list."""

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from data_contracts.scoring import ACTIONS


def by_urgency(decisions: pd.DataFrame) -> pd.DataFrame:
    """By action; within one, the costliest to put off first, and among equals the one that may fail soonest."""
    keys = pd.DataFrame(
        {
            "action": pd.Index(ACTIONS).get_indexer(decisions["action"]),
            # Healthy assets all have the same cost of delay but for its last digits, which single precision drops.
            "saving": -decisions["cost_of_delay"].astype("float32"),
            "life_left": decisions["rul_p10"],
            "asset": decisions["asset_id"],
        }
    ).reset_index(drop=True)
    table = pa.Table.from_pandas(keys).combine_chunks()
    order = pc.sort_indices(table, [(name, "ascending") for name in keys]).to_numpy()
    return decisions.iloc[order].reset_index(drop=True)
