"""Wear does not heal: assets that were due, or nearly, and now read well."""

from collections.abc import Iterator

import numpy as np

from cbm.domain.histories import Moments
from cbm.domain.signals import Severity, Signal
from cbm.monitoring.watch import Watch
from cbm.support.arrays import BoolArray, FloatArray, IntArray

_LOOKS_BACK = 4
_LONGER = 2.0
"""A worn asset had a median life left of at most so many times the notice for a part. It reads well once that is more
than the notice, and so many times as long as it was."""


def sudden_recovery(watch: Watch) -> Iterator[Signal]:
    """One worn reading is outweighed by two good ones. After several, the signal lasts until those are stale."""
    running = watch.running
    if not watch.model.inputs or not len(running.age):
        return
    rows = _earlier_rows(watch)
    # Where nothing reads otherwise than it did, nothing has healed. In a fleet of counters, that spares most forecasts.
    rows[~_has_changed(running.readings, rows)] = -1
    # Whatever has healed was worn one step back, or three, so the other forecasts are made only where it was.
    rows[~_worn_at(watch, np.where(np.arange(_LOOKS_BACK + 1) % 2, rows, -1))[1].any(axis=1)] = -1
    median, is_worn = _worn_at(watch, rows)
    is_confirmed = np.column_stack([np.ones(len(rows), dtype=bool), is_worn[:, 3:]])
    has_healed = is_worn[:, 1:-1] & is_confirmed & ~is_worn[:, :1] & (median[:, :1] > _LONGER * median[:, 1:-1])
    has_healed &= running.age[rows[:, 1:-1]] > running.last_service[:, None]
    for own in np.flatnonzero(has_healed.any(axis=1)):
        then = 1 + has_healed[own].argmax()
        message = (
            f"It suddenly reads well, after earlier readings gave it {watch.time(median[own, then])} to live, and no "
            "event explains that. Look at it and its sensors, and log the replacement if there was one."
        )
        since = running.age[rows[own, then] + 1]
        yield Signal(running.asset_id[own], "sudden_recovery", message, Severity.LOOK_NOW, since_age=since)


def _worn_at(watch: Watch, rows: IntArray) -> tuple[FloatArray, BoolArray]:
    """The median life left at each of the `rows` that is not -1, and whether the life was worn there."""
    model, running = watch.model, watch.running
    median, is_worn = np.full(rows.shape, np.nan), np.zeros(rows.shape, dtype=bool)
    life, back = np.nonzero(rows >= 0)
    if len(life):
        asked, place = np.unique(life, return_inverse=True)
        forecast = model.forecast(running.select(asked), Moments(place, running.age[rows[life, back]]))
        median[life, back] = forecast.quantiles(np.array([0.5]))[:, 0]
        is_due = forecast.risk(model.interval, model.span) > watch.policies.threshold[life]
        is_worn[life, back] = is_due | (median[life, back] <= np.where(back, _LONGER, 1.0) * watch.settings.notice)
    return median, is_worn


def _has_changed(readings: FloatArray, rows: IntArray) -> BoolArray:
    """Whether each life has any two inspections that differ, from the earliest of its `rows` to the newest."""
    changes = np.append(0, np.cumsum((readings[1:] != readings[:-1]).any(axis=1)))
    return changes[rows[:, 0]] > changes[np.where(rows >= 0, rows, rows[:, :1]).min(axis=1)]


def _earlier_rows(watch: Watch) -> IntArray:
    """Each life's newest inspection, and then earlier ones spread over the time that a reading stays fresh; else -1."""
    running = watch.running
    lives, rows = np.arange(len(running)), [running.latest_row(running.now())]
    for back in range(1, _LOOKS_BACK + 1):
        earlier = running.age[rows[0]] - watch.stale_after() * back / (_LOOKS_BACK - 1) * (1 - 1e-6)
        row = np.minimum(np.maximum(running.latest_row(Moments(lives, earlier)), running.offsets[:-1]), rows[-1] - 1)
        rows.append(np.where(row >= running.offsets[:-1], row, -1))
    return np.column_stack(rows)
