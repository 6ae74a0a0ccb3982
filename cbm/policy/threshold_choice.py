"""Choosing a threshold from a replay without standing on the edge of its cliff."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtr, ndtri

from cbm.arrays import FloatArray
from cbm.economics import NEVER, Economics
from cbm.policy.replay import Cycles, Replay
from cbm.policy.schedule import RiskPaths

_THRESHOLDS = 100
_PROBIT_RANGE = (-7.0, 4.5)


@dataclass(frozen=True)
class ThresholdChoice:
    """A threshold and its cost rate in each bootstrap replicate; the first is the estimate."""

    threshold: float
    cost_rates: FloatArray

    @property
    def cost_rate(self) -> float:
        return float(self.cost_rates[0])


@dataclass(frozen=True)
class CostCurve:
    """Replayed cycles by threshold, (thresholds, replicates), smoothed over neighbouring thresholds."""

    thresholds: FloatArray
    smoothed: Cycles

    @classmethod
    def of(cls, replay: Replay, paths: RiskPaths) -> Self:
        """Smoothing gives the cost of a threshold that is blurred by as much as the next failure's warning may be."""
        warnings = _probit(paths.peaks[replay.lives.failed])
        warnings = warnings[~np.isnan(warnings)]
        lowest = _probit(paths.lowest)
        highest = _probit(np.nanmax(paths.peaks, initial=paths.lowest))
        probits, step = np.linspace(lowest, max(highest, lowest + 1e-3), _THRESHOLDS, retstep=True)
        bandwidth = max(_bandwidth(warnings), step / 2)
        edges = np.concatenate([[-np.inf], probits[1:] - step / 2, [np.inf]])
        blur = np.diff(ndtr((edges - probits[:, None]) / bandwidth), axis=1)
        replayed = [replay.cycles(paths.replace_at(threshold)) for threshold in ndtr(probits)]
        failure_share = blur @ np.array([cycles.failure_share for cycles in replayed])
        return cls(ndtr(probits), Cycles(failure_share, blur @ np.array([cycles.length for cycles in replayed])))

    def choose(self, economics: Economics) -> ThresholdChoice:
        """The cheapest threshold, its cost raised by what choosing the cheapest gains by luck in the replicates."""
        costs = self.smoothed.cost_rate(economics)
        best = costs.argmin(axis=0)
        centred = costs[:, 1:] - costs[:, 1:].mean(axis=1, keepdims=True)
        optimism = max(-float(centred[best[1:], np.arange(centred.shape[1])].mean()), 0.0)
        return ThresholdChoice(float(self.thresholds[best[0]]), costs[best[0]] + optimism)


def fixed_choice(replay: Replay, paths: RiskPaths, threshold: float, economics: Economics) -> ThresholdChoice:
    cycles = replay.cycles(paths.replace_at(threshold), ever_replaces=threshold < NEVER)
    return ThresholdChoice(threshold, cycles.cost_rate(economics))


def _probit(probability: FloatArray | float) -> FloatArray:
    return np.clip(ndtri(probability), *_PROBIT_RANGE)


def _bandwidth(warnings: FloatArray) -> float:
    """Silverman's rule on the lower half of the failures' peak warnings, which is the half that makes the cliff."""
    if len(warnings) < 2:
        return 1.0
    below = np.minimum(warnings - np.median(warnings), 0.0)
    return float(1.06 * np.sqrt(2 * np.mean(below**2)) * len(warnings) ** -0.2)
