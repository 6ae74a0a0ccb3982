"""The champion's threshold and cost if a failure cost half or twice as much."""

from dataclasses import replace
from typing import Any

from scipy.special import ndtr, ndtri

from cbm.domain.economics import NEVER, Economics
from cbm.policy.analytic.time_based import age_policy, run_to_failure_policy
from cbm.policy.candidates import AGE, RUN_TO_FAILURE
from cbm.policy.contest.entry import Entry
from cbm.policy.contest.running import Contest

_FAILURE_COST_FACTORS = (0.5, 1.0, 2.0)


def sensitivity_rows(contest: Contest, failure_cost: float) -> list[dict[str, Any]]:
    champion = _answers(contest.entries[contest.champion], contest)
    by_age = champion if contest.champion == AGE else _answers(contest.entries[AGE], contest)
    return [
        {"failure_cost": factor * failure_cost, "model": contest.champion, "threshold": threshold}
        | {"cost_rate": cost_rate, "age_cost_rate": by_age[factor][1]}
        for factor, (threshold, cost_rate) in champion.items()
    ]


def _answers(entry: Entry, contest: Contest) -> dict[float, tuple[float, float | None]]:
    """By factor: tonight's figures, changed by as much as one way of costing says that they would change.

    Tonight's weigh a replay against a model. With few failures either alone is far from that, so its figures for other
    costs cannot stand beside them.
    """
    if entry.method not in (AGE, RUN_TO_FAILURE) and entry.curve is None:
        return {factor: (entry.threshold, entry.cost_rate if factor == 1 else None) for factor in _FAILURE_COST_FACTORS}
    threshold_now, cost_now = _best(entry, contest, contest.economics)

    def answer(factor: float) -> tuple[float, float | None]:
        assumed = replace(contest.economics, failure_cost=contest.economics.failure_cost * factor)
        threshold, cost = _best(entry, contest, assumed)
        if all(0 < each < NEVER for each in (threshold, threshold_now, entry.threshold)):
            threshold = float(ndtr(ndtri(threshold) + ndtri(entry.threshold) - ndtri(threshold_now)))
        return threshold, cost * entry.cost_rate / cost_now if entry.cost_rate and cost_now else cost

    return {each: (entry.threshold, entry.cost_rate) if each == 1 else answer(each) for each in _FAILURE_COST_FACTORS}


def _best(entry: Entry, contest: Contest, economics: Economics) -> tuple[float, float]:
    if entry.method not in (AGE, RUN_TO_FAILURE) and entry.curve is not None:
        return entry.curve.choose(economics)
    policy = (age_policy if entry.method == AGE else run_to_failure_policy)(contest.life.model, economics)
    return policy.threshold, policy.cost_rate or 0.0
