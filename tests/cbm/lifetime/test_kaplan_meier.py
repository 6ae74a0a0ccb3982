import numpy as np
import pytest

from cbm.lifetime.kaplan_meier import kaplan_meier


def test_worked_example_with_a_tie_and_a_late_entry():
    entry_age, end_age = np.array([0.0, 0, 0, 2, 0]), np.array([2.0, 2, 5, 7, 9])
    estimate = kaplan_meier(entry_age, end_age, np.array([True, False, True, True, False]))
    assert estimate.at_risk.tolist() == [4, 3, 2]
    assert estimate.survival_at([0, 2, 4.9, 5, 100]) == pytest.approx([1, 3 / 4, 3 / 4, 1 / 2, 1 / 4])


def test_censored_lives_with_late_entry_give_the_true_survival():
    rng = np.random.default_rng(0)
    failure_age, entry_age = rng.weibull(2, 40_000), np.maximum(rng.uniform(-0.5, 1, 40_000), 0)
    failure_age, entry_age = failure_age[failure_age > entry_age], entry_age[failure_age > entry_age]
    estimate = kaplan_meier(entry_age, np.minimum(failure_age, entry_age + 0.7), failure_age < entry_age + 0.7)
    ages = np.array([0.3, 0.8, 1.5])
    assert estimate.survival_at(ages) == pytest.approx(np.exp(-(ages**2)), abs=0.01)


def test_without_failures_all_survive():
    assert kaplan_meier(np.zeros(2), np.array([0.0, 4]), np.zeros(2, dtype=bool)).survival_at(9.0) == 1
