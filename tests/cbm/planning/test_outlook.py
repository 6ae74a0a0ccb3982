from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binom, poisson

from cbm.config.fleet import FleetSettings
from cbm.domain.fleet import Fleet
from cbm.domain.histories import Event, Moments, Repairs
from cbm.domain.register import Register
from cbm.lifetime.model import LifeModel
from cbm.lifetime.weibull import Weibull
from cbm.onboarding.simulation import Degradation, simulate_histories
from cbm.planning import outlook as outlook_module
from cbm.planning.outlook import spares_for
from cbm.policy.replay.cycle import CycleDistribution
from cbm.prognostics.age import AgeOnly
from cbm.scoring import score
from cbm.support.records import to_record
from cbm.training import train
from tests.support.fleets import lifetimes_only

INTERVAL, PERIODS, COVER = 10.0, 15, 3
SETTINGS = FleetSettings(
    interval=INTERVAL,
    preventive_cost=3000,
    failure_cost=16000,
    lead_time=20,
    outlook_periods=PERIODS,
    service_level=0.9,
)


def failed_lives(count, seed, readings):
    if readings:
        return simulate_histories(count, interval=INTERVAL, degradation=Degradation(slope_deviation=1.0), seed=seed)[0]
    # Evenly spread Weibull quantiles, so that the luck of the sample is not taken for an error of the outlook.
    share = (np.arange(count) + np.random.default_rng(seed).random(count)) / count
    return lifetimes_only(100 * (-np.log(share)) ** (1 / 3), Event.FAILURE)


class Plant:
    """Runs a policy on lives that its model never saw, in continuous time, with none of the outlook's arithmetic."""

    def __init__(self, method):
        self.settings = SETTINGS.model_copy(update={"model": method})
        has_readings = method == "phm"
        self.past = failed_lives(300 if has_readings else 3000, 1, has_readings)
        self.model = train(self.past, self.settings).model
        self.lives = failed_lives(3000, 2, has_readings)
        self.length = self.lives.end_age.copy()
        for age in np.arange(INTERVAL, self.length.max(), INTERVAL):
            working = np.flatnonzero(self.length > age)
            risk = self.model.forecast(self.lives, Moments(working, np.full(len(working), age)))
            self.length[working[risk.failure_probability(INTERVAL) > self.model.threshold]] = age
        self.fails = self.length == self.lives.end_age

    def tonight(self, assets, rng, oldest=np.inf):
        """Assets at random decisions of their lives, as (life, age)."""
        decisions = np.floor(np.minimum(self.length, oldest) / INTERVAL).astype(int)
        life = rng.choice(len(decisions), assets, p=decisions / decisions.sum())
        return life, INTERVAL * rng.integers(1, decisions[life] + 1)

    def outlook(self, life, age, past=None):
        past = self.past if past is None else past
        running = self.lives.select(life)
        running = running.keep_rows(running.age <= age[running.life_of_row])
        names = np.array([f"R{number}" for number in range(len(life))], dtype=object)
        running = replace(running, asset_id=names, life_id=names, end_age=age, event=np.zeros(len(life), dtype=int))
        joined = {
            name: np.concatenate([getattr(past, name), getattr(running, name)])
            for name in ("asset_id", "life_id", "entry_age", "end_age", "event", "age", "readings", "conditions")
        }
        histories = replace(past, offsets=np.append(past.offsets, past.offsets[-1] + running.offsets[1:]), **joined)
        return score(self.model, Fleet(histories), self.settings, version="v")["outlook"]

    def future(self, life, age, rng):
        """Replacements and failures in each period, (2, periods)."""
        counts = np.zeros((2, PERIODS + COVER))
        time = self.length[life] - age
        while (time < INTERVAL * counts.shape[1]).any():
            inside = time < INTERVAL * counts.shape[1]
            life, time = life[inside], time[inside]
            # A planned replacement is done at the nearest of the fleet's decisions.
            period = np.where(self.fails[life], np.floor(time / INTERVAL), np.rint(time / INTERVAL)).astype(int)
            np.add.at(counts, (self.fails[life].astype(int), np.minimum(period, counts.shape[1] - 1)), 1)
            life = rng.integers(len(self.length), size=len(life))
            time = time + self.length[life]
        return counts[:, :-1]


plant_of = cache(Plant)
METHODS = ("age", "phm", "run_to_failure")


@pytest.mark.parametrize("oldest", [np.inf, 30], ids=["mixed ages", "young fleet"])
@pytest.mark.parametrize("method", METHODS)
def test_the_mean_matches_a_simulation_of_the_policy(method, oldest):
    plant, rng, assets = plant_of(method), np.random.default_rng(0), 10_000
    life, age = plant.tonight(assets, rng, oldest)
    # Records that hold so many running lives also hold the lives of those years that have ended.
    outlook = plant.outlook(life, age, past=plant.lives)
    simulated = plant.future(life, age, rng)[:, :PERIODS]

    assert set(outlook["basis"]) == {"similar_lives" if method == "phm" else "forecast"}
    expected = outlook[["expected_replacements", "expected_failures"]].to_numpy().T
    assert expected[0, 0] == simulated[0, 0]
    assert expected.sum() == pytest.approx(simulated.sum(), rel=0.03)
    assert expected.cumsum(axis=1) == pytest.approx(simulated.cumsum(axis=1), rel=0.06, abs=0.025 * assets)
    assert outlook["expected_cost"].sum() == pytest.approx(simulated.sum(axis=1) @ [3000, 16000], rel=0.06)


