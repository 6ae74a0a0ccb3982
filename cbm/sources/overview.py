"""What was understood of a fleet, in figures that the user can check against the source."""

from dataclasses import asdict
from typing import Any

import numpy as np

from cbm.domain.fleet import Fleet
from cbm.domain.histories import SENSOR_FAULTS
from cbm.support.arrays import FloatArray


def overview(fleet: Fleet) -> dict[str, Any]:
    """Plain data, fit for JSON."""
    histories, window = fleet.histories, fleet.histories.failure_window
    return {
        **histories.counts,
        "total_age": float((histories.weights * histories.end_age).sum()),
        "late_entries": int(histories.weights @ (histories.entry_age > 0)),
        "repairs": len(histories.repairs),
        "found_later": 0 if window is None else int(histories.weights @ ~np.isnan(window[:, 0])),
        "failure_modes": histories.mode_names,
        "attributes": list(histories.attributes.names),
        "means": _means(histories.measurement_names, histories.readings),
        "condition_means": _means(histories.condition_names, histories.conditions),
        "doubtful": _reasons(fleet),
        "awaiting_install": sorted(fleet.awaiting_install),
        "findings": [asdict(finding) for finding in fleet.findings],
    }


def _reasons(fleet: Fleet) -> dict[str, str]:
    """The doubts, and the sensors whose newest value is faulty, of which a night's monitor would tell."""
    running = fleet.histories.select(fleet.histories.running)
    faults = running.masked.select(np.isin(running.masked.cause, SENSOR_FAULTS))
    reasons = [(doubt.asset_id, doubt.message) for doubt in fleet.doubts]
    for name in sorted(set(faults.measurement).intersection(running.measurement_names)):
        own = faults.select(faults.measurement == name)
        lives = np.unique(own.life[~(own.age < running.last_read((name,))[0][own.life, 0])])
        reasons += [
            (asset, f"Its newest {name} is no measurement. Check the sensor.") for asset in running.asset_id[lives]
        ]
    messages: dict[str, list[str]] = {}
    for asset, message in sorted(dict.fromkeys(reasons), key=lambda each: each[0]):
        messages.setdefault(asset, []).append(message)
    return {asset: " ".join(own) for asset, own in messages.items()}


def _means(names: tuple[str, ...], values: FloatArray) -> dict[str, float | None]:
    present = (column[~np.isnan(column)] for column in values.T)
    return {name: float(read.mean()) if len(read) else None for name, read in zip(names, present, strict=True)}
