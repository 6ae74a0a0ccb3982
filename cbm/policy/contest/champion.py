"""Which policy to act on: among those that no other clearly beats on cost, the best predictor."""

from collections.abc import Mapping

import numpy as np

from cbm.domain.economics import NEVER
from cbm.policy.candidates import AGE, CANDIDATES, RUN_TO_FAILURE
from cbm.policy.contest.entry import Entry
from cbm.policy.contest.fitting import FAILURES_TO_TRUST_REPLAY

_MORE_THAN_NOISE = 2.0
"""In standard errors of `rank_beyond_age`."""
_AS_GOOD_A_PREDICTOR = 1.03
"""The method in service stays among the tied while its log loss is at most so many times the lowest."""


def clearly_cheaper(entry: Entry, rival: Entry) -> bool:
    """Whether the saving is more than half of its standard error, and half of the cost of one failure.

    Choosing is a decision, not a test: a small margin is enough to keep chance from overruling the better predictor.
    """
    assert entry.cost_rates is not None and rival.cost_rates is not None
    saving = np.log(rival.cost_rates / entry.cost_rates)
    return bool(2 * saving[0] > max(saving[1:].std(), entry.one_failure_cost_rate / entry.cost_rates[0]))


def choose_champion(entries: Mapping[str, Entry], incumbent: str | None) -> tuple[str, str]:
    """The champion, and why in a sentence."""
    baseline = _baseline(entries)
    contenders = [entry for entry in entries.values() if entry is baseline or _acts_on_readings(entry)]
    if incumbent == RUN_TO_FAILURE and baseline.method == AGE:
        contenders.append(entries[RUN_TO_FAILURE])
    tied = {entry.method: entry for entry in contenders if not any(clearly_cheaper(each, entry) for each in contenders)}
    winner = min(tied.values(), key=_log_loss)
    holder = tied.get(incumbent or "", winner)
    if holder is not winner and _log_loss(holder) <= _AS_GOOD_A_PREDICTOR * _log_loss(winner):
        return holder.method, f"It stays in service: {winner.method} is neither clearly cheaper nor more accurate."
    if len(contenders) == 1:
        return winner.method, "No method that uses readings both sees failures coming and pays."
    if len(tied) == 1:
        return winner.method, "It is clearly the cheapest."
    return winner.method, f"It is the best predictor among the methods that tie on cost: {', '.join(tied)}."


def champion_without_replay(entries: Mapping[str, Entry], failures: int, has_alarm: bool) -> tuple[str, str]:
    too_few = f"{failures} of the {FAILURES_TO_TRUST_REPLAY} failures that it takes to compare methods"
    for name, entry in entries.items():
        if has_alarm and CANDIDATES[name].works_from_alarm and entry.fit is not None:
            return name, f"With {too_few}, the alarm limit decides."
    return _baseline(entries).method, f"With {too_few}, the lifetime model decides."


def _baseline(entries: Mapping[str, Entry]) -> Entry:
    return entries[AGE if entries[AGE].threshold < NEVER else RUN_TO_FAILURE]


def _acts_on_readings(entry: Entry) -> bool:
    usable = entry.fit is not None and entry.cost_rates is not None
    sees_failures = CANDIDATES[entry.method].uses_readings and entry.rank_beyond_age > _MORE_THAN_NOISE
    return usable and sees_failures and entry.threshold < NEVER


def _log_loss(entry: Entry) -> float:
    return entry.accuracy.log_loss if entry.accuracy else np.inf
