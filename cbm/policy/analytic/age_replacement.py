"""What it costs to replace at an age, for any lifetime model, with costs by mode, repairs and discounting.

With one mode and neither of the others, this is the age policy of [jardine-tsang]; with repairs alone, it is their
policy of minimal repair.
"""

from dataclasses import replace

import numpy as np
from scipy.special import exprel

from cbm.domain.economics import Cycles, Economics
from cbm.lifetime.distribution import Lifetime
from cbm.lifetime.model import LifeModel
from cbm.support.arrays import FloatArray

LEAST_SAVING = 1e-4
"""A policy that saves less than this share over running to failure is running to failure."""
_LEAST_SAVING_IN_DOUBT = 0.02
"""The same for a lifetime in doubt. For a smaller saving, it is better to let lives run on and show their length."""
_POINTS, _POINTS_IN_DOUBT, _POINTS_PER_DRAW = 4000, 600, 200
_NEVER_REACHED = 1e305
"""A cumulative hazard past any that a lifetime gives."""
_FIRST_HAZARD = 1e-12
_LEADING_AT = np.array([_FIRST_HAZARD, 1e-3, 1.0, 30.0])
_CERTAIN = 1e6
"""A cumulative hazard that stands for any greater one, and still leaves digits to the steps before it."""
_MOST_EXACT = 200
_ROUNDING = 0.02
"""Each distinct cost ratio or stretch needs its own search for the best age. Where there are more than `_MOST_EXACT`,
they are first rounded to steps of this share."""


def age_grid(life: LifeModel, start: float, end: float) -> FloatArray:
    """Rising ages from `start` to `end`, evenly spaced in the log hazard of each cause that leads at some time."""
    points = _POINTS_IN_DOUBT if life.is_in_doubt else _POINTS
    ages = (_ages_by_hazard(life.causes[place].lifetime, start, end, points) for place in _leading_causes(life))
    return np.unique(np.concatenate([[start, end], *ages]))


def _leading_causes(life: LifeModel) -> set[int]:
    if len(life.causes) == 1:
        return {0}
    return set(np.argmin([cause.lifetime.age_at(_LEADING_AT) for cause in life.causes], axis=0).tolist())


def _ages_by_hazard(lifetime: Lifetime, start: FloatArray | float, end: FloatArray | float, points: int) -> FloatArray:
    """They are denser towards the end, where most of the service and of the failures lie."""
    spent = lifetime.cumulative_hazard(start)
    left = np.maximum(lifetime.cumulative_hazard(end) - spent, 1e-300)
    lowest = np.log(_FIRST_HAZARD * np.minimum(left, 1.0) + 1e-300)
    ahead = np.exp(np.log(left) - (np.log(left) - lowest) * np.linspace(1, 0, points)[:-1] ** 2)
    return np.where(left > 1e-300, np.clip(lifetime.age_at(spent + ahead), start, end), start)


def cycles_until(life: LifeModel, economics: Economics, ages: FloatArray, stretch: float = 1.0) -> Cycles:
    """What a cycle comes to from the first of these ages of a typical asset, if it is replaced at each later one.

    All cycles follow the same lifetime, whichever that is. So for a lifetime in doubt, a whole cycle is weighted to
    give the mean of the possible cost rates. The mean cost over the mean length would flatter it.
    """
    if ages[0] > 0 or not life.is_in_doubt:
        return _cycles(life, economics, stretch * np.diff(ages), life.expected_failures(ages[:-1], np.diff(ages)))
    expected = np.array(np.broadcast_arrays(*(cause.possible_failures(ages) for cause in life.causes)))
    possible = _cycles(life, economics, stretch * np.diff(ages), np.minimum(expected, _CERTAIN))
    return Cycles.combine(lambda figure: np.average(figure, axis=0, weights=1 / possible.length), possible)


def _cycles(life: LifeModel, economics: Economics, time: FloatArray, expected: FloatArray) -> Cycles:
    """From the length of each step, and each cause's cumulative hazard in it, (causes, ..., steps)."""
    ending = expected[~life.is_repair].sum(axis=0)
    # The mean over each step of survival times the discount factor, which is exact for a constant hazard.
    decay = ending + economics.discount_rate * time
    worth = np.exp(decay - np.cumsum(decay, axis=-1)) * exprel(-decay)
    damage = np.tensordot(life.severities(economics), expected, 1)
    return Cycles(*(np.cumsum(worth * each, axis=-1) for each in (ending, time, damage)))


def fleet_cycles(life: LifeModel, economics: Economics, replacement_age: float, start: float = 0.0) -> Cycles:
    """The mean over the lives that reach the age `start`, if a typical asset is replaced at `replacement_age`."""
    parts, log_reaching = [np.zeros(3)], [-_NEVER_REACHED]
    for stretch in life.effects.usual_stretches:
        if (own := start / stretch) < (end := min(replacement_age, life.last_age(own))):
            parts.append(_in_the_end(cycles_until(life, economics, age_grid(life, own, end), stretch)))
            log_reaching.append(-float(life.ending.cumulative_hazard(own)) if life.ending else 0.0)
    return _mean_cycle(parts, np.array(log_reaching), start < replacement_age and life.ending is not None)


