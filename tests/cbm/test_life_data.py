"""From life data to decisions: each feature against a simulation, and all of them together."""

import numpy as np
import pandas as pd
import pytest

import cbm
from cbm.domain.register import Register
from cbm.onboarding.simulation import simulate_histories
from cbm.policy.asset_policies import AssetPolicies
from cbm.training import train
from data_contracts.expectations import check_tables
from data_contracts.outputs import PUBLISHED_TABLES
from tests.support.fleets import removal_ages, removed_at, replacement_ages, settings_with
from tests.support.life_data import COSTS, life_table, repair_log, supplied, two_modes


def running(ages):
    return life_table(np.full(len(ages), np.inf), np.array(ages, dtype=float))


def policy(fitted, name="age"):
    return fitted.tables["policies"].set_index("model").loc[name]


def test_a_random_mode_does_not_hide_one_that_wears_out():
    rng = np.random.default_rng(0)
    age, mode = two_modes(600, rng, surge=(0.5, 250))
    settings = COSTS | {"failure_cost": 3500, "failure_costs": {"Wear": 40000}}
    fitted = cbm.fit(None, life_table(age, failure_mode=mode), **settings)
    assert fitted.tables["lifetime_models"]["shape"][0] < 1 and fitted.model == "age"

    age, mode = two_modes(300_000, rng, surge=(0.5, 250))

    def cost(limit):
        return np.where(age < limit, np.where(mode == "wear", 40000, 3500), 3000).sum() / np.minimum(age, limit).sum()

    best = policy(fitted)
    assert cost(best.replacement_age) < 1.01 * min(map(cost, range(100, 300, 10))) < 0.7 * cost(np.inf)
    assert best.expected_cost_rate == pytest.approx(cost(best.replacement_age), rel=0.1)
    young, middle, old = fitted.decide(None, running([0.1, 120, 280])).itertuples()
    assert (young.action, middle.action, old.action) == ("continue", "continue", "replace")
    assert young.failure_probability > middle.threshold and young.threshold == 1
    assert young.replace_by_age == pytest.approx(best.replacement_age)
    assert young.reason.endswith("is surge.") and old.likeliest_mode == "wear"


def test_repair_again_or_replace():
    rng = np.random.default_rng(1)
    fitted = cbm.fit(None, repair_log(rng.uniform(100, 400, 150), rng), repair_cost=800, **COSTS)
    (process,) = fitted.tables["repair_models"].itertuples()
    assert (process.shape, process.scale) == pytest.approx((2.2, 100), rel=0.05)
    best = 100 * (3000 / 800 / 1.2) ** (1 / 2.2)
    assert (policy(fitted).replacement_age, policy(fitted).cost_basis) == (pytest.approx(best, rel=0.05), "replay")
    assert policy(fitted).expected_cost_rate == pytest.approx(3000 * 2.2 / 1.2 / best, rel=0.04)
    mended = pd.DataFrame({"asset_id": ["A1"], "age": [250], "event": ["repair"]})
    young, old = fitted.decide(None, pd.concat([running([80, 300]), mended])).itertuples()
    assert "can be mended, repair it" in young.reason and "It is due by" in old.reason
    assert "Replace it rather than repair it again" in old.reason
    assert old.failure_probability == pytest.approx(-np.expm1(3**2.2 - 3.05**2.2), rel=0.1)
    assert young.cost_of_delay < 0 < old.cost_of_delay


def test_replay_discounts_as_the_closed_form_does():
    share = (np.arange(3000) + 0.5) / 3000
    events = life_table(80 * (-np.log(share)) ** (1 / 3.7))
    fitted = cbm.fit(None, events, **COSTS | {"interval": 1, "time_unit": "years", "discount_rate": 0.04})
    for name in ("age", "run_to_failure"):
        assert policy(fitted, name).expected_cost_rate == pytest.approx(
            policy(fitted, name).analytic_cost_rate, rel=0.01
        )
    in_days = cbm.fit(
        None, events.assign(age=events.age * 365.25), **COSTS | {"interval": 365.25, "discount_rate": 0.04}
    )
    assert policy(in_days).replacement_age == pytest.approx(365.25 * policy(fitted).replacement_age)


