"""Assets for which the model has too little to go by to call them safe."""

from collections.abc import Iterator

import numpy as np

from cbm.domain.histories import AGE_TOLERANCE
from cbm.domain.signals import Signal
from cbm.monitoring.watch import Watch


def weak_forecast(watch: Watch) -> Iterator[Signal]:
    model, running, settings = watch.model, watch.running, watch.settings
    # No reading can vouch for an interval that most new components do not survive.
    if model.failures and model.inputs and model.life.ending and model.lifetime.survival(settings.interval) < 0.5:
        interval = watch.time(settings.interval)
        message = f"Most components fail within one interval of {interval}. Inspect more often, or check `interval`."
        yield from (Signal(asset, "interval_too_long", message) for asset in running.asset_id)

    # With no failure, no readings and no word of how long lives are, the only comfort is that others have got this far.
    if not model.failures and not model.inputs and (not model.life.rests_on or model.life.earliest_replacement):
        message = (
            "Not enough evidence: no failure is on record, and hardly any component has run through its next interval. "
        ) + ("Look at it." if settings.limits else "Look at it, or set an alarm limit.")
        watched = (
            model.measurement_names if model.worst_state else model.normal.measurement_names if model.normal else ()
        )
        is_unwatched = np.isnan(running.last_read(watched)[0]).all(axis=1)
        is_first = running.end_age + settings.interval > model.survived_age * (1 + AGE_TOLERANCE)
        yield from (Signal(asset, "no_precedent", message) for asset in running.asset_id[is_first & is_unwatched])
