"""What it is expected to cost to replace each asset on another day than that of its deadline."""

import numpy as np
import pandas as pd
from scipy.special import exprel

from cbm.advice.prognosis import InService
from cbm.domain.calendar import Calendar

_SHARES_BEFORE = np.array([0.0, 0.25, 0.5, 0.7, 0.85, 0.95, 1.0])
_DAYS_AFTER = np.array([1.0, 2, 4, 7, 11, 16, 23, 32, 45, 64, 90, 130, 190, 280, 400, 750])


def delay_costs(assets: InService, decisions: pd.DataFrame, calendar: Calendar, reach_days: int) -> pd.DataFrame:
    """A curve for each asset whose deadline is at most `reach_days` off: failures and repairs, less service gained."""
    own = decisions.set_index("asset_id").reindex(assets.lives.asset_id)
    deadline = (pd.to_datetime(own["replace_by"]) - pd.Timestamp(calendar.night)).dt.days.to_numpy(float)
    lives = np.flatnonzero(deadline <= reach_days)
    if not len(lives):
        return pd.DataFrame()
    assets, deadline = assets.select(lives), deadline[lives, None]
    running, policies = assets.lives, assets.policies
    usage, after = calendar.usage_of(running.asset_id), _DAYS_AFTER[: np.searchsorted(_DAYS_AFTER, reach_days) + 1]
    days = np.hstack([np.round(deadline * _SHARES_BEFORE), deadline + after])
    time = np.maximum(days - usage.known_at[:, None], 0.0) * np.nan_to_num(usage.per_day)[:, None]

    log_survival = np.minimum.accumulate(np.maximum(assets.prognosis().ending.log_survival(time), -1e3), axis=1)
    ending, step, rate = -np.diff(log_survival), np.diff(time), policies.economics.discount_rate
    worth = np.exp(log_survival - log_survival[:, :1] - rate * time)[:, :-1] * exprel(-ending - rate * step)
    penalty, _, repair_cost = policies.costs_over(running.end_age[:, None] + time[:, :-1], step)
    added = worth * (penalty * ending + repair_cost - policies.service_worth[:, None] * step)
    # Readings will come before the deadline, so an earlier day avoids no failure that they would not have caught.
    is_early = (days[:, 1:] <= deadline) & policies.goes_by_risk[:, None]
    added = np.where(is_early, repair_cost - policies.service_worth[:, None] * step, added)
    cost = np.hstack([np.zeros((len(lives), 1)), added.cumsum(axis=1)])
    cost -= cost[:, [len(_SHARES_BEFORE) - 1]]
    rows = {"asset_id": np.repeat(running.asset_id, days.shape[1]), "days": days.ravel(), "cost": cost.ravel()}
    return pd.DataFrame(rows).drop_duplicates(["asset_id", "days"], keep="last")
