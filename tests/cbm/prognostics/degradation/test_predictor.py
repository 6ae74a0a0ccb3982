from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from cbm.domain.attributes import Attributes
from cbm.domain.histories import Event, Marks, Moments
from cbm.onboarding.simulation import simulate_histories
from cbm.policy.analytic.wear_level import wear_level_policy
from cbm.prognostics.degradation.levels import LOG_LEVELS, failure_levels
from cbm.prognostics.degradation.paths import Clock, Paths
from cbm.prognostics.degradation.predictor import Degradation
from cbm.prognostics.degradation.worst_state import WorstState
from cbm.support.errors import NotEnoughEvidenceError
from cbm.support.records import from_record, to_record
from tests.support.fleets import counted_cost, removed_at, settings_with
from tests.support.predictors import context_for, every, in_other_unit, lives_of

LEVELS = np.array([0.1, 0.5, 0.9])
NONE = np.empty(0)


def onset_lives(count, seed, *, rise=7.0, offset=0.0):
    """Flat until a random age, then about 90 days to a failure at a level that varies by a tenth."""
    rng, ages, values, ends = np.random.default_rng(seed), [], [], []
    for _ in range(count):
        onset, growth = 30 + rng.exponential(400), 90 * rng.lognormal(0, 0.25)
        ends.append(onset + growth)
        ages.append(np.arange(5, ends[-1], 5.0))
        damage = np.clip((ages[-1] - onset) / growth, 0, 1) ** 1.5 * rise * rng.lognormal(0, 0.1)
        values.append(offset + 2 + rng.normal(0, 0.2) + damage + rng.normal(0, 0.1, len(damage)))
    return lives_of(ages, values, [Event.FAILURE] * count, ends)


def young(lives, failures):
    ends = np.sort(lives.end_age)
    cut = removed_at(lives, np.full(len(lives), ends[failures] - 1e-6 if failures else 0.9 * ends[0]))
    return replace(cut, event=np.where(cut.failed, Event.FAILURE, Event.RUNNING))


def examined(fitted, unseen):
    """The cost over perfect foresight at the method's own threshold, its claim against that, and the coverage."""
    moments, policy = every(unseen, 5.0), wear_level_policy(fitted, None, settings_with().economics)
    forecast, left = fitted.forecast(unseen, moments), unseen.end_age[moments.life] - moments.age
    is_due, replace_at = forecast.failure_probability(5.0) > policy.threshold, np.full(len(unseen), np.inf)
    np.minimum.at(replace_at, moments.life[is_due], moments.age[is_due])
    cost, rank = counted_cost(unseen, replace_at), np.exp(forecast.log_survival(left[:, None]))[:, 0]
    near = left < 60
    return cost / (3000 / unseen.end_age.mean()) - 1, policy.cost_rate / cost, np.mean(abs(rank[near] - 0.5) < 0.4)


@pytest.fixture(scope="module")
def unseen():
    return onset_lives(150, 99)


@pytest.fixture(scope="module")
def fitted():
    return from_record(Degradation, to_record(Degradation.fit(onset_lives(25, 0), context_for())))


def test_one_failure_is_enough_and_more_do_better(unseen):
    found = {
        failures: np.mean(
            [
                examined(Degradation.fit(young(onset_lives(30, seed), failures), context_for()), unseen)
                for seed in range(4)
            ],
            axis=0,
        )
        for failures in (1, 20)
    }
    assert found[20][0] < min(found[1][0], 0.12) and found[1][0] < 0.25
    assert all(0.7 < coverage < 0.93 for _, _, coverage in found.values()) and 0.75 < found[20][1] < 1.35


def test_a_sound_part_waits_for_its_onset(fitted, unseen):
    sound = np.flatnonzero(unseen.end_age > 400)
    median = fitted.forecast(unseen, Moments(sound, np.full(len(sound), 200.0))).quantiles(LEVELS)[:, 1]
    assert np.median(median) == pytest.approx(400 * np.log(2) + 90, rel=0.3)


def test_later_readings_change_no_forecast(fitted, unseen):
    moments = Moments(np.arange(len(unseen)), np.minimum(unseen.end_age, 152.0))
    whole, cut = (fitted.forecast(each, moments) for each in (unseen, unseen.keep_rows(unseen.age <= 152)))
    np.testing.assert_allclose(whole.quantiles(LEVELS), cut.quantiles(LEVELS))


def test_the_time_unit_changes_nothing(fitted, unseen):
    in_hours, moments = Degradation.fit(in_other_unit(onset_lives(25, 0), 24), context_for(120.0)), every(unseen, 50.0)
    hours = in_hours.forecast(in_other_unit(unseen, 24), Moments(moments.life, 24 * moments.age)).quantiles(LEVELS)
    np.testing.assert_allclose(hours, 24 * fitted.forecast(unseen, moments).quantiles(LEVELS), rtol=0.02)


def test_readings_that_are_pure_noise_are_refused():
    lives = simulate_histories(8, 0, 10, seed=1)[0]
    with pytest.raises(NotEnoughEvidenceError, match="too much like new"):
        Degradation.fit(
            replace(lives, readings=np.random.default_rng(0).normal(size=lives.readings.shape)), context_for()
        )


def in_waves():
    """A reading that rises for 60 days and falls back, again and again. Three lives happen to fail on a crest."""
    ends = [58.0, 118.0, 178.0, *range(190, 240, 5)]
    ages, rng = [np.arange(1.0, end, 2.0) for end in ends], np.random.default_rng(0)
    values = [2 + age % 60 / 10 + rng.normal(0, 0.1, len(age)) for age in ages]
    return lives_of(ages, values, [Event.FAILURE] * 3 + [Event.RUNNING] * 10, ends)


