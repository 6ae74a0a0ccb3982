import numpy as np
import pytest

from cbm.onboarding.simulation import simulate_histories
from cbm.training import train
from tests.support.fleets import lifetimes, settings_with


def young_fleet(seed):
    """A handful of failures among many lives, where the replay and the lifetime model are far apart."""
    rng = np.random.default_rng(seed)
    life, seen = 1100 * rng.weibull(2, 1200), 200 * rng.beta(1.5, 3, 1200)
    return lifetimes(life[life < seen], running=seen[life >= seen])


@pytest.mark.parametrize(("method", "seed"), [("age", 0), ("age", 1), ("age", 2), ("degradation", 0), ("phm", 1)])
def test_a_dearer_failure_raises_the_cost_but_less_than_in_proportion(method, seed):
    histories = young_fleet(seed) if method == "age" else simulate_histories(6, 0, 20, seed=seed)[0]
    tables = train(histories, settings_with(model=method)).tables
    rows, tonight = tables["cost_sensitivity"], tables["policies"].query("is_champion").iloc[0]
    assert (rows.threshold[1], rows.cost_rate[1]) == (tonight.threshold, tonight.expected_cost_rate)
    for cost in (rows.cost_rate, rows.age_cost_rate):
        assert ((growth := cost[1:].to_numpy() / cost[:-1].to_numpy()) >= 1).all() and (growth <= 2 + 1e-9).all()
    assert rows.threshold.is_monotonic_decreasing
