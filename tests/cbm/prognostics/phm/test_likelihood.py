from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize

from benchmarks.fleet_data import read_segments
from cbm.lifetime.ages import Ages
from cbm.lifetime.fits import fit_weibull
from cbm.prognostics.phm.likelihood import fit_hazard, score_statistics, wald_p_value
from cbm.prognostics.phm.segments import cut_segments
from tests.support.hazard_fleets import COEFFICIENT, SHAPE, hazard_fleet


def segments_of(histories):
    return cut_segments(histories, histories.readings)


def test_turbofan_matches_lifelines(reference_data):
    segments = read_segments(reference_data / "fleets" / "turbofan_1", ("sensor_4", "sensor_11"))
    fit = fit_hazard(segments)
    assert len(segments.start) == 33_527
    assert fit.parameters == pytest.approx([1.227, 0.1563, 8.130], rel=5e-4)
    assert fit.log_likelihood == pytest.approx(-334.680, abs=5e-4)


def test_the_wald_test_gives_the_published_p_value_for_a_shape_against_one():
    assert wald_p_value(3.398 - 1, 0.6761) == pytest.approx(0.0003893, rel=2e-3)


def test_fit_and_standard_errors_match_the_likelihood_written_plainly():
    segments = segments_of(hazard_fleet(80, observed_until=40))

    def misfit(parameters):
        intercept, shape, risk = parameters[0], parameters[1], parameters[2:] @ segments.values
        log_hazard = intercept + risk + np.log(shape / 40) + (shape - 1) * np.log(segments.stop / 40)
        exposure = np.exp(intercept + risk) * ((segments.stop / 40) ** shape - (segments.start / 40) ** shape)
        return exposure.sum() - log_hazard[segments.failed].sum()

    found = optimize.minimize(misfit, [-3, 1.5, 1, 0], method="Nelder-Mead", options={"xatol": 1e-7, "maxfev": 5000})
    fit = fit_hazard(segments)
    assert fit.parameters == pytest.approx(found.x[1:], abs=1e-4)
    assert fit.log_likelihood == pytest.approx(-found.fun, abs=1e-6)
    steps = np.eye(4) / 1000
    hessian = [
        [sum(i * j * misfit(found.x + i * a + j * b) for i in (-1, 1) for j in (-1, 1)) / 4e-6 for a in steps]
        for b in steps
    ]
    assert fit.covariance == pytest.approx(np.linalg.inv(hessian)[1:, 1:], rel=2e-3, abs=1e-6)


def test_without_covariates_it_is_the_weibull_fit_with_late_entry():
    histories = hazard_fleet(100, observed_until=40)
    histories = replace(histories, entry_age=histories.end_age * np.linspace(0, 0.8, 100))
    fit = fit_hazard(segments_of(histories).with_covariates([]))
    weibull = fit_weibull(Ages.of(histories)).weibull
    assert fit.cumulative_hazard(-fit.reference, 0, np.array([10, 30])) == pytest.approx(
        weibull.cumulative_hazard([10, 30]), rel=1e-5
    )


def test_a_sample_of_a_large_fleets_segments_recovers_the_truth():
    histories = hazard_fleet(8000)
    segments = segments_of(histories)
    assert len(segments.start) < len(histories.age) / 2
    assert segments.failures == 8000
    fit = fit_hazard(segments)
    assert np.all(np.abs(fit.parameters - [SHAPE, COEFFICIENT, 0]) < 3 * fit.standard_errors)


def test_held_readings_count_each_failure_once():
    histories = hazard_fleet(200)
    held = cut_segments(histories, histories.readings, hold=4.0)
    assert held.failed.sum() > 3.9 * 200
    assert held.failures == pytest.approx(200, abs=3)


def test_the_score_statistic_foretells_the_likelihood_ratio():
    segments = segments_of(hazard_fleet(300, seed=2))
    smaller = fit_hazard(segments.with_covariates([0]))
    (score,) = score_statistics(smaller, segments.with_covariates([0]), segments.values[1:], 0.0)
    assert score == pytest.approx(2 * (fit_hazard(segments).log_likelihood - smaller.log_likelihood), rel=0.01)
