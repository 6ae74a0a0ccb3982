"""Naming the fault that a bearing's newest recording shows, as a vibration analyst would."""

from dataclasses import replace

import numpy as np

from cbm.domain.signals import SENSOR_FAULT, Severity, Signal
from cbm.monitoring.watch import Watch
from cbm.support.names import name_key
from cbm.support.wording import quantity, times
from cbm.vibration.features import ENVELOPE

_FIRST_READINGS = 5
_RISEN, _FAR_RISEN = 3.0, 10.0
"""From so many times its level when new, a fault's line is worth a look, and a look soon."""


def with_bearing_faults(watch: Watch, signals: list[Signal]) -> list[Signal]:
    """A departure of a fault's line gets its name, and is no sensor's fault, since none beats at that frequency.

    A line that has clearly risen gets a signal even without a departure. Bearings on one shaft all feel one fault, so
    that it can pass for the fleet's ageing.
    """
    lives = {asset: life for life, asset in enumerate(watch.running.asset_id)} if watch.points else {}
    # The user may spell a measurement otherwise, as in an alarm.
    spelled = {name_key(name): name for name in watch.running.measurement_names}
    faults = {
        (point.asset_id, spelled[name_key(name)]): words
        for point in watch.points
        for name, words in point.faults.items()
        if point.asset_id in lives and name_key(name) in spelled
    }
    others, risen = [], {}
    for signal in signals:
        key = signal.asset_id, signal.measurement or ""
        if key in faults and signal.kind in ("departure", SENSOR_FAULT) and signal.value > signal.normal > 0:
            risen[key] = signal
        else:
            others.append(signal)
    found = {key: risen.get(key) or _rise(watch, lives[key[0]], key[1]) for key in faults}
    named = [_named(watch, lives[key[0]], each, faults[key]) for key, each in found.items() if each]
    faulty = {_point_of(each) for each in named}
    return [*named, *(_lifted(each) if faulty and _point_of(each) in faulty else each for each in others)]


def _point_of(signal: Signal) -> tuple[str, str] | None:
    """The asset and the point, if it is a departure of an envelope's line."""
    point, is_line, _ = name_key(signal.measurement or "").rpartition(name_key(ENVELOPE))
    return (signal.asset_id, point) if is_line and signal.kind == "departure" else None


def _lifted(signal: Signal) -> Signal:
    """A fault raises the noise under the other parts' lines, which must not read as faults of theirs."""
    return replace(signal, message=f"Its {signal.measurement} has moved too, but shows no fault of its own.")


def _rise(watch: Watch, life: int, measurement: str) -> Signal | None:
    series = watch.running.select(np.array([life])).series(measurement)
    if len(series) < 2:
        return None
    normal = float(np.median(series.value[: min(_FIRST_READINGS, len(series) - 1)]))
    if not series.value[-1] >= _RISEN * normal > 0:
        return None
    since = series.age[np.flatnonzero(series.value < _RISEN * normal)[-1] + 1]
    is_far, value = series.value[-1] >= _FAR_RISEN * normal, float(series.value[-1])
    severity, by = (Severity.LOOK_SOON, np.nan) if is_far else (Severity.LOOK, since + watch.settings.interval)
    return Signal(watch.running.asset_id[life], "departure", "", severity, measurement, value, normal, since, by)


def _named(watch: Watch, life: int, signal: Signal, fault: str) -> Signal:
    message = (
        f"Its {signal.measurement} shows a bearing fault: {fault}, {times(signal.value / signal.normal)} its normal "
        f"{watch.since(life, signal.since_age)} ({quantity(signal.value, 'g')} against {quantity(signal.normal)})."
    )
    return replace(signal, kind="departure", message=message)
