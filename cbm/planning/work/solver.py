"""The cheapest plan that can be found within a time limit, and how far from the best it can be."""

import time
from dataclasses import dataclass

import numpy as np

from cbm.planning.work.annealing import Annealing
from cbm.planning.work.prices import find_prices
from cbm.planning.work.problem import LEFT_OUT, ROUNDING, Problem
from cbm.planning.work.program import Program
from cbm.support.arrays import FloatArray, IntArray

_MOST_CELLS_FOR_PROOF = 20_000
_PROOF_SHARE, _PRICES_SHARE = 0.1, 0.4
"""Of the time."""
_STAGES = 40
_STEPS_PER_JOB, _STEPS_RANGE = 2, (800, 4000)
"""In a stage, for each second allowed: counted, not timed, so that the same input gives the same plan."""
_NEAR_ENOUGH = 0.003


@dataclass(frozen=True)
class Solution:
    """No plan costs less than `bound`."""

    plan: IntArray
    cost: float
    bound: float


def solve(problem: Problem, seconds: float, start: IntArray | None = None) -> Solution:
    """HiGHS goes first, and ends the search if it proves its plan the best. The result is no dearer than `start`.

    With many jobs on shared machines and a tight crew, it finds no good plan in minutes. Prices then give a first plan
    and a bound, and annealing improves it.
    """
    began, tight = time.monotonic(), problem.tightened()
    plans, bound = [np.full(len(problem), LEFT_OUT), *([] if start is None else [start])], tight.cost.min(axis=1).sum()
    if 0 < np.isfinite(tight.cost[:, :-1]).sum() <= _MOST_CELLS_FOR_PROOF:
        found, proven = Program(tight).solve(_PROOF_SHARE * seconds)
        plans, bound = plans if found is None else [found, *plans], max(bound, proven)
    if min(map(problem.total, plans)) > bound * (1 + 1e-9):
        found, proven = _search(tight, bound, began, seconds)
        plans, bound = [found, *plans], max(bound, proven)
    best = min(plans, key=problem.total)
    return Solution(best, problem.total(best), float(min(bound, problem.total(best))))


def _search(problem: Problem, bound: float, began: float, seconds: float) -> tuple[IntArray, float]:
    usable = np.isfinite(problem.cost[:, :-1])
    steps = max(int(seconds * np.clip(_STEPS_PER_JOB * len(problem), *_STEPS_RANGE)), 5 * len(problem))
    rough = Annealing(problem, np.full(len(problem), LEFT_OUT), usable)
    rough.run(steps, 0.0)
    low, high = _cost_scales(problem, problem.total(rough.best))
    if not high:
        return rough.best, problem.total(rough.best)
    stages = int(np.clip(np.log(40 * high / low), 4, 8))
    prices = find_prices(problem, np.geomspace(0.15 * high, 0.004 * low, stages), began + _PRICES_SHARE * seconds)
    bound, start = max(bound, prices.bound), min(rough.best, _rounded(problem, prices.share), key=problem.total)
    # The prices mislead where a few jobs fill a day, so such a plant also tries the days that they speak against.
    is_fluid = np.median(problem.crew_hours[usable.any(axis=0)]) > 10 * problem.hours.mean()
    annealing = Annealing(problem, start, usable & (prices.share > 1e-4) if is_fluid else usable)
    for temperature in np.geomspace((0.06 if is_fluid else 0.3) * high, 0.003 * low, _STAGES):
        if time.monotonic() > began + seconds or problem.total(annealing.best) <= bound * (1 + _NEAR_ENOUGH):
            break
        annealing.run(steps, temperature, prices.of_hour if is_fluid else None)
    last = Annealing(problem, annealing.best, usable)
    last.run(steps, 0.0)
    return last.best, bound


def _cost_scales(problem: Problem, rough_cost: float) -> tuple[float, float]:
    """What is at stake for a job: by the choice among its better days, and by what the others cost it. Lower first."""
    alone = np.minimum(problem.cost[:, :-1] + problem.setup_by_day, problem.cost[:, -1:])
    shared = problem.setup * problem.shares_machine
    by_day = float(np.median(np.quantile(alone, 0.25, axis=1) - alone.min(axis=1) + shared / 2))
    by_others = max(rough_cost - np.maximum(alone.min(axis=1) - shared, 0.0).sum(), 0.0) / len(problem)
    low, high = sorted([by_day or by_others, by_others or by_day])
    return low, high


def _rounded(problem: Problem, share: FloatArray) -> IntArray:
    """Each job on its likeliest day that still has hours and parts."""
    plan, hours_left, parts_left = np.full(len(problem), LEFT_OUT), problem.crew_hours.copy(), problem.parts.copy()
    jobs, days = np.nonzero(share > 0.01)
    for job, day in np.column_stack([jobs, days])[np.argsort(-share[jobs, days], kind="stable")].tolist():
        fits = plan[job] == LEFT_OUT and hours_left[day] + ROUNDING / 2 >= problem.hours[job]
        if fits and parts_left[problem.fleet[job], day:].min() >= 1:
            plan[job] = day
            hours_left[day] -= problem.hours[job]
            parts_left[problem.fleet[job], day:] -= 1
    return plan
