"""What an asset's answers, taken together, ask of the plan."""

import math
from datetime import date

import pandas as pd

from cbm.domain.answers import DEFERRED, SCHEDULED, SOUND, WORN, credit

PROPOSED = "proposed"
_COLUMNS = dict.fromkeys(("answer", "status", "work_order", "credit"), "str") | {"is_worn": "bool"}
_DAYS = dict.fromkeys(("given", "asked_for", "last_asked_for", "not_before"), "float64")


def standing_answers(given: pd.DataFrame, night: date) -> pd.DataFrame:
    """By asset, from the rows of `given_answers`. The columns in `_DAYS` count from the night.

    The newest answer sets the status and the days. A work order, and `is_worn`, stay until the asset is found sound.
    `last_asked_for` is the last day that was scheduled, whether or not that still holds.
    """
    standing: dict[str, dict[str, object]] = {}
    for row in given[given["is_current"]].sort_values("number").itertuples():
        before, day = standing.get(row.asset_id, {}), (row.day - night).days if pd.notna(row.day) else math.nan
        kept = {} if row.answer == SOUND else before
        order = row.work_order if pd.notna(row.work_order) and row.answer != SOUND else kept.get("work_order")
        is_scheduled, is_deferred = row.answer == SCHEDULED, row.answer == DEFERRED and day >= 0
        standing[row.asset_id] = {
            "answer": row.answer,
            "status": DEFERRED if is_deferred else SCHEDULED if is_scheduled or order else PROPOSED,
            "work_order": order,
            "credit": credit(row.given_on, row.given_by, row.note),
            "is_worn": row.answer == WORN or kept.get("is_worn", False),
            "given": (row.given_on - night).days,
            "asked_for": day if is_scheduled else math.nan,
            "last_asked_for": day if is_scheduled and not math.isnan(day) else before.get("last_asked_for"),
            "not_before": day if is_deferred else math.nan,
        }
    assets = pd.Index(list(standing), dtype="str")
    return pd.DataFrame(
        {
            name: pd.Series([own[name] for own in standing.values()], assets, kind)
            for name, kind in (_COLUMNS | _DAYS).items()
        }
    )
