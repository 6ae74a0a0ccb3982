"""What to do with each asset in service, and why."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from cbm.config.fleet import FleetSettings
from cbm.domain.economics import NEVER
from cbm.domain.histories import AGE_TOLERANCE, UNKNOWN_MODE, Histories
from cbm.planning.deadlines import HazardSearch, notice_needed, time_to_deadline
from cbm.planning.doubts import past_worst_state
from cbm.planning.reasons import explain
from cbm.policy.asset_policies import AssetPolicies
from cbm.policy.fleet_model import FleetModel
from cbm.prognostics.age import WithRepairs
from cbm.prognostics.protocol import Forecast
from cbm.support.arrays import BoolArray, FloatArray, TextArray

_LOOKS_AHEAD = 6
_CURVE_POINTS = 12
_SERVICE_NODES = 8


def decide(
    model: FleetModel,
    policies: AssetPolicies,
    running: Histories,
    ending: Forecast,
    doubts: Mapping[str, str],
    settings: FleetSettings,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Decisions and survival curves for running lives, of which `ending` is the model's forecast now.

    `doubts` says why `continue` would not be safe for an asset.
    """
    age = running.end_age
    forecast = WithRepairs.of(ending, policies.life, running, running.now())
    # Readings speak of the end of the life alone, so their threshold leaves the repairs out.
    judged = ending if model.predictor.uses_readings else forecast
    probability = forecast.failure_probability(settings.interval)
    quantiles = np.maximum.accumulate(forecast.quantiles(np.array([0.1, 0.5, 0.9])), axis=1)
    # Past the worst state on record nobody knows, so the range reaches down to no life left, and that end decides.
    is_past_worst = past_worst_state(model, running)
    last_row = running.latest_row(running.now())
    decisions = pd.DataFrame(
        {
            "asset_id": running.asset_id,
            "life_id": running.life_id,
            "age": age,
            "last_inspection_age": np.append(running.age, np.nan)[last_row],
            "failure_probability": probability,
            "rul_p10": np.where(is_past_worst, 0.0, quantiles[:, 0]),
            "rul_p50": quantiles[:, 1],
            "rul_p90": quantiles[:, 2],
            "rul_extrapolated": is_past_worst | (quantiles[:, 2] > forecast.tail_from()),
            "cost_of_delay": _cost_of_delay(ending, age, policies, settings.interval),
            "count": running.weights,
            "likeliest_mode": _likeliest_mode(age, policies, settings.interval),
        }
    )
    doubt = np.array([doubts.get(asset, "") for asset in running.asset_id], dtype=object)
    risk = probability if model.span <= settings.interval else forecast.risk(settings.interval, model.span)
    judged_risk = risk if judged is forecast else judged.risk(settings.interval, model.span)
    is_due = policies.is_due(judged_risk[:, None], age[:, None])[:, 0]
    median = quantiles[:, 1] if ending is forecast else ending.quantiles(np.array([0.5]))[:, 0]
    is_soon = _due_soon(judged, age, model.span, policies, settings) | (median <= notice_needed(settings))
    decisions["action"] = np.select([is_due, doubt != "", is_soon], ["replace", "inspect", "prepare"], "continue")
    decisions["threshold"] = _threshold_shown(policies.threshold, judged_risk, risk, is_due)
    decisions["reason"] = explain(decisions, risk, doubt, running.repair_counts, model, policies, settings)
    horizon = _curve_horizons(quantiles[:, 2], settings.interval)
    log_survival = np.minimum(forecast.log_survival(horizon), 0.0)
    search = HazardSearch(judged, horizon, log_survival if judged is forecast else judged.log_survival(horizon))
    wait = time_to_deadline(search, decisions, model, policies, settings)
    decisions["replace_by_age"] = age + np.where(is_past_worst, 0.0, wait)
    return decisions, _survival_curves(running, horizon, log_survival, forecast.tail_from())


def _threshold_shown(threshold: FloatArray, judged_risk: FloatArray, risk: FloatArray, is_due: BoolArray) -> FloatArray:
    """The threshold for the risk that is published, which has the repairs in it.

    Where the risk does not rise with age, no one threshold stands for the replacement age: it is 1 before, and 0 after.
    """
    repair_risk = (risk - judged_risk) / np.maximum(1 - judged_risk, 1e-300)
    shown = np.clip(threshold + (1 - threshold) * repair_risk, 0.0, NEVER)
    return np.where((risk > shown) == is_due, shown, np.where(is_due, 0.0, NEVER))


def _cost_of_delay(ending: Forecast, age: FloatArray, policies: AssetPolicies, interval: float) -> FloatArray:
    """The failure penalty at risk in the next interval and its repairs, less the worth of the service that it gives."""
    horizon = np.append((np.arange(_SERVICE_NODES, dtype=np.float64) + 0.5) / _SERVICE_NODES, 1.0) * interval
    log_survival = ending.log_survival(np.tile(horizon, (len(age), 1)))
    in_service = np.exp(log_survival[:, :-1]).mean(axis=1)
    penalty, _, repair_cost = (each[:, 0] for each in policies.costs_over(age[:, None], interval))
    return -np.expm1(log_survival[:, -1]) * penalty + in_service * (repair_cost - policies.service_worth * interval)


def _likeliest_mode(age: FloatArray, policies: AssetPolicies, interval: float) -> TextArray | None:
    """Of the next interval, by age alone. A mode's failures and repairs count together."""
    of_cause, modes = pd.factorize(np.array([cause.mode for cause in policies.life.causes], dtype=object))
    if not modes.any():
        return None
    by_mode = np.eye(len(modes))[of_cause].T @ np.minimum(
        policies.expected_failures(age[:, None], interval)[..., 0], 1e100
    )
    return np.where(modes == "", UNKNOWN_MODE, modes)[by_mode.argmax(axis=0)]


def _due_soon(
    forecast: Forecast, age: FloatArray, span: float, policies: AssetPolicies, settings: FleetSettings
) -> BoolArray:
    """Whether, if it lasts, it is expected to fall due within the notice that a part needs."""
    notice = notice_needed(settings)
    looks = min(int(np.ceil(notice / settings.interval - AGE_TOLERANCE)), _LOOKS_AHEAD)
    ahead = np.tile(notice * np.arange(1, looks + 1, dtype=np.float64) / looks, (len(forecast), 1))
    floor = np.log(np.finfo(float).tiny)
    before, after = (np.maximum(forecast.log_survival(ahead + step), floor) for step in (0.0, span))
    risk = -np.expm1((after - before) * settings.interval / span)
    return np.asarray(policies.is_due(risk, age[:, None] + ahead).any(axis=1))


def _curve_horizons(longest: FloatArray, interval: float) -> FloatArray:
    """Each curve starts with the next interval and reaches past the asset's 90% quantile, in whole intervals."""
    steps = np.arange(1, _CURVE_POINTS + 1, dtype=np.float64)
    stretch = np.maximum(1.15 * longest / interval - _CURVE_POINTS, 0.0)[:, None]
    return interval * (steps + np.ceil(stretch * ((steps - 1) / (_CURVE_POINTS - 1)) ** 1.5))


def _survival_curves(
    running: Histories, horizon: FloatArray, log_survival: FloatArray, tail_from: FloatArray
) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "asset_id": np.repeat(running.asset_id, _CURVE_POINTS),
            "horizon": horizon.ravel(),
            "survival": np.exp(log_survival).ravel(),
            "extrapolated": (horizon > tail_from[:, None]).ravel(),
        }
    )
