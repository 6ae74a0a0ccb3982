"""A guard for lives unlike any that has failed. No replay can test the champion on those, since none ended."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from cbm.domain.economics import NEVER
from cbm.policy.candidates import CANDIDATES, DEGRADATION
from cbm.policy.contest.entry import Entry
from cbm.policy.contest.fitting import ALL_LIVES, ContestInput
from cbm.prognostics.degradation.predictor import Degradation


def second_opinion(entries: Mapping[str, Entry], champion: str) -> Degradation | None:
    """`degradation` goes by the level of wear, which carries over to other lives better than a learned life left."""
    other = entries.get(DEGRADATION)
    if champion == DEGRADATION or champion not in CANDIDATES or not CANDIDATES[champion].uses_readings:
        return None
    if other is None or other.fit is None or not other.is_replayed or other.threshold >= NEVER:
        return None
    assert isinstance(other.fit.predictor, Degradation)
    return other.fit.predictor


def with_its_cost(champion: Entry, other: Entry, opinion: Degradation, contest: ContestInput) -> Entry:
    """The share of the lives that the second opinion decides costs what that method does, if that is more."""
    lives = contest.as_seen_without(ALL_LIVES, contest.histories)
    share = float(opinion.is_unprecedented(lives, lives.now()).mean())
    if not share or champion.cost_rates is None or other.cost_rates is None:
        return champion
    dearer = max(other.cost_rates[0] / champion.cost_rates[0], 1.0)
    note = f"{np.ceil(100 * share):.0f}% of the lives are unlike any that has failed, and get a more cautious forecast."
    return replace(champion, cost_rates=champion.cost_rates * dearer**share).noted(note)
