"""Survival over the next five intervals from seven values of a degradation indicator."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from cbm.domain.histories import AGE_TOLERANCE, Histories, Moments
from cbm.lifetime.weibull import Weibull
from cbm.prognostics.inputs import choose_inputs
from cbm.prognostics.iple.indicator import DegradationIndicator
from cbm.prognostics.iple.network import HazardNetwork
from cbm.prognostics.iple.targets import survival_targets
from cbm.prognostics.piecewise import PiecewiseExponential
from cbm.prognostics.protocol import FitContext, Forecast, Predictor
from cbm.support.arrays import FloatArray, IntArray
from cbm.support.errors import NotEnoughEvidenceError

_VALUES, _INTERVALS = 7, 5
_MOST_VALUES_PER_INTERVAL = 4
_MOST_MEASUREMENTS = 8
_MOST_ROWS_OF_A_KIND = 1500


@dataclass(frozen=True)
class ProductLimitNetwork(Predictor):
    """`spacing` is the time between the values that go in: the usual gap between readings, unless those are dense."""

    extrapolates: ClassVar[bool] = False

    indicator: DegradationIndicator
    spacing: float
    horizons: FloatArray
    network: HazardNetwork
    lifetime: Weibull

    @classmethod
    def fit(cls, histories: Histories, context: FitContext) -> Self:
        if not context.endings(histories).failed.any():
            raise NotEnoughEvidenceError("the product-limit estimate needs a failure, with or without inspections")
        interval, rng = context.settings.interval, np.random.default_rng(context.seed)
        names = choose_inputs(histories, _MOST_MEASUREMENTS, context.workers)
        indicator = DegradationIndicator.fit(histories.with_columns(names, histories.condition_names), rng)
        spacing = max(interval / _MOST_VALUES_PER_INTERVAL, histories.usual_gap)
        horizons = interval * np.arange(1.0, _INTERVALS + 1)

        rows, weights = _training_rows(histories, horizons[-1], rng)
        targets = survival_targets(histories, context.endings(histories), rows, horizons)
        if targets.min() == 1:
            raise NotEnoughEvidenceError(f"no failure came within {_INTERVALS} intervals of an inspection")
        network = HazardNetwork.train(_recent_values(indicator, spacing, histories, rows), targets, weights, rng)
        lifetime = context.lifetime(histories)
        return cls(indicator, spacing, horizons, network, lifetime)

    def forecast(self, histories: Histories, moments: Moments) -> Forecast:
        latest = histories.latest_row(moments)
        read = latest >= 0
        hazards = np.zeros((len(moments), len(self.horizons)))
        hazards[read] = self.network.hazards(_recent_values(self.indicator, self.spacing, histories, latest[read]))
        elapsed = np.full(len(moments), self.horizons[-1])
        elapsed[read] = np.maximum(moments.age[read] - histories.age[latest[read]], 0)
        return PiecewiseExponential(self.horizons, hazards, elapsed, moments.age, self.lifetime)


def _recent_values(indicator: DegradationIndicator, spacing: float, histories: Histories, rows: IntArray) -> FloatArray:
    """(rows, 7), newest first, interpolated between inspections. Before a life's first one, that value stands."""
    values, age, life = indicator.values(histories), histories.age, histories.life_of_row[rows]
    recent = [values[rows]]
    for lag in range(1, _VALUES):
        wanted = age[rows] - lag * spacing
        before = np.clip(histories.latest_row(Moments(life, wanted)), histories.offsets[life], rows)
        after = np.minimum(before + 1, rows)
        share = np.divide(wanted - age[before], age[after] - age[before], out=np.zeros(len(rows)), where=after > before)
        recent.append(values[before] + np.clip(share, 0, 1) * (values[after] - values[before]))
    return np.column_stack(recent)


def _training_rows(histories: Histories, reach: float, rng: np.random.Generator) -> tuple[IntArray, FloatArray]:
    """A capped sample, and how many inspections each row stands for. Those shortly before a failure are drawn apart."""
    life = histories.life_of_row
    near_failure = histories.failed[life] & (histories.end_age[life] <= (histories.age + reach) * (1 + AGE_TOLERANCE))
    kinds = [np.flatnonzero(kind) for kind in (near_failure, ~near_failure) if kind.any()]
    samples = [rng.permutation(kind)[:_MOST_ROWS_OF_A_KIND] for kind in kinds]
    weights = [np.full(len(sample), len(kind) / len(sample)) for kind, sample in zip(kinds, samples, strict=True)]
    return np.concatenate(samples), np.concatenate(weights)
