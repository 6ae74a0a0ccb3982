"""The order of the work list."""

import pandas as pd

from data_contracts.scoring import ACTIONS


def by_urgency(decisions: pd.DataFrame) -> pd.DataFrame:
    """By action; within one, the costliest to put off first."""
    ranked = decisions.assign(rank=pd.Index(ACTIONS).get_indexer(decisions["action"]))
    order = ["rank", "cost_of_delay", "failure_probability", "asset_id"]
    return ranked.sort_values(order, ascending=[True, False, False, True]).drop(columns="rank").reset_index(drop=True)
