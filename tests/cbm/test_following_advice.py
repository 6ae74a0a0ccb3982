"""A plant that removes components before they fail, on simulated lives whose true ends are known."""

from dataclasses import replace

import numpy as np
import pytest

from cbm.domain.fleet import Fleet
from cbm.onboarding.simulation import Degradation, simulate_histories
from cbm.scoring import score
from cbm.support.groups import lowest
from cbm.training import train
from tests.support.fleets import counted_cost, removal_ages, removed_at, replacement_ages, settings_with
from tests.support.predictors import every

WEARING = Degradation(slope_deviation=0.8)
SETTINGS = settings_with(model="survival")


def lives(count, seed):
    return simulate_histories(count, degradation=WEARING, reading_noise=10, seed=seed)[0]


@pytest.fixture(scope="module")
def future():
    return lives(1000, 99)


def judge(model, future):
    """The cost over perfect foresight, the error of the claim, forecast over true life left, and the coverage."""
    cost = counted_cost(future, replacement_ages(model, future))
    perfect = counted_cost(future, 5 * np.ceil(future.end_age / 5) - 5)
    moments = every(future, 5.0)
    low, median, high = model.forecast(future, moments).quantiles(np.array([0.1, 0.5, 0.9])).T
    left = future.end_age[moments.life] - moments.age
    return (
        cost / perfect - 1,
        model.cost_rate / cost - 1,
        np.median(median / left),
        np.mean((low < left) & (left < high)),
    )


@pytest.mark.parametrize("kind", ["chance", "age", "condition", "mix"])
def test_decisions_forecasts_and_claims_stay_true(kind, future):
    whole = lives(120, 1)
    trained = train(removed_at(whole, removal_ages(whole, kind)), SETTINGS)
    over_perfect, claim_error, life_left, coverage = judge(trained.model, future)
    assert over_perfect < 0.12
    assert abs(claim_error) < 0.08
    assert 0.9 < life_left < 1.1
    assert 0.6 < coverage < 0.97
    (lifetime,) = trained.tables["lifetime_models"].itertuples()
    assert trained.model.lifetime.scale == pytest.approx(lifetime.corrected_scale, rel=1e-3)
    assert trained.model.lifetime.mean == pytest.approx(future.end_age.mean(), rel=0.1)
    assert bool(trained.model.suspension_note) == (kind in ("condition", "mix"))


def test_the_advice_does_not_decay_as_it_is_followed(future):
    whole, rounds = lives(192, 2), []
    removal = np.full(len(whole), np.inf)
    for known in (12, 72, 132, 192):
        model = train(removed_at(whole, removal).select(np.arange(known)), SETTINGS).model
        removal[known:] = replacement_ages(model, whole)[known:]
        rounds.append(judge(model, future))
    over_perfect, claim_error, life_left, _ = np.array(rounds).T
    assert np.isinf(removal).sum() < 18, "hardly any failure is added to the first twelve"
    assert over_perfect.max() < over_perfect[0] + 0.02
    assert abs(claim_error[-1]) < 0.08
    assert 0.9 < life_left[-1] < 1.1


def test_acting_more_often_costs_no_more_and_is_costed_so(future):
    seen, real, claimed = lives(60, 3), {}, {}
    for step in (10.0, 5.0, 1.0):
        model = train(seen, settings_with(model="survival", decide_every=step)).model
        real[step], claimed[step] = counted_cost(future, replacement_ages(model, future, step)), model.cost_rate
    assert real[1.0] <= real[5.0] <= real[10.0]
    assert list(claimed.values()) == pytest.approx(list(real.values()), rel=0.06)


def test_a_plant_that_never_let_anything_fail_is_not_told_to_run_on():
    whole = lives(80, 4)
    worn = whole.readings[:, 0] > 350
    removal = lowest(whole.life_of_row[worn], whole.age[worn], len(whole))
    model = train(removed_at(whole, removal), SETTINGS).model
    assert "nobody knows" in model.suspension_note
    assert model.evidence == "none"

    running = simulate_histories(0, 0, 200, degradation=WEARING, reading_noise=10, seed=5)[0]
    decisions = score(model, Fleet(running), SETTINGS, version="v")["decisions"]
    wear = running.readings[running.offsets[1:] - 1, 0]
    assert set(decisions.action[wear > 440]) == {"replace"}
    assert decisions.reason[wear > 460].str.contains("nobody knows").all()
    assert not decisions.reason.str.contains("alarm").any()
    assert set(decisions.action[wear < 200]) == {"continue"}
    lenient = score(replace(model, threshold=1.0), Fleet(running), SETTINGS, version="v")["decisions"]
    assert set(lenient.action[wear > 460]) == {"inspect"}
