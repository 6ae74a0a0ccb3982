"""Decisions on few failures, with and without a prior or a sister, against the truth that made the lives."""

from dataclasses import replace

import numpy as np
import pytest

from cbm.lifetime.knowledge import Knowledge
from cbm.lifetime.knowledge_tables import disagreement, prior_rows, sister_rows
from cbm.lifetime.learning import learn_life
from cbm.lifetime.weibull import Weibull
from cbm.policy.analytic.time_based import age_policy
from tests.support.fleets import age_cost_rate, lifetimes, settings_with

TRUTH, ECONOMICS = Weibull(3, 1000), settings_with().economics


def young_plant(failures, rng, truth=TRUTH, size=20):
    """Installed one after another, when just so many have failed."""
    lives, installed = truth.age_at(rng.exponential(size=size)), rng.uniform(0, truth.mean / 2, size)
    ends = np.sort(installed + lives)
    ages = ((ends[failures - 1] + ends[failures]) / 2 if failures else 0.9 * ends[0]) - installed
    return lifetimes(lives[lives <= ages], running=ages[(ages > 0) & (ages < lives)])


def sister(shape=3, stretch=1.0, seed=0, failures=40):
    return lifetimes(1000 * stretch * np.random.default_rng(seed).weibull(shape, failures))


def learned(lives, prior=None, **sisters):
    return learn_life(lives, None, "weibull", 0, knowledge=Knowledge.of(settings_with(prior=prior), sisters))


def true_cost(life):
    return age_cost_rate(TRUTH, ECONOMICS, age_policy(life.model, ECONOMICS).replacement_age or 1e9)


def over_best(failures, **knowledge):
    rng = np.random.default_rng(failures)
    costs = [true_cost(learned(young_plant(failures, rng), **knowledge)) for _ in range(10)]
    return np.mean(costs) / age_policy(TRUTH, ECONOMICS).cost_rate - 1


@pytest.mark.parametrize("failures", [1, 3, 6])
def test_the_80_percent_interval_covers_from_the_first_failure(failures):
    rng, covered = np.random.default_rng(failures), []
    for shape in np.tile([1.5, 2.5, 4, 6], 12):
        life = learned(young_plant(failures, rng, truth := Weibull(shape, 1000))).model.ending
        covered.append(-np.diff(truth.survival(life.age_at(-np.log([0.9, 0.1])))))
    assert 0.7 <= np.mean(covered) <= 0.92


def test_the_age_and_its_cost_are_the_best_mean_over_the_possible_weibulls():
    model = learned(young_plant(3, np.random.default_rng(1))).model
    doubt, policy, ages = model.causes[0].doubt, age_policy(model, ECONOMICS), np.geomspace(100, 3000, 600)
    costs = np.mean(
        [age_cost_rate(Weibull(*each), ECONOMICS, ages) for each in zip(doubt.shapes, doubt.scales, strict=True)],
        axis=0,
    )
    assert (policy.replacement_age, policy.cost_rate) == pytest.approx((ages[costs.argmin()], costs.min()), rel=0.01)


def test_each_failure_moves_the_advice_a_little_until_it_is_that_of_the_likeliest_weibull():
    policies = []
    for count in range(2, 53):
        lives = lifetimes(TRUTH.age_at(-np.log1p(-(np.arange(count) + 0.5) / count)))
        policies.append(age_policy(learned(lives).model, ECONOMICS))
    steps = np.abs(np.diff(np.log([[each.replacement_age, each.cost_rate] for each in policies]), axis=0))
    assert (steps.max(axis=1) < 0.004 + np.arange(2, 52) ** -2.0).all()
    assert policies[-1] == age_policy(learn_life(lives, None, "weibull", 0).model, ECONOMICS)


@pytest.mark.parametrize(
    "figures", [("shape", "b10"), ("shape", "mean_life"), ("b10", "mean_life"), ("shape", "b10", "mean_life")]
)
def test_a_sure_prior_gives_the_textbook_age_without_a_failure(figures):
    known = {"shape": 3, "b10": TRUTH.b10, "mean_life": TRUTH.mean}
    life = learned(lifetimes(running=[10, 200]), {name: known[name] for name in figures} | {"worth_failures": 1e6})
    ours, textbook = age_policy(life.model, ECONOMICS), age_policy(TRUTH, ECONOMICS)
    assert (ours.replacement_age, ours.cost_rate) == pytest.approx(
        (textbook.replacement_age, textbook.cost_rate), rel=0.002
    )


def test_a_shape_alone_takes_out_nothing_before_the_first_failure():
    policy = age_policy(learned(lifetimes(running=[8, 10]), {"shape": 3}).model, ECONOMICS)
    assert policy.replacement_age > 10 + settings_with().notice
    tried = lifetimes(suspensions=[500] * 200)
    assert 800 < age_policy(learned(tried, {"shape": 3}).model, ECONOMICS).replacement_age < 2000


@pytest.mark.parametrize("knowledge", [{"prior": {"shape": 3, "b10": TRUTH.b10}}, {"south": sister()}])
def test_right_knowledge_helps_at_once(knowledge):
    assert max(over_best(0, **knowledge), over_best(1, **knowledge)) < 0.05 < over_best(1)


