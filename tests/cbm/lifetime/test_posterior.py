"""The posterior and its predictive, against closed forms and plain integration."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

from cbm.lifetime.ages import Ages
from cbm.lifetime.beliefs import USUAL_LOG_SHAPE, USUAL_SHAPE_SPREAD, Belief, Shape, StatedLevel
from cbm.lifetime.fits import fit_weibull
from cbm.lifetime.hazard_curve import HazardCurve
from cbm.lifetime.posterior import posterior_of
from cbm.lifetime.weibull import Weibull
from tests.support.fleets import lifetimes

LEVELS = [0.05, 0.25, 0.5, 0.75, 0.95]
SURE = 1 - 1e-12


def posterior(histories, *beliefs):
    ages = Ages.of(histories)
    return posterior_of(ages, fit_weibull(ages), beliefs)


def known_shape(shape, level=None):
    return Belief("", Shape(np.log(shape), 1e-4, 1e8), level, SURE)


@pytest.mark.parametrize("failures", [(), (70,), (40, 70, 90)])
@pytest.mark.parametrize("worth", [0, 0.5, 3, 40])
def test_with_a_known_shape_the_rate_is_the_gamma_of_weibayes(failures, worth):
    lives, level = lifetimes(failures, running=[30, 60, 80]), StatedLevel(100.0, 0.0, worth) if worth else None
    rates = np.exp(-2.5 * posterior(lives, known_shape(2.5, level)).log_scales)
    exact = stats.gamma(len(failures) + worth or 1, scale=1 / (np.sum(lives.end_age**2.5) + worth * 100**2.5))
    assert exact.cdf(np.quantile(rates, LEVELS)) == pytest.approx(LEVELS, abs=0.006)


@pytest.mark.parametrize(("count", "found_later"), [(1, False), (4, False), (4, True), (80, True)])
def test_it_agrees_with_scipys_likelihood_summed_on_a_plain_grid(count, found_later):
    rng = np.random.default_rng(count)
    lives = lifetimes(100 * rng.weibull(3, count), running=[50, 80, 110])
    entry = np.where(np.arange(len(lives)) % 3 == 1, 0.3 * lives.end_age, 0.0)
    window = np.where(lives.failed, [0.6 * lives.end_age, 1.3 * lives.end_age], np.nan).T
    lives = replace(lives, entry_age=entry, failure_window=window if found_later else None)

    log_shape, log_scale = np.meshgrid(np.linspace(np.log(0.2), np.log(50), 150), np.linspace(1, 16, 1500))
    law = stats.weibull_min(np.exp(log_shape)[..., None], scale=np.exp(log_scale)[..., None])
    with np.errstate(all="ignore"):
        failing = (
            np.log(law.sf(window[:count, 0]) - law.sf(window[:count, 1]))
            if found_later
            else law.logpdf(lives.end_age[:count])
        )
    log_density = failing.sum(axis=2) + law.logsf(lives.end_age[count:]).sum(axis=2) - law.logsf(entry).sum(axis=2)
    weight = np.exp(log_density - log_density.max()) * stats.norm.pdf(log_shape, USUAL_LOG_SHAPE, USUAL_SHAPE_SPREAD)

    found = posterior(lives)
    assert found.log_shapes.mean() == pytest.approx(np.average(log_shape, weights=weight), abs=0.02)
    for age in (20, 60, 100, 200):
        wanted = np.average(law.cdf(age)[..., 0], weights=weight)
        failed = stats.weibull_min.cdf(age, np.exp(found.log_shapes), scale=np.exp(found.log_scales))
        assert failed.mean() == pytest.approx(wanted, rel=0.03)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_time_unit_only_moves_the_scales(unit):
    ages = np.array([40.0, 70, 30, 90])
    plain, scaled = (posterior(lifetimes(each[:2], running=each[2:])) for each in (ages, unit * ages))
    np.testing.assert_allclose(scaled.log_scales - np.log(unit), plain.log_scales, atol=1e-5)


@pytest.mark.parametrize("shape", [0.5, 1, 3, 40])
def test_the_curve_of_one_weibull_is_that_weibull(shape):
    curve, weibull = HazardCurve.of_weibulls(np.full(9, shape), np.full(9, 50.0)), Weibull(shape, 50)
    ages = weibull.age_at(spent := np.array([0, 1e-20, 1e-3, 0.5, 3, 500]))
    assert curve.cumulative_hazard(ages) == pytest.approx(spent, rel=1e-6, abs=0)
    assert curve.age_at(spent) == pytest.approx(ages, rel=1e-6, abs=0)
    assert curve.log_hazard(ages[1:]) == pytest.approx(weibull.log_hazard(ages[1:]), abs=1e-6)
    assert curve.mean == pytest.approx(weibull.mean, rel=1e-3)
    assert np.isfinite(curve.cumulative_hazard([1e300, np.inf])).all()


def test_the_predictive_of_a_gamma_rate_is_burrs_until_its_hazard_peaks_and_is_held_there():
    rates = special.gammaincinv(2, (np.arange(2000) + 0.5) / 2000) / 100**3
    curve, burr = HazardCurve.of_weibulls(np.full(2000, 3.0), rates ** (-1 / 3)), stats.burr12(3, 2, scale=100)
    ages = np.linspace(5, peak := 100 * 2 ** (1 / 3), 20)
    assert curve.risk(0.0, ages) == pytest.approx(burr.cdf(ages), rel=0.005)
    assert np.exp(curve.log_hazard([200, 400])) == pytest.approx(burr.pdf(peak) / burr.sf(peak), rel=0.005)
