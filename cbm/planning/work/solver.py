"""The cheapest plan that a fixed amount of work finds, and how far from the best it can be.

Prices give a first plan and a bound, and annealing improves the plan. The work is counted and never timed, so the same
problem gets the same plan on a busy machine. `effort` is about the seconds that a large problem takes on an idle one.
"""

from dataclasses import dataclass

import numpy as np

from cbm.planning.work.annealing import Annealing
from cbm.planning.work.prices import find_prices
from cbm.planning.work.problem import LEFT_OUT, ROUNDING, Problem
from cbm.support.arrays import FloatArray, IntArray

_STAGES = 40
_PRICED_CELLS, _EVALUATIONS_RANGE = 10_000_000, (5, 120)
"""The prices may weigh so many pairs of a job and a day for each unit of effort."""
_SMALL = 200
_NEAR_ENOUGH = 0.003
"""The search for more than `_SMALL` jobs ends once its plan is within this share of the bound."""


@dataclass(frozen=True)
class Solution:
    """No plan costs less than `bound`."""

    plan: IntArray
    cost: float
    bound: float


def solve(problem: Problem, effort: float, start: IntArray | None = None) -> Solution:
    """The search sets out from as much of `start` as fits. If all of it does, the result is no dearer."""
    tight = problem.tightened()
    bound = float(np.minimum(tight.least_cost.min(axis=1), tight.cost[:, -1]).sum())
    best = _rounded(tight, np.isfinite(tight.cost[:, :-1]) * _on_days(start, problem))
    own = np.column_stack([tight.cost[:, :-1] + tight.setup_by_day, tight.cost[:, -1]]).argmin(axis=1)
    if problem.allows(own := np.where(own < problem.days, own, LEFT_OUT)):
        best = min(best, own, key=problem.total)
    if problem.total(best) > bound * (1 + 1e-9):
        best, bound = _search(tight, best, bound, effort)
    return Solution(best, problem.total(best), float(min(bound, problem.total(best))))


def _on_days(plan: IntArray | None, problem: Problem) -> FloatArray:
    days = np.full(len(problem), LEFT_OUT) if plan is None else plan
    return (days[:, None] == np.arange(problem.days)).astype(float)


def _search(problem: Problem, start: IntArray, bound: float, effort: float) -> tuple[IntArray, float]:
    usable, jobs = np.isfinite(problem.cost[:, :-1]), len(problem)
    steps = max(int(effort * min(40 * jobs, np.clip(2 * jobs, 800, 4000))), 5 * jobs)
    rough = Annealing(problem, start, usable)
    rough.run(steps, 0.0)
    low, high = _cost_scales(problem, problem.total(rough.best))
    if not high:
        return rough.best, problem.total(rough.best)
    stages = int(np.clip(np.log(40 * high / low), 4, 8))
    evaluations = int(np.clip(effort * _PRICED_CELLS / usable.sum() / stages, *_EVALUATIONS_RANGE))
    prices = find_prices(problem, np.geomspace(0.15 * high, 0.004 * low, stages), evaluations)
    bound, start = max(bound, prices.bound), min(rough.best, _rounded(problem, prices.share), key=problem.total)
    # The prices mislead where a few jobs fill a day, so such a plant also tries the days that they speak against.
    is_fluid = np.median(problem.crew_hours[problem.crew][usable]) > 10 * problem.hours.mean()
    annealing = Annealing(problem, start, usable & (prices.share > 1e-4) if is_fluid else usable)
    for temperature in np.geomspace((0.06 if is_fluid else 0.3) * high, 0.003 * low, _STAGES):
        if problem.total(annealing.best) <= bound * (1 + (_NEAR_ENOUGH if jobs > _SMALL else 1e-6)):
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
        fits = plan[job] == LEFT_OUT and hours_left[problem.crew[job], day] + ROUNDING / 2 >= problem.hours[job]
        if fits and parts_left[problem.fleet[job], day:].min() >= 1:
            plan[job] = day
            hours_left[problem.crew[job], day] -= problem.hours[job]
            parts_left[problem.fleet[job], day:] -= 1
    return plan
