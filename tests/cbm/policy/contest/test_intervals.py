import numpy as np
import pytest

from cbm.onboarding.simulation import simulate_histories
from cbm.policy.contest.intervals import _inspected_less
from cbm.training import train
from tests.support.fleets import counted_cost, lifetimes, replacement_ages, settings_with


def interval_costs(histories, **changes):
    trained = train(histories, settings_with(model="survival", **changes))
    return trained.model, trained.tables["interval_costs"].set_index("inspection_interval")


def every_fourth(histories):
    return histories.keep_rows(histories.age % 20 == 0)


def test_a_longer_interval_is_costed_as_a_plant_that_adopts_it_would_find():
    seen, future = simulate_histories(80, seed=1)[0], every_fourth(simulate_histories(1000, seed=2)[0])
    model, costs = interval_costs(seen, inspection_cost=60)
    assert costs.cost_rate[5] == pytest.approx(model.cost_rate + 60 / 5)
    adopted = train(every_fourth(seen), settings_with(model="survival", interval=20)).model
    real = counted_cost(future, replacement_ages(adopted, future, 20.0)) + 60 / 20
    assert 0.97 * real < costs.cost_rate[20] < 1.15 * real, "without retraining it errs on the high side"
    assert costs.index[costs.is_cheapest].tolist() == [costs.cost_rate.idxmin()]
    assert 5 < costs.cost_rate.idxmin() < costs.index.max()


def test_each_longer_interval_costs_about_the_service_that_its_later_last_look_gives_up():
    lives = simulate_histories(60, seed=1)[0]
    costs = interval_costs(lives)[1].cost_rate
    last_look = [(np.ceil(lives.end_age / interval) - 1).mean() * interval for interval in costs.index]
    assert (np.diff(costs) > 0).sum() >= len(costs) - 2, "noise may level one step, and no more"
    np.testing.assert_allclose(costs, 3000 / np.array(last_look), rtol=0.3)


def test_a_longer_interval_is_judged_on_the_readings_that_it_would_have_taken():
    lives = simulate_histories(20, seed=1)[0]
    assert _inspected_less(lives, 5.0, 4).age.tolist() == every_fourth(lives).age.tolist()


def test_a_fleet_without_readings_gets_no_advice():
    assert train(lifetimes(np.arange(50.0, 70)), settings_with()).tables["interval_costs"].empty


def test_a_poor_configured_threshold_does_not_make_longer_intervals_look_cheap():
    seen = simulate_histories(30, seed=1)[0]
    by_replay, configured = (interval_costs(seen, inspection_cost=20, threshold=each)[1] for each in ("replay", 0.9))
    assert configured.cost_rate.tolist() == pytest.approx(by_replay.cost_rate.tolist(), rel=0.02)
