"""Assets that look more worn than any life did before it failed or was removed."""

from collections.abc import Iterator

from cbm.domain.signals import PAST_WORST_STATE, Severity, Signal
from cbm.monitoring.watch import Watch

_MESSAGE = (
    "It looks more worn than any life on record was allowed to get, so nobody knows how long it will last: it may "
    "fail at any time. Look at it now."
)


def past_worst_state(watch: Watch) -> Iterator[Signal]:
    model, running = watch.model, watch.running
    if model.wear is not None:
        wear = model.wear.latest(running.with_columns(model.measurement_names, model.condition_names))
        for asset in running.asset_id[wear > model.wear.worst]:
            yield Signal(asset, PAST_WORST_STATE, _MESSAGE, Severity.LOOK_NOW)
