"""Choosing a threshold from a replay, without trusting one that only just caught the failures on record."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtr, ndtri

from cbm.domain.economics import Cycles, Economics
from cbm.policy.replay.cost import Replay
from cbm.policy.replay.paths import RiskPaths
from cbm.support.arrays import FloatArray

_THRESHOLDS = 100
_NEGLIGIBLE = 1e-4
_PROBIT_RANGE = (-7.0, 4.5)
_CHANCE_FAILURES = 0.5
"""A threshold that cost this many failures more in replay is e times less likely to be the best."""


@dataclass(frozen=True)
class CostCurve:
    """Replayed cycles by threshold, (thresholds, 1), up to the highest risk that any life ran to.

    `step_risk` is the probability of failing before the next decision that goes with each threshold. `one_failure` is
    the share of all cycles that one failure on record stands for, and `reading_gap` the usual time between readings.
    """

    thresholds: FloatArray
    cycles: Cycles
    step_risk: FloatArray
    one_failure: float
    reading_gap: float

    @classmethod
    def of(cls, replay: Replay, paths: RiskPaths, risks: FloatArray | None = None, reading_gap: float = 0.0) -> Self:
        """`risks`, (2, decisions), is the risk per interval, and the probability of failing before the next one."""
        lowest = _probit(paths.lowest)
        highest = _probit(np.nanmax(paths.peaks, initial=paths.lowest))
        thresholds = ndtr(np.linspace(lowest, max(highest, lowest + 1e-3), _THRESHOLDS))
        step_risk = _matching(thresholds, *risks) if risks is not None else thresholds
        cycles = _replayed(replay.without_replicates(), paths, thresholds)
        return cls(thresholds, cycles, step_risk, replay.one_failure, reading_gap)

    def choose(self, economics: Economics) -> tuple[float, float]:
        """The threshold to act on and the cost rate to expect there: the means over all that may be the best."""
        belief = self._belief(economics)
        cycles = Cycles.combine(lambda figure: belief @ figure, self.cycles)
        return float(ndtr(belief @ ndtri(self.thresholds))), float(cycles.cost_rate(economics)[0])

    def expected_cycles(self, replay: Replay, paths: RiskPaths) -> Cycles:
        """The cycles behind the cost rate of `choose`, with every bootstrap replicate."""
        belief = self._belief(replay.economics)
        cycles = _replayed(replay, paths, self.thresholds[belief > 0])
        return Cycles.combine(lambda figure: belief[belief > 0] @ figure, cycles)

    def _belief(self, economics: Economics) -> FloatArray:
        """How likely each threshold is to be the best. This is the guard against one that was only lucky in replay.

        Before the replay, the belief is a wide one around the threshold that theory gives. The replay counts in
        failures, so many of them outweigh theory and few do not.
        """
        costs = self.cycles.cost_rate(economics)[:, 0]
        one_failure = self.cycles.cost_rate_of_failures(self.one_failure, economics)[costs.argmin(), 0]
        if not one_failure > 0:
            return np.eye(len(costs))[costs.argmin()]
        distance = ndtri(self.thresholds) - self._theoretical(costs.min(), economics)
        belief = np.exp((costs.min() - costs) / (_CHANCE_FAILURES * one_failure)) / (1 + distance**2)
        belief[belief < _NEGLIGIBLE * belief.max()] = 0.0
        return belief / belief.sum()

    def _theoretical(self, cost_rate: float, economics: Economics) -> float:
        """In probits, the threshold at which true forecasts would make waiting for the next decision break even.

        Deciding more often than the interval raises it. But readings from a life's last moments mislead most, so it
        rises only half way if each decision has a fresh one.
        """
        worth = (cost_rate + economics.discount_rate * economics.preventive_cost) / economics.failure_penalty
        per_interval, per_step = (_probit(min(worth * time, 0.5)) for time in (economics.interval, economics.step))
        matched = per_step + np.interp(per_step, ndtri(self.step_risk), ndtri(self.thresholds) - ndtri(self.step_risk))
        fresh = economics.step / max(self.reading_gap, economics.step) if economics.step < economics.interval else 0.0
        return float(matched - np.sqrt(fresh) / 2 * (matched - per_interval))


def _replayed(replay: Replay, paths: RiskPaths, thresholds: FloatArray) -> Cycles:
    replayed = [replay.cycles(replay.outcomes(paths.replace_at(threshold))) for threshold in thresholds]
    return Cycles.combine(lambda *figures: np.array(figures), *replayed)


def _matching(thresholds: FloatArray, risk: FloatArray, step_risk: FloatArray) -> FloatArray:
    """The step risks that as many decisions exceed as exceed each threshold."""
    if not len(risk):
        return thresholds
    rank = np.minimum(np.searchsorted(np.sort(risk), thresholds), len(risk) - 1)
    return np.clip(np.sort(step_risk)[rank], 1e-300, 1 - 1e-12)


def _probit(probability: FloatArray | float) -> FloatArray:
    return np.clip(ndtri(probability), *_PROBIT_RANGE)
