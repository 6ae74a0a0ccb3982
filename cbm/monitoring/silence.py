"""Assets whose readings have stopped coming."""

from collections.abc import Iterator

import numpy as np

from cbm.domain.signals import Signal
from cbm.monitoring.watch import Watch


def silence(watch: Watch) -> Iterator[Signal]:
    """Fresh readings of other measurements must not hide that a significant one is no longer taken."""
    model, running, alarm = watch.model, watch.running, watch.settings.alarm
    if not (watch.are_read or model.inputs):
        return
    # A model that goes by the distance to the alarm limit knows nothing before its first reading.
    needs_one = model.works_from_alarm and alarm is not None
    newest = np.fmax.reduce(running.last_read(running.measurement_names)[0], axis=1, initial=np.nan)
    unread_for = running.end_age - np.nan_to_num(newest)
    is_silent = (unread_for > watch.stale_after()) | (np.isnan(newest) & needs_one)
    for life in np.flatnonzero(is_silent):
        message = f"Its last reading is {watch.time(unread_for[life])} old. Take a new one."
        if np.isnan(newest[life]):
            message = f"It has had no reading in {watch.time(unread_for[life])} of service. Take one."
        yield Signal(running.asset_id[life], "silence", message, since_age=np.nan_to_num(newest[life]))

    gaps = ({alarm.measurement: 0.0} if alarm else {}) | model.significant_gaps
    ages = running.last_read(tuple(gaps))[0]
    # A sensor that only some assets have is not missed on the others, as long as another one speaks for them.
    is_blind = np.isnan(ages).all(axis=1)
    for (name, gap), age in zip(gaps.items(), ages.T, strict=True):
        unread_for = running.end_age - np.nan_to_num(age)
        is_overdue = unread_for > watch.stale_after(gap)
        for life in np.flatnonzero(
            np.where(is_blind, is_overdue | needs_one, is_overdue & ~np.isnan(age)) & ~is_silent
        ):
            message = f"Its {name} has not been read for {watch.time(unread_for[life])}. Take a reading."
            since = np.nan_to_num(age[life])
            yield Signal(running.asset_id[life], "silence", message, measurement=name, since_age=since)
