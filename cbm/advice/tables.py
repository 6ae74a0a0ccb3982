"""A fleet's advice as the tables `decisions` and `signals`, with dates."""

from collections.abc import Sequence
from dataclasses import fields

import numpy as np
import pandas as pd

from cbm.advice.dates import deadline_dates, past_dates
from cbm.advice.reasons import messages_by_asset
from cbm.config.fleet import FleetSettings
from cbm.domain.calendar import Calendar
from cbm.domain.fleet import Fleet
from cbm.domain.signals import Signal
from cbm.support.frames import as_table, or_null
from cbm.support.wording import quantity
from data_contracts.scoring import DECISIONS, SIGNALS


def without_running_life(fleet: Fleet, running: set[str], threshold: float, settings: FleetSettings) -> pd.DataFrame:
    """The decisions for assets that have failed, or whose records give no life to forecast."""
    doubts = messages_by_asset(fleet.doubts)
    rows: dict[str, dict[str, object]] = {asset: {"action": "inspect", "reason": doubts[asset]} for asset in doubts}
    for asset, age in fleet.awaiting_install.items():
        # An age of 0 means that nothing is on record before the failure.
        when = f"after {quantity(age, settings.time_unit)}" if age else "at an unknown age"
        rows[asset] = {
            "action": "replace_failed",
            **dict.fromkeys(("age", "replace_by_age"), age or np.nan),
            "failure_probability": 1.0,
            **dict.fromkeys(("rul_p10", "rul_p50", "rul_p90"), 0.0),
            "reason": f"It failed {when}, and no new component is installed yet. {doubts.get(asset, '')}".strip(),
        }
    usual = {"rul_extrapolated": False, "threshold": threshold, "count": 1}
    return pd.DataFrame([{"asset_id": asset, **usual, **row} for asset, row in rows.items() if asset not in running])


def decisions_table(parts: Sequence[pd.DataFrame], fleet: Fleet, settings: FleetSettings) -> pd.DataFrame:
    rows = pd.concat([as_table(DECISIONS, part) for part in parts], ignore_index=True)
    assets, action, calendar = rows["asset_id"].to_numpy(object), rows["action"], fleet.calendar
    own = fleet.register.of(assets, settings.preventive_cost, settings.failure_cost)
    rows = rows.assign(preventive_cost=own.preventive_cost, failure_cost=own.failure_cost, machine=or_null(own.machine))
    if calendar is None:
        return rows
    replace_by, inspect_by = (
        deadline_dates(assets, (rows[name] - rows["age"]).to_numpy(), calendar)
        for name in ("replace_by_age", "inspect_by_age")
    )
    replace_by[action == "replace_failed"] = calendar.night
    inspect_by[(action == "inspect") & rows["age"].isna()] = calendar.night
    per_day, unmetered = calendar.usage_of(assets).per_day, calendar.unmetered(assets)
    return rows.assign(
        replace_by=replace_by,
        inspect_by=inspect_by,
        usage_per_day=np.where(per_day == calendar.usage_per_day, np.nan, per_day),
        unmetered_age=np.where(unmetered > 0, unmetered, np.nan),
    )


def signals_table(signals: Sequence[Signal], decisions: pd.DataFrame, calendar: Calendar | None) -> pd.DataFrame:
    """By asset, the gravest first."""
    rows = pd.DataFrame(map(vars, signals), columns=[field.name for field in fields(Signal)])
    rows = rows.sort_values(["asset_id", "severity"], ascending=[True, False], kind="stable")
    rows = rows[rows["asset_id"].isin(decisions["asset_id"])]
    if calendar is not None:
        assets = rows["asset_id"].to_numpy(object)
        own = decisions.set_index("asset_id").reindex(assets)
        ages = rows["since_age"].to_numpy(float), own["age"].to_numpy(float)
        rows["since"] = past_dates(assets, own["life_id"].to_numpy(object), *ages, calendar)
    return as_table(SIGNALS, rows)
