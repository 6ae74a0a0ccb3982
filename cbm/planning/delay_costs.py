"""What it is expected to cost to replace each asset on another day than that of its deadline."""

import numpy as np
import pandas as pd
from scipy.special import exprel

from cbm.domain.calendar import Calendar
from cbm.domain.histories import Histories
from cbm.policy.asset_policies import AssetPolicies
from cbm.policy.fleet_model import FleetModel

_SHARES_BEFORE = np.array([0.0, 0.25, 0.5, 0.7, 0.85, 0.95, 1.0])
_DAYS_AFTER = np.array([1.0, 2, 4, 7, 11, 16, 23, 32, 45, 64, 90, 130, 190, 280, 400, 750])
_SPANS_OF_MARGIN = 2
"""A policy that reads the condition replaces with about so many of its spans of life left."""


def delay_costs(
    model: FleetModel,
    policies: AssetPolicies,
    running: Histories,
    decisions: pd.DataFrame,
    calendar: Calendar,
    reach_days: int,
) -> pd.DataFrame:
    """A curve for each asset whose deadline is at most `reach_days` off: failures and repairs, less service gained."""
    own = decisions.set_index("asset_id").reindex(running.asset_id)
    deadline = (pd.to_datetime(own["replace_by"]) - pd.Timestamp(calendar.night)).dt.days.to_numpy(float)
    lives = np.flatnonzero((deadline <= reach_days) & (own["action"] != "inspect").to_numpy())
    if not len(lives):
        return pd.DataFrame()
    assets, policies = running.select(lives), policies.select(lives)
    own, deadline = own.iloc[lives], deadline[lives, None]
    usage, after = calendar.usage_of(assets.asset_id), _DAYS_AFTER[: np.searchsorted(_DAYS_AFTER, reach_days) + 1]
    days = np.hstack([np.round(deadline * _SHARES_BEFORE), deadline + after])
    time = np.maximum(days - usage.known_at[:, None], 0.0) * np.nan_to_num(usage.per_day)[:, None]

    log_survival = np.minimum.accumulate(
        np.maximum(model.forecast(assets, assets.now()).log_survival(time), -1e3), axis=1
    )
    ending, step, rate = -np.diff(log_survival), np.diff(time), policies.economics.discount_rate
    worth = np.exp(log_survival - log_survival[:, :1] - rate * time)[:, :-1] * exprel(-ending - rate * step)
    penalty, _, repair_cost = policies.costs_over(assets.end_age[:, None] + time[:, :-1], step)
    added = worth * (penalty * ending + repair_cost - policies.service_worth[:, None] * step)
    cost = np.hstack([np.zeros((len(lives), 1)), added.cumsum(axis=1)])
    cost -= cost[:, [len(_SHARES_BEFORE) - 1]]
    if model.predictor.uses_readings:
        # The deadline holds if no reading comes. As they do come, an early replacement gives up more life than that.
        wait = np.maximum((own["replace_by_age"] - own["age"]).to_numpy(), model.interval * 1e-6)
        longer = np.maximum((own["rul_p50"].to_numpy() - _SPANS_OF_MARGIN * model.span) / wait, 1.0)
        cost[:, : len(_SHARES_BEFORE)] *= longer[:, None]
    rows = {"asset_id": np.repeat(assets.asset_id, days.shape[1]), "days": days.ravel(), "cost": cost.ravel()}
    return pd.DataFrame(rows).drop_duplicates(["asset_id", "days"], keep="last")
