"""What it costs to replace at an age, for any lifetime model, with costs by mode, repairs and discounting.

With one mode and neither of the others, this is the age policy of [jardine-tsang]; with repairs alone, it is their
policy of minimal repair.
"""

from dataclasses import replace

import numpy as np
from scipy.special import exprel

from cbm.domain.economics import Cycles, Economics
from cbm.lifetime.model import LifeModel
from cbm.support.arrays import FloatArray

LEAST_SAVING = 1e-4
"""A policy that saves less than this share over running to failure is running to failure."""
_POINTS = 4000
_FIRST_HAZARD = 1e-12
_LEADING_AT = np.array([_FIRST_HAZARD, 1e-3, 1.0, 30.0])
_MOST_EXACT = 200
_ROUNDING = 0.02
"""Past so many distinct cost ratios or stretches, each is rounded by up to half of this share to find its best age."""


def age_grid(life: LifeModel, start: float, end: float, points: int = _POINTS) -> FloatArray:
    """Rising ages from `start` to `end`, evenly spaced in the log hazard of each cause that leads at some time."""
    lifetimes = [cause.lifetime for cause in life.causes]
    if len(lifetimes) > 1:
        lifetimes = [
            lifetimes[place] for place in set(np.argmin([each.age_at(_LEADING_AT) for each in lifetimes], axis=0))
        ]
    ages = [np.array([start, end])]
    for lifetime in lifetimes:
        spent, total = lifetime.cumulative_hazard([start, end])
        if total > spent:
            lowest = np.log(_FIRST_HAZARD * min(total - spent, 1.0) + 1e-300)
            # Denser towards the end, where most of the service and of the failures lie.
            ahead = np.exp(
                np.log(total - spent) - (np.log(total - spent) - lowest) * np.linspace(1, 0, points)[:-1] ** 2
            )
            ages.append(lifetime.age_at(spent + ahead))
    return np.unique(np.clip(np.concatenate(ages), start, end))


def cycles_until(life: LifeModel, economics: Economics, ages: FloatArray, stretch: float = 1.0) -> Cycles:
    """What a cycle comes to from the first of these ages of a typical asset, if it is replaced at each later one."""
    time = stretch * np.diff(ages)
    expected = life.expected_failures(ages[:-1], np.diff(ages))
    ending = expected[~life.is_repair].sum(axis=0)
    # The mean over each step of survival times the discount factor, which is exact for a constant hazard.
    decay = ending + economics.discount_rate * time
    worth = np.exp(decay - np.cumsum(decay)) * exprel(-decay)
    return Cycles(*(np.cumsum(worth * each) for each in (ending, time, life.severities(economics) @ expected)))


def fleet_cycles(
    life: LifeModel, economics: Economics, replacement_age: float, start: float = 0.0, points: int = _POINTS
) -> Cycles:
    """The mean over the lives that reach the age `start`, if a typical asset is replaced at `replacement_age`."""
    parts, log_reaching = [Cycles(*np.zeros(3))], [-np.inf]
    for stretch in life.effects.usual_stretches:
        if (own := start / stretch) < (end := min(replacement_age, life.last_age(own))):
            cycles = cycles_until(life, economics, age_grid(life, own, end, points), stretch)
            parts.append(Cycles.combine(lambda figure: figure[-1], cycles))
            log_reaching.append(-float(life.ending.cumulative_hazard(own)) if life.ending else 0.0)
    if len(parts) == 1:
        # A life so far out that its end cannot be told from its age fails there.
        return Cycles(*np.array([1.0, 0.0, 1.0]) * (start < replacement_age and life.ending is not None))
    weight = np.exp(np.subtract(log_reaching, max(log_reaching)))
    return Cycles.combine(lambda *figures: np.average(figures, weights=weight), *parts)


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
            age[rows], cost_rate[rows] = _cheapest(ages[1:], costs, ratio * damage - ending - unit.discount_rate)
    return age * stretch, cost_rate / stretch


def ages_for_repairs(
    life: LifeModel, economics: Economics, stretch: FloatArray, cost_ratio: FloatArray | None = None
) -> FloatArray:
    """The age at which each asset's repairs alone call for a new one, whatever its readings say; else infinite."""
    repairs = replace(life, causes=tuple(cause for cause in life.causes if cause.is_repair))
    return best_ages(repairs, economics, stretch, cost_ratio)[0] if repairs.causes else np.full(len(stretch), np.inf)


def _cheapest(ages: FloatArray, costs: FloatArray, marginal: FloatArray) -> tuple[float, float]:
    """The best age is where one more instant of service comes to cost as much as the cycle's average."""
    best = int(costs.argmin())
    if costs[best] >= (1 - LEAST_SAVING) * costs[-1]:
        return np.inf, float(costs[-1])
    near = slice(max(best - 3, 0), best + 4)
    return float(np.interp(0.0, np.maximum.accumulate((marginal - costs)[near]), ages[near])), float(costs[best])


def _few(values: FloatArray) -> FloatArray:
    is_few = len(np.unique(values)) <= _MOST_EXACT
    return values if is_few else np.exp(_ROUNDING * np.round(np.log(values) / _ROUNDING))
