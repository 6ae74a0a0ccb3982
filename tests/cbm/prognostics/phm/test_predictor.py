from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cbm.domain.economics import NEVER, Economics
from cbm.domain.histories import Moments
from cbm.onboarding.simulation import simulate_histories
from cbm.policy.analytic.control_limit import control_limit_policy, cost_rates
from cbm.prognostics.phm.predictor import ProportionalHazards
from cbm.support.errors import NotEnoughEvidenceError
from cbm.support.records import from_record, to_record
from tests.support.hazard_fleets import COEFFICIENT, SCALE, SHAPE, hazard_fleet
from tests.support.predictors import at_inspections, context_for, in_other_unit

ECONOMICS = Economics(1.0, 3000, 16000)
LEVELS = np.array([0.1, 0.5, 0.9])


def fit(histories, interval=1.0):
    return ProportionalHazards.fit(histories, context_for(interval))


@pytest.fixture(scope="module")
def predictor():
    return fit(hazard_fleet(2000))


@pytest.fixture(scope="module")
def unseen():
    return hazard_fleet(4000, seed=1)


def test_the_first_interval_has_the_true_hazard_of_the_reading(predictor, unseen):
    hazard = (
        np.exp(COEFFICIENT * unseen.readings[:, 0]) * ((unseen.age + 1) ** SHAPE - unseen.age**SHAPE) / SCALE**SHAPE
    )
    probability = predictor.forecast(unseen, at_inspections(unseen)).failure_probability(1.0)
    assert np.abs(probability + np.expm1(-hazard)).sum() < 0.05 * probability.sum()


def test_quantiles_from_the_chain_are_calibrated(predictor, unseen):
    moments = at_inspections(unseen).select(slice(0, None, 23))
    remaining = unseen.end_age[moments.life] - moments.age
    quantiles = predictor.forecast(unseen, moments).quantiles(LEVELS)
    assert np.mean(remaining[:, None] < quantiles, axis=0) == pytest.approx(LEVELS, abs=0.03)


def test_readings_more_frequent_than_decisions_do_not_understate_the_risk(unseen):
    moments = at_inspections(unseen).select(unseen.age % 6 == 0)
    expected_failures = fit(hazard_fleet(1000), 6.0).forecast(unseen, moments).failure_probability(6.0).sum()
    assert expected_failures == pytest.approx(len(unseen), rel=0.06)


@pytest.mark.parametrize("interval", [1.0, 1e-3])
def test_a_chain_of_one_band_is_a_weibull_however_many_intervals_a_life_spans(predictor, interval):
    chain = replace(
        predictor.model.chain,
        **dict.fromkeys(["edges", "stage_ages"], np.empty(0)),
        levels=np.array([2.0]),
        transitions=np.ones((1, 1, 1)),
        initial=np.ones(1),
    )
    model = replace(predictor.model, chain=chain, interval=interval)
    baseline = model.hazard.baseline
    lifetime = replace(baseline, scale=baseline.scale * np.exp(-2 / baseline.shape))
    cost = cost_rates(model, replace(ECONOMICS, interval=interval), np.array([NEVER]))
    assert cost[0] == pytest.approx(16000 / lifetime.mean, rel=2e-3)
    horizons, hazards = model.hazard_table
    assert hazards[0, 0] == pytest.approx(lifetime.cumulative_hazard(horizons) - lifetime.cumulative_hazard(interval))


def test_a_forecast_sees_only_the_past_and_survives_saving(predictor):
    histories = hazard_fleet(20, seed=3)
    moments, horizons = Moments(np.arange(20), np.full(20, 8.5)), np.tile([1.0, 20, 500], (20, 1))
    past = replace(histories.keep_rows(histories.age < 8.5), end_age=moments.age, event=np.zeros(20, dtype=np.int64))
    restored = from_record(ProportionalHazards, to_record(predictor))
    expected = predictor.forecast(histories, moments).log_survival(horizons)
    assert restored.forecast(past, moments).log_survival(horizons) == pytest.approx(expected, rel=1e-12)


def test_an_old_reading_means_more_risk_and_none_means_the_fleets(predictor):
    histories = hazard_fleet(1, seed=3)
    healthy = replace(histories, readings=np.zeros_like(histories.readings))
    now = Moments(np.array([0]), np.array([15.0]))
    fresh, stale, unread = (
        predictor.forecast(healthy.keep_rows(healthy.age <= last), now).failure_probability(1.0) for last in (15, 5, -1)
    )
    assert stale > 3 * fresh
    assert unread == pytest.approx(-np.expm1(predictor.model.lifetime.log_conditional_survival(15.0, 1.0)))


@given(st.sampled_from([0, 0.4, 7, 90, 1e4, 1e9]), st.sampled_from([np.nan, -1e12, 0, 3, 9, 1e12]))
def test_any_age_and_reading_give_a_proper_survival_curve(predictor, age, reading):
    histories = hazard_fleet(1)
    histories = replace(histories, readings=np.full_like(histories.readings, reading))
    forecast = predictor.forecast(histories, Moments(np.array([0]), np.array([float(age)])))
    log_survival = forecast.log_survival(np.append(0, np.logspace(-6, 15, 200))[None])[0]
    assert log_survival[0] == 0
    assert np.all(np.diff(log_survival) <= 1e-12 * -log_survival[1:])
    assert log_survival[-1] < -100
    assert forecast.tail_from() == max(predictor.model.oldest_age - age, 0)


@pytest.mark.parametrize("unit", [1 / 8760, 3600.0])
@pytest.mark.parametrize("failures", [3, 40])
def test_the_time_unit_changes_nothing(failures, unit):
    histories, _ = simulate_histories(failures, 10, 10)

    def answers(factor):
        rescaled = in_other_unit(histories, factor)
        fitted = fit(rescaled, 5 * factor)
        forecast = fitted.forecast(rescaled, at_inspections(rescaled))
        policy = control_limit_policy(fitted, fitted.model.lifetime, Economics(5 * factor, 3000, 16000))
        remaining = forecast.quantiles(LEVELS).ravel() / factor
        return np.concatenate([forecast.failure_probability(5 * factor), remaining, [policy.threshold]])

    assert answers(unit) == pytest.approx(answers(1.0), rel=1e-4)


@pytest.mark.parametrize(
    ("change", "interval", "reason"),
    [
        (lambda fleet: fleet.with_columns((), ()), 1.0, "no measurement varies"),
        (lambda fleet: fleet.with_columns(("noise",), ()), 1.0, "significant"),
        (lambda fleet: replace(fleet, event=(np.arange(40) < 1).astype(np.int64)), 1.0, "needs 2 failures"),
        (lambda fleet: fleet, 1000.0, "whole interval"),
    ],
)
def test_thin_evidence_is_refused_with_a_reason(change, interval, reason):
    with pytest.raises(NotEnoughEvidenceError, match=reason):
        fit(change(hazard_fleet(40)), interval)