@pytest.mark.parametrize("method", METHODS)
def test_the_spares_meet_their_service_level_without_hoarding(method):
    plant, rng, surplus = plant_of(method), np.random.default_rng(1), []
    for _ in range(12):
        life, age = plant.tonight(60, rng)
        spares = plant.outlook(life, age)["spares"].to_numpy(dtype=int)
        for _ in range(10):
            surplus.append(spares - np.convolve(plant.future(life, age, rng).sum(axis=0), np.ones(COVER), "valid"))
    assert np.mean(np.array(surplus) >= 0) >= SETTINGS.service_level
    assert np.mean(np.array(surplus) >= 3) < SETTINGS.service_level


@pytest.mark.parametrize("lead_time", [0, 25, 5000])
def test_a_constant_hazard_gives_a_poisson_process(lead_time):
    plant, assets, life = plant_of("run_to_failure"), 50, LifeModel.of(Weibull(1.0, 200.0))
    model = replace(
        plant.model,
        predictor_record=to_record(AgeOnly(life)),
        cycle=CycleDistribution.from_lifetime(life, INTERVAL, None),
    )
    fleet = Fleet(lifetimes_only(np.linspace(1, 300, assets), Event.RUNNING))
    outlook = score(model, fleet, SETTINGS.model_copy(update={"lead_time": lead_time}), version="v")["outlook"]

    cover = INTERVAL * np.ceil(lead_time / INTERVAL + 1)
    assert outlook["expected_failures"].to_numpy() == pytest.approx(assets * INTERVAL / 200, rel=0.001)
    assert set(outlook["spares_cover"]) == {cover}
    assert outlook["spares"].to_numpy(dtype=int) == pytest.approx(
        poisson.ppf(0.9, assets * cover / 200), abs=1, rel=0.002
    )


def test_a_failed_asset_needs_a_part_for_certain_and_is_then_renewed():
    plant = plant_of("age")
    fleet = Fleet(plant.past, awaiting_install={"down 1": 50.0, "down 2": 60.0})
    outlook = score(plant.model, fleet, plant.settings, version="v")["outlook"]
    assert outlook["expected_failures"][0] == pytest.approx(2, abs=0.01)
    assert outlook["spares"][0] == 2
    assert outlook["expected_replacements"][:8].sum() == pytest.approx(2 * plant.model.cycle.preventive.sum(), rel=0.1)


def test_a_large_fleet_is_well_represented_by_a_bounded_sample(monkeypatch):
    plant = plant_of("phm")
    life, age = plant.tonight(2000, np.random.default_rng(2))
    whole = plant.outlook(life, age)["expected_replacements"].to_numpy()
    monkeypatch.setattr(outlook_module, "_MOST_ASSETS", 400)
    assert plant.outlook(life, age)["expected_replacements"].to_numpy() == pytest.approx(whole, rel=0.03)


def test_without_finished_lives_the_outlook_says_that_it_rests_on_the_forecast():
    plant = plant_of("phm")
    outlook = plant.outlook(*plant.tonight(50, np.random.default_rng(3)), past=plant.past.select(np.arange(0)))
    assert set(outlook["basis"]) == {"forecast"}
    assert outlook["expected_replacements"].sum() >= 50


@given(st.integers(1, 2000), st.floats(0.0001, 0.9999), st.sampled_from([0.8, 0.9, 0.95, 0.99]))
def test_spares_cover_a_binomial_demand_with_little_to_spare(assets, chance, level):
    mean = np.array([assets * chance])
    variance = mean * (1 - chance)
    spares = spares_for(mean, variance, level)[0]
    assert binom.cdf(spares, assets, chance) >= level - 0.015
    assert spares <= binom.ppf(level, assets, chance) + 4


def test_a_remote_risk_needs_no_spare_however_uncertain():
    assert spares_for(np.array([0, 1e-4, 0.01]), np.array([0, 1.1e-4, 0.02]), 0.95).tolist() == [0, 0, 0]


def test_repairs_counts_and_own_costs_are_in_the_outlook():
    rng = np.random.default_rng(0)
    repairs = Repairs(np.repeat(np.arange(50), 8), np.tile(np.arange(8) * 50 + 25.0, 50), np.full(400, "", object))
    past = replace(lifetimes_only(np.full(50, 400.0), Event.RUNNING), repairs=repairs)
    settings = SETTINGS.model_copy(update={"repair_cost": 800, "model": "run_to_failure"})
    model = train(past, settings).model
    tonight = replace(lifetimes_only(rng.uniform(100, 300, 2), Event.RUNNING), count=np.array([1, 30]))
    register = Register(tonight.asset_id[:1], np.array([np.nan]), np.array([160_000.0]), np.array([""], object))
    outlook = score(model, Fleet(tonight, register=register), settings, version="v")["outlook"]

    (cause,), edges = model.life.causes, tonight.end_age[:, None] + INTERVAL * np.arange(PERIODS + 1)
    each = np.diff((edges / cause.scale) ** cause.shape)
    np.testing.assert_allclose(outlook.expected_repairs, [1, 30] @ each, rtol=1e-6)
    np.testing.assert_allclose(outlook.expected_cost, [8000, 30 * 800] @ each, rtol=1e-6)
    assert not outlook[["expected_failures", "spares"]].any(axis=None)
