"""The `survival` method: networks that each leave out some assets, calibrated on the assets that they left out."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from cbm.domain.histories import Histories, Moments
from cbm.prognostics.features import Features
from cbm.prognostics.labelled_rows import FOLDS, LabelledRows
from cbm.prognostics.lognormal import ShiftedLogNormal, forecast_from_inspections, whole_life
from cbm.prognostics.protocol import FitContext, Predictor
from cbm.prognostics.survival.calibration import Widening
from cbm.prognostics.survival.learning import Examples, train_members
from cbm.prognostics.survival.network import Weights, contrasts, predict_members
from cbm.support.arrays import BoolArray, FloatArray, IntArray

_MEMBERS_PER_FOLD = 2
_ENSEMBLE_VARIANCE_WEIGHT = 5.0
_ROUGHNESS_GAIN = 3.0
_MOST_CALIBRATION_ROWS = 20_000
_RELEASED_OFFSET = 0.1
"""The share of a typical life that a model stored in format 1, which has no `offset`, was trained with."""


@dataclass(frozen=True)
class Scaling:
    centre: FloatArray
    spread: FloatArray

    @classmethod
    def of(cls, values: FloatArray, least_spread: float = 1e-6) -> Self:
        return cls(np.atleast_1d(values.mean(axis=0)), np.atleast_1d(np.maximum(values.std(axis=0), least_spread)))

    def apply(self, values: FloatArray) -> FloatArray:
        return (values - self.centre) / self.spread


@dataclass(frozen=True)
class SurvivalEnsemble(Predictor):
    """`unread` is the mean and sigma of a whole life, for one not yet inspected.

    The networks are told no age past `oldest_input`, in typical lives, since nothing taught them what it means.
    """

    extrapolates: ClassVar[bool] = False

    features: Features
    reading_scaling: Scaling
    context_scaling: Scaling
    target_scaling: Scaling
    weights: Weights
    widening: Widening
    unread: tuple[float, float]
    oldest_age: float
    oldest_input: float | None = None
    offset: float | None = None

    @classmethod
    def fit(cls, histories: Histories, context: FitContext) -> Self:
        endings = context.endings(histories)
        labelled = LabelledRows.of(histories, endings, context.seed)
        features, rows, life = labelled.features, labelled.rows, labelled.life
        observed, failed = labelled.observed, labelled.failed
        readings, extras = features.at(histories, rows)
        scalings = _reading_scaling(readings), Scaling.of(extras, 0.25), Scaling.of(observed[failed], 0.25)
        readings, extras, target = (s.apply(v) for s, v in zip(scalings, (readings, extras, observed), strict=True))
        readings, zero = contrasts(readings), float(scalings[2].apply(np.zeros(1))[0])
        examples = Examples(readings, extras, target, failed, zero, len(np.unique(life[failed])), len(np.unique(life)))
        left_out = labelled.fold == np.repeat(np.arange(FOLDS), _MEMBERS_PER_FOLD)[:, None]
        weights = train_members(examples, ~left_out, context.seed)

        checked = np.arange(0, len(rows), 1 + len(rows) // _MOST_CALIBRATION_ROWS)
        members = predict_members(weights, readings[checked], extras[checked])
        mean, sigma = _pool(*members, left_out[:, checked])
        # It is fitted to the members of one fold, while a forecast averages them all, so it errs a little wide.
        widening = Widening.fit(mean - zero, sigma, target[checked] - zero, failed[checked], -zero, examples.failures)
        unread, oldest = whole_life(endings, labelled.offset), float(histories.end_age.max())
        return cls(
            features, *scalings, weights, widening, unread, oldest, oldest / features.typical_life, labelled.offset
        )

    def forecast(self, histories: Histories, moments: Moments) -> ShiftedLogNormal:
        offset = self.offset or _RELEASED_OFFSET * self.features.typical_life
        return forecast_from_inspections(histories, moments, self, self._predict, self.unread, offset, self.oldest_age)

    def _predict(self, histories: Histories, rows: IntArray) -> tuple[FloatArray, FloatArray]:
        readings, extras = self.features.at(histories, rows)
        extras[:, 0] = np.minimum(extras[:, 0], self.oldest_input or np.inf)
        means, sigmas = predict_members(
            self.weights, contrasts(self.reading_scaling.apply(readings)), self.context_scaling.apply(extras)
        )
        target = self.target_scaling
        average, spread = _pool(means + target.centre / target.spread, sigmas)
        # The widening covers the members' usual disagreement. More than that marks an asset unlike any they saw.
        with_disagreement = np.sqrt(spread**2 + _ENSEMBLE_VARIANCE_WEIGHT * means.var(axis=0))
        widened = np.maximum(self.widening.factor(average) * spread, with_disagreement)
        return target.spread * average, target.spread * widened


def _pool(means: FloatArray, sigmas: FloatArray, members: BoolArray | bool = True) -> tuple[FloatArray, FloatArray]:
    return means.mean(axis=0, where=members), np.sqrt(np.mean(sigmas**2, axis=0, where=members))


def _reading_scaling(readings: FloatArray) -> Scaling:
    """One scale for all views of a measurement, so that their differences mean something."""
    level, views = Scaling.of(readings[:, 0]), readings.shape[1]
    centre, spread = np.tile(level.centre, (views, 1)), np.tile(level.spread, (views, 1))
    centre[-1], spread[-1] = readings[:, -1].mean(axis=0), level.spread / _ROUGHNESS_GAIN
    return Scaling(centre, spread)
