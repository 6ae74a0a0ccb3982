"""Readings at the limits that the user has set."""

from collections.abc import Iterator

import numpy as np

from cbm.domain.histories import Mask
from cbm.domain.signals import Severity, Signal
from cbm.monitoring.watch import Watch


def alarms(watch: Watch) -> Iterator[Signal]:
    """A value that cleaning masked as a collapse counts too: a loss of oil pressure looks just like a dead sensor."""
    if (alarm := watch.settings.alarm) is None:
        return
    name, running = alarm.measurement, watch.running
    series = running.series(name, also=Mask.COLLAPSED)
    is_past = series.value >= alarm.limit if alarm.direction == "above" else series.value <= alarm.limit
    for first, last, newest in series.last_runs(is_past):
        asset, value, since = running.asset_id[series.life[last]], series.value[last], series.age[first]
        if last == newest:
            message = f"Its {name} reads {value:.4g}, past the alarm limit of {alarm.limit:g}."
            yield Signal(asset, "alarm", message, Severity.REPLACE, name, value, since_age=since)
        elif newest == last + 1 or (last > first and series.age[newest] - series.age[last] <= watch.stale_after()):
            message = (
                f"Its {name} read {value:.4g}, past the alarm limit of {alarm.limit:g}, and is back at "
                f"{series.value[newest]:.4g} with no event to explain that. Look at it."
            )
            back = series.age[last + 1]
            yield Signal(asset, "alarm", message, Severity.LOOK_NOW, name, series.value[newest], np.nan, since, back)
