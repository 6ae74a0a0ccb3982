from types import SimpleNamespace

import numpy as np
import pytest

from cbm.policy.contest.champion import choose_champion
from cbm.policy.contest.evaluation import Entry


def champion(costs, failures=50, alarm=False, incumbent=None, losses=None):
    """Each method's cost has 3% of noise of its own."""
    rng, entries = np.random.default_rng(0), {}
    for method, cost in ({"age": 50, "run_to_failure": 120} | costs).items():
        entries[method] = Entry(
            method,
            fit=object(),
            threshold=1.0 if method == "run_to_failure" else 0.01,
            cost_rates=cost * np.exp(np.append(0, rng.normal(0, 0.03, 255))),
            accuracy=SimpleNamespace(log_loss=(losses or {}).get(method, 1.0)),
        )
    return choose_champion(entries, failures, alarm, incumbent)[0]


@pytest.mark.parametrize(("cost", "expected"), [(48, "age"), (40, "phm")])
def test_readings_must_beat_age_by_more_than_noise(cost, expected):
    assert champion({"phm": cost}) == expected


@pytest.mark.parametrize(("cost", "expected"), [(31, "survival"), (38, "phm")])
def test_the_better_predictor_wins_only_a_tie(cost, expected):
    assert champion({"phm": 30, "survival": cost}, losses={"survival": 0.5}) == expected


@pytest.mark.parametrize(("cost", "expected"), [(29, "phm"), (24, "survival")])
def test_the_incumbent_stays_unless_clearly_beaten(cost, expected):
    assert champion({"phm": 30, "survival": cost}, incumbent="phm", losses={"survival": 0.5}) == expected


@pytest.mark.parametrize(("alarm", "expected"), [(False, "age"), (True, "trend")])
def test_a_lead_over_a_few_failures_counts_for_nothing(alarm, expected):
    assert champion({"phm": 10, "trend": 60}, failures=3, alarm=alarm) == expected
