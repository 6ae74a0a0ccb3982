from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from benchmarks.budget import DAYS_TO_AN_AGE, SETTINGS, Plant, learned
from cbm.domain.calendar import DAYS_A_YEAR, Calendar
from cbm.domain.fleet import Fleet
from cbm.domain.histories import Repairs
from cbm.onboarding.simulation import simulate_histories
from cbm.scoring import score
from cbm.training import train
from tests.support.fleets import lifetimes
from tests.support.work import MONDAY

BY_AGE, COSTS = SETTINGS.model_copy(update={"model": "age", "lifetime": "weibull"}), np.array([3000, 16000])


def even_lives(count, scale=100.0, shape=3):
    return lifetimes(scale * (-np.log((np.arange(count) + 0.5) / count)) ** (1 / shape))


@cache
def plant_that_knows(failures):
    return Plant.under(train(even_lives(failures), BY_AGE).model, even_lives(5000))


def budget_of(model, running, usage_per_day=1.0, settings=BY_AGE, **fleet):
    tonight = Fleet(running, calendar=Calendar(MONDAY, usage_per_day), **fleet)
    return score(model, tonight, settings, version="", with_budget=True)["budget"]


@pytest.mark.parametrize("assets", [3, 60])
def test_with_a_sure_model_the_counts_and_the_range_are_those_of_a_simulated_plant(assets):
    plant, rng = plant_that_knows(3000), np.random.default_rng(0)
    chosen, age = plant.in_service(assets, rng)
    budget = plant.budget(chosen, age)
    # By age alone, a component is any of those that have lasted so long. Longer lives come first.
    older = np.count_nonzero(plant.length > age[:, None], axis=1)
    counts = np.array([plant.years(rng.integers(older), age, rng) for _ in range(800)])
    np.testing.assert_allclose(budget[["replacements", "failures"]].sum(), counts.mean(axis=0).sum(axis=1), rtol=0.05)
    cost = COSTS @ counts
    assert ((cost >= budget.cost_p10.to_numpy()) & (cost <= budget.cost_p90.to_numpy())).mean() > 0.76
    assert ((cost > budget.cost_p10.to_numpy()) & (cost < budget.cost_p90.to_numpy())).mean() < 0.86


def test_a_large_fleets_range_is_as_wide_as_the_doubt_about_its_model():
    """Luck averages out over a million assets. The doubt falls with the root of the failures on record."""

    def width(failures):
        running = replace(lifetimes(running=np.linspace(1, 40, 10)), count=np.full(10, 10**5))
        last = budget_of(plant_that_knows(failures).model, running).iloc[-1]
        return np.log(last.cost_p90 / last.cost_p10)

    assert width(30) / width(3000) == pytest.approx(10, rel=0.3)


def test_a_policy_by_readings_costs_what_its_budget_says():
    plant, rng = (
        Plant.under(learned("wear", "phm", 40, 0), simulate_histories(400, seed=9)[0]),
        np.random.default_rng(0),
    )
    budget = plant.budget(*(now := plant.in_service(100, rng)))
    cost = np.mean([COSTS @ plant.years(*now, rng) for _ in range(20)], axis=0)
    assert budget.cost_p10.sum() < cost.sum() < budget.cost_p90.sum()
    assert budget.expected_cost.sum() == pytest.approx(cost.sum(), rel=0.15)


def test_lives_of_a_day_and_downtime_follow_the_closed_forms():
    model, hours = plant_that_knows(3000).model, {"failure_downtime_hours": 2, "planned_downtime_hours": 0.5}
    settings, used = BY_AGE.model_copy(update=hours), 2 * 50 * DAYS_A_YEAR
    last = budget_of(model, lifetimes(running=[1.0, 20.0]), 50.0, settings).iloc[-1]
    ages = np.linspace(0, model.replacement_age, 1000)
    lasts = np.exp(-((ages / 100) ** 3))
    planned, failures = np.array([lasts[-1], 1 - lasts[-1]]) * used / np.trapezoid(lasts, ages)
    assert [last.replacements, last.failures] == pytest.approx([planned, failures], rel=0.03)
    assert 1 - last.availability == pytest.approx((0.5 * planned + 2 * failures) / (2 * 24 * DAYS_A_YEAR), rel=0.03)
    # The records hold failures alone, after a mean life of 89.3.
    assert last.practice_downtime_hours == pytest.approx(2 * used / 89.3, rel=0.01)


def test_repairs_come_at_their_rate_and_cost_their_own_price():
    life, age = np.repeat(np.arange(50), 10), np.tile(np.arange(5.0, 100, 10), 50)
    lives = replace(lifetimes(running=np.full(50, 100.0)), repairs=Repairs(life, age, np.full(500, "", dtype=object)))
    settings = BY_AGE.model_copy(update={"repair_cost": 100, "model": "run_to_failure"})
    model = train(lives, settings).model
    first = budget_of(model, lives, 1 / DAYS_TO_AN_AGE, settings).iloc[0]
    expected = -50 * model.life.repairs.log_conditional_survival(100.0, DAYS_A_YEAR / DAYS_TO_AN_AGE)
    assert [first.repairs, first.expected_cost] == pytest.approx([expected, 100 * expected], rel=0.03)


def test_work_that_is_due_counts_in_the_first_year_and_without_a_use_there_is_no_budget():
    model, running = plant_that_knows(3000).model, lifetimes(running=[90.0])
    budget = budget_of(model, running, 1e-4, awaiting_install={"broken": 5.0})
    assert budget.cost_p50.round().tolist() == [19000, 0, 0, 0, 0] and budget.downtime_hours.isna().all()
    assert budget_of(model, running, None).empty and budget_of(replace(model, estimates=()), running).empty
