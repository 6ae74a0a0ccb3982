import time
from itertools import count, product

import numpy as np
import pytest

from benchmarks.work_plan_program import Program
from cbm.planning.work.problem import LEFT_OUT
from cbm.planning.work.solver import solve
from tests.support.work import random_problem


def cost_by_hand(problem, plan):
    """Infinite if the plan breaks a constraint. It shares no code with the product."""
    total = sum(problem.cost[job][day] for job, day in enumerate(plan))
    for day in range(problem.days):
        jobs = [job for job, own in enumerate(plan) if own == day]
        so_far = [problem.fleet[job] for job, own in enumerate(plan) if 0 <= own <= day]
        for crew, hours in enumerate(problem.crew_hours):
            if sum(problem.hours[job] for job in jobs if problem.crew[job] == crew) > hours[day] + 1e-9:
                return np.inf
        if any(so_far.count(fleet) > parts[day] for fleet, parts in enumerate(problem.parts)):
            return np.inf
        for machine in {problem.machine[job] for job in jobs if not problem.stands_still[problem.machine[job], day]}:
            total += max(problem.setup[job] for job in jobs if problem.machine[job] == machine)
    return total


@pytest.mark.parametrize("seed", range(20))
def test_on_small_cases_it_finds_what_brute_force_does(seed):
    problem = random_problem(np.random.default_rng(seed), 6, 3)
    best = min(cost_by_hand(problem, plan) for plan in product(range(LEFT_OUT, 3), repeat=6))
    found = solve(problem, 2)
    assert (cost_by_hand(problem, found.plan), found.cost) == pytest.approx((best, best))
    assert found.bound <= best + 1e-6


@pytest.mark.parametrize("seed", range(4))
def test_the_plan_and_its_bound_are_near_the_best_that_highs_proves(seed):
    problem = random_problem(np.random.default_rng(seed), 40, 6)
    plan, best = Program(problem.tightened()).solve()
    found = solve(problem, 5)
    assert cost_by_hand(problem, plan) == pytest.approx(best)
    assert 0.9 * best < found.bound <= best * (1 + 1e-9) and cost_by_hand(problem, found.plan) < 1.01 * best


@pytest.mark.parametrize("effort", [1e-9, 1.0])
def test_with_little_effort_it_gives_a_sound_plan_and_its_gap_whatever_the_clock_does(effort, monkeypatch):
    problem = random_problem(np.random.default_rng(0), 600, 40)
    found = solve(problem, effort)
    assert found.bound < found.cost == pytest.approx(cost_by_hand(problem, found.plan))
    assert found.cost < 0.8 * problem.cost[:, -1].sum()
    hours = count(step=3600.0)
    for clock in ("monotonic", "perf_counter", "time"):
        monkeypatch.setattr(time, clock, lambda: next(hours))
    again = solve(problem, effort)
    monkeypatch.undo()
    assert again.plan.tolist() == found.plan.tolist()
