import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate

from cbm.lifetime.families import FAMILIES, Competing
from cbm.lifetime.weibull import Weibull
from tests.support.life_data import SCIPY


@pytest.mark.parametrize("name", FAMILIES)
@given(st.floats(0.5, 12), st.floats(1e-3, 1e6))
def test_each_family_is_scipys(name, weibull_shape, scale):
    ours = FAMILIES[name].like_weibull(weibull_shape, scale)
    theirs = SCIPY[name](ours.shape, scale=ours.scale)
    ages = theirs.ppf([1e-6, 0.1, 0.5, 0.99, 1 - 1e-6])
    np.testing.assert_allclose(ours.cumulative_hazard(ages), -theirs.logsf(ages), rtol=1e-6)
    np.testing.assert_allclose(ours.log_hazard(ages), theirs.logpdf(ages) - theirs.logsf(ages), atol=1e-6)
    np.testing.assert_allclose(ours.age_at(ours.cumulative_hazard(ages)), ages, rtol=1e-6)
    assert ours.b10 == pytest.approx(ages[1])
    assert ours.mean == pytest.approx(np.nan_to_num(theirs.mean(), nan=np.inf, posinf=np.inf))


@pytest.mark.parametrize("name", FAMILIES)
def test_the_hazard_stays_finite_and_rising_far_past_the_last_survivor(name):
    hazard = FAMILIES[name].like_weibull(4.0, 1.0).cumulative_hazard(np.append(0.0, np.geomspace(1e-9, 1e15, 500)))
    assert hazard[0] == 0 and np.isfinite(hazard).all() and (np.diff(hazard) >= 0).all()


def test_competing_lifetimes_end_with_the_first():
    both = Competing((Weibull(0.7, 450), Weibull(4.3, 340)))
    first = np.minimum(
        *(part.scale * np.random.default_rng(n).weibull(part.shape, 400_000) for n, part in enumerate(both.parts))
    )
    assert (both.mean, both.b10) == pytest.approx((first.mean(), np.quantile(first, 0.1)), rel=0.02)
    assert integrate.quad(lambda age: np.exp(both.log_hazard(age)), 10, 300)[0] == pytest.approx(
        -both.log_conditional_survival(10.0, 290.0)
    )
