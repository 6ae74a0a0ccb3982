"""A price for each job, crew hour and part. They show the days worth trying, and bound the cost of any plan.

At given prices the problem falls apart into one easy choice per machine and day, its Lagrangian relaxation. Each choice
is softened, so that L-BFGS can find the prices with the highest bound, and is then hardened step by step.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import Bounds, minimize
from scipy.special import expit

from cbm.planning.work.problem import Problem
from cbm.support.arrays import FloatArray, IntArray
from cbm.support.compiling import compiled

_FAR = 12.0
"""A job whose gain on a day is more than so many softnesses from zero takes that day wholly, or not at all."""


@dataclass(frozen=True)
class Prices:
    """`share`, (jobs, days), is a fractional plan that costs about the `bound`. `of_hour` is (crews, days)."""

    bound: float
    share: FloatArray
    of_hour: FloatArray


def find_prices(problem: Problem, softnesses: FloatArray, evaluations: int) -> Prices:
    """The softnesses fall, and are in units of cost. Each gets so many evaluations of the bound."""
    relaxation = _Relaxation(problem)
    prices, is_limit = relaxation.start, np.arange(len(relaxation.start)) >= len(problem)

    def loss(scaled: FloatArray, softness: float) -> tuple[float, FloatArray]:
        bound, excess = relaxation.at(scaled * relaxation.scale * softness, softness)
        return -bound / softness, -excess * relaxation.scale

    for softness in softnesses:
        found = minimize(
            loss,
            prices / relaxation.scale / softness,
            args=(softness,),
            jac=True,
            method="L-BFGS-B",
            bounds=Bounds(np.where(is_limit, 0.0, -np.inf), np.inf),
            options={"maxfun": evaluations, "ftol": 1e-14, "gtol": 1e-3},
        )
        prices = found.x * relaxation.scale * softness
    share, of_hour = relaxation.share(), prices[len(problem) :][: problem.crew_hours.size].reshape(-1, problem.days)
    return Prices(relaxation.at(prices, 1e-7 * softness)[0], share, of_hour)


class _Relaxation:
    """Its cells are the days on which a job can be done, sorted by stop and setup cost.

    The prices are in one array: by job, by crew and day, and by limit on a fleet's parts.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, (job, day) = problem, np.nonzero(np.isfinite(problem.cost[:, :-1]))
        setup, stop = problem.setup_by_day[job, day], problem.machine[job] * problem.days + day
        order, shares = np.lexsort((setup, stop)), problem.shares_machine
        self._job, self._day, self._share = job[order], day[order], np.zeros(len(job))
        least = problem.least_cost
        self._cost, self._setup = least[self._job, self._day], setup[order] * shares[self._job]
        self._first = np.append(np.flatnonzero(np.diff(stop[order], prepend=-1)), len(job))
        self._limits = tuple(problem.limits_on_parts.T)
        self._capacity = np.append(problem.crew_hours, problem.parts[self._limits])
        self.start = np.append(np.minimum(least.min(axis=1), problem.cost[:, -1]), 0 * self._capacity)
        # A price that bears on many jobs moves in smaller steps.
        squares = np.bincount(problem.crew, problem.hours**2, len(problem.crew_hours)) / problem.days
        load = np.append(np.repeat(np.where(squares > 0, squares, 1.0), problem.days), problem.parts[self._limits] + 1)
        self.scale = np.append(np.ones(len(problem)), load**-0.5)

    def share(self) -> FloatArray:
        """The choice at the prices last tried."""
        share = np.zeros((len(self._problem), self._problem.days))
        share[self._job, self._day] = self._share
        return share

    def at(self, prices: FloatArray, softness: float) -> tuple[float, FloatArray]:
        """The bound, and by how much the choice at these prices breaks each constraint."""
        problem, days = self._problem, self._problem.days
        of_job, of_hour, of_limit = np.split(prices, [len(problem), len(problem) + problem.crew_hours.size])
        of_part = np.zeros(problem.parts.shape)
        of_part[self._limits] = of_limit
        of_part = of_part[:, ::-1].cumsum(axis=1)[:, ::-1]
        of_hours = problem.hours[:, None] * of_hour.reshape(-1, days)[problem.crew]
        worth = of_job[:, None] - of_hours - of_part[problem.fleet]
        gain = (worth[self._job, self._day] - self._cost) / softness
        total = _choose(gain, self._setup / softness, self._first, self._share)
        left_out, chosen = (of_job - problem.cost[:, -1]) / softness, np.flatnonzero(self._share)
        job, day, share = self._job[chosen], self._day[chosen], self._share[chosen]
        parts = np.bincount(problem.fleet[job] * days + day, share, problem.parts.size).reshape(-1, days).cumsum(axis=1)
        hours = np.bincount(problem.crew[job] * days + day, share * problem.hours[job], problem.crew_hours.size)
        used = np.append(hours, parts[self._limits])
        bound = (
            of_job.sum()
            - prices[len(problem) :] @ self._capacity
            - softness * (total + np.logaddexp(0, left_out).sum())
        )
        return float(bound), np.append(
            1 - np.bincount(job, share, len(problem)) - expit(left_out), used - self._capacity
        )


@compiled()
def _choose(gain: FloatArray, setup: FloatArray, first: IntArray, share: FloatArray) -> float:
    """The soft maximum of each stop's gain, summed, with each cell's `share` in it.

    A stop may stay shut, or pay one of its jobs' setup costs and then take any job whose own is no higher.
    """
    total, weight = 0.0, np.empty(len(gain))
    for stop in range(len(first) - 1):
        start, end, so_far, best = first[stop], first[stop + 1], 0.0, 0.0
        for cell in range(start, end):
            if abs(gain[cell]) > _FAR:
                so_far, share[cell] = so_far + max(gain[cell], 0.0), gain[cell] > 0
            else:
                odds = np.exp(gain[cell])
                so_far, share[cell] = so_far + np.log1p(odds), odds / (1 + odds)
            weight[cell] = so_far - setup[cell] if cell == end - 1 or setup[cell + 1] > setup[cell] else -np.inf
            best = max(best, weight[cell])
        if so_far == 0:
            continue
        whole = np.exp(-best) if setup[start] > 0 else 0.0
        for cell in range(start, end):
            weight[cell] = np.exp(weight[cell] - best) if weight[cell] - best > -2 * _FAR else 0.0
            whole += weight[cell]
        total, is_open = total + best + np.log(whole), 0.0
        for cell in range(end - 1, start - 1, -1):
            is_open += weight[cell] / whole
            share[cell] *= is_open
    return total
