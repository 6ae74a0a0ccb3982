from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from cbm.domain.histories import Event
from cbm.onboarding.simulation import simulate_histories
from cbm.prognostics.limit.predictor import AlarmLimit
from cbm.support.errors import NotEnoughEvidenceError
from cbm.training import train
from tests.support.fleets import counted_cost, removal_ages, removed_at, replacement_ages, settings_with
from tests.support.predictors import at_inspections, context_for, lives_of

SETTINGS = settings_with(model="limit")


def falling(histories):
    return replace(histories, readings=1000 - histories.readings)


def with_offsets(histories):
    offset = np.random.default_rng(len(histories)).normal(0, 300, len(histories))
    return replace(histories, readings=histories.readings + offset[histories.life_of_row, None])


def as_a_control_system(alarm, histories):
    """When the published alarm goes off, worked out by pandas from its row alone."""
    ages = []
    for start, end in zip(histories.offsets[:-1], histories.offsets[1:], strict=True):
        age = histories.age[start:end]
        reading = pd.Series(histories.readings[start:end, histories.measurement_names.index(alarm.measurement)])
        smoothed = reading.ewm(alpha=1 - np.exp(-5 / alarm.smoothing)).mean()
        if not np.isnan(alarm.baseline_span):
            smoothed -= reading.where(age <= age[0] + alarm.baseline_span).expanding().mean()
        is_past = smoothed > alarm.alarm_limit if alarm.direction == "above" else smoothed < alarm.alarm_limit
        ages.append(age[is_past].min(initial=np.inf))
    return np.array(ages)


@pytest.mark.parametrize(
    ("change", "direction", "is_relative"),
    [(replace, "above", None), (falling, "below", None), (with_offsets, "above", True)],
)
def test_the_published_alarm_is_the_policy_and_costs_what_it_claims(change, direction, is_relative):
    trained = train(change(simulate_histories(60, seed=1)[0]), SETTINGS)
    (alarm,) = trained.tables["alarm_limits"].itertuples()
    assert (alarm.measurement, alarm.direction) == ("wear", direction)
    assert is_relative is None or alarm.baseline_span == 5
    future = change(simulate_histories(500, seed=2)[0])
    replaced_at = replacement_ages(trained.model, future)
    np.testing.assert_array_equal(replaced_at, as_a_control_system(alarm, future))
    assert counted_cost(future, replaced_at) == pytest.approx(trained.model.cost_rate, rel=0.15)
    assert np.isinf(replaced_at).mean() < 0.05


def test_an_asset_that_always_reads_high_is_not_condemned_and_a_near_failure_is_known_best():
    """Faults start late and go from 1 to 10. One asset reads 3 for all of its long life."""
    rng = np.random.default_rng(0)
    ends = np.append(1000.0, rng.uniform(200, 1000, 30))
    ages = [np.arange(5, end, 5.0) for end in ends]
    values = [1 + 9 * np.clip(1 - (end - age) / 40, 0, 1) for age, end in zip(ages, ends, strict=True)]
    values[0] = 3 + 0 * values[0]
    values = [each * rng.lognormal(0, 0.1, len(each)) for each in values]
    lives = lives_of(ages, values, [Event.RUNNING] + [Event.FAILURE] * 30, ends)
    fitted = AlarmLimit.fit(lives, context_for())
    watched = fitted.signal.at(lives, at_inspections(lives))
    assert watched[lives.life_of_row == 0].max() < fitted.limit
    left = lives.end_age[lives.life_of_row] - lives.age
    low, high = fitted.forecast_at(watched[left < 15]).quantiles(np.array([0.1, 0.9])).T
    assert np.median(high) < 25 and np.mean((low < left[left < 15]) & (left[left < 15] < high)) > 0.6


def test_removing_the_worst_does_not_push_the_limit_up():
    whole, future = simulate_histories(100, seed=1)[0], simulate_histories(500, seed=2)[0]
    model = train(removed_at(whole, removal_ages(whole, "condition")), SETTINGS).model
    assert np.isinf(replacement_ages(model, future)).mean() < 0.05


def test_it_declines_without_two_failures_or_a_reading_that_varies():
    with pytest.raises(NotEnoughEvidenceError, match="two assets"):
        AlarmLimit.fit(simulate_histories(1, 5)[0], context_for())
    histories = simulate_histories(5)[0]
    with pytest.raises(NotEnoughEvidenceError, match="varies"):
        AlarmLimit.fit(replace(histories, readings=0 * histories.readings), context_for())
