"""`trees` and `blend`, and what they share with `survival`."""

from dataclasses import replace

import numpy as np
import pytest

from cbm.domain.histories import Moments
from cbm.onboarding.simulation import simulate_histories
from cbm.prognostics.blend import Blend
from cbm.prognostics.survival.predictor import SurvivalEnsemble
from cbm.prognostics.trees.predictor import ExtraTrees
from cbm.support.records import from_record, to_record
from tests.support.fleets import removed_at
from tests.support.predictors import context_for, every

LEVELS = np.array([0.1, 0.5, 0.9])


@pytest.fixture(scope="module")
def unseen():
    return simulate_histories(200, seed=2)[0]


@pytest.fixture(scope="module", params=[ExtraTrees, SurvivalEnsemble, Blend])
def fitted(request):
    whole = simulate_histories(80, seed=1)[0]
    seen = removed_at(whole, np.random.default_rng(0).uniform(20, 300, len(whole)))
    return from_record(request.param, to_record(request.param.fit(seen, context_for())))


def test_forecasts_of_unseen_lives_are_sharp_and_cover(fitted, unseen):
    moments = every(unseen, 5.0)
    low, median, high = fitted.forecast(unseen, moments).quantiles(LEVELS).T
    remaining = unseen.end_age[moments.life] - moments.age
    assert 0.7 < np.mean((low <= remaining) & (remaining <= high)) < 0.93
    assert np.median(np.abs(median - remaining)[remaining < 20]) < 2


def test_later_readings_change_no_forecast(fitted, unseen):
    moments = Moments(np.arange(len(unseen)), np.full(len(unseen), 32.0))
    whole, cut = (fitted.forecast(each, moments) for each in (unseen, unseen.keep_rows(unseen.age <= 32)))
    np.testing.assert_allclose(whole.quantiles(LEVELS), cut.quantiles(LEVELS), rtol=1e-5)


def test_the_blend_reuses_the_fits_of_its_parts_on_the_same_histories_only(unseen):
    few, context = unseen.select(np.arange(12)), context_for()
    networks = context.fitted(SurvivalEnsemble, few)
    assert Blend.fit(few, context).networks is networks
    assert Blend.fit(replace(few), context).networks is not networks
