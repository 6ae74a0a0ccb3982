"""Where the log cuts windows, so that none holds readings of two lives."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cbm.config.sources import SourceSettings
from cbm.sources.dense.days import DAY_BITS, day_at
from cbm.sources.parsing.dates import to_clock
from cbm.sources.parsing.extracts import Extract
from cbm.sources.parsing.tidying import dated_events
from cbm.support.arrays import IntArray

_HOUR = 3_600_000_000


@dataclass(frozen=True)
class Cuts:
    """The events' `days`, as `asset << DAY_BITS | day`, and their `times`, in order.

    On `mixed_days` a component was changed, and the log does not say when.
    """

    days: IntArray
    times: IntArray
    mixed_days: IntArray


def find_cuts(logs: Sequence[Extract], assets: list[str], settings: SourceSettings) -> Cuts:
    """An event with an unknown name cuts too, since it may be a replacement. Midnight is taken for no time."""
    zone = settings.zone
    cuts, timed, untimed = [np.empty((0, 2), np.int64)], [np.empty(0, np.int64)], [np.empty(0, np.int64)]
    for log in (log for log in logs if log.dates and len(log.raw.rows)):
        asset, instants, renews = dated_events(log, assets, settings)
        asset, times, clock = asset << DAY_BITS, instants.view(np.int64), to_clock(instants, log.source.zone)
        has_time, days = clock != clock.astype("datetime64[D]"), asset | day_at(times, zone)
        # The log's day may lie on other clocks than the plant's.
        untimed += [(asset | day_at(times + hours * _HOUR, zone))[renews & ~has_time] for hours in (1, 22)]
        timed.append(days[renews & has_time])
        cuts.append(np.column_stack([days, times])[renews | has_time])
    days, times = np.unique(np.concatenate(cuts), axis=0).T.copy()
    return Cuts(days, times, np.setdiff1d(np.concatenate(untimed), np.concatenate(timed)))
