"""What one more crew day, or one more spare, would save."""

from dataclasses import replace

import numpy as np

from cbm.planning.work.formulation import Formulation
from cbm.planning.work.problem import Problem
from cbm.planning.work.solver import solve
from cbm.support.arrays import FloatArray, IntArray

_MOST_REPLANNED = 120
_MOST_FLEETS = 5


def best_extra_day(
    formulation: Formulation, plan: IntArray, crew_hours: float | None, seconds: float
) -> tuple[int | None, float]:
    """The day on which another crew promises most, be it a working day or not, and what it saves there."""
    problem = formulation.problem
    if not crew_hours or not len(problem):
        return None, 0.0
    gain = np.maximum(formulation.delay_of(plan)[:, None] - formulation.delay[:, :-1], 0.0)
    gain *= np.isfinite(formulation.if_crewed[:, :-1]) & problem.has_part(plan) & (problem.hours <= crew_hours)[:, None]
    order = np.argsort(-gain / problem.hours[:, None], axis=0, kind="stable")
    fits = problem.hours[order].cumsum(axis=0) <= crew_hours
    # A day that has hours to spare gains nothing from more.
    is_full = problem.hours_left(plan) < problem.hours.max()
    promise = (np.take_along_axis(gain, order, 0) * fits).sum(axis=0) * is_full
    if not promise[day := int(promise.argmax())]:
        return None, 0.0
    cost = problem.cost.copy()
    cost[:, day] = formulation.if_crewed[:, day]
    more = replace(problem, cost=cost, crew_hours=problem.crew_hours + crew_hours * (np.arange(problem.days) == day))
    saving = _saving(formulation, more, plan, gain[:, day] / problem.hours, seconds)
    return (day if saving else None), saving


def spare_savings(formulation: Formulation, plan: IntArray, seconds: float) -> FloatArray:
    """By fleet. Of many fleets that run short, those with the most at stake are tried, and the others are NaN."""
    problem, delay = formulation.problem, formulation.delay_of(plan)
    at_stake = np.bincount(problem.fleet, delay, len(problem.parts)) * (problem.parts_left(plan).min(axis=1) < 1)
    savings = np.where(at_stake > 0, np.nan, 0.0)
    for fleet in np.argsort(-at_stake, kind="stable")[: min(np.count_nonzero(at_stake), _MOST_FLEETS)]:
        more = replace(problem, parts=problem.parts + (np.arange(len(problem.parts)) == fleet)[:, None])
        savings[fleet] = _saving(formulation, more, plan, delay * (problem.fleet == fleet), seconds / _MOST_FLEETS)
    return savings


def _saving(formulation: Formulation, more: Problem, plan: IntArray, promise: FloatArray, seconds: float) -> float:
    """The jobs with most to gain are planned anew. Failed ones keep their days, as their delay has no known cost."""
    free = np.zeros(len(plan), dtype=bool)
    free[np.lexsort((-formulation.delay_of(plan), -promise))[:_MOST_REPLANNED]] = True
    free &= ~formulation.is_failed
    better = plan.copy()
    better[free] = solve(more.of_jobs(free, plan), seconds, plan[free]).plan
    return max(formulation.expected_cost(plan) - formulation.expected_cost(better), 0.0)
