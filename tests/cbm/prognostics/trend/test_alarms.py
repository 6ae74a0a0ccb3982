from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from cbm.config.fleet import Alarm
from cbm.domain.histories import Moments
from cbm.lifetime.weibull import Weibull
from cbm.onboarding.simulation import simulate_histories
from cbm.policy.analytic.method_policies import RESIDUAL_LIFE_THRESHOLD as THRESHOLD
from cbm.prognostics.piecewise import PiecewiseExponential
from cbm.prognostics.trend.predictor import OnlineTrend, crossing_hazards
from cbm.support.errors import NotEnoughEvidenceError
from tests.support.predictors import at_inspections, context_for, lives_of

AGES = np.arange(1.0, 61)
NOISE = np.random.default_rng(0).normal(0, 0.02, len(AGES))


def fit(histories, limit, direction="above", interval=1.0):
    return OnlineTrend.fit(
        histories, context_for(interval, Alarm(measurement="level", limit=limit, direction=direction))
    )


def replaces(predictor, histories, moments=None, intervals=1):
    forecast = predictor.forecast(histories, moments or at_inspections(histories))
    return forecast.failure_probability(intervals * predictor.interval) > THRESHOLD


def test_the_bounds_of_table_1_give_its_residual_lives():
    predicted = np.array(
        [
            [0.405, 0.468, 0.542, 0.628, 0.728],
            [0.584, 0.698, 0.836, 1.002, 1.204],
            [0.626, 0.753, 0.906, 1.090, 1.310],
            [0.559, 0.649, 0.753, 0.872, 1.009],
        ]
    )
    upper = np.array(
        [
            [0.510, 0.623, 0.837, 1.064, 1.219],
            [0.770, 1.001, 1.193, 1.552, 1.928],
            [0.817, 1.009, 1.276, 1.584, 2.031],
            [0.880, 1.119, 1.063, 1.259, 1.572],
        ]
    )
    steps, hazards = np.arange(1.0, 6), crossing_hazards((predicted - 0.86) / ((upper - predicted) / 3.0902))
    forecast = PiecewiseExponential(steps, hazards, np.zeros(4), np.arange(49.0, 53), Weibull(1, 1e9))
    assert list(sum(forecast.failure_probability(step) <= THRESHOLD for step in steps)) == [3, 1, 1, 0]


@pytest.mark.parametrize(
    ("values", "limit", "direction"),
    [
        (np.exp(0.05 * AGES), np.exp(2.5), "above"),
        (0.2 * AGES - 10, 0.0, "above"),
        (3 - 0.2 * AGES, -7.0, "below"),
        (40 * np.exp(-0.03 * AGES), 40 * np.exp(-1.5), "below"),
    ],
)
def test_it_replaces_shortly_before_the_limit_is_reached_at_50(values, limit, direction):
    fleet = lives_of([AGES], [values + NOISE])
    due = replaces(fit(fleet, limit, direction), fleet)
    assert 46 <= AGES[due][0] <= 49
    assert due[AGES >= 49].all()


def test_a_spike_is_forgotten_at_the_next_reading_but_a_reading_past_the_limit_means_replace():
    fleet = lives_of([AGES], [1 + NOISE + 5 * (AGES == 30)])
    assert list(AGES[replaces(fit(fleet, 2.0), fleet)]) == [30]


def test_a_crossing_between_two_decisions_counts():
    ages = np.arange(1.0, 2001)
    fleet = lives_of([ages], [np.where((ages > 1950) & (ages < 1955), 2.01, 1.0)])
    moments = Moments(np.zeros(2, dtype=np.int64), np.array([1900.0, 2000]))
    assert list(replaces(fit(fleet, 2.0, interval=100), fleet, moments)) == [False, True]


def test_an_asset_with_one_reading_borrows_the_fleets_error():
    newcomers = lives_of([[1.0], [1.0], []], [[1.0], [1.97], []], end_ages=[1, 1, 1])
    steady, restless = (fit(lives_of([AGES], [1 + size * NOISE]), 2.0) for size in (1, 30))
    assert list(replaces(steady, newcomers, newcomers.now())) == [False, True, False]
    assert list(replaces(restless, newcomers, newcomers.now())) == [True, True, False]


def test_the_trend_runs_on_after_the_last_reading():
    fleet = lives_of([AGES], [0.1 * AGES + NOISE])
    moments = Moments(np.zeros(2, dtype=np.int64), np.array([60.0, 100]))
    predictor = fit(fleet, 7.0)
    assert list(replaces(predictor, fleet, moments)) == [False, True]
    assert predictor.forecast(fleet, fleet.now()).quantiles(np.array([0.5]))[0, 0] == pytest.approx(10, abs=2)


def test_an_assets_forecast_is_the_same_alone_and_in_a_fleet_of_several_batches():
    ages = np.arange(1.0, 20_001)
    fleet = lives_of([ages] * 4, [ages * rate + np.sin(ages) for rate in (0.001, 0.0049, 0.002, 0.00485)])
    predictor, alone = fit(fleet, 100.0, interval=200), fleet.select(np.array([3]))
    together = predictor.forecast(fleet, fleet.now()).failure_probability(400)
    assert 0.001 < together[3] < 0.999
    assert predictor.forecast(alone, alone.now()).failure_probability(400) == pytest.approx(together[3])


def test_without_an_alarm_the_limit_is_learned_from_failures():
    histories, _ = simulate_histories(30)
    indicator = OnlineTrend.fit(histories, context_for()).indicator
    wear, level = histories.readings[:, 0], indicator.series(histories).readings[:, 0]
    assert 470 < np.polyval(np.polyfit(level, wear, 1), indicator.limit) < 500


def test_noise_gives_no_limit():
    histories = simulate_histories(30)[0].with_columns(("noise",), ())
    with pytest.raises(NotEnoughEvidenceError, match="too much like new"):
        OnlineTrend.fit(histories, context_for())


@pytest.fixture(scope="module")
def bearings(reference_data):
    table = pd.read_csv(
        reference_data / "raw" / "ims_bearings" / "set2_timefeatures.csv", index_col=0, parse_dates=True
    )
    hours = (table.index - table.index[0]).total_seconds().to_numpy() / 3600
    return lives_of([hours] * 4, [table[f"B{number}_rms"].to_numpy() for number in range(1, 5)])


@pytest.mark.parametrize("limit", [0.14, 0.2, 0.3, 0.5])
@pytest.mark.parametrize("interval", [1 / 6, 1, 8, 24])
def test_the_real_bearings_run_through_the_first_half_and_the_failing_one_is_replaced(bearings, limit, interval):
    hours = bearings.age[: bearings.offsets[1]]

    def night(row, intervals):
        known = replace(bearings.keep_rows(bearings.age <= hours[row]), end_age=np.full(4, hours[row]))
        return replaces(fit(known, limit, interval=interval), known, known.now(), intervals)

    assert not any(night(row, intervals=2).any() for row in (1, 2, 3, 6, 20, 60, 150, 300, 491))
    assert night(976, intervals=1)[0]
    first_half = at_inspections(bearings).select(bearings.age <= hours[491])
    assert not replaces(fit(bearings, limit, interval=interval), bearings, first_half, intervals=2).any()
