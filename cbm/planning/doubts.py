"""Reasons not to say `continue`, whatever the forecast."""

import numpy as np

from cbm.config.fleet import FleetSettings
from cbm.domain.histories import AGE_TOLERANCE, Histories
from cbm.planning.drift import latest_readings, reading_drift, training_range
from cbm.policy.candidates import CANDIDATES
from cbm.policy.fleet_model import FleetModel
from cbm.policy.guarded import GuardedForecast
from cbm.prognostics.protocol import Forecast
from cbm.support.arrays import BoolArray, FloatArray
from cbm.support.wording import quantity

_UNTRUSTED_DRIFT = 1.0
"""In widths of the training range."""
_PAST_WORST_STATE = (
    "It looks more worn than any life on record was allowed to get, so nobody knows how long it will last: it may "
    "fail at any time. Look at it now."
)


def doubts_about(
    model: FleetModel, running: Histories, forecast: Forecast, settings: FleetSettings, *, are_read: bool
) -> dict[str, str]:
    """A sentence per doubtful asset; where there are several reasons, the most pressing.

    `running` may be a part of the fleet. `are_read` says whether any asset of the whole fleet has a reading.
    """
    latest = latest_readings(running)
    return {
        **_without_precedent(model, running, settings),
        **dict.fromkeys(running.asset_id[past_worst_state(model, running)], _PAST_WORST_STATE),
        **_interval_too_long(model, running, settings),
        **_out_of_range(model, running, latest),
        **_significant_unread(model, running, settings),
        **(_stale(model, running, settings) if are_read or model.predictor.uses_readings else {}),
        **_without_forecast(model, running, forecast),
        **_past_alarm(running, latest, settings),
    }


def past_worst_state(model: FleetModel, running: Histories) -> BoolArray:
    """Which assets look more worn than any life did before it failed or was removed."""
    if model.wear is None:
        return np.zeros(len(running), dtype=bool)
    return model.wear.latest(running.with_columns(model.measurement_names, model.condition_names)) > model.wear.worst


def _out_of_range(model: FleetModel, running: Histories, latest: FloatArray) -> dict[str, str]:
    if not model.predictor.uses_readings:
        return {}
    return {
        running.asset_id[life]: (
            f"Its {model.measurement_names[column]} is far outside the range that the model has seen "
            f"({training_range(model, column)}). Check the asset and the sensor."
        )
        for life, column in np.argwhere(reading_drift(model, running, latest) > _UNTRUSTED_DRIFT)
    }


def _stale(model: FleetModel, running: Histories, settings: FleetSettings) -> dict[str, str]:
    was_read, unread_for = _since_reading(running)
    stale = unread_for > settings.stale_after_intervals * settings.interval * (1 + AGE_TOLERANCE)
    if _goes_by_alarm(model, settings):
        stale |= ~was_read
    return {
        running.asset_id[life]: (
            f"Its last reading is {quantity(unread_for[life], settings.time_unit)} old. Take a new one."
            if was_read[life]
            else f"It has had no reading in {quantity(unread_for[life], settings.time_unit)} of service. Take one."
        )
        for life in np.flatnonzero(stale)
    }


def _significant_unread(model: FleetModel, running: Histories, settings: FleetSettings) -> dict[str, str]:
    """Fresh readings of other measurements must not hide that a significant one is no longer taken."""
    gaps = ({settings.alarm.measurement: 0.0} if settings.alarm else {}) | model.significant_gaps
    # A sensor that only some assets have is not missed on the others, as long as something else speaks for them.
    is_blind = ~_since_reading(running.with_columns(tuple(gaps), ()))[0]
    doubts = {}
    for name, gap in gaps.items():
        was_read, unread_for = _since_reading(running.with_columns((name,), ()))
        overdue = unread_for > settings.stale_after_intervals * max(gap, settings.interval) * (1 + AGE_TOLERANCE)
        for life in np.flatnonzero(np.where(is_blind, overdue | _goes_by_alarm(model, settings), overdue & was_read)):
            waited = quantity(unread_for[life], settings.time_unit)
            doubts[running.asset_id[life]] = f"Its {name} has not been read for {waited}. Take a reading."
    return doubts


def _since_reading(running: Histories) -> tuple[BoolArray, FloatArray]:
    """Whether each life has any reading, and the time since the last one or else since it was new."""
    read = running.keep_rows(np.isfinite(running.readings).sum(axis=1) > 0)
    last_row = read.latest_row(read.now())
    return last_row >= 0, running.end_age - np.append(read.age, 0.0)[last_row]


def _goes_by_alarm(model: FleetModel, settings: FleetSettings) -> bool:
    """A distance to the limit is all that such a model knows, so without a reading it knows nothing."""
    return CANDIDATES[model.method].works_from_alarm and settings.alarm is not None


def _interval_too_long(model: FleetModel, running: Histories, settings: FleetSettings) -> dict[str, str]:
    """No reading can vouch for an interval that most new components do not survive."""
    if (
        not (model.failures and model.predictor.uses_readings and model.life.ending)
        or model.lifetime.survival(settings.interval) >= 0.5
    ):
        return {}
    interval = quantity(settings.interval, settings.time_unit)
    reason = f"Most components fail within one interval of {interval}. Inspect more often, or check `interval`."
    return dict.fromkeys(running.asset_id, reason)


def _without_forecast(model: FleetModel, running: Histories, forecast: Forecast) -> dict[str, str]:
    if not isinstance(forecast, GuardedForecast):
        return {}
    reason = f"The method {model.method} gave no valid forecast for it, so its figures go by age alone. Look at it."
    return dict.fromkeys(running.asset_id[~forecast.holds], reason)


def _past_alarm(running: Histories, latest: FloatArray, settings: FleetSettings) -> dict[str, str]:
    alarm = settings.alarm
    if alarm is None or alarm.measurement not in running.measurement_names:
        return {}
    values = latest[:, running.measurement_names.index(alarm.measurement)]
    past = values >= alarm.limit if alarm.direction == "above" else values <= alarm.limit
    return {
        asset: f"Its {alarm.measurement} reads {value:.4g}, past the alarm limit of {alarm.limit:g}."
        for asset, value in zip(running.asset_id[past], values[past], strict=True)
    }


def _without_precedent(model: FleetModel, running: Histories, settings: FleetSettings) -> dict[str, str]:
    """With no failure and no readings to go by, the only comfort is that other lives have got this far."""
    if model.failures or model.predictor.uses_readings:
        return {}
    reason = (
        "Not enough evidence: no failure is on record, and hardly any component has run through its next interval. "
    ) + ("Look at it." if settings.alarm else "Look at it, or set an alarm limit.")
    unprecedented = running.end_age + settings.interval > model.survived_age * (1 + AGE_TOLERANCE)
    return dict.fromkeys(running.asset_id[unprecedented], reason)