def drawn_cycles(draws: list[LifeModel], economics: Economics, replacement_age: float, start: float) -> Cycles:
    """`fleet_cycles` on a coarser grid, for many models at once that differ only in their shapes and scales."""
    # Each parameter becomes a column with a row per draw, and so does every figure that follows from it.
    columns = np.array([[(cause.shape, cause.scale) for cause in draw.causes] for draw in draws]).T[..., None]
    first, parts, log_reaching = draws[0], [], []
    causes = (
        replace(cause, shape=shape, scale=scale) for cause, shape, scale in zip(first.causes, *columns, strict=True)
    )
    life = replace(first, causes=tuple(causes))
    for stretch in life.effects.usual_stretches:
        own = np.full((len(draws), 1), start / stretch)
        end = np.maximum(np.minimum(replacement_age, [[draw.last_age(start / stretch)] for draw in draws]), own)
        leading = (life.causes[place].lifetime for place in _leading_causes(first))
        ages = np.sort(np.hstack([own, end, *(_ages_by_hazard(each, own, end, _POINTS_PER_DRAW) for each in leading)]))
        cycles = _cycles(life, economics, stretch * np.diff(ages), life.expected_failures(ages[:, :-1], np.diff(ages)))
        parts.append(_in_the_end(cycles))
        spent = life.ending.cumulative_hazard(own) if life.ending else 0.0
        log_reaching.append(np.where(own < end, -spent, -_NEVER_REACHED)[:, 0])
    return _mean_cycle(parts, np.array(log_reaching), start < replacement_age and life.ending is not None)


def _in_the_end(cycles: Cycles) -> FloatArray:
    return np.array([figure[..., -1] for figure in vars(cycles).values()])


def _mean_cycle(parts: list[FloatArray], log_reaching: FloatArray, can_fail: bool) -> Cycles:
    """Over the stretches, each weighted by its chance of reaching the start.

    Where none reaches it, the life is so far out that its end cannot be told from its age, and it fails there.
    """
    likeliest = log_reaching.max(axis=0)
    weight = np.exp(log_reaching - likeliest)
    mean = np.einsum("sf...,s...->f...", parts, weight / weight.sum(axis=0))
    at_once = (can_fail, 0.0, can_fail)
    return Cycles(*(np.where(likeliest > -_NEVER_REACHED, *each)[()] for each in zip(mean, at_once, strict=True)))


def running_cost(life: LifeModel, economics: Economics, age: FloatArray) -> tuple[FloatArray, FloatArray]:
    """At these ages of a typical asset: the damage per unit of time, and the hazard of the life's end."""
    hazards = [np.exp(np.minimum(cause.lifetime.log_hazard(age), 600.0)) for cause in life.causes]
    weights = np.column_stack([life.severities(economics), ~life.is_repair])
    damage, ending = np.tensordot(weights.T, hazards, 1)
    return damage, ending


def best_ages(
    life: LifeModel, economics: Economics, stretch: FloatArray, cost_ratio: FloatArray | None = None
) -> tuple[FloatArray, FloatArray]:
    """Each asset's best age, infinite where none pays, and its cost rate per unit of its preventive cost; all (n,).

    `cost_ratio` is its failure cost over its preventive cost. Without discounting, the stretch only scales both.
    """
    if cost_ratio is None:
        cost_ratio = np.full(len(stretch), economics.failure_cost / economics.preventive_cost)
    ages, age, cost_rate = age_grid(life, 0.0, life.last_age()), np.empty(len(stretch)), np.empty(len(stretch))
    damage, ending = running_cost(life, economics, ages[1:])
    paces, ratios = _few(stretch) if economics.discount_rate else np.ones(len(stretch)), _few(cost_ratio)
    for pace in np.unique(paces):
        unit = replace(economics, preventive_cost=1.0, discount_rate=economics.discount_rate * pace)
        cycles, alike = cycles_until(life, unit, ages), np.flatnonzero(paces == pace)
        for ratio in np.unique(ratios[alike]):
            rows = alike[ratios[alike] == ratio]
            costs = cycles.cost_rate(replace(unit, failure_cost=ratio))
            marginal = None if life.is_in_doubt else ratio * damage - ending - unit.discount_rate
            age[rows], cost_rate[rows] = _cheapest(ages[1:], costs, marginal)
    return np.maximum(age, life.earliest_replacement) * stretch, cost_rate / stretch


def ages_for_repairs(
    life: LifeModel, economics: Economics, stretch: FloatArray, cost_ratio: FloatArray | None = None
) -> FloatArray:
    """The age at which each asset's repairs alone call for a new one, whatever its readings say; else infinite."""
    repairs = replace(life, causes=tuple(cause for cause in life.causes if cause.is_repair), earliest_replacement=0.0)
    return best_ages(repairs, economics, stretch, cost_ratio)[0] if repairs.causes else np.full(len(stretch), np.inf)


def _cheapest(ages: FloatArray, costs: FloatArray, marginal: FloatArray | None) -> tuple[float, float]:
    """The best age is where one more instant of service comes to cost as much as the cycle's average.

    A lifetime in doubt has no one `marginal` cost, so there it is where the slope of the costs is 0.
    """
    best = int(costs.argmin())
    if costs[best] >= (1 - (_LEAST_SAVING_IN_DOUBT if marginal is None else LEAST_SAVING)) * costs[-1]:
        return np.inf, float(costs[-1])
    near = slice(max(best - 3, 0), best + 4)
    if marginal is None:
        slopes = np.maximum.accumulate(np.gradient(costs[near], ages[near]))
        return float(np.interp(0.0, slopes, ages[near])), float(costs[best])
    return float(np.interp(0.0, np.maximum.accumulate((marginal - costs)[near]), ages[near])), float(costs[best])


def _few(values: FloatArray) -> FloatArray:
    is_few = len(np.unique(values)) <= _MOST_EXACT
    return values if is_few else np.exp(_ROUNDING * np.round(np.log(values) / _ROUNDING))
