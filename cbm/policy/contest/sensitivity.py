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
    rows = []
    for factor in _FAILURE_COST_FACTORS:
        threshold, cost_rate = _answer(contest.entries[contest.champion], contest, factor)
        row = {"failure_cost": factor * failure_cost, "model": contest.champion, "threshold": threshold}
        rows.append(row | {"cost_rate": cost_rate, "age_cost_rate": _answer(contest.entries[AGE], contest, factor)[1]})
    return rows


def _answer(entry: Entry, contest: Contest, factor: float) -> tuple[float, float | None]:
    """Tonight's figures, changed by as much as one way of costing says that they would change.

    Tonight's weigh a replay against a model. With few failures either alone is far from that, so its figures for other
    costs cannot stand beside them.
    """
    if factor == 1:
        return entry.threshold, entry.cost_rate
    if entry.method not in (AGE, RUN_TO_FAILURE) and entry.curve is None:
        return entry.threshold, None
    assumed = replace(contest.economics, failure_cost=contest.economics.failure_cost * factor)
    (threshold_now, cost_now), (threshold, cost) = (
        _best(entry, contest, each) for each in (contest.economics, assumed)
    )
    if all(0 < each < NEVER for each in (threshold, threshold_now, entry.threshold)):
        threshold = float(ndtr(ndtri(threshold) + ndtri(entry.threshold) - ndtri(threshold_now)))
    return threshold, cost * entry.cost_rate / cost_now if entry.cost_rate and cost_now else cost


def _best(entry: Entry, contest: Contest, economics: Economics) -> tuple[float, float]:
    if entry.method not in (AGE, RUN_TO_FAILURE) and entry.curve is not None:
        return entry.curve.choose(economics)
    policy = (age_policy if entry.method == AGE else run_to_failure_policy)(contest.life.model, economics)
    return policy.threshold, policy.cost_rate or 0.0
