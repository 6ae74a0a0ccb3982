"""The contest's units of work: one method, fitted on all lives or on all but one fold."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cbm.arrays import FloatArray, IntArray
from cbm.economics import AnalyticPolicy
from cbm.errors import NotEnoughEvidenceError
from cbm.histories import Histories
from cbm.lifetime.weibull import Weibull, fit_weibull
from cbm.policy.candidates import CANDIDATES
from cbm.policy.contest.accuracy import Accuracy, measure_accuracy
from cbm.policy.contest.schedule import Schedule
from cbm.prognostics.protocol import FitContext, Predictor
from cbm.settings import FleetSettings
from cbm.workers import Workers

ALL_LIVES = -1
_MOMENTS_PER_FORECAST = 150_000


@dataclass(frozen=True)
class Arena:
    """What all trials of a fleet share."""

    histories: Histories
    fold: IntArray
    schedule: Schedule
    lifetime: Weibull
    settings: FleetSettings
    seed: int


@dataclass(frozen=True)
class Trial:
    method: str
    held_out: int


@dataclass(frozen=True)
class FinalFit:
    predictor: Predictor
    analytic: AnalyticPolicy
    tables: dict[str, pd.DataFrame]


@dataclass(frozen=True)
class FoldResult:
    """Failure probabilities at the held-out lives' decisions, and the threshold that the fold's own model gives."""

    probability: FloatArray
    analytic_threshold: float | None
    accuracy: Accuracy


@dataclass(frozen=True)
class Setback:
    """Why a trial gave nothing; `is_fault` unless the evidence was simply too thin."""

    reason: str
    is_fault: bool


def run_trial(arena: Arena, trial: Trial, workers: Workers | None = None) -> FinalFit | FoldResult | Setback:
    context = FitContext(arena.settings, arena.seed, workers or Workers())
    try:
        return _fit_all(arena, trial, context) if trial.held_out == ALL_LIVES else _fit_fold(arena, trial, context)
    except NotEnoughEvidenceError as error:
        return Setback(f"{str(error).removesuffix('.')}.", is_fault=False)
    except Exception as error:  # one candidate's fault must not stop the others
        return Setback(f"{type(error).__name__}: {error}", is_fault=True)


def _fit_all(arena: Arena, trial: Trial, context: FitContext) -> FinalFit:
    candidate = CANDIDATES[trial.method]
    predictor = candidate.predictor_type.fit(arena.histories, context)
    analytic = candidate.analytic_policy(predictor, arena.lifetime, arena.settings.economics)
    return FinalFit(predictor, analytic, predictor.tables())


def _fit_fold(arena: Arena, trial: Trial, context: FitContext) -> FoldResult:
    candidate, economics = CANDIDATES[trial.method], arena.settings.economics
    lives = np.flatnonzero(arena.fold == trial.held_out)
    seen, unseen = arena.histories.select(arena.fold != trial.held_out), arena.histories.select(lives)
    predictor = candidate.predictor_type.fit(seen, context)
    moments = arena.schedule.select(lives).moments()
    probability = np.empty(len(moments))
    for start in range(0, len(moments), _MOMENTS_PER_FORECAST):
        part = slice(start, start + _MOMENTS_PER_FORECAST)
        probability[part] = predictor.forecast(unseen, moments.select(part)).failure_probability(economics.interval)
    if not np.all((probability >= 0) & (probability <= 1)):
        raise ArithmeticError("a forecast is not a probability")
    threshold = None
    if arena.settings.threshold == "analytic" or not predictor.uses_readings:
        lifetime = fit_weibull(seen.entry_age, seen.end_age, seen.failed).weibull
        threshold = candidate.analytic_policy(predictor, lifetime, economics).threshold
    typical_life = float(np.median(arena.histories.end_age[arena.histories.failed]))
    return FoldResult(probability, threshold, measure_accuracy(predictor, unseen, moments, typical_life))
