from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

from cbm.domain.fleet import Fleet
from cbm.domain.signals import Signal
from cbm.onboarding.simulation import simulate_histories
from cbm.scoring import score
from cbm.support.errors import ConfigurationError
from cbm.training import train
from tests.support.fleets import counted_cost, lifetimes, replacement_ages, settings_with


def decisions(model, histories, settings=None, **fleet):
    tables = score(model, Fleet(histories, **fleet), settings or settings_with(), version="v")
    return tables["decisions"].set_index("asset_id")


@pytest.fixture(scope="module")
def by_age():
    return train(lifetimes(100 * np.random.default_rng(0).weibull(4.0, 500)), settings_with())


@pytest.fixture(scope="module")
def by_readings():
    return train(simulate_histories(40, seed=1)[0], settings_with(model="phm")).model


def test_the_age_policy_replaces_at_the_nearest_inspection_and_prepares_a_lead_time_before(by_age):
    due = by_age.tables["policies"].set_index("model").replacement_age["age"]
    running = lifetimes(running=due + np.array([-19, -16, -3, -2]))
    actions = decisions(by_age.model, running, settings_with(lead_time=10)).action
    assert actions.tolist() == ["continue", "prepare", "prepare", "replace"]


def test_forecast_and_cost_of_delay_match_the_closed_form(by_age):
    model = by_age.model
    life = stats.weibull_min(model.lifetime.shape, scale=model.lifetime.scale)
    row = decisions(model, lifetimes(running=[70.0])).iloc[0]
    probability = 1 - life.sf(75) / life.sf(70)
    assert row.failure_probability == pytest.approx(probability)
    assert row.rul_p10 == pytest.approx(life.isf(0.9 * life.sf(70)) - 70)
    service = integrate.quad(life.sf, 70, 75)[0] / life.sf(70)
    assert row.cost_of_delay == pytest.approx(13000 * probability - model.cost_rate * service, rel=1e-3)


def test_no_asset_in_service_vanishes(by_age):
    doubts = (
        Signal("L0", "meter_fault", "Its meter ran backwards."),
        Signal("lost", "no_record", "Its life is unknown."),
    )
    rows = decisions(by_age.model, lifetimes(running=[5.0]), doubts=doubts, awaiting_install={"down": 30.0})
    assert rows.action.to_dict() == {"L0": "inspect", "lost": "inspect", "down": "replace_failed"}
    assert rows.reason["L0"] == "Its meter ran backwards."


def test_stale_or_unheard_of_readings_never_say_continue(by_readings):
    young = simulate_histories(3, seed=7)[0]
    young = young.keep_rows(young.age <= 10)
    young.readings[-1, 1] = 1e4
    young = replace(young, end_age=np.array([10.0, 26.0, 10.0]), event=0 * young.event)
    tables = score(by_readings, Fleet(young), settings_with(), version="v")
    assert tables["decisions"].action.tolist() == ["continue", "inspect", "inspect"]
    assert tables["decisions"].reason[1] == "Its last reading is 16 days old. Take a new one."
    assert tables["findings"].check_name.tolist() == ["reading_drift"]


def test_without_failures_only_an_age_that_others_outlived_continues():
    histories = lifetimes(suspensions=[80, 80, 80], running=[20, 78])
    rows = decisions(train(histories, settings_with()).model, histories)
    assert rows.action.tolist() == ["continue", "inspect"]
    assert rows.reason.str.startswith("Not enough evidence").all()


def test_an_alarm_decides_without_failures_but_not_without_a_reading():
    histories, failure_age = simulate_histories(0, 0, 60, seed=4)
    histories = histories.keep_rows(histories.life_of_row != 0)
    settings = settings_with(alarm={"measurement": "wear", "limit": 500}, stale_after_intervals=1000)
    rows = decisions(train(histories, settings).model, histories, settings)
    remaining = (failure_age - histories.end_age)[1:]
    assert rows.action.iloc[0] == "inspect"
    assert set(rows.action[1:][remaining < 5]) == {"replace"}
    assert set(rows.action[1:][remaining > 60]) == {"continue"}


def test_a_model_is_refused_for_another_interval(by_age):
    with pytest.raises(ConfigurationError, match="trained for an interval of 5 days"):
        decisions(by_age.model, lifetimes(running=[5.0]), settings_with(interval=10))


def young_assets(age, wear_read_until):
    """Healthy lives whose `noise` is read up to `age`, and whose `wear` up to each of these ages."""
    young = simulate_histories(len(wear_read_until), seed=7)[0]
    young = young.keep_rows(young.age <= age)
    young.readings[young.age > np.array(wear_read_until)[young.life_of_row], 0] = np.nan
    return replace(young, end_age=np.full(len(young), age), event=0 * young.event)