def test_readings_that_come_and_go_are_no_wear_unless_services_explain_that():
    with pytest.raises(NotEnoughEvidenceError, match="come and go"):
        Degradation.fit(lives := in_waves(), context_for())
    assert WorstState.fit(lives, {}, 5.0) is None
    life, turn = np.nonzero(lives.end_age[:, None] > 60 * np.arange(1, 4))
    assert Degradation.fit(replace(lives, services=Marks(life, 60.0 * (turn + 1))), context_for()).drivers == ("level",)


def test_lives_that_have_worn_at_one_pace_get_a_narrower_forecast_from_one_failure():
    def width(scatter):
        ends = 200 * np.random.default_rng(0).lognormal(0, scatter, 25)
        ages = [np.arange(5, end, 5.0) for end in ends]
        values = [1 + 8 * (age / end) ** 2 for age, end in zip(ages, ends, strict=True)]
        lives = young(lives_of(ages, values, [Event.FAILURE] * 25, ends), 1)
        fitted = Degradation.fit(lives, context_for())
        low, _, high = fitted.forecast(lives, Moments(np.arange(25), lives.end_age / 2)).quantiles(LEVELS).T
        return np.median(high / low)

    assert width(0.02) < 1.7 < 2 < width(0.3)


def test_an_alarm_limit_stands_in_for_a_failure():
    lives, failure_age = simulate_histories(0, 0, 40, seed=4)
    fitted = Degradation.fit(lives, context_for(alarm={"measurement": "wear", "limit": 500}))
    median, left = fitted.forecast(lives, lives.now()).quantiles(LEVELS)[:, 1], failure_age - lives.end_age
    assert fitted.goes_by_alarm and np.median(np.abs(median - left)[left < 40]) < 3
    with pytest.raises(NotEnoughEvidenceError, match="alarm limit"):
        Degradation.fit(lives, context_for())


def test_a_sister_with_other_sensors_and_longer_lives_stands_in_for_a_failure(unseen):
    sister = in_other_unit(onset_lives(25, 5, offset=3.0), 1.3)
    fitted = Degradation.fit(young(onset_lives(30, 0), 0), context_for(sisters={"south": sister}))
    assert examined(fitted, unseen)[0] < 0.2 and fitted.tables()["sisters"].weight.item() == 1


def test_a_sisters_weight_fades_and_one_that_contradicts_the_plant_has_none():
    def weight(failures, rise):
        context = context_for(sisters={"south": onset_lives(25, 5, rise=rise)})
        return Degradation.fit(young(onset_lives(30, 0), failures), context).tables()["sisters"].weight.item()

    assert weight(1, 7.0) > weight(4, 7.0) > weight(20, 7.0) > 0 == weight(1, -7.0)


def test_a_kind_that_has_never_failed_gets_a_wider_forecast():
    lives = young(onset_lives(30, 0), 6)
    kinds = np.where(lives.failed | (np.arange(30) % 2 == 0), "A", "B").astype(object)
    fitted = Degradation.fit(replace(lives, attributes=Attributes({"maker": kinds})), context_for())
    worn = lives.select(np.repeat(np.flatnonzero(lives.failed)[:1], 2))
    worn = replace(worn, attributes=Attributes({"maker": np.array(["A", "B"], dtype=object)}))
    known, untried = fitted.forecast(worn, Moments(np.arange(2), worn.end_age - 35)).quantiles(LEVELS)
    assert untried[0] < 0.85 * known[0] and untried[2] > 1.15 * known[2]


def log_level_quantiles(*evidence):
    return np.interp([0.01, 0.5], np.cumsum(failure_levels(*evidence)), LOG_LEVELS)


def test_many_failures_give_their_own_log_normal_and_few_a_wider_one():
    many = np.exp(0.2 * stats.norm.ppf((np.arange(400) + 0.5) / 400))
    np.testing.assert_allclose(log_level_quantiles(many, NONE, 0.0, NONE, 0.0), [-0.2 * 2.326, 0], atol=0.04)
    lowest = [log_level_quantiles(np.ones(count), NONE, 0.0, NONE, 0.0)[0] for count in (1, 2, 4, 8)]
    assert (np.diff(lowest) > 0).all()


def test_survivors_move_the_level_up_and_own_failures_overrule_a_sister():
    assert log_level_quantiles(np.ones(1), np.full(5, 1.2), 0.0, NONE, 0.0)[1] > 0.2
    assert log_level_quantiles(np.full(4, 0.5), NONE, 0.0, np.linspace(0.9, 1.1, 30), 1.0)[1] < np.log(0.56)


def test_the_clock_of_square_laws_is_a_square_root_and_a_life_keeps_its_pace():
    lengths, share = np.geomspace(50, 200, 30), np.linspace(0.01, 1.05, 200)
    paths = Paths(200 * np.arange(31), np.outer(lengths, share).ravel(), np.tile(share**2, 30))
    clock = Clock.fit(paths, np.ones(30), np.ones(30, dtype=bool), 0.09, 1.0, 1.0)
    np.testing.assert_allclose(clock.times, 100 * (np.sqrt(clock.levels) - 0.3), atol=3)
    assert clock.pace_kept > 0.9 and clock.pace_sigma < 0.2
