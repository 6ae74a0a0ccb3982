"""The contest's units of work: methods, fitted on all lives or on all but one fold."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np
import pandas as pd

from cbm.config.fleet import FleetSettings
from cbm.domain.economics import AnalyticPolicy, Economics
from cbm.domain.histories import Histories, Moments
from cbm.lifetime.ages import Ages
from cbm.lifetime.completion import Completion
from cbm.lifetime.fits import fit_weibull
from cbm.lifetime.model import LifeModel
from cbm.lifetime.schedule import Schedule
from cbm.lifetime.weibull import Weibull
from cbm.policy.analytic.age_replacement import ages_for_repairs
from cbm.policy.candidates import CANDIDATES, Candidate
from cbm.policy.contest.accuracy import Accuracy, measure_accuracy
from cbm.prognostics.protocol import FitContext, Predictor
from cbm.support.arrays import BoolArray, FloatArray, IntArray
from cbm.support.errors import CbmError, NotEnoughEvidenceError
from cbm.support.workers import Workers

ALL_LIVES = -1
_FAILURES_TO_TRUST_REPLAY = 16
_MOMENTS_PER_FORECAST = 150_000


def replay_weight(failures: float) -> float:
    """How much a replay counts against a model's own expectation: nothing with one failure, and more with each."""
    return float(np.clip((failures - 1) / (_FAILURES_TO_TRUST_REPLAY - 1), 0.0, 1.0))


@dataclass(frozen=True)
class ContestInput:
    """What all fits of a fleet share. `completions` and `life_models` are by the fold that was left out.

    `failures` is how many endings the replay has to go by.
    """

    histories: Histories
    fold: IntArray
    schedule: Schedule
    completions: dict[int, Completion]
    life_models: dict[int, LifeModel]
    lifetime: Weibull
    follows_condition: bool
    failures: float
    settings: FleetSettings
    economics: Economics
    seed: int
    sisters: dict[str, Histories] = field(default_factory=dict)

    @property
    def completion(self) -> Completion:
        return self.completions[ALL_LIVES]

    @property
    def life(self) -> LifeModel:
        return self.life_models[ALL_LIVES]

    def as_seen_without(self, held_out: int, histories: Histories) -> Histories:
        """The histories with what the attributes tell, by the effects that were learned without this fold."""
        return self.life_models[held_out].effects.as_condition(histories)

    def is_due_for_repairs(self, decisions: Moments, step: float) -> BoolArray:
        """Which decisions come at or past the age for repairs that was worked out without their fold."""
        ages = np.full(len(self.fold), np.inf)
        for number, life in self.life_models.items():
            if life.repairs and (own := self.fold == number).any():
                ages[own] = ages_for_repairs(life, self.economics, life.effects.stretch(self.histories)[own])
        return decisions.age >= ages[decisions.life] - step / 2


@dataclass(frozen=True)
class FitJob:
    methods: tuple[str, ...]
    held_out: int


@dataclass(frozen=True)
class FinalFit:
    predictor: Predictor
    analytic: AnalyticPolicy
    tables: dict[str, pd.DataFrame]


@dataclass(frozen=True)
class FoldResult:
    """`risks` are those at the held-out lives' decisions. `own_threshold` is the model's analytic one, if acted on."""

    predictor: Predictor
    risks: FloatArray
    own_threshold: float | None
    accuracy: Accuracy | None


@dataclass(frozen=True)
class NoFit:
    """A fit that was skipped for lack of evidence or, with `is_fault`, one that failed."""

    reason: str
    is_fault: bool

    @classmethod
    def of(cls, error: Exception) -> Self:
        if isinstance(error, NotEnoughEvidenceError):
            return cls(f"{str(error).removesuffix('.')}.", is_fault=False)
        return cls(str(error) if type(error) is CbmError else f"{type(error).__name__}: {error}", is_fault=True)


def run_fits(contest: ContestInput, job: FitJob, workers: Workers | None = None) -> list[FinalFit | FoldResult | NoFit]:
    # A method knows one cost of failure: the mean over the modes.
    settings = contest.settings.model_copy(update={"failure_cost": contest.economics.failure_cost})
    learned = contest.completions[job.held_out], contest.life_models[job.held_out]
    sisters = {name: contest.as_seen_without(job.held_out, each) for name, each in contest.sisters.items()}
    context = FitContext(settings, contest.seed, workers or Workers(), *learned, sisters)
    seen = contest.histories if job.held_out == ALL_LIVES else contest.histories.select(contest.fold != job.held_out)
    seen = contest.as_seen_without(job.held_out, seen)

    def run(candidate: Candidate) -> FinalFit | FoldResult | NoFit:
        try:
            predictor = context.fitted(candidate.predictor_type, seen)
            if job.held_out != ALL_LIVES:
                return _test_on_fold(contest, candidate, predictor, job.held_out)
            analytic = candidate.analytic_policy(predictor, contest.lifetime, contest.economics)
            return FinalFit(predictor, analytic, predictor.tables())
        except Exception as error:  # one candidate's fault must not stop the others
            return NoFit.of(error)

    return [run(CANDIDATES[method]) for method in job.methods]


def _test_on_fold(contest: ContestInput, candidate: Candidate, predictor: Predictor, held_out: int) -> FoldResult:
    lives, economics = np.flatnonzero(contest.fold == held_out), contest.economics
    unseen = contest.as_seen_without(held_out, contest.histories.select(lives))
    moments = contest.schedule.select(lives).moments()
    risks = risks_at(predictor, unseen, moments, economics)
    own_threshold = None
    if predictor.uses_readings and (contest.settings.threshold == "analytic" or candidate.keeps_own_threshold):
        lifetime = fit_weibull(Ages.completed(contest.completions[held_out])).weibull
        own_threshold = candidate.analytic_policy(predictor, lifetime, economics).threshold
    accuracy, endings = None, contest.completion
    # It is measured life by life, against the failures that end one.
    if endings.failed.any() and endings.count is None:
        accuracy = measure_accuracy(predictor, unseen, endings.of_lives(lives), moments, endings.typical_life)
    return FoldResult(predictor, risks, own_threshold, accuracy)


def risks_at(predictor: Predictor, unseen: Histories, moments: Moments, economics: Economics) -> FloatArray:
    """(2, moments): the risk that a threshold applies to, and the probability of failing before the next decision."""
    risks = np.empty((2, len(moments)))
    for start in range(0, len(moments), _MOMENTS_PER_FORECAST):
        part = slice(start, start + _MOMENTS_PER_FORECAST)
        forecast = predictor.forecast(unseen, moments.select(part))
        risks[:, part] = forecast.risk(economics.interval, economics.step)
        if economics.step != economics.interval:
            risks[1, part] = forecast.failure_probability(economics.step)
    if not np.all((risks >= 0) & (risks <= 1)):
        raise ArithmeticError("a forecast is not a probability")
    return risks
