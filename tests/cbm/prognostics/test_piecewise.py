import numpy as np
import pytest

from cbm.lifetime.weibull import Weibull
from cbm.prognostics.piecewise import PiecewiseExponential


def forecast_of(hazards, elapsed, lifetime):
    return PiecewiseExponential(
        np.array([10.0, 20]), np.array([hazards]), np.array([elapsed]), np.array([50.0]), lifetime
    )


def test_time_since_the_inspection_is_survived_already():
    forecast = forecast_of([0.1, 0.4], 5.0, Weibull(1, 1e9))
    assert forecast.log_survival(np.array([[5.0, 10, 15]]))[0] == pytest.approx([-0.05, -0.25, -0.45])
    assert forecast.tail_from() == [15]


def test_the_tail_is_the_last_hazard_or_the_fleets_whichever_is_worse():
    horizon = np.array([[30.0]])
    assert forecast_of([0.1, 0.4], 0.0, Weibull(1, 1e9)).log_survival(horizon) == pytest.approx(-0.9)
    assert forecast_of([0.1, 0.4], 0.0, Weibull(2, 10)).log_survival(horizon) == pytest.approx(-0.5 - (64 - 49))
