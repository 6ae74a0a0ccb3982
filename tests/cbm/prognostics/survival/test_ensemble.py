import numpy as np
import pytest
from scipy import stats

from cbm.domain.histories import Moments
from cbm.onboarding.simulation import simulate_histories
from cbm.prognostics.lognormal import ShiftedLogNormal
from cbm.prognostics.survival.predictor import SurvivalEnsemble
from cbm.support.errors import NotEnoughEvidenceError
from cbm.support.records import from_record, to_record
from tests.support.predictors import context_for, in_other_unit

LEVELS = np.array([0.1, 0.5, 0.9])


@pytest.fixture(scope="module")
def seen():
    return simulate_histories(30, 30, 10, seed=1)[0]


@pytest.fixture(scope="module")
def fitted(seen):
    return SurvivalEnsemble.fit(seen, context_for())


@pytest.fixture(scope="module")
def unseen():
    return simulate_histories(150, seed=2)[0]


def test_it_is_plain_data_and_ignores_the_time_unit(seen, fitted, unseen):
    in_years = from_record(
        SurvivalEnsemble, to_record(SurvivalEnsemble.fit(in_other_unit(seen, 1 / 8760), context_for()))
    )
    converted = in_other_unit(unseen, 1 / 8760)
    np.testing.assert_allclose(
        8760 * in_years.forecast(converted, converted.now()).quantiles(LEVELS),
        fitted.forecast(unseen, unseen.now()).quantiles(LEVELS),
        rtol=1e-3,
    )


def test_a_life_without_readings_gets_the_fleets_lifetime(fitted, unseen):
    (median,) = fitted.forecast(unseen, Moments(np.array([0]), np.array([0.0]))).quantiles(np.array([0.5]))[0]
    assert median == pytest.approx(np.median(unseen.end_age), rel=0.25)


@pytest.mark.parametrize("failures", [0, 1])
def test_it_declines_without_two_failures(failures):
    with pytest.raises(NotEnoughEvidenceError, match="two assets"):
        SurvivalEnsemble.fit(simulate_histories(failures, 5)[0], context_for())


def test_the_distribution_is_a_truncated_normal():
    reference = stats.truncnorm(-0.8 / 0.5, np.inf, loc=0.8, scale=0.5)
    forecast = ShiftedLogNormal(np.array([0.8]), np.array([0.5]), 10.0, np.zeros(1), np.zeros(1))
    horizons = np.array([[0.0, 3.0, 40.0]])
    np.testing.assert_allclose(forecast.log_survival(horizons), reference.logsf(np.log1p(horizons / 10)), atol=1e-12)
    np.testing.assert_allclose(forecast.quantiles(LEVELS)[0], 10 * np.expm1(reference.ppf(LEVELS)))