def test_other_fresh_readings_do_not_hide_a_dead_sensor(by_readings):
    rows = decisions(by_readings, young_assets(25.0, [25, 5, 0]))
    assert rows.action.tolist() == ["continue", "inspect", "inspect"]
    assert rows.reason.iloc[1] == "Its wear has not been read for 20 days. Take a reading."


def test_a_measurement_that_is_seldom_taken_or_tells_nothing_is_not_missed():
    histories = simulate_histories(40, seed=1)[0]
    histories.readings[histories.age % 10 == 0, 0] = np.nan
    model = train(histories, settings_with(model="phm")).model
    assert model.significant_gaps == {"wear": 10.0}
    young = young_assets(25.0, [5, 25])
    young.readings[young.life_of_row == 1, 1] = np.nan
    assert decisions(model, young).action.tolist() == ["continue", "continue"]


def test_an_alarm_decides_nothing_before_its_own_measurement_is_read():
    settings = settings_with(model="trend", alarm={"measurement": "wear", "limit": 500})
    model = train(simulate_histories(0, 0, 10, seed=4)[0], settings).model
    assert decisions(model, young_assets(10.0, [10, 0]), settings).action.tolist() == ["continue", "inspect"]


def test_readings_do_not_vouch_for_an_interval_longer_than_lives():
    histories, settings = simulate_histories(20, 0, 5, seed=1)[0], settings_with(model="trend", interval=5000)
    assert "continue" not in set(decisions(train(histories, settings).model, histories, settings).action)


def test_a_reason_claims_nothing_untrue(by_readings):
    assert decisions(by_readings, lifetimes(running=[5.0])).reason.iloc[0].startswith("At its age")
    down = decisions(by_readings, lifetimes(), awaiting_install={"down": 0.0}).loc["down"]
    assert np.isnan(down.age) and "at an unknown age" in down.reason
    histories, settings = lifetimes(running=[20, 30, 90]), settings_with(model="age", threshold=0.001)
    oldest = decisions(train(histories, settings).model, histories, settings).iloc[-1]
    assert oldest.action == "replace"
    assert "above the threshold of 0.1%" in oldest.reason and "run past" not in oldest.reason


def test_a_rule_that_is_overruled_does_not_read_as_the_policy():
    histories = simulate_histories(20, seed=1)[0]
    for threshold, is_overruled in ((0.2, True), ("analytic", False)):
        policies = train(histories, settings_with(model="trend", threshold=threshold)).tables["policies"]
        assert ("is not used" in policies.set_index("model").note["trend"]) == is_overruled


def test_the_night_says_what_the_model_was_trained_for_and_on(by_age):
    def night(**changes):
        return score(replace(by_age.model, **changes), Fleet(lifetimes()), settings_with(decide_every=1), version="v")

    assert [night(decide_every=step)["fleets"].decide_every.item() for step in (None, 2)] == [5, 2]
    assert night()["findings"].empty
    (finding,) = night(suspension_note="The worst are taken out.")["findings"].itertuples()
    assert (finding.severity, finding.check_name) == ("info", "suspensions_follow_condition")


@pytest.mark.parametrize("threshold", ["replay", "analytic"])
def test_a_decision_that_must_hold_for_many_intervals_looks_that_far(threshold):
    seen, future = simulate_histories(60, seed=1)[0], simulate_histories(400, seed=2)[0]

    def cost(interval):
        settings = settings_with(model="trees", threshold=threshold, interval=interval, decide_every=25)
        model = train(seen, settings).model
        return counted_cost(future, replacement_ages(model, future, 25.0)), model, settings

    real, model, settings = cost(2.5)
    assert real == pytest.approx(cost(25)[0], rel=0.05)
    rows = decisions(model, simulate_histories(1, 0, 100, seed=3)[0], settings)
    assert (rows.action[rows.rul_p50 < 25] == "replace").all()
    assert (rows.rul_p50 < 25).any()


def test_a_fleet_that_is_decided_in_parts_on_several_threads_gets_the_same_tables(by_readings, monkeypatch):
    fleet = Fleet(simulate_histories(3, 2, 25, seed=2)[0])
    whole = score(by_readings, fleet, settings_with(), version="v")
    monkeypatch.setattr("cbm.scoring._LIVES_A_PART", 4)
    for name, table in score(by_readings, fleet, settings_with(), version="v", threads=3).items():
        pd.testing.assert_frame_equal(table, whole[name], obj=name)


def test_a_part_without_readings_knows_that_the_fleet_has_some(by_age, monkeypatch):
    lives = simulate_histories(0, 0, 4, seed=2)[0]
    lives = replace(lives.keep_rows(lives.life_of_row == 0), end_age=np.maximum(lives.end_age, 20))
    whole = decisions(by_age.model, lives)
    monkeypatch.setattr("cbm.scoring._LIVES_A_PART", 1)
    pd.testing.assert_frame_equal(decisions(by_age.model, lives), whole)
    assert whole.reason[1:].str.contains("no reading").any()
