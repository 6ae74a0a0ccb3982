"""How good a method's forecasts are on lives that it never saw."""

from dataclasses import dataclass, fields

import numpy as np

from cbm.arrays import FloatArray
from cbm.histories import Histories, Moments, positions_within
from cbm.prognostics.protocol import Predictor

LEVELS = np.arange(1, 10) / 10
_MOST_MOMENTS = 1500
_LAST_INSPECTIONS = 10
_HORIZON_SHARES = np.array([0.0, 0.05, 0.1, 0.2, 0.3, 0.45, 0.6, 0.8, 1.0])
_LEAST_LIKELIHOOD = 1e-4


@dataclass(frozen=True)
class Accuracy:
    """Sums, so that folds add up. The first five are over the `moments` sampled from failed lives."""

    moments: float
    life_percentage_error: float
    squared_error: float
    below_quantile: FloatArray
    lives: float
    last_moments: float
    last_life_percentage_error: float
    loss: float
    loss_weight: float

    def __add__(self, other: "Accuracy") -> "Accuracy":
        return Accuracy(*(getattr(self, field.name) + getattr(other, field.name) for field in fields(self)))

    @property
    def log_loss(self) -> float:
        return self.loss / max(self.loss_weight, 1.0)


def measure_accuracy(predictor: Predictor, unseen: Histories, decisions: Moments, typical_life: float) -> Accuracy:
    """Errors at the inspections of failed lives (at decisions, where there are none), and log loss at all decisions."""
    moments = Moments(unseen.life_of_row, unseen.age) if len(unseen.age) else decisions
    moments = moments.select(unseen.failed[moments.life] & (moments.age < unseen.end_age[moments.life]))
    counts = np.bincount(moments.life, minlength=len(unseen))
    last = _thin(moments.select(counts[moments.life] - positions_within(counts) <= _LAST_INSPECTIONS))
    overall = _thin(moments)
    remaining = unseen.end_age[overall.life] - overall.age
    quantiles = _quantiles(predictor, unseen, overall, LEVELS)
    median = quantiles[:, len(LEVELS) // 2]
    last_median = _quantiles(predictor, unseen, last, np.array([0.5]))[:, 0]
    loss = loss_weight = 0.0
    for failed in (True, False):
        stratum = decisions.select(unseen.failed[decisions.life] == failed)
        if len(stratum):
            loss += len(stratum) * _log_loss(predictor, unseen, _thin(stratum), typical_life)
            loss_weight += len(stratum)
    return Accuracy(
        moments=len(overall),
        life_percentage_error=_life_percentage_error(unseen, overall, median),
        squared_error=float(np.sum((median - remaining) ** 2)),
        below_quantile=(remaining[:, None] < quantiles).sum(axis=0).astype(float),
        lives=np.count_nonzero(counts),
        last_moments=len(last),
        last_life_percentage_error=_life_percentage_error(unseen, last, last_median),
        loss=loss,
        loss_weight=loss_weight,
    )


def _thin(moments: Moments) -> Moments:
    if len(moments) <= _MOST_MOMENTS:
        return moments
    return moments.select(np.sort(np.random.default_rng(0).choice(len(moments), _MOST_MOMENTS, replace=False)))


def _quantiles(predictor: Predictor, unseen: Histories, moments: Moments, levels: FloatArray) -> FloatArray:
    return predictor.forecast(unseen, moments).quantiles(levels) if len(moments) else np.empty((0, len(levels)))


def _life_percentage_error(unseen: Histories, moments: Moments, median: FloatArray) -> float:
    predicted = moments.age / np.maximum(moments.age + median, np.finfo(float).tiny)
    return float(100 * np.abs(predicted - moments.age / unseen.end_age[moments.life]).sum())


def _log_loss(predictor: Predictor, unseen: Histories, moments: Moments, typical_life: float) -> float:
    """A failure scores the probability of its band of remaining life, and a censored life that of getting so far."""
    edges = _HORIZON_SHARES * typical_life
    remaining = np.maximum(unseen.end_age[moments.life] - moments.age, 0.0)
    band = np.maximum(np.searchsorted(edges * (1 + 1e-9), remaining) - 1, 0)
    seen_to_fail = unseen.failed[moments.life] & (band < len(edges) - 1)
    start = np.where(seen_to_fail, edges[band], np.minimum(remaining, edges[-1]))
    horizons = np.column_stack([start, edges[np.minimum(band + 1, len(edges) - 1)]])
    survival = np.exp(predictor.forecast(unseen, moments).log_survival(horizons))
    likelihood = survival[:, 0] - seen_to_fail * survival[:, 1]
    return float(-np.log(np.maximum(likelihood, _LEAST_LIKELIHOOD)).mean())
