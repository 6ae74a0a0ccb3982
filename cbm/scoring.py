"""From a model and tonight's fleet to the tables that a planner acts on."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pandas as pd

from cbm.config.fleet import FleetSettings
from cbm.domain.findings import NOT_AS_NEW, Finding, findings_table
from cbm.domain.fleet import Fleet
from cbm.planning.deadlines import deadline_dates
from cbm.planning.decisions import decide
from cbm.planning.delay_costs import delay_costs
from cbm.planning.doubts import doubts_about
from cbm.planning.drift import drift_findings
from cbm.planning.explanation import explanation_tables
from cbm.planning.outlook import outlook_table
from cbm.policy.asset_policies import AssetPolicies, is_set_by_hand
from cbm.policy.fleet_model import FleetModel
from cbm.support.errors import ConfigurationError
from cbm.support.frames import as_table, or_null
from cbm.support.wording import quantity
from data_contracts.outputs import SCORING_TABLES
from data_contracts.scoring import DECISIONS

_NOTABLE_SHARE = 0.25
_LIVES_A_PART = 10_000


def score(
    model: FleetModel,
    fleet: Fleet,
    settings: FleetSettings,
    *,
    version: str,
    seed: int = 0,
    degraded_reason: str | None = None,
    reach_days: int | None = None,
    threads: int = 1,
) -> dict[str, pd.DataFrame]:
    """Every scoring table. Each asset in service gets exactly one decision.

    For a work plan, `reach_days` says how far off a deadline may be for its asset to get `delay_costs`.
    A large fleet is decided in parts, on so many `threads`. Their number does not change the result.
    """
    _require_same_clock(model, settings)
    histories = fleet.histories
    running = histories.select(histories.running)
    policies = AssetPolicies.of(model, running, fleet.register, settings)
    are_read = bool(np.isfinite(running.readings).any())

    def decide_part(first: int) -> tuple[pd.DataFrame, pd.DataFrame]:
        lives = np.arange(first, min(first + _LIVES_A_PART, len(running)))
        own = running.select(lives)
        forecast = model.forecast(own, own.now())
        doubts = {**doubts_about(model, own, forecast, settings, are_read=are_read), **fleet.doubtful}
        return decide(model, policies.select(lives), own, forecast, doubts, settings)

    # NumPy and the kernels run beside each other. A cluster would take longer to start than this takes.
    with ThreadPoolExecutor(threads) as pool:
        decided = list(pool.map(decide_part, range(0, len(running), _LIVES_A_PART)))
    parts = [_without_running_life(fleet, set(running.asset_id), model, settings), *(part for part, _ in decided)]
    curves = pd.concat([own for _, own in decided]) if decided else None
    stamp = {"model": model.method, "model_version": version}
    decisions = pd.concat([as_table(DECISIONS, part.assign(**stamp)) for part in parts], ignore_index=True)
    own = fleet.register.of(decisions["asset_id"].to_numpy(object), settings.preventive_cost, settings.failure_cost)
    decisions["preventive_cost"], decisions["failure_cost"] = own.preventive_cost, own.failure_cost
    decisions["machine"] = or_null(own.machine)
    decisions["replace_by"] = deadline_dates(decisions, fleet.calendar, settings)
    findings = [*fleet.findings, *model_findings(model, fleet, settings), *drift_findings(model, running)]
    delays = None
    if reach_days and fleet.calendar:
        delays = delay_costs(model, policies, running, decisions, fleet.calendar, reach_days)
    running, histories = (
        lives.with_columns(model.measurement_names, model.condition_names) for lives in (running, histories)
    )
    rows: dict[str, Any] = {
        "decisions": decisions,
        "survival_curves": curves,
        "delay_costs": delays,
        "findings": findings_table(findings),
        "fleets": [_fleet_row(model, fleet, settings) | stamp | {"degraded_reason": degraded_reason}],
        "outlook": outlook_table(model, policies, running, histories, decisions, settings, seed),
        **explanation_tables(model, running, histories, decisions, settings, seed),
    }
    return {table.name: as_table(table, rows[table.name]) for table in SCORING_TABLES}


def model_findings(model: FleetModel, fleet: Fleet, settings: FleetSettings) -> Iterator[Finding]:
    """What the model found in the records that it was trained on, and what it cannot use of the register."""
    if model.suspension_note:
        yield Finding("info", "suspensions_follow_condition", model.suspension_note)
    costs = np.append(fleet.register.preventive_cost, fleet.register.failure_cost)
    if is_set_by_hand(model, settings) and np.isfinite(costs).any():
        message = (
            "The configuration sets the threshold, or says to run to failure, so the assets' own costs move no "
            "decision. Remove that setting to give each asset its own."
        )
        yield Finding("warning", "own_costs_unused", message)
    running = fleet.histories.with_columns((), ()).select(fleet.histories.running)
    for name, share in model.life.effects.unknown_shares(running).items():
        if share > _NOTABLE_SHARE:
            message = (
                f"The model uses {name}, but {share:.0%} of the assets in service have none, or one unlike those "
                "that it was trained on. Check the register and its units, or retrain with `cbm run`."
            )
            yield Finding("warning", "attribute_drift", message)


def _require_same_clock(model: FleetModel, settings: FleetSettings) -> None:
    """A threshold is a probability within one interval, so it means nothing for another."""
    if settings.time_unit != model.time_unit or not np.isclose(settings.interval, model.interval, rtol=1e-9, atol=0):
        raise ConfigurationError(
            f"The model was trained for an interval of {quantity(model.interval, model.time_unit)}, but the "
            f"configuration says {quantity(settings.interval, settings.time_unit)}. Unpin it if it is pinned, and "
            "retrain with `cbm run`."
        )


def _without_running_life(fleet: Fleet, running: set[str], model: FleetModel, settings: FleetSettings) -> pd.DataFrame:
    rows = {asset: {"action": "inspect", "reason": reason} for asset, reason in fleet.doubtful.items()} | {
        asset: {
            "action": "replace_failed",
            **dict.fromkeys(("age", "replace_by_age"), age or np.nan),
            "failure_probability": 1.0,
            **dict.fromkeys(("rul_p10", "rul_p50", "rul_p90"), 0.0),
            "reason": f"It failed {_when(age, settings)}, and no new component is installed yet.",
        }
        for asset, age in fleet.awaiting_install.items()
    }
    usual = {"rul_extrapolated": False, "threshold": model.threshold, "count": 1}
    return pd.DataFrame([{"asset_id": asset, **usual, **row} for asset, row in rows.items() if asset not in running])


def _when(age: float, settings: FleetSettings) -> str:
    """An age of 0 means that nothing is on record before the failure."""
    return f"after {quantity(age, settings.time_unit)}" if age else "at an unknown age"


def _fleet_row(model: FleetModel, fleet: Fleet, settings: FleetSettings) -> dict[str, Any]:
    alarm, evidence, note = settings.alarm, model.evidence, model.evidence_note
    if any(finding.check_name == NOT_AS_NEW for finding in fleet.findings):
        evidence = "thin" if evidence == "sound" else evidence
        note += " But each position's lives get shorter, which the model does not know: see the findings."
    return settings.model_dump(include={"time_unit", "currency", "preventive_cost", "failure_cost", "lead_time"}) | {
        "inspection_interval": settings.interval,
        "decide_every": model.decide_every or model.interval,
        "alarm_measurement": alarm and alarm.measurement,
        "alarm_limit": alarm and alarm.limit,
        **fleet.histories.counts,
        "evidence": evidence,
        "evidence_note": note,
        "repairs": len(fleet.histories.repairs),
        "discount_rate": settings.discount_rate,
        "usage_per_day": fleet.calendar and fleet.calendar.usage_per_day,
    }