def test_a_rate_per_year_needs_to_know_how_long_a_year_is():
    with pytest.raises(cbm.CbmError, match=r"how many cycles make one. Set usage_per_day"):
        cbm.fit(None, running([5]), time_unit="cycles", discount_rate=0.04, **COSTS)
    with pytest.raises(cbm.CbmError, match=r"such as 0.04 for 4% a year"):
        cbm.fit(None, running([5]), discount_rate=4, **COSTS)


def test_own_costs_and_attributes_beat_the_fleets_by_age():
    rng = np.random.default_rng(2)
    register, age = supplied(400, rng)
    register["failure_cost"] = rng.choice([2500, 16000, 150_000], len(register))
    events, new = life_table(age), running(np.ones(len(register)))
    stretch = np.where(register.supplier == "B", 1.5, 1.0) * 0.95**register.duty

    def cost(**settings):
        limit = cbm.fit(None, events, **COSTS, **settings).decide(None, new).set_index("asset_id").replace_by_age
        limit = limit[register.asset_id].fillna(np.inf).to_numpy()
        lives = 100 * stretch.to_numpy() * np.random.default_rng(3).weibull(3, (2000, len(register)))
        return (np.where(lives < limit, register.failure_cost, 3000).sum(0) / np.minimum(lives, limit).sum(0)).mean()

    assert cost(assets=register) < 0.97 * cost(assets=register, attributes=[]) < 0.97 * 0.8 * cost()


def test_own_costs_beat_the_fleets_by_readings():
    settings = settings_with(model="survival")
    model = train(simulate_histories(60, reading_noise=40, seed=1)[0], settings).model
    lives = simulate_histories(2000, reading_noise=40, seed=2)[0]
    for failure_cost in (4000.0, 300_000.0):
        register = Register(lives.asset_id[:1], np.array([np.nan]), np.array([failure_cost]), np.array([""], object))
        own = AssetPolicies.of(model, lives.select(np.arange(2)), register, settings).threshold
        assert own[1] == model.threshold and (own[0] < own[1]) == (failure_cost > 16000)
        ages = [replacement_ages(model, lives, threshold=threshold) for threshold in own]
        costs = [
            np.where(np.isfinite(at), 3000, failure_cost).sum() / np.minimum(at, lives.end_age).sum() for at in ages
        ]
        assert costs[0] < 0.99 * costs[1]


def test_a_threshold_that_the_user_sets_holds_for_every_asset_and_a_finding_says_so():
    events = life_table(100 * np.random.default_rng(4).weibull(3, 60), 90)
    register = events[["asset_id"]].assign(failure_cost=500_000)
    fitted = cbm.fit(None, events, assets=register, model="age", threshold=0.3, **COSTS)
    assert set(fitted.decide().threshold) == {0.3}
    assert "own_costs_unused" in set(fitted.tables["findings"].check_name)


