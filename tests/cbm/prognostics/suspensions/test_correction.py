from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cbm.lifetime.ages import Ages
from cbm.lifetime.completion import Completion
from cbm.lifetime.fits import fit_weibull
from cbm.onboarding.simulation import Degradation, simulate_histories
from cbm.prognostics.suspensions.correction import correct_suspensions
from cbm.support.groups import lowest
from tests.support.fleets import lifetimes, observed_between, removal_ages, removed_at
from tests.support.predictors import in_other_unit

WEARING = Degradation(slope_deviation=0.8)


def weibull_of(histories):
    return fit_weibull(Ages.completed(Completion.as_recorded(histories))).weibull


@pytest.fixture(scope="module")
def whole():
    return simulate_histories(200, degradation=WEARING, seed=1)[0]


@pytest.mark.parametrize("kind", ["chance", "age", "condition", "mix"])
def test_completed_lives_give_the_true_lifetime_whatever_the_reason_for_removal(whole, kind):
    records = removed_at(whole, removal_ages(whole, kind))
    assert records.suspended.mean() > 0.7
    correction = correct_suspensions(records, 5.0, 0)
    assert correction.follows_condition == (kind in ("condition", "mix"))
    found, true = fit_weibull(Ages.completed(correction.completion)).weibull, weibull_of(whole)
    assert found.scale == pytest.approx(true.scale, rel=0.1)
    if kind == "condition":
        assert found.shape == pytest.approx(true.shape, rel=0.1)
        assert weibull_of(records).scale > 1.15 * true.scale, "the plain fit is far off"


def test_running_lives_and_late_entry_do_not_bias_it():
    whole, rng = simulate_histories(600, degradation=WEARING, seed=2)[0], np.random.default_rng(0)
    removal, entry = removal_ages(whole, "condition"), 5.0 * rng.integers(0, 8, len(whole))
    today = entry + rng.uniform(10, 150, len(whole))
    records = observed_between(whole, entry, np.minimum(removal, today))
    is_running = np.isin(records.asset_id, whole.asset_id[today < np.minimum(removal, whole.end_age)])
    records = replace(records, event=np.where(is_running, 0, records.event))
    assert records.running.mean() > 0.3
    found = fit_weibull(Ages.completed(correct_suspensions(records, 5.0, 0).completion)).weibull
    without_removals = weibull_of(observed_between(whole, entry, today))
    assert vars(found) == pytest.approx(vars(without_removals), rel=0.1)


@pytest.mark.parametrize("seed", range(3))
def test_lives_stand_as_recorded_where_the_readings_are_noise(whole, seed):
    records = removed_at(whole, removal_ages(whole, "age"))
    noise = np.random.default_rng(seed).normal(size=records.readings.shape)
    correction = correct_suspensions(replace(records, readings=noise), 5.0, 0)
    assert (correction.wear, correction.follows_condition) == (None, False)
    assert np.array_equal(correction.completion.end_age, records.end_age)


def test_a_fleet_without_readings_stands_as_recorded():
    assert correct_suspensions(lifetimes([10, 20], [5, 15]), 5.0, 0).wear is None


def test_past_the_worst_state_a_life_is_taken_to_fail_at_once(whole):
    worn = whole.readings[:, 0] > 300
    removal = lowest(whole.life_of_row[worn], whole.age[worn], len(whole))
    records = removed_at(whole, removal)
    completion = correct_suspensions(records, 5.0, 0).completion
    assert not records.failed.any()
    assert completion.is_assumed.all()
    assert completion.effective_failures == pytest.approx(1)
    assert 0.6 < fit_weibull(Ages.completed(completion)).weibull.mean / weibull_of(whole).mean < 0.85


@given(st.integers(0, 1000), st.sampled_from(["chance", "age", "condition", "mix"]), st.integers(3, 40))
def test_no_life_is_lost_or_shortened_and_the_time_unit_drops_out(seed, kind, count):
    whole = simulate_histories(count, seed=seed)[0]
    records = removed_at(whole, removal_ages(whole, kind, seed))
    completion = correct_suspensions(records, 5.0, 0).completion
    assert np.bincount(completion.life, completion.weight) == pytest.approx(np.ones(len(records)))
    added = completion.end_age - records.end_age[completion.life]
    assert (added >= 0).all()
    assert not added[records.failed[completion.life]].any()
    in_years = correct_suspensions(in_other_unit(records, 1 / 365), 5 / 365, 0).completion
    assert 365 * in_years.end_age == pytest.approx(completion.end_age)


def test_a_part_that_came_out_sound_is_not_taken_to_have_been_near_failure(whole):
    """A crew takes out parts at a reading that no part has been run past."""
    looks_worn = whole.readings[:, 0] > 300
    records = removed_at(whole, lowest(whole.life_of_row[looks_worn], whole.age[looks_worn], len(whole)))
    is_sound = records.suspended & (np.arange(len(records)) % 2 == 0)
    told = replace(records, as_found=np.where(is_sound, "sound", "").astype(object))
    before, after = (correct_suspensions(each, 5.0, 0).completion for each in (records, told))
    assert before.failed[is_sound[before.life]].all() and not after.failed[is_sound[after.life]].any()
    assert fit_weibull(Ages.completed(after)).weibull.scale > 1.1 * fit_weibull(Ages.completed(before)).weibull.scale
