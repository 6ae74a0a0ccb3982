"""Readings at the levels that the user has set."""

from collections.abc import Iterator

import numpy as np

from cbm.config.fleet import AlarmLevels
from cbm.domain.histories import Mask, Values
from cbm.domain.signals import Severity, Signal
from cbm.monitoring.watch import Watch


def alarms(watch: Watch) -> Iterator[Signal]:
    """A value that cleaning masked as a collapse counts too: a loss of oil pressure looks just like a dead sensor."""
    gravest: dict[tuple[str, str, str | None], Signal] = {}
    for alarm in watch.settings.all_alarms:
        series = watch.running.series(alarm.measurement, also=Mask.COLLAPSED)
        for signal in (*_limits(watch, alarm, series), *_warnings(watch, alarm, series)):
            key = signal.asset_id, signal.kind, signal.measurement
            gravest[key] = max(gravest.get(key, signal), signal, key=lambda each: each.severity)
    yield from gravest.values()


def _limits(watch: Watch, alarm: AlarmLevels, series: Values) -> Iterator[Signal]:
    if alarm.limit is None:
        return
    name, running = alarm.measurement, watch.running
    for first, last, newest in series.last_runs(alarm.sign * (series.value - alarm.limit) >= 0):
        life, value, since = series.life[last], series.value[last], series.age[first]
        is_fresh = newest == last + 1 or (last > first and series.age[newest] - series.age[last] <= watch.stale_after())
        if last == newest:
            message = f"Its {name} reads {value:.4g}, past the alarm limit of {alarm.limit:g}."
            yield Signal(running.asset_id[life], "alarm", message, Severity.REPLACE, name, value, since_age=since)
        elif is_fresh and running.last_service[life] < series.age[last]:
            now, back = series.value[newest], series.age[last + 1]
            message = (
                f"Its {name} read {value:.4g}, past the alarm limit of {alarm.limit:g}, and is back at {now:.4g} with "
                "no event to explain that. Look at it."
            )
            yield Signal(running.asset_id[life], "alarm", message, Severity.LOOK_NOW, name, now, np.nan, since, back)


def _warnings(watch: Watch, alarm: AlarmLevels, series: Values) -> Iterator[Signal]:
    """The look is due within half an interval, and the sooner the nearer a reading has come to the limit."""
    if alarm.warn is None:
        return
    name, running = alarm.measurement, watch.running
    excess = alarm.sign * (series.value - alarm.warn)
    way = excess / abs(alarm.limit - alarm.warn) if alarm.limit is not None else 0 * excess
    look_by = series.age + watch.settings.interval / 2 * (1 - way)
    for first, last, newest in series.last_runs(excess >= 0):
        if last == newest and way[last] < 1:
            life, value, since = series.life[last], series.value[last], series.age[first]
            limit = "" if alarm.limit is None else f" The limit is {alarm.limit:g}."
            message = (
                f"Its {name} reads {value:.4g}, and has been past the warning level of {alarm.warn:g} "
                f"{watch.since(life, since)}.{limit}"
            )
            by, asset = look_by[first : last + 1].min(), running.asset_id[life]
            yield Signal(asset, "warning", message, Severity.LOOK_SOON, name, value, np.nan, since, by)
