"""What the champion would cost if the assets were inspected less often."""

from dataclasses import replace

import numpy as np

from cbm.domain.histories import Histories
from cbm.lifetime.schedule import Schedule, in_intervals
from cbm.policy.candidates import CANDIDATES
from cbm.policy.contest.entry import Entry
from cbm.policy.contest.fitting import ContestInput, FoldResult, NoFit, risks_at
from cbm.policy.contest.threshold_choice import CostCurve
from cbm.policy.replay.cost import Replay
from cbm.policy.replay.paths import RiskPaths
from cbm.prognostics.features import thinned_rows
from cbm.prognostics.protocol import Predictor
from cbm.support.workers import Workers

_MULTIPLES = (2, 3, 4, 6, 8)
_FEWEST_FAILURES = 5
"""Advice to inspect less often must not rest on fewer."""


def interval_costs(
    contest: ContestInput, replay: Replay, champion: Entry, folds: dict[int, FoldResult | NoFit], workers: Workers
) -> dict[float, float]:
    """The champion's cost rate by inspection interval, without the inspections; nothing on too few failures."""
    if champion.cost_rate is None or not champion.is_replayed or contest.failures < _FEWEST_FAILURES:
        return {}
    multiples = [1, *_longer_intervals(contest)]
    costs = [champion.cost_rate] * len(multiples)
    if CANDIDATES[champion.method].uses_readings:
        predictors = {number: fold.predictor for number, fold in folds.items() if isinstance(fold, FoldResult)}
        # The longer intervals get a threshold by replay, so they are compared with one that has it too.
        first = int(contest.settings.threshold == "replay")
        costs[first:] = workers.map(
            _cost_or_nan, (contest, replay, predictors), multiples[first:], "Trying longer intervals"
        )
    if np.isnan(costs).any():
        return {}
    # Fewer readings cannot be worth more, so where they seem to be, that is noise.
    costs = np.maximum.accumulate(costs).tolist()
    return {multiple * contest.settings.interval: cost for multiple, cost in zip(multiples, costs, strict=True)}


def _longer_intervals(contest: ContestInput) -> list[int]:
    """Multiples of the interval, as long as a typical life is still inspected twice."""
    longest = contest.completion.typical_life / 2 / contest.settings.interval
    return [multiple for multiple in _MULTIPLES if multiple <= max(longest, _MULTIPLES[0])]


def _cost_or_nan(shared: tuple[ContestInput, Replay, dict[int, Predictor]], multiple: int) -> float:
    try:
        return _cost_at_interval(shared, multiple)
    except Exception:  # A forecast that breaks down on rare readings must not cost the night.
        return np.nan


def _cost_at_interval(shared: tuple[ContestInput, Replay, dict[int, Predictor]], multiple: int) -> float:
    """Each fold's model decides on so many times fewer readings, with a threshold that is chosen anew.

    The models are not retrained on the rarer readings, so this errs on the high side.
    """
    contest, replay, predictors = shared
    own = contest.economics
    # A plant that acts between inspections goes on doing so; one that acts on each does that less often.
    interval = multiple * own.interval
    economics = replace(
        own, interval=interval, decide_every=own.step if own.step < own.interval else max(own.step, interval)
    )
    histories = _inspected_less(contest.histories, own.interval, multiple)
    schedule = Schedule.of(histories, interval, economics.step)
    risks = np.zeros((2, len(schedule.life)))
    for number, predictor in predictors.items():
        lives = np.flatnonzero(contest.fold == number)
        decisions = schedule.select(lives).moments()
        risks[:, contest.fold[schedule.life] == number] = risks_at(
            predictor, contest.as_seen_without(number, histories.select(lives)), decisions, economics
        )
    risks[:, contest.is_due_for_repairs(schedule.moments(), economics.step)] = 1.0
    curve = CostCurve.of(replay, RiskPaths.spliced(schedule, risks[0], contest.completion), risks, histories.usual_gap)
    return float(min(curve.choose(economics)[1], replay.run_to_failure.cost_rate(own)[0]))


def _inspected_less(histories: Histories, interval: float, multiple: int) -> Histories:
    """Readings that come more often than the interval become as many times rarer too."""
    span = multiple * min(histories.usual_gap or interval, interval)
    kept = np.zeros(len(histories.age), dtype=bool)
    kept[thinned_rows(histories, span)] = True
    # A life's last reading is the last of its span only because the life ended, which must not show.
    kept &= np.ceil(in_intervals(histories.age, span)) <= in_intervals(histories.end_age[histories.life_of_row], span)
    return histories.keep_rows(kept)