@pytest.mark.parametrize(
    "knowledge",
    [
        {"prior": {"shape": 3, "b10": 24 * TRUTH.b10}},
        {"prior": {"shape": 3, "b10": TRUTH.b10 / 24}},
        {"south": sister(stretch=5)},
        {"south": sister(stretch=0.2)},
        {"south": sister(shape=1)},
        {"south": sister(shape=12)},
    ],
)
def test_wrong_knowledge_does_little_harm_after_a_few_failures(knowledge):
    assert over_best(6, **knowledge) < over_best(6) + 0.06


@pytest.mark.parametrize(("failures", "factor"), [(0, 0.1), (5, 8), (5, 1 / 8), (200, 1.6)])
def test_a_wrong_prior_is_named_and_a_right_one_is_not(failures, factor):
    def agrees(b10, seed):
        settings = settings_with(prior={"shape": 3, "b10": b10})
        lives = young_plant(failures, np.random.default_rng(seed), size=2 * failures + 20)
        return not disagreement(learned(lives, settings.prior), settings)

    assert sum(agrees(TRUTH.b10, seed) for seed in range(10)) >= 9
    assert sum(agrees(factor * TRUTH.b10, seed) for seed in range(10)) <= 1


def test_a_sisters_weight_fades_with_own_failures_and_with_contradiction():
    def weight(failures, south):
        lives = young_plant(failures, np.random.default_rng(3), size=2 * failures + 20)
        return sister_rows(learned(lives, south=south), {"south": south})[0]["weight"]

    alike = [weight(failures, sister()) for failures in (0, 3, 12, 200)]
    assert alike == sorted(alike, reverse=True) and alike[0] > 0.7 and alike[-1] < 0.05
    assert weight(12, sister(shape=0.7, stretch=30)) < alike[2] / 3
    assert weight(3, sister(failures=2)) < alike[1]
    assert weight(3, lifetimes(running=[900, 1200])) == 0


def test_many_sisters_cannot_average_out_how_this_site_differs():
    def spread(count):
        sisters = {f"site {seed}": sister(seed=seed, failures=500) for seed in range(count)}
        return (
            np.subtract(
                *np.quantile(
                    learned(lifetimes(running=[1]), **sisters).judgement.posterior.log_pivot_ages, [0.84, 0.16]
                )
            )
            / 2
        )

    assert 0.18 < spread(8) < spread(1)


def test_a_prior_holds_for_all_failure_modes_together():
    lives, prior = young_plant(8, np.random.default_rng(0)), {"shape": 3, "b10": TRUTH.b10, "worth_failures": 30}
    modes = np.array(["a"] * 3 + ["b"] * 3 + ["c", "d"] + [""] * (len(lives) - 8), dtype=object)
    as_one, by_mode = (learned(each, prior).model for each in (lives, replace(lives, failure_mode=modes)))
    assert len(by_mode.causes) == 4
    assert by_mode.ending.age_at([0.1, 1.0]) == pytest.approx(as_one.ending.age_at([0.1, 1.0]), rel=0.1)


@pytest.mark.parametrize("seed", range(40))
def test_any_records_and_any_knowledge_give_a_lifetime_and_a_cost(seed):
    rng = np.random.default_rng(seed)
    unit, count = 10 ** rng.uniform(-5, 8), rng.choice([0, 1, 2, 7, 60])
    ages = unit * rng.weibull(rng.choice([0.4, 2, 80]), count + 2).round(rng.choice([1, 9])) + unit * 1e-3
    lives = lifetimes(ages[:count], running=ages[count:] * rng.integers(2))
    lives = replace(
        lives,
        entry_age=lives.end_age * rng.choice([0, 0.99]),
        count=rng.choice([1, 10**6], len(lives)) ** rng.integers(2),
    )
    prior = {"shape": rng.choice([0.2, 2, 50]), rng.choice(["b10", "mean_life"]): unit * 10 ** rng.uniform(-4, 4)}
    prior = {key: prior[key] for key in prior if rng.random() < 0.7}
    prior = prior and prior | {"worth_failures": rng.choice([0.1, 3, 1e6])}
    sisters = {
        f"s{n}": sister(rng.choice([0.5, 30]), unit * 10 ** rng.uniform(-6, 0), n, rng.choice([1, 300]))
        for n in range(rng.integers(3))
    }
    with np.errstate(invalid="raise", divide="raise", over="raise"):
        life = learned(lives, prior or None, **sisters)
    spent = life.model.ending.cumulative_hazard(np.append(0, unit * np.geomspace(1e-9, 1e9, 300)))
    assert spent[0] == 0 and np.isfinite(spent).all() and (np.diff(spent) >= -1e-9 * spent[1:]).all()
    assert 0 < age_policy(life.model, ECONOMICS).cost_rate < np.inf
    rows = [*prior_rows(life, settings_with(prior=prior or None)), *sister_rows(life, sisters)]
    assert all(0 <= row["weight"] <= 1 for row in rows)
    assert all(np.isfinite(value) for row in rows for value in row.values() if isinstance(value, float))
