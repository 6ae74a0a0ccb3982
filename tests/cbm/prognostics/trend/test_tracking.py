import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cbm.prognostics.trend.outliers import outliers_of_lives
from cbm.prognostics.trend.tracking import Track
from tests.support.predictors import lives_of

AGES = np.arange(1.0, 41)
WOBBLE = 0.01 * np.sin(2.1 * AGES)


def mark_outliers(values):
    return outliers_of_lives(values, np.arange(len(values)) == 0)


def disturbed(values):
    return values + 3.0 * (AGES == 15) - 2.5 * (AGES == 30)


def test_spikes_and_dips_are_outliers_and_a_step_is_not():
    values = disturbed(0.005 * AGES + WOBBLE) + 4 * (AGES >= 36)
    assert list(AGES[mark_outliers(values)]) == [15, 30]


def test_a_reading_is_judged_one_step_late():
    values = disturbed(WOBBLE)
    assert not mark_outliers(values[:15]).any()
    assert list(np.flatnonzero(mark_outliers(values[:16]))) == [14]
    assert mark_outliers(np.array([])).shape == (0,)


def papers_recursion(values, outlier):
    """Equation 7 with its rollback, one reading at a time; (intercept, slope) after each."""
    state, states = (np.zeros(2), 1e9 * np.eye(2)), []
    for age, value, dropped in zip(AGES, values, outlier, strict=True):
        (estimate, covariance), z = state, np.array([1, age])
        gain = covariance @ z / (0.6 + z @ covariance @ z)
        updated = estimate + gain * (value - z @ estimate), (covariance - np.outer(gain, z @ covariance)) / 0.6
        states.append(updated[0])
        state = state if dropped else updated
    return np.array(states)


@pytest.fixture(scope="module")
def linear():
    values = disturbed(0.1 * AGES + WOBBLE) - 9
    return values, Track.of(lives_of([AGES], [values]), step=1.0)


def test_the_slope_is_that_of_recursive_least_squares_with_rollback(linear):
    values, track = linear
    assert list(AGES[track.outlier]) == [15, 30]
    np.testing.assert_allclose(track.curve.slope[1:], papers_recursion(values, track.outlier)[1:, 1], atol=1e-5)


@pytest.mark.parametrize("horizon", [1, 2, 5])
def test_the_error_variance_follows_the_four_cases(linear, horizon):
    values, track = linear
    sums = np.zeros((len(AGES), 2))
    for now in range(horizon, len(AGES)):
        origin = now - horizon
        earlier = sums[now - 2 if track.outlier[now - 1] else now - 1]
        error = values[origin] + horizon * track.curve.slope[origin] - values[now]
        sums[now] = earlier if track.outlier[origin] else 0.6 * earlier + [error**2, 1]
    np.testing.assert_allclose(track.squared_errors[horizon - 1], sums[:, 0], atol=1e-12)
    np.testing.assert_allclose(track.error_counts[horizon - 1], sums[:, 1], atol=1e-12)


@given(seed=st.integers(0, 100), gap=st.sampled_from([0.05, 1.0, 3.0]))
def test_lines_and_exponentials_are_each_followed_at_any_spacing(seed, gap):
    ages = np.cumsum(np.random.default_rng(seed).uniform(0.3, 1.7, int(30 / gap)) * gap)
    shapes = [lambda age: 2 * np.exp(0.1 * age), lambda age: 1 + 0.5 * age, lambda age: 5 - age]
    fleet = lives_of([ages] * 3, [shape(ages) for shape in shapes])
    ahead = Track.of(fleet, step=max(gap, 1)).curve.ahead(fleet.offsets[1:] - 1, np.full((3, 1), 4.0))
    assert ahead[:, 0] == pytest.approx([shape(ages[-1] + 4 * max(gap, 1)) for shape in shapes])
