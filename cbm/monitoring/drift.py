"""Newest readings that lie outside those that the model was trained on."""

from collections.abc import Iterator

import numpy as np

from cbm.domain.findings import Finding
from cbm.domain.histories import Histories
from cbm.domain.signals import Severity, Signal
from cbm.monitoring.watch import Watch
from cbm.policy.fleet_model import FleetModel

_NOTABLE, _UNTRUSTED = 0.1, 1.0
"""How far outside the training range a reading lies, in widths of that range."""


def out_of_range(watch: Watch) -> Iterator[Signal]:
    model, running = watch.model, watch.running
    ages, values = running.last_read(model.measurement_names)
    is_input = np.isin(model.measurement_names, model.inputs)
    for life, column in np.argwhere((model.beyond_range(values) > _UNTRUSTED) & is_input):
        name, value, age = model.measurement_names[column], values[life, column], ages[life, column]
        message = (
            f"Its {name} reads {value:.4g}, far outside the range that the model has seen ({_range(model, column)}). "
            "Check the asset and the sensor."
        )
        yield Signal(running.asset_id[life], "out_of_range", message, Severity.LOOK_NOW, name, value, since_age=age)


def drift_findings(model: FleetModel, running: Histories) -> Iterator[Finding]:
    drift = model.beyond_range(running.last_read(model.measurement_names)[1])
    for column, name in enumerate(model.measurement_names):
        if count := np.count_nonzero(drift[:, column] > _NOTABLE):
            message = (
                f"{name}: {count} of {len(running)} assets now read outside the range that the model was trained on "
                f"({_range(model, column)}). Check the sensor and its unit, or retrain with `cbm run`."
            )
            yield Finding("warning", "reading_drift", message, asset_id=running.asset_id[drift[:, column].argmax()])


def _range(model: FleetModel, column: int) -> str:
    return f"{model.reading_low[column]:.6g} to {model.reading_high[column]:.6g}"
