"""From a method's trials to its entry in the contest: a threshold, and the cost to expect there."""

from dataclasses import dataclass, replace
from functools import reduce
from operator import add
from typing import Literal

import numpy as np

from cbm.arrays import FloatArray
from cbm.economics import NEVER
from cbm.policy.candidates import AGE, RUN_TO_FAILURE
from cbm.policy.contest.accuracy import Accuracy
from cbm.policy.contest.cycle import CycleDistribution
from cbm.policy.contest.replay import Replay
from cbm.policy.contest.schedule import RiskPaths
from cbm.policy.contest.threshold_choice import CostCurve, ThresholdChoice, fixed_choice
from cbm.policy.contest.trials import Arena, FinalFit, FoldResult, Setback

FAILURES_TO_TRUST_REPLAY = 5
_LEAST_SAVING = 0.01


@dataclass(frozen=True)
class Entry:
    """A method in the contest. Without `fit` it was skipped or failed; without `cost_rates` it was not replayed."""

    method: str
    fit: FinalFit | None = None
    is_fault: bool = False
    threshold: float = NEVER
    cost_rates: FloatArray | None = None
    cost_basis: Literal["replay", "lifetime_model"] = "replay"
    unseen_failure_cost_rate: float = 0.0
    observed_share: float = 0.0
    curve: CostCurve | None = None
    accuracy: Accuracy | None = None
    cycle: CycleDistribution | None = None
    notes: tuple[str, ...] = ()

    @property
    def cost_rate(self) -> float | None:
        return None if self.cost_rates is None else float(self.cost_rates[0])

    def noted(self, note: str) -> "Entry":
        return replace(self, notes=(*self.notes, note))


@dataclass(frozen=True)
class Trials:
    """One method's final fit, and its folds by number."""

    method: str
    final: FinalFit | Setback
    folds: dict[int, FoldResult | Setback]


def clearly_cheaper(
    costs: FloatArray, rival_costs: FloatArray, least_saving: float = _LEAST_SAVING, standard_errors: float = 1.645
) -> bool:
    """Whether the saving over the rival, in replicates that both share, is more than noise and worth having."""
    saving = np.log(rival_costs / costs)
    return bool(saving[0] > max(least_saving, standard_errors * saving[1:].std()))


def evaluate(shared: tuple[Arena, Replay], trials: Trials) -> Entry:
    arena, replay = shared
    if isinstance(trials.final, Setback):
        return Entry(trials.method, is_fault=trials.final.is_fault, notes=(trials.final.reason,))
    setting, analytic = arena.settings.threshold, trials.final.analytic
    is_fixed = not isinstance(setting, str) and trials.method != RUN_TO_FAILURE and _takes_threshold(arena, trials)
    threshold = float(setting) if is_fixed else analytic.threshold
    entry = Entry(trials.method, trials.final, threshold=threshold, notes=(analytic.note,) if analytic.note else ())
    setbacks = [fold for fold in trials.folds.values() if isinstance(fold, Setback)]
    if setbacks or not trials.folds:
        reason = (
            f"without one fold of the assets: {setbacks[0].reason}" if setbacks else "that needs two failed assets."
        )
        return replace(entry, is_fault=any(setback.is_fault for setback in setbacks)).noted(f"Not replayed; {reason}")

    folds = {number: fold for number, fold in trials.folds.items() if isinstance(fold, FoldResult)}
    probability, own_threshold = np.zeros(len(arena.schedule.life)), np.full(len(arena.fold), threshold)
    for number, fold in folds.items():
        probability[arena.fold[arena.schedule.life] == number] = fold.probability
        if fold.analytic_threshold is not None and not is_fixed and threshold < NEVER:
            own_threshold[arena.fold == number] = fold.analytic_threshold
    paths = RiskPaths(arena.schedule, probability)
    entry = replace(entry, accuracy=reduce(add, (fold.accuracy for fold in folds.values())))
    entry = _replayed(entry, arena, replay, paths.replace_at(own_threshold), None)
    if trials.method == RUN_TO_FAILURE:
        return entry
    if trials.method == AGE:
        if arena.lifetime.shape <= 1:
            return entry
        # One Weibull for all folds only puts labels on the ages, so that a threshold is one age for every life.
        forecast = trials.final.predictor.forecast(arena.histories, arena.schedule.moments())
        paths = RiskPaths(arena.schedule, forecast.failure_probability(arena.settings.interval))
    curve = CostCurve.of(replay, paths)
    entry = replace(entry, curve=curve)
    smoothed = curve.at(threshold, arena.settings.economics)
    if smoothed is not None and smoothed[0] > (entry.cost_rate or 0.0):
        # A fixed threshold can sit on the edge of the cliff too, by luck, and must not be credited with that.
        entry = replace(entry, cost_rates=smoothed)
    return _tuned(entry, arena, replay, paths) if setting == "replay" else entry


def _takes_threshold(arena: Arena, trials: Trials) -> bool:
    """A configured threshold is for the methods that read the condition; `age` stays the yardstick unless chosen."""
    return trials.method != AGE or arena.settings.model == AGE


def _tuned(entry: Entry, arena: Arena, replay: Replay, paths: RiskPaths) -> Entry:
    assert entry.curve is not None and entry.cost_rates is not None
    economics = arena.settings.economics
    if arena.histories.failed.sum() < FAILURES_TO_TRUST_REPLAY:
        return entry.noted("Too few failures to choose a threshold by replay, so the method's own stands.")
    choice = entry.curve.choose(economics)
    if entry.method == AGE:
        if not clearly_cheaper(choice.cost_rates, entry.cost_rates):
            return entry
        entry = replace(entry, notes=("The lives do not follow the Weibull closely, so replay chose the age.",))
    elif (never := fixed_choice(replay, paths, NEVER, economics)).cost_rate <= choice.cost_rate:
        entry, choice = entry.noted("Run to failure: no threshold pays in replay."), never
    return _replayed(
        replace(entry, threshold=choice.threshold), arena, replay, paths.replace_at(choice.threshold), choice
    )


def _replayed(
    entry: Entry, arena: Arena, replay: Replay, replace_at: FloatArray, choice: ThresholdChoice | None
) -> Entry:
    economics = arena.settings.economics
    cycles = replay.cycles(replace_at, ever_replaces=entry.threshold < NEVER)
    outcomes = replay.outcomes(replace_at)
    failures, finished = outcomes.ended_in_failure.sum(), max(len(outcomes.ended_at), 1)
    observed_share = float(1 - outcomes.unfinished[0])
    # Resampling cannot show a failure that never happened, so the interval allows for one or two more.
    unseen_share = min(observed_share * 2 / (1 + failures) ** 0.5 / finished, 1 - cycles.failure_share[0])
    cycle = CycleDistribution.from_replay(outcomes, replay.horizon, arena.lifetime, economics, entry.threshold)
    return replace(
        entry,
        cost_rates=choice.cost_rates if choice else cycles.cost_rate(economics),
        unseen_failure_cost_rate=float(max(economics.failure_penalty * unseen_share / cycles.length[0], 0.0)),
        observed_share=observed_share,
        cycle=cycle.with_failure_share(choice.failure_share) if choice else cycle,
    )
