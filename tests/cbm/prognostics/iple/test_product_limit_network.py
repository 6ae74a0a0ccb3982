from dataclasses import replace

import numpy as np
import pytest
import torch

from cbm.domain.histories import Event
from cbm.lifetime.completion import Completion
from cbm.onboarding.simulation import simulate_histories
from cbm.prognostics.iple.indicator import DegradationIndicator, train_map
from cbm.prognostics.iple.network import HazardNetwork, fill_gradient
from cbm.prognostics.iple.predictor import ProductLimitNetwork
from cbm.prognostics.iple.targets import survival_targets
from tests.support.predictors import context_for, lives_of

FAILED, SUSPENDED = Event.FAILURE, Event.SUSPENSION
HORIZONS = 10 * np.arange(1.0, 6)


def test_the_papers_worked_example():
    """Of thirty bearings only two were inspected; all count in the estimate."""
    groups = [(1, 20, SUSPENDED), (3, 22, FAILED), (1, 5, FAILED), (2, 15, FAILED), (2, 32, SUSPENDED)]
    groups += [(3, 35, FAILED), (4, 45, FAILED), (14, 60, SUSPENDED)]
    counts, ages, events = zip(*groups, strict=True)
    inspected = [[0.0]] * 2 + [[]] * 28
    fleet = lives_of(inspected, inspected, np.repeat(events, counts), np.repeat(ages, counts))
    suspended, failed = survival_targets(fleet, Completion.as_recorded(fleet), np.array([0, 1]), HORIZONS)
    assert suspended == pytest.approx([1, 1, 0.885, 0.758, 0.590], abs=5e-4)
    assert list(failed) == [1, 1, 0, 0, 0]


def test_targets_survive_an_estimate_that_touched_zero_before_others_entered():
    inspected = [[], [20.0], [], []]
    fleet = lives_of(inspected, inspected, [FAILED, SUSPENDED, FAILED, SUSPENDED], [5, 25, 35, 90])
    fleet = replace(fleet, entry_age=np.array([0.0, 10, 10, 10]))
    assert survival_targets(fleet, Completion.as_recorded(fleet), np.array([0]), HORIZONS)[0] == pytest.approx(
        [1, 0.5, 0.5, 0.5, 0.5]
    )


def test_the_map_covers_two_healthy_states_and_not_what_lies_far_from_both():
    rng = np.random.default_rng(0)
    healthy = rng.normal(0, 0.2, (600, 3)) + rng.choice([-3, 3], (600, 1))
    units = train_map(healthy)
    distance = [np.linalg.norm(units - point, axis=1).min() for point in ([3, 3, 3], [-3, -3, -3], [3, -3, 0])]
    assert max(distance[:2]) < 0.3
    assert distance[2] > 3


def test_the_indicator_rises_with_wear():
    histories, _ = simulate_histories(10)
    values = DegradationIndicator.fit(histories, np.random.default_rng(0)).values(histories)
    assert values[histories.offsets[1:] - 1].min() > values[histories.offsets[:-1] + 1].max()


def test_the_network_learns_known_hazards_from_a_weighted_sample():
    rng = np.random.default_rng(0)
    inputs = np.repeat(rng.choice([0.0, 1.0], (3000, 1)), 7, axis=1)
    life = rng.exponential(np.where(inputs[:, 0] == 1, 2.0, 20.0))
    kept = (life < 5) | (rng.random(len(life)) < 0.25)
    targets, weights = 1.0 * (life[kept, None] > np.arange(1, 6)), np.where(life[kept] < 5, 1.0, 4.0)
    hazards = HazardNetwork.train(inputs[kept], targets, weights, rng).hazards(np.array([[0.0] * 7, [1.0] * 7]))
    assert hazards.mean(axis=1) == pytest.approx([0.05, 0.5], rel=0.15)


def test_suspended_lives_and_bare_failure_ages_are_enough_and_the_tail_is_flagged():
    histories, _ = simulate_histories(20, 20)
    predictor = ProductLimitNetwork.fit(histories.keep_rows(histories.suspended[histories.life_of_row]), context_for())
    unseen, _ = simulate_histories(20, seed=5)
    last, first = (
        replace(unseen.now(), age=unseen.age[rows]) for rows in (unseen.offsets[1:] - 1, unseen.offsets[:-1])
    )
    worn, new = predictor.forecast(unseen, last), predictor.forecast(unseen, first)
    assert worn.failure_probability(25).min() > 5 * new.failure_probability(25).max()
    assert list(worn.tail_from()) == [25] * 20


@pytest.mark.parametrize("inspected_failures", [0, 1])
def test_failures_from_the_log_and_readings_of_running_assets_are_enough(inspected_failures):
    histories, _ = simulate_histories(40, 0, 60)
    kept = histories.running.copy()
    kept[np.flatnonzero(histories.failed)[:inspected_failures]] = True
    predictor = ProductLimitNetwork.fit(histories.keep_rows(kept[histories.life_of_row]), context_for())
    unseen, _ = simulate_histories(20, seed=5)
    worn, new = (
        predictor.forecast(unseen, replace(unseen.now(), age=unseen.age[rows])).failure_probability(25)
        for rows in (unseen.offsets[1:] - 1, unseen.offsets[:-1])
    )
    assert np.median(worn) > 10 * np.median(new)


def test_the_gradient_is_that_of_autograd():
    rng = np.random.default_rng(0)
    layers = [torch.tensor(rng.normal(size=shape), requires_grad=True) for shape in ((7, 10), 10, (10, 5), 5)]
    inputs, survived, failed = (torch.tensor(rng.random((rows, 40))) for rows in (7, 5, 5))
    hidden = torch.tanh(inputs.T @ layers[0] + layers[1])
    spent = torch.nn.functional.softplus(hidden @ layers[2] + layers[3]).cumsum(1) + 1e-7
    (survived.T * spent - failed.T * torch.log(-torch.expm1(-spent))).sum().backward()
    slopes = [torch.empty_like(layer) for layer in layers]
    fill_gradient([layer.detach() for layer in layers], (inputs, survived, failed), slopes)
    for slope, layer in zip(slopes, layers, strict=True):
        np.testing.assert_allclose(slope, layer.grad, rtol=1e-7)
