import numpy as np
import pytest

from cbm.lifetime.renewal import renewal_function
from cbm.lifetime.weibull import Weibull


def test_a_constant_hazard_renews_at_a_constant_rate():
    times, failures = renewal_function(Weibull(1.0, 4.0), 20.0, 1000)
    assert failures == pytest.approx(times / 4, rel=1e-9)


@pytest.mark.parametrize("shape", [0.6, 1.8, 12.0])
def test_matches_simulated_renewals(shape):
    failure_times = np.cumsum(np.random.default_rng(0).weibull(shape, (40_000, 25)), axis=1)
    times, failures = renewal_function(Weibull(shape, 1.0), 3.0, 1000)
    for step in (330, 600, 1000):
        assert failures[step] == pytest.approx((failure_times <= times[step]).sum(axis=1).mean(), rel=0.015)
