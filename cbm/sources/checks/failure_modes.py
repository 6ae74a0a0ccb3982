"""Failure modes as people type them: one name for each, and a cost for those that the configuration names."""

from collections import Counter
from dataclasses import replace

import numpy as np

from cbm.config.fleet import FleetSettings
from cbm.domain.histories import UNKNOWN_MODE, Histories
from cbm.sources.parsing.details import spelled_alike
from cbm.sources.problems import Problems
from cbm.support.names import name_key, suggestion

_MOST_MODES = 20
_OTHER = "other"


def with_tidy_modes(histories: Histories, settings: FleetSettings, problems: Problems) -> Histories:
    """Past the commonest modes, those without a cost of their own become one."""
    if histories.failure_mode is None:
        return histories
    modes = spelled_alike([*histories.failure_mode, *histories.repairs.mode])
    costed, counts = set(map(name_key, settings.failure_costs)), Counter(sorted(modes[modes != ""]))
    if rare := {mode for mode, _ in counts.most_common()[_MOST_MODES:] if name_key(mode) not in costed}:
        message = (
            f"There are {len(counts):,} failure modes. The {_MOST_MODES} commonest and those in failure_costs are "
            f"kept, and the rest count as '{_OTHER}'. If the column is free text, give each mode one name."
        )
        problems.note("warning", "many_modes", message)
        modes = spelled_alike([_OTHER if mode in rare else mode for mode in modes])
    own, of_repairs = np.split(modes, [len(histories)])
    return replace(histories, failure_mode=own, repairs=replace(histories.repairs, mode=of_repairs))


def check_failure_costs(histories: Histories, settings: FleetSettings, problems: Problems) -> None:
    modes = histories.mode_names
    for name in settings.failure_costs:
        if name_key(name) not in map(name_key, [*modes, UNKNOWN_MODE]):
            hint = suggestion(name, modes) if modes else 'Name the column, as in columns = { failure_mode = "..." }.'
            message = f"failure_costs names '{name}', but no failure on record has that mode. {hint}"
            problems.note("warning", "unknown_mode", message)
    if len(histories.repairs) and settings.repair_cost is None:
        message = "The log has repairs and repair_cost is not set, so each costs as much as a failure. Set it."
        problems.note("warning", "repair_cost_assumed", message)
