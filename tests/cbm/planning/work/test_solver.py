from itertools import product

import numpy as np
import pytest

from cbm.planning.work import solver
from cbm.planning.work.prices import find_prices
from cbm.planning.work.problem import LEFT_OUT
from cbm.planning.work.program import Program
from cbm.planning.work.solver import solve
from tests.support.work import random_problem


def cost_by_hand(problem, plan):
    """Infinite if the plan breaks a constraint. It shares no code with the product."""
    total = sum(problem.cost[job][day] for job, day in enumerate(plan))
    for day in range(problem.days):
        jobs = [job for job, own in enumerate(plan) if own == day]
        so_far = [problem.fleet[job] for job, own in enumerate(plan) if 0 <= own <= day]
        if sum(problem.hours[job] for job in jobs) > problem.crew_hours[day] + 1e-9:
            return np.inf
        if any(so_far.count(fleet) > parts[day] for fleet, parts in enumerate(problem.parts)):
            return np.inf
        for machine in {problem.machine[job] for job in jobs if not problem.stands_still[problem.machine[job], day]}:
            total += max(problem.setup[job] for job in jobs if problem.machine[job] == machine)
    return total


@pytest.mark.parametrize("seed", range(20))
def test_on_small_cases_each_search_finds_what_brute_force_does(seed, monkeypatch):
    problem = random_problem(np.random.default_rng(seed), 6, 3)
    best = min(cost_by_hand(problem, plan) for plan in product(range(LEFT_OUT, 3), repeat=6))
    exact = solve(problem, 50)
    assert (cost_by_hand(problem, exact.plan), exact.cost, exact.bound) == pytest.approx((best, best, best))
    monkeypatch.setattr(solver, "_MOST_CELLS_FOR_PROOF", 0)
    searched = solve(problem, 1)
    assert cost_by_hand(problem, searched.plan) == pytest.approx(best, rel=0.003) and searched.bound <= best + 1e-6


@pytest.mark.parametrize("seed", range(4))
def test_the_prices_bound_the_best_plan_closely(seed):
    problem = random_problem(np.random.default_rng(seed), 40, 6).tightened()
    plan, best = Program(problem).solve(60)
    assert cost_by_hand(problem, plan) == pytest.approx(best)
    assert 0.9 * best < find_prices(problem, np.geomspace(10, 0.1, 5), np.inf).bound <= best * (1 + 1e-12)


@pytest.mark.parametrize("seconds", [1e-9, 1.0])
def test_out_of_time_it_still_gives_a_sound_plan_and_its_gap(seconds):
    problem = random_problem(np.random.default_rng(0), 600, 40)
    found = solve(problem, seconds)
    assert found.bound < found.cost == pytest.approx(cost_by_hand(problem, found.plan))
    assert found.cost < 0.8 * problem.cost[:, -1].sum()
