"""Faults of a sensor or an export that leave every row valid, and spoil a model unseen."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cbm.domain.histories import Histories
from cbm.sources.checks.series import Series
from cbm.support.arrays import FloatArray, IntArray

_SMALLEST_JUMP = np.log(2)
_STEADY_READINGS = 3


@dataclass(frozen=True)
class SensorFault:
    """Something wrong from inspection `row` on. It is `current` if it lasts to that life's newest reading."""

    check_name: str
    measurement: str
    row: int
    message: str
    current: bool


def find_sensor_faults(histories: Histories, checked: tuple[str, ...]) -> Iterator[SensorFault]:
    for name, column in zip(histories.measurement_names, histories.readings.T, strict=True):
        if name not in checked:
            continue
        column = np.ascontiguousarray(column)
        series = Series(column, histories.life_of_row, ~np.isnan(column))
        if not series.is_coarse:
            yield from _unit_jumps(name, series)


def _unit_jumps(name: str, series: Series) -> Iterator[SensorFault]:
    """A change of unit multiplies: the logarithm steps from one steady level to another, in a life or between lives."""
    positive = series.values > 0
    if positive.mean() < 0.99:
        return
    rows, life, level = series.rows[positive], series.life[positive], np.log(series.values[positive])
    step, same_life = np.diff(level), life[1:] == life[:-1]
    if not same_life.any():
        return
    large = max(_SMALLEST_JUMP, 10 * float(np.median(np.abs(step[same_life]))))
    remedy = "If its unit changed, convert the values to one unit."

    places = np.flatnonzero(same_life & (np.abs(step) > large))
    wanted = places[:, None] + np.arange(1 - _STEADY_READINGS, 1 + _STEADY_READINGS)
    around = np.clip(wanted, 0, len(level) - 1)
    sides = np.where(np.arange(2 * _STEADY_READINGS) < _STEADY_READINGS, places[:, None], places[:, None] + 1)
    inside = (around == wanted) & (life[around] == life[sides])
    steady = (~inside | (np.abs(level[around] - level[sides]) < np.abs(step[places, None]) / 4)).all(axis=1)
    last = np.searchsorted(life, life[places], side="right") - 1
    lasting = np.abs(level[last] - level[places + 1]) < np.abs(level[last] - level[places])
    # One high value at the end is as likely the onset of failure, and a rise from the first one is the start-up.
    confirmed = inside[:, _STEADY_READINGS - 2] & (inside[:, _STEADY_READINGS + 1] | (step[places] < 0))
    jumps = places[steady & lasting & confirmed]
    for place in jumps:
        message = f"{name} jumps by a factor of {np.exp(step[place]):.3g} and stays there. {remedy}"
        yield SensorFault("unit_jump", name, int(rows[place + 1]), message, True)
    if not len(jumps):
        for first, factor in _lives_apart(life, level, large):
            message = f"{name} is about {factor:.3g} times what most lives show, from its first reading. {remedy}"
            # It may as well be a larger machine, which is no reason to send someone every night.
            yield SensorFault("unit_jump", name, int(rows[first]), message, False)


def _lives_apart(life: IntArray, level: FloatArray, large: float) -> list[tuple[int, float]]:
    """The first place and the factor of each life whose starting level lies beyond a wide gap from the majority's."""
    firsts = np.flatnonzero(np.diff(life, prepend=-1))
    ordered = np.sort(level[firsts])
    if len(ordered) < 4:
        return []
    cut = int(np.argmax(np.diff(ordered)))
    low, high = ordered[: cut + 1], ordered[cut + 1 :]
    if high[0] - low[-1] < max(large, 2 * np.ptp(low), 2 * np.ptp(high)):
        return []
    most, apart = (low, level[firsts] >= high[0]) if len(low) >= len(high) else (high, level[firsts] <= low[-1])
    # The life as a whole must lie apart too, or its first reading was merely an outlier.
    means = np.add.reduceat(level, firsts) / np.diff(firsts, append=len(level))
    apart &= np.abs(means - np.median(means[~apart])) > (high[0] - low[-1]) / 2
    return [(int(first), float(np.exp(level[first] - np.median(most)))) for first in firsts[apart]]
