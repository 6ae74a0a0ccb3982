"""How far the newest readings lie outside those that the model was trained on."""

import numpy as np

from cbm.domain.findings import Finding
from cbm.domain.histories import Histories
from cbm.policy.fleet_model import FleetModel
from cbm.support.arrays import FloatArray

_NOTABLE_DRIFT = 0.1


def drift_findings(model: FleetModel, running: Histories) -> list[Finding]:
    drift = reading_drift(model, running, latest_readings(running))
    findings = []
    for column, name in enumerate(model.measurement_names):
        if count := np.count_nonzero(drift[:, column] > _NOTABLE_DRIFT):
            message = (
                f"{name}: {count} of {len(running)} assets now read outside the range that the model was trained on "
                f"({training_range(model, column)}). Check the sensor and its unit, or retrain with `cbm run`."
            )
            furthest = running.asset_id[drift[:, column].argmax()]
            findings.append(Finding("warning", "reading_drift", message, asset_id=furthest))
    return findings


def latest_readings(running: Histories) -> FloatArray:
    """Each measurement's last value, NaN if it was never read; (lives, measurements)."""
    latest = np.full((len(running), running.readings.shape[1]), np.nan)
    waiting = np.flatnonzero(running.inspection_counts)
    latest[waiting] = running.readings[running.offsets[1:][waiting] - 1]
    if len(waiting := waiting[np.isnan(latest[waiting]).any(axis=1)]):
        own = running.select(waiting)
        latest[waiting] = own.fill_forward(own.readings)[own.offsets[1:] - 1]
    return latest


def reading_drift(model: FleetModel, running: Histories, latest: FloatArray) -> FloatArray:
    """The distance outside the training range, in widths of that range; (lives, the model's measurements)."""
    drift = np.zeros((len(running), len(model.measurement_names)))
    for column, name in enumerate(model.measurement_names):
        low, high = model.reading_low[column], model.reading_high[column]
        if name in running.measurement_names and high > low:
            values = latest[:, running.measurement_names.index(name)]
            drift[:, column] = np.fmax(np.maximum(low - values, values - high) / (high - low), 0.0)
    return drift


def training_range(model: FleetModel, column: int) -> str:
    return f"{model.reading_low[column]:.6g} to {model.reading_high[column]:.6g}"
