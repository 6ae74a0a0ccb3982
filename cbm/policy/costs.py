"""A fleet's costs, fitted to the ways in which it has failed."""

from dataclasses import replace

import numpy as np

from cbm.config.fleet import FleetSettings
from cbm.domain.economics import Economics
from cbm.domain.histories import UNKNOWN_MODE
from cbm.lifetime.model import LifeModel
from cbm.support.names import name_key


def fleet_economics(settings: FleetSettings, life: LifeModel) -> Economics:
    """`failure_cost` becomes the mean over the modes on record, and each mode's cost is told against that.

    Without `repair_cost`, a repair costs what a failure of its mode does.
    """
    named = {name_key(mode): cost for mode, cost in settings.failure_costs.items()}
    ending = [cause for cause in life.causes if not cause.is_repair]
    modes = [name_key(cause.mode or UNKNOWN_MODE) for cause in ending]
    costs = {(False, ""): settings.failure_cost, (True, ""): settings.repair_cost or settings.failure_cost}
    costs |= {(False, mode): cost for mode, cost in named.items()}
    costs |= {(True, mode): cost for mode, cost in named.items() if settings.repair_cost is None}
    mean = settings.failure_cost
    if named.keys() & set(modes) and any(cause.failures for cause in ending):
        mean = float(np.average([named.get(mode, mean) for mode in modes], weights=[each.failures for each in ending]))
    return replace(settings.economics, failure_cost=mean, severities={key: cost / mean for key, cost in costs.items()})
