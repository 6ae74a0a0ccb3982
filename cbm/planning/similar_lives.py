"""When running assets fall due under a condition-based policy, learned from past lives with a like forecast.

Tonight's forecast cannot say so by itself: later readings will sharpen it, and the policy acts on those. The model
was trained on these lives, so it misses fewer of their failures than it will of new ones.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from cbm.domain.histories import Histories
from cbm.lifetime.schedule import Schedule, in_intervals
from cbm.policy.fleet_model import FleetModel
from cbm.support.arrays import BoolArray, FloatArray, IntArray

_MOST_MOMENTS = 50_000
_FEWEST_FINISHED_LIVES = 10
_MOMENTS_PER_GROUP = 50
_MOST_GROUPS = 100
_FEWEST_FOLLOWED = 3


@dataclass(frozen=True)
class SimilarLives:
    """Past decisions to continue, grouped by median remaining life, and what came of them.

    For each group and number of intervals later, `due` is the probability of passing the threshold at that decision,
    and `failing` of then failing before the next; NaN where too few were followed that far. `risk_factor` is
    observed over predicted failures after such decisions. `endings` counts the lives that fell due or failed.
    """

    edges: FloatArray
    due: FloatArray
    failing: FloatArray
    risk_factor: float
    endings: int

    @classmethod
    def learn(cls, model: FleetModel, histories: Histories, interval: float, periods: int, seed: int) -> Self | None:
        """None if too few lives have finished: running lives alone are survivors, and would flatter the outlook."""
        lives, life_weight = _sample(histories, interval, seed)
        # A life removed between two of these decisions gets the next one too, or none would be seen to fall due.
        seen_until = replace(lives, end_age=lives.end_age + lives.suspended * interval * (1 - 1e-6))
        moments = Schedule.of(seen_until, interval).moments()
        if np.count_nonzero(~lives.running) < _FEWEST_FINISHED_LIVES or not len(moments):
            return None
        forecast = model.forecast(lives, moments)
        risk = forecast.failure_probability(interval)
        due = forecast.risk(interval, model.span) > model.threshold
        if due.all():
            return None
        median = forecast.quantiles(np.array([0.5]))[~due, 0]
        groups = int(np.clip(len(median) // _MOMENTS_PER_GROUP, 1, _MOST_GROUPS))
        edges = np.unique(np.quantile(median, np.arange(1, groups) / groups))

        is_last = np.append(np.diff(moments.life) > 0, True)
        missed, weight = is_last & ~due & lives.failed[moments.life], life_weight[moments.life]
        # The model's own probabilities are smoother than the few missed failures, which only set their level.
        risk_factor = float((weight[missed].sum() + 1) / ((weight * risk)[~due].sum() + 1))
        risk = np.minimum(risk * risk_factor, 1)
        shares = _follow(np.searchsorted(edges, median), len(edges) + 1, due, is_last, risk, weight, periods)
        return cls(edges, *shares, risk_factor, endings=len(np.unique(moments.life[due | missed])))

    def hazards(self, median_remaining_life: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The rows of `due` and `failing` for assets with these forecasts."""
        group = np.searchsorted(self.edges, median_remaining_life)
        return self.due[group], self.failing[group]


def _sample(histories: Histories, interval: float, seed: int) -> tuple[Histories, FloatArray]:
    """Random whole lives up to a bounded number of decisions, and how many lives each stands for.

    Finished lives get half of the bound, since they may be rare and tell the most.
    """
    decisions = np.floor(in_intervals(histories.end_age - histories.entry_age, interval)) + 1
    rng, weight = np.random.default_rng(seed), np.zeros(len(histories))
    for kind in (histories.running, ~histories.running):
        shuffled = rng.permutation(np.flatnonzero(kind))
        chosen = shuffled[np.cumsum(decisions[shuffled]) <= _MOST_MOMENTS / 2]
        weight[chosen] = len(shuffled) / max(len(chosen), 1)
    return histories.select(weight > 0), weight[weight > 0]


def _follow(
    group: IntArray, groups: int, due: BoolArray, is_last: BoolArray, risk: FloatArray, weight: FloatArray, periods: int
) -> tuple[FloatArray, FloatArray]:
    """Step each decision to continue along its life, until the policy acts or the record ends."""
    due_share, failing = np.full((2, groups, periods), np.nan)
    moment = np.flatnonzero(~due)
    for period in range(1, periods):
        goes_on = ~due[moment] & ~is_last[moment]
        moment, group = moment[goes_on] + 1, group[goes_on]
        followed, acted, summed_risk = (
            np.bincount(group, weight[moment] * value, groups)
            for value in (1, due[moment], risk[moment] * ~due[moment])
        )
        known = np.bincount(group, minlength=groups) >= _FEWEST_FOLLOWED
        due_share[known, period] = acted[known] / followed[known]
        failing[known, period] = (summed_risk / np.maximum(followed - acted, 1))[known]
    return due_share, failing