def test_everything_combines_with_readings_and_with_suspensions_that_follow_condition():
    rng, whole = np.random.default_rng(5), simulate_histories(150, 0, 20, seed=3)[0]
    lives = removed_at(
        whole, np.where(whole.running | (rng.random(170) < 0.3), np.inf, removal_ages(whole, "condition"))
    )
    slow = np.arange(len(lives)) % 2 == 0
    stretch = np.where(slow, 1.6, 1.0)
    events = pd.DataFrame({"asset_id": lives.asset_id, "age": lives.end_age * stretch})
    events["event"] = np.array(["running", "failure", "suspension"])[lives.event]
    events["failure_mode"] = rng.choice(["seal", "bearing"], len(lives))
    events["last_good_age"] = np.where(rng.random(len(lives)) < 0.3, events.age - 3, np.nan)
    repairs = events.sample(40, random_state=0).assign(
        age=lambda rows: 0.6 * rows.age, event="repair", last_good_age=None
    )
    counted = pd.DataFrame({"asset_id": ["spares"], "age": [4.0], "event": ["running"], "count": [7]})
    row = lives.life_of_row
    inspections = pd.DataFrame(
        {"asset_id": lives.asset_id[row], "age": lives.age * stretch[row], "wear": lives.readings[:, 0]}
    )
    register = events[["asset_id"]].assign(
        supplier=np.where(slow, "slow", "fast"), failure_cost=rng.choice([8e3, 9e4], len(lives))
    )
    settings = {"repair_cost": 300, "failure_costs": {"seal": 9000}, "discount_rate": 0.05, "lifetime": "lognormal"}
    fitted = cbm.fit(
        inspections, pd.concat([events, repairs, counted]), assets=register, model="trees", **COSTS, **settings
    )
    tables, decisions = fitted.tables, fitted.decide()

    assert not check_tables(tables | {"decisions": decisions}, PUBLISHED_TABLES)
    assert "suspensions_follow_condition" in set(tables["findings"].check_name)
    effects = tables["attribute_effects"].dropna(subset="life_ratio_low").iloc[0]
    assert effects.selected and max(effects.life_ratio, 1 / effects.life_ratio) == pytest.approx(1.6, rel=0.1)
    assert policy(fitted, "trees").cost_basis == "replay"
    assert policy(fitted, "trees").expected_cost_rate < 0.9 * policy(fitted).expected_cost_rate
    failed = events[events.event == "failure"].set_index("asset_id").age
    for share, action in ((0.3, "continue"), (0.99, "replace")):
        seen = inspections[inspections.age <= share * inspections.asset_id.map(failed)]
        then = fitted.decide(seen, (share * failed).reset_index().assign(event="running"))
        assert (then.action == action).mean() > 0.8 and then.threshold.between(0, 1, "neither").all()
        assert (then.failure_probability > then.threshold).equals(then.action == "replace")
    by_cost = decisions.groupby("failure_cost").threshold.median()
    assert by_cost[9e4] < by_cost[8e3] and decisions["count"].sum() == 27


def test_counts_past_the_limit_cannot_combine_with_readings():
    events = life_table(np.array([50.0, 60, 70]), count=[1, 1, 10**6])
    with pytest.raises(cbm.CbmError, match="Give the counted rows a fleet of their own"):
        cbm.fit(pd.DataFrame({"asset_id": "A0", "age": [5, 10], "wear": [1, 2]}), events, **COSTS)


@pytest.mark.parametrize(("repair_cost", "action"), [(1, "continue"), (4000, "replace")])
def test_repairs_never_switch_the_alarm_off_and_can_call_for_a_new_one_themselves(repair_cost, action):
    rng, ages = np.random.default_rng(6), np.arange(5.0, 201, 5)
    slopes = np.append(0.0049, np.full(19, 0.001))
    inspections = pd.DataFrame({"asset_id": np.repeat([f"A{n}" for n in range(20)], 40), "age": np.tile(ages, 20)})
    inspections["wear"] = np.outer(slopes, ages).ravel() + rng.normal(0, 0.002, 800)
    settings = COSTS | {"repair_cost": repair_cost, "alarm": {"measurement": "wear", "limit": 1.0}}
    decisions = cbm.fit(inspections, repair_log(np.full(20, 200.0), rng), **settings).decide().set_index("asset_id")
    assert (decisions.action["A0"], decisions.action["A1"], decisions.model["A0"]) == ("replace", action, "trend")


def test_one_repair_is_no_precedent_for_an_old_asset():
    events = pd.concat(
        [running([50, 55, 60, 900]), pd.DataFrame({"asset_id": ["A0"], "age": [20], "event": ["repair"]})]
    )
    assert cbm.fit(None, events, repair_cost=50, **COSTS).decide().action.iloc[-1] == "inspect"


def test_a_single_proof_test_shows_no_shape():
    failed = 100 * np.random.default_rng(7).weibull(4, 200) < 80
    events = life_table(np.where(failed, 80, np.inf), np.where(failed, 81, 80), last_good_age=0)
    (fit,) = cbm.fit(None, events, **COSTS).tables["lifetime_models"].itertuples()
    assert (fit.shape, fit.scale) == pytest.approx((1, -80 / np.log1p(-failed.mean())), rel=1e-3)
    assert np.isnan(fit.shape_low) and "wear-out cannot be ruled out" in fit.note
