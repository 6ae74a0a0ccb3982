"""Assets whose readings have stopped coming, each measurement by its own rhythm."""

from collections.abc import Iterator

import numpy as np

from cbm.domain.histories import Mask
from cbm.domain.signals import Signal
from cbm.monitoring.watch import Watch
from cbm.support.arrays import BoolArray, FloatArray
from cbm.support.groups import highest
from cbm.support.wording import together

_LOGGED = 0.25
"""A measurement that comes at least so often, in intervals, is taken to be logged and not read on a route."""


def silence(watch: Watch) -> Iterator[Signal]:
    """Fresh readings of other measurements must not hide that a logged or a significant one is no longer taken."""
    model, running, settings = watch.model, watch.running, watch.settings
    if not (watch.are_read or model.inputs):
        return
    names = tuple(dict.fromkeys([*running.measurement_names, *model.significant_gaps, *settings.alarmed]))
    gaps = np.array([model.rhythms.get(name, model.significant_gaps.get(name, settings.interval)) for name in names])
    is_logged = (gaps <= _LOGGED * settings.interval) & np.isin(names, list(model.rhythms))
    is_needed = np.isin(names, [*model.significant_gaps, *settings.alarmed])
    ages = running.last_read(names)[0]
    is_read, unread_for = ~np.isnan(ages), running.end_age[:, None] - np.nan_to_num(ages)
    is_overdue = unread_for > _patience(watch, names, ages, gaps, is_logged)
    is_overdue[running.stands_still(_LOGGED * settings.interval)] = False
    # A model that goes by the distance to the alarm limit knows nothing before its first reading.
    needs_one = model.works_from_alarm and bool(settings.limits)

    has_any, newest = is_read.sum(axis=1) > 0, unread_for.min(axis=1, initial=np.inf)
    is_silent = np.where(has_any, (is_overdue | ~is_read).all(axis=1), is_overdue.all(axis=1) | needs_one)
    for life in np.flatnonzero(is_silent & bool(names)):
        message = f"Its last reading is {watch.time(newest[life])} old. Take a new one."
        if not has_any[life]:
            message = f"It has had no reading in {watch.time(newest[life])} of service. Take one."
        yield Signal(running.asset_id[life], "silence", message, since_age=running.end_age[life] - newest[life])

    # A sensor that only some assets have is not missed on the others, as long as another one speaks for them.
    is_blind = ~(is_read & is_needed).any(axis=1, keepdims=True)
    is_missed = is_overdue & is_read & (is_needed | is_logged) | is_blind & is_needed & (is_overdue | needs_one)
    for life in np.flatnonzero(is_missed.any(axis=1) & ~is_silent):
        missed = np.flatnonzero(is_missed[life])
        have = f"{together([names[each] for each in missed])} {'has' if len(missed) == 1 else 'have'}"
        message = f"Its {have} not been read for {watch.time(unread_for[life, missed].min())}. Take a reading."
        for column in missed:
            since = np.nan_to_num(ages[life, column])
            yield Signal(running.asset_id[life], "silence", message, measurement=names[column], since_age=since)


def _patience(
    watch: Watch, names: tuple[str, ...], ages: FloatArray, gaps: FloatArray, is_logged: BoolArray
) -> FloatArray:
    """How long each life may go without each measurement, (lives, measurements)."""
    running, patience = watch.running, np.tile([watch.stale_after(gap) for gap in gaps], (len(ages), 1))
    if watch.calendar is None or not len(watch.calendar.assets.asset_id):
        return patience
    # An export comes once a night at best, and this asset may be one that is read less often than the fleet.
    one_day = watch.calendar.usage_of(running.asset_id).per_day
    for column in np.flatnonzero(is_logged):
        series = running.series(names[column], also=Mask.STOPPED)
        newest = highest(series.life, series.age, len(ages))
        counts, first = np.bincount(series.life, minlength=len(ages)), -highest(series.life, -series.age, len(ages))
        own_gap = np.full(len(ages), np.inf)
        own_gap[counts > 1] = (newest[counts > 1] - first[counts > 1]) / (counts[counts > 1] - 1)
        gap = np.maximum(np.maximum(own_gap, one_day), gaps[column])
        patience[:, column] = np.fmin(patience[:, column], watch.settings.stale_after_intervals * gap)
    return patience
