"""`max_bad_share` in lives and failures: a few bad rows among many good ones may be those that matter."""

import numpy as np
import pandas as pd

from cbm.sources.lives.table import Lives
from cbm.sources.problems import Problems, is_too_many

_MOST = 0.5
"""A spoiled life still tells something, so the share of lives that refuses a fleet is never lower than this."""


def refuse_if_spoiled(lives: Lives, share: float, problems: Problems) -> None:
    if not any(problems.lost.values()):
        return
    events = pd.concat([lives.events[:0], *problems.lost["events"]])
    events = events[~events["event"].isin(["service", "repair", "meter_change"])]
    lost, kept = (int((rows["event"] == "failure").sum()) for rows in (events, lives.events))
    if is_too_many(lost, lost + kept, share):
        problems.refuse(f"{lost:,} of {lost + kept:,} failures stand in bad rows", share)

    def by_asset(*tables: pd.DataFrame) -> np.ndarray:
        counts = (np.bincount(rows["asset_id"] + 1, minlength=len(problems.assets) + 1) for rows in tables)
        return sum(counts, np.zeros(len(problems.assets) + 1, dtype=np.int64))

    # A lost event may have ended one life and, by calendar, begun the next.
    lost_events, usable = by_asset(events), by_asset(lives.table)
    total = usable + lost_events if lives.calendar else np.maximum(usable, lost_events)
    spoiled = np.minimum(total, (2 if lives.calendar else 1) * lost_events)
    spoiled = np.where(by_asset(*problems.lost["inspections"]) > by_asset(lives.inspections), total, spoiled)
    if is_too_many(spoiled.sum(), total.sum(), max(share, _MOST)):
        problems.refuse(f"bad rows spoil {spoiled.sum():,} of {total.sum():,} lives", share)
