"""All monitors. Each takes a `Watch` and yields at most one signal for each asset, kind and measurement."""

from cbm.domain.signals import Signal
from cbm.monitoring.alarms import alarms
from cbm.monitoring.bearings import with_bearing_faults
from cbm.monitoring.departure import departures
from cbm.monitoring.drift import out_of_range
from cbm.monitoring.recovery import sudden_recovery
from cbm.monitoring.sensors import faulty_sensors
from cbm.monitoring.silence import silence
from cbm.monitoring.watch import Watch
from cbm.monitoring.weak_forecast import weak_forecast
from cbm.monitoring.worst_state import past_worst_state

MONITORS = (alarms, departures, past_worst_state, sudden_recovery, out_of_range, faulty_sensors, silence, weak_forecast)


def signals_of(watch: Watch) -> list[Signal]:
    return with_bearing_faults(watch, [signal for monitor in MONITORS for signal in monitor(watch)])
