"""Until when each job can wait, if no new reading comes: as an age, and as a date."""

from datetime import date

import numpy as np
import pandas as pd

from cbm.config.fleet import FleetSettings
from cbm.domain.calendar import Calendar
from cbm.domain.economics import NEVER
from cbm.lifetime.schedule import in_intervals
from cbm.policy.asset_policies import AssetPolicies
from cbm.policy.fleet_model import FleetModel
from cbm.prognostics.protocol import Forecast
from cbm.support.arrays import FloatArray

_PAST_THE_CURVE = np.array([2.0, 4.0, 8.0])
_BISECTIONS = 5
_INSTANT = 1e-4
"""A hazard is measured over this share of the interval."""
_MOST_DAYS = 36_500
_DIGITS = 7
"""Counts of days are rounded to these digits first, so that the time unit cannot break a tie."""
_HUGE = 1e300


class HazardSearch:
    """Finds where a forecast's hazard first passes a level.

    The survival curve, `horizon` and `log_survival` of (n, k), is worked out anyway. Its steps are an interval or
    longer, and bracket the answer, so that a few evaluations of the forecast are enough. A peak that is too brief to
    lift a step's mean hazard above the level goes unseen.
    """

    def __init__(self, forecast: Forecast, horizon: FloatArray, log_survival: FloatArray) -> None:
        start, far = np.zeros((len(forecast), 1)), horizon[:, -1:] * _PAST_THE_CURVE
        self._forecast = forecast
        self._edges = np.hstack([start, horizon, far])
        self._hazard = _mean_hazard(self._edges, np.hstack([start, log_survival, forecast.log_survival(far)]))

    def first_above(self, level: FloatArray, window: float, earliest: float) -> tuple[FloatArray, FloatArray]:
        """The first horizon from `earliest` on whose next `window` has a mean hazard above `level`; else infinite.

        Returns the best estimate, and the last horizon before it at which the search saw no passing.
        """
        is_above = (self._hazard > level[:, None]) & (self._edges[:, 1:] > earliest)
        rows, crossed = np.arange(len(is_above)), is_above.argmax(axis=1)
        previous = np.maximum(crossed - 1, 0)
        low, high = np.maximum(self._edges[rows, previous], earliest), self._edges[rows, crossed + 1]
        # Until an end has been evaluated, these put the estimate on the early side.
        at_low = np.minimum(self._hazard[rows, previous] - level, 0.0) * (self._edges[rows, previous] >= earliest)
        at_high = np.full(len(rows), _HUGE)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            edges = middle[:, None] + [0.0, window]
            hazard = _mean_hazard(np.array([0.0, window]), self._forecast.log_survival(edges))[:, 0]
            excess = np.minimum(hazard, _HUGE) - level
            passed = excess > 0
            low, at_low = np.where(passed, low, middle), np.where(passed, at_low, excess)
            high, at_high = np.where(passed, middle, high), np.where(passed, excess, at_high)
        share, found = at_low / (at_low - at_high), is_above.any(axis=1)
        return np.where(found, low + share * (high - low), np.inf), np.where(found, low, np.inf)


def _mean_hazard(edges: FloatArray, log_survival: FloatArray) -> FloatArray:
    """Between neighbouring edges. Where nothing survives any more, it is infinite."""
    with np.errstate(all="ignore"):
        return np.where(log_survival[:, 1:] > -_HUGE, -np.diff(log_survival) / np.diff(edges), np.inf)


def notice_needed(settings: FleetSettings) -> float:
    """How far `prepare` looks ahead: a part takes the lead time, from the next reading or chance to order it."""
    return settings.lead_time + max(settings.interval, settings.economics.step)


def time_to_deadline(
    search: HazardSearch, decisions: pd.DataFrame, model: FleetModel, policies: AssetPolicies, settings: FleetSettings
) -> FloatArray:
    """How long each asset can wait, (n,); NaN where waiting always pays.

    Waiting pays until hazard * failure penalty passes the cost rate, which is the condition for the optimal age in
    [jardine-tsang]. That trusts the forecast. The threshold allows for its errors, so the policy has the last word.
    """
    action, step, acts = decisions["action"].to_numpy(), settings.economics.step, policies.threshold < NEVER
    wait = policies.replacement_age - decisions["age"].to_numpy()
    if (by_threshold := policies.goes_by_risk & acts).any():
        level = -np.log1p(-np.where(acts, policies.threshold, 0.0)) / settings.interval
        passes, before = search.first_above(level, model.span, 0.0)
        if model.predictor.uses_readings:
            found = step * np.ceil(in_intervals(before, step))
        else:
            # An age policy's threshold is passed half a step before its age, so that it acts at the nearest decision.
            found = passes + policies.economics.step / 2
        # The age that training chose is the optimum already, even where replay overruled the fitted hazard.
        if model.predictor.uses_readings or not isinstance(settings.threshold, str):
            penalty = policies.failure_cost - policies.preventive_cost
            level = np.divide(policies.service_worth, penalty, out=np.full(len(wait), _HUGE), where=penalty > 0)
            dearer = search.first_above(level, _INSTANT * settings.interval, step)[0]
            found = np.where(penalty > 0, np.minimum(found, dearer), found)
        wait = np.where(by_threshold, np.minimum(found, wait), wait)
    acts |= np.isfinite(policies.replacement_age)
    wait = np.select([action == "replace", action == "inspect"], [0.0, step], np.maximum(wait, step))
    return np.where(acts & np.isfinite(wait), wait, np.nan)


def deadline_dates(decisions: pd.DataFrame, calendar: Calendar | None, settings: FleetSettings) -> pd.Series:
    """The day on which each asset reaches `replace_by_age`, at most a century ahead; None where that is not known."""
    if calendar is None:
        return pd.Series(None, index=decisions.index, dtype=object)
    usage = calendar.usage_of(decisions["asset_id"].to_numpy(object))
    wait, action = (decisions["replace_by_age"] - decisions["age"]).to_numpy(), decisions["action"]
    with np.errstate(all="ignore"):
        # An asset that stands still never gets there.
        days = usage.known_at + np.where(wait > 0, wait / np.where(usage.per_day > 0, usage.per_day, np.nan), wait)
        next_decision = settings.economics.step / (calendar.usage_per_day or np.nan)
    # Assets are used at different rates and their meters read on different days, but all are decided on together.
    days = np.where(action.eq("inspect").to_numpy() & ~np.isnan(wait), np.fmin(days, next_decision), days)
    # `continue` holds until the next decision, which counts from the last reading of a meter.
    until_next = np.maximum(next_decision + usage.known_at, np.minimum(next_decision, 1.0))
    days = np.maximum(days, np.where(action.eq("continue") | np.isnan(next_decision), until_next, 0.0))
    days[action.eq("replace_failed").to_numpy()] = 0.0

    days = np.floor(np.round(np.minimum(days, min(_MOST_DAYS, (date.max - calendar.night).days)), _DIGITS))
    dates = np.datetime64(calendar.night, "D") + np.nan_to_num(days).astype("timedelta64[D]")
    return pd.Series(np.where(np.isnan(days), np.datetime64("NaT"), dates).astype(object), decisions.index, object)
