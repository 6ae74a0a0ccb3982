"""The assets that need a closer look, each with its signals."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date

import pandas as pd

from cbm.domain.signals import Severity
from cbm.report.night import Night, Row
from data_contracts.work_plan import INSPECTION_PLAN


@dataclass(frozen=True)
class Look:
    """`row` has the columns of `inspection_plan`, and `signals` their severities and messages, the gravest first."""

    row: Row
    signals: list[tuple[int, str]]


def closer_looks(nights: list[Night], is_planned: bool) -> list[Look]:
    """The gravest first, and among equals the soonest."""
    looks = [look for night in nights for look in _of_fleet(night, is_planned)]
    return sorted(
        looks,
        key=lambda look: (-look.signals[0][0], look.row.inspect_by if pd.notna(look.row.inspect_by) else date.min),
    )


def _of_fleet(night: Night, is_planned: bool) -> list[Look]:
    rows = night.tables[INSPECTION_PLAN.name] if is_planned else night.decisions[night.decisions["action"] == "inspect"]
    signals, of_asset = night.tables["signals"], defaultdict(list)
    signals = signals[signals["asset_id"].isin(rows["asset_id"]) & (signals["severity"] < Severity.REPLACE)]
    for signal in signals.sort_values("severity", ascending=False, kind="stable").itertuples():
        of_asset[signal.asset_id].append((signal.severity, signal.message))
    rows = rows.reindex(columns=["fleet", *INSPECTION_PLAN.column_names])
    # A night that an earlier release published has no signals.
    return [
        Look(row, of_asset.get(row.asset_id) or [(Severity.LOOK, row.reason)]) for row in rows.itertuples(index=False)
    ]
