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
_NEGLIGIBLE = 1e-5
_PROBIT_RANGE = (-7.0, 4.5)


@dataclass(frozen=True)
class CostCurve:
    """Replayed cycles by threshold, (thresholds, 1), up to the highest risk that any life ran to.

    `step_risk` is the probability of failing before the next decision that goes with each threshold. `one_failure` is
    the share of all cycles that one failure on record stands for, and `reading_gap` the usual time between readings.
    Each row of `blur` says how much each threshold's plain replay counts in one threshold's cycles.
    """

    thresholds: FloatArray
    cycles: Cycles
    step_risk: FloatArray
    one_failure: float
    reading_gap: float
    blur: FloatArray

    @classmethod
    def of(cls, replay: Replay, paths: RiskPaths, risks: FloatArray | None = None, reading_gap: float = 0.0) -> Self:
        """`risks`, (2, decisions), is the risk per interval, and the probability of failing before the next decision.

        The correction for selection: the next failure may give less warning than those on record, so the cycles are
        averaged over neighbouring thresholds. Their length is too, or a threshold would get its neighbours' few
        failures together with its own long service.
        """
        lowest = _probit(paths.lowest)
        highest = _probit(np.nanmax(paths.peaks, initial=paths.lowest))
        probits, step = np.linspace(lowest, max(highest, lowest + 1e-3), _THRESHOLDS, retstep=True)
        thresholds = ndtr(probits)
        edges = np.concatenate([[-np.inf], probits[1:] - step / 2, [np.inf]])
        blur = np.diff(ndtr((edges - probits[:, None]) / max(_bandwidth(replay, paths), step / 2)), axis=1)
        return cls(
            thresholds,
            _blurred(replay.without_replicates(), paths, thresholds, blur),
            _matching(thresholds, *risks) if risks is not None else thresholds,
            replay.one_failure,
            reading_gap,
            blur,
        )

    def best(self, economics: Economics) -> int:
        """The place of the cheapest threshold, after a penalty on straying from the one that theory gives.

        The penalty is about the cost of one failure, so many failures outweigh it and few do not.
        """
        costs = self.cycles.cost_rate(economics)[:, 0]
        if economics.failure_penalty <= 0:
            return int(costs.argmin())
        distance = ndtri(self.thresholds) - self._theoretical(costs.min(), economics)
        one_failure = self.cycles.cost_rate_of_failures(self.one_failure, economics)[costs.argmin(), 0]
        return int((costs + one_failure * np.log1p(distance**2)).argmin())

    def at(self, place: int) -> Cycles:
        return Cycles.combine(lambda figure: figure[place], self.cycles)

    def replicated_at(self, place: int, replay: Replay, paths: RiskPaths) -> Cycles:
        """As `at`, with every replicate."""
        near = self.blur[place] > _NEGLIGIBLE
        cycles = _blurred(replay, paths, self.thresholds[near], self.blur[place, near] / self.blur[place, near].sum())
        return Cycles.combine(lambda own, others: np.append(own, others[1:]), self.at(place), cycles)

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


def _blurred(replay: Replay, paths: RiskPaths, thresholds: FloatArray, blur: FloatArray) -> Cycles:
    replayed = [replay.cycles(replay.outcomes(paths.replace_at(threshold))) for threshold in thresholds]
    return Cycles.combine(lambda *figures: blur @ np.array(figures), *replayed)


def _matching(thresholds: FloatArray, risk: FloatArray, step_risk: FloatArray) -> FloatArray:
    """The step risks that as many decisions exceed as exceed each threshold."""
    if not len(risk):
        return thresholds
    rank = np.minimum(np.searchsorted(np.sort(risk), thresholds), len(risk) - 1)
    return np.clip(np.sort(step_risk)[rank], 1e-300, 1 - 1e-12)


def _probit(probability: FloatArray | float) -> FloatArray:
    return np.clip(ndtri(probability), *_PROBIT_RANGE)


def _bandwidth(replay: Replay, paths: RiskPaths) -> float:
    """Silverman's rule on the lower half of the highest risks that failed lives reached: those are the first missed."""
    warned = replay.lives.failed & ~np.isnan(paths.peaks)
    if replay.failures < 2 or not warned.any():
        return 1.0
    warnings, weight = _probit(paths.peaks[warned]), replay.lives.share[warned]
    below = np.minimum(warnings - np.quantile(warnings, 0.5, weights=weight, method="inverted_cdf"), 0.0)
    return float(1.06 * np.sqrt(2 * np.average(below**2, weights=weight)) * replay.failures**-0.2)
