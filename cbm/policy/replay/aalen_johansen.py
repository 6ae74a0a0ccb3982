"""How a policy's cycles end, when many lives were cut short before it acted: competing risks under censoring."""

from dataclasses import dataclass

import numpy as np

from cbm.domain.economics import Cycles, Economics
from cbm.support.arrays import BoolArray, FloatArray, IntArray
from cbm.support.compiling import compiled

# At one age, a failure comes before the inspection, and a life must have entered and not yet left to be replaced.
_REPAIR, _FAILURE, _ENTRY, _REPLACEMENT, _CENSORING = range(5)
_SMALLEST_RISK_SET = 5.0


@dataclass(frozen=True)
class RepairCosts:
    """Version `life[i]` is repaired at `age[i]`, for `severity[i]` times the failure cost."""

    life: IntArray
    age: FloatArray
    severity: FloatArray


@dataclass(frozen=True)
class WeightedLives:
    """Versions of lives. In replicate `r`, version `i` counts `share[i]` times the product of `weights[groups[i], r]`.

    Its two groups are its asset's and that of the donor whose ending it shares. Replicate 0 is the data itself.
    Its failure costs `severity[i]` times the failure cost.
    """

    entry: FloatArray
    end: FloatArray
    failed: BoolArray
    share: FloatArray
    groups: IntArray
    weights: FloatArray
    severity: FloatArray
    repairs: RepairCosts


@dataclass(frozen=True)
class CycleOutcomes:
    """Per replicate: how cycles have ended by the horizon, and what they have come to `so_far`.

    `ended_at`, `ended_share` and `ended_in_failure` list the steps of replicate 0.
    """

    replaced: FloatArray
    failed: FloatArray
    so_far: Cycles
    ended_at: FloatArray
    ended_share: FloatArray
    ended_in_failure: BoolArray

    @property
    def unfinished(self) -> FloatArray:
        return np.maximum(1 - self.replaced - self.failed, 0.0)


def cycle_outcomes(lives: WeightedLives, replace_at: FloatArray, horizon: float, economics: Economics) -> CycleOutcomes:
    """The Aalen-Johansen estimate for a policy that replaces each life at `replace_at`, (lives,), infinite for never.

    Ages are in intervals. See [aalen-johansen]. We depart from it at the start: until five lives are at risk together,
    those yet to enter make up that number. A repair counts for the share of the cycles that its life then stands for.
    """
    replaced, repairs, count = np.isfinite(replace_at), lives.repairs, len(replace_at)
    exit_age = np.where(replaced, replace_at, lives.end)
    exit_kind = np.where(replaced, _REPLACEMENT, np.where(lives.failed, _FAILURE, _CENSORING))
    made = repairs.age <= exit_age[repairs.life]
    age = np.concatenate([lives.entry, exit_age, repairs.age[made]])
    kind = np.concatenate([np.full(count, _ENTRY), exit_kind, np.full(made.sum(), _REPAIR)])
    order = np.lexsort((kind, age))
    order = order[age[order] <= horizon]
    age, kind = age[order], kind[order]
    life = np.concatenate([np.arange(count), np.arange(count), repairs.life[made]])[order]
    severity = np.concatenate([np.zeros(count), lives.severity, repairs.severity[made]])[order]
    service = economics.discounted_time(np.append(age, horizon) * economics.interval)
    worth = 1 - economics.discount_rate * service
    ended, so_far, share = _sweep(kind, life, service, worth, severity, lives.share, lives.groups, lives.weights)
    step = share > 0
    return CycleOutcomes(ended[1], ended[0], Cycles(*so_far), age[step], share[step], kind[step] == _FAILURE)


@compiled(error_model="numpy")
def _sweep(
    kind: IntArray,
    life: IntArray,
    service: FloatArray,
    worth: FloatArray,
    severity: FloatArray,
    shares: FloatArray,
    groups: IntArray,
    weights: FloatArray,
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """`service` is the discounted age of each event and then of the horizon, and `worth` the discount factor there."""
    replicates = weights.shape[1]
    at_risk, surviving, lost = np.zeros(replicates), np.ones(replicates), np.empty(replicates)
    ended, so_far, share = np.zeros((2, replicates)), np.zeros((3, replicates)), np.zeros(len(kind))
    failures, length, damage = so_far[0], so_far[1], so_far[2]
    is_starting, waiting, weight = True, shares.sum(), np.empty(replicates)
    for event in range(len(kind)):
        counted, own, donor = shares[life[event]], weights[groups[life[event], 0]], weights[groups[life[event], 1]]
        for replicate in range(replicates):
            weight[replicate] = counted * own[replicate] * donor[replicate]
        if kind[event] == _ENTRY:
            waiting -= counted
            for replicate in range(replicates):
                at_risk[replicate] += weight[replicate]
            is_starting &= at_risk[0] < _SMALLEST_RISK_SET
            continue
        if kind[event] == _CENSORING:
            for replicate in range(replicates):
                at_risk[replicate] -= weight[replicate]
            continue
        # With late entry, the one life watched from new must not speak for all that enter later.
        padding = min(waiting, _SMALLEST_RISK_SET - at_risk[0]) if is_starting else 0.0
        for replicate in range(replicates):
            lost[replicate] = (
                surviving[replicate] * weight[replicate] / max(at_risk[replicate] + padding, weight[replicate])
            )
        if kind[event] != _REPLACEMENT:
            ends = worth[event] if kind[event] == _FAILURE else 0.0
            for replicate in range(replicates):
                failures[replicate] += lost[replicate] * ends
                damage[replicate] += lost[replicate] * worth[event] * severity[event]
        if kind[event] != _REPAIR:
            cause, share[event] = ended[int(kind[event] == _REPLACEMENT)], lost[0]
            for replicate in range(replicates):
                surviving[replicate] -= lost[replicate]
                cause[replicate] += lost[replicate]
                length[replicate] += lost[replicate] * service[event]
                at_risk[replicate] -= weight[replicate]
    length += surviving * service[-1]
    return ended, so_far, share
