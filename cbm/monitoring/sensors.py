"""Sensors whose newest values are no measurement: stuck, dead, or an error code."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from cbm.domain.histories import Mask
from cbm.domain.signals import SENSOR_FAULT, Severity, Signal
from cbm.monitoring.watch import Watch

_WORDING = {
    Mask.STUCK: "has read exactly {value:g} {since}, so its sensor seems to be stuck. Check it, and take a reading.",
    Mask.COLLAPSED: (
        "has read next to nothing ({value:g}) {since}, and no other reading fell with it. Its sensor seems to be dead, "
        "unless the loss is real. Check both."
    ),
    Mask.ERROR_CODE: "has read {value:g} {since}, which looks like its sensor's error code. Check the sensor.",
}


def faulty_sensors(watch: Watch) -> Iterator[Signal]:
    running = watch.running
    marks = pd.DataFrame(vars(running.masked.select(np.isin(running.masked.cause, list(_WORDING)))))
    for name, own in marks.groupby("measurement", sort=False):
        if name in running.measurement_names:
            last_good = running.last_read((str(name),))[0][:, 0]
            lasting = own[~(own["age"].to_numpy() < last_good[own["life"]])].groupby("life")
            newest = lasting.last().assign(age=lasting["age"].first())
            for life, since, value, cause in newest[["age", "value", "cause"]].itertuples():
                message = f"Its {name} {_WORDING[Mask(cause)].format(value=value, since=watch.since(life, since))}"
                severity = Severity.LOOK_NOW if cause == Mask.COLLAPSED else Severity.LOOK
                yield Signal(running.asset_id[life], SENSOR_FAULT, message, severity, str(name), value, since_age=since)
