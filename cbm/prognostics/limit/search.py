"""The signal and the limit that would have been cheapest on the lives at hand."""

from dataclasses import replace
from itertools import product

import numpy as np
from scipy.ndimage import uniform_filter1d

from cbm.domain.economics import Economics
from cbm.domain.histories import Histories, Moments
from cbm.lifetime.completion import Completion
from cbm.prognostics.limit.signal import Signal
from cbm.support.arrays import FloatArray, IntArray
from cbm.support.compiling import compiled
from cbm.support.errors import NotEnoughEvidenceError

_SMOOTHINGS = (0.2, 1.0)
"""In intervals, as is the span of a life's first readings."""
_BASELINE_SPAN = 1.0
_LEVELS = np.append(np.linspace(0.3, 0.99, 70), [0.993, 0.996, 0.998, 0.999])
_NEIGHBOURS = 5
"""A limit is judged by its mean cost with its neighbours, since the very cheapest only just catches the failures."""


def best_alarm(
    histories: Histories, endings: Completion, decisions: Moments, economics: Economics
) -> tuple[Signal, float]:
    """The signal, and the limit above which it replaces."""
    found, weight = [], endings.weight
    borrowed = endings.end_age - histories.end_age[endings.ends_like]
    versions = endings.life, endings.ends_like, borrowed, endings.entry_age, endings.end_age, endings.failed, weight
    for name, smoothing, span in product(histories.measurement_names, _SMOOTHINGS, (None, _BASELINE_SPAN)):
        signal = Signal(name, smoothing * economics.interval, span and span * economics.interval, 1.0)
        rising = signal.at(histories, decisions)
        read = np.isfinite(rising)
        life, age, ordered = decisions.life[read], decisions.age[read], np.sort(rising[read])
        for sign in (1.0, -1.0) if read.any() and ordered[-1] > ordered[0] else ():
            values = sign * rising[read]
            limits = np.interp(_LEVELS * (len(ordered) - 1), np.arange(len(ordered)), sign * ordered[:: int(sign)])
            alarm_age = _first_alarms(life, age, values, limits, len(histories))
            replaced, failed, service = _outcomes(alarm_age, *versions, economics.step)
            spent = economics.preventive_cost * replaced + economics.failure_cost * failed
            costs = uniform_filter1d(spent / np.maximum(service, economics.step), _NEIGHBOURS, mode="nearest")
            costs[limits >= values.max()] = np.inf
            found.append((costs.min(), replace(signal, sign=sign), float(limits[costs.argmin()])))
    if not found or not np.isfinite(min(cost for cost, _, _ in found)):
        raise NotEnoughEvidenceError("No measurement varies.")
    return min(found, key=lambda each: each[0])[1:]


@compiled()
def _first_alarms(life: IntArray, age: FloatArray, values: FloatArray, limits: FloatArray, lives: int) -> FloatArray:
    """The age at which each life first passes each of the rising limits, (lives, limits); infinite for never."""
    alarm_age, passed = np.full((lives, len(limits)), np.inf), np.zeros(lives, np.int64)
    for row in range(len(life)):
        while passed[life[row]] < len(limits) and values[row] > limits[passed[life[row]]]:
            alarm_age[life[row], passed[life[row]]] = age[row]
            passed[life[row]] += 1
    return alarm_age


@compiled()
def _outcomes(
    alarm_age: FloatArray,
    life: IntArray,
    donor: IntArray,
    borrowed: FloatArray,
    entry_age: FloatArray,
    end_age: FloatArray,
    failed: np.ndarray,
    weight: FloatArray,
    step: float,
) -> FloatArray:
    """Replacements, failures and service by limit. A life removed before its alarm gets its donor's notice.

    An asset that reads high while sound would do so with each new part too. So an early alarm counts as often as it
    fits into the time for which the life really ran.
    """
    totals = np.zeros((3, alarm_age.shape[1]))
    for version in range(len(life)):
        for limit in range(alarm_age.shape[1]):
            age = alarm_age[life[version], limit]
            if age == np.inf:
                age = max(alarm_age[donor[version], limit] + borrowed[version], entry_age[version])
            cycle = min(age, end_age[version]) - entry_age[version]
            counted = weight[version] * max((end_age[version] - entry_age[version]) // max(cycle, step), 1.0)
            totals[0, limit] += counted * (age < np.inf)
            totals[1, limit] += counted * (age == np.inf and failed[version])
            totals[2, limit] += counted * cycle
    return totals
