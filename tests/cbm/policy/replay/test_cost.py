from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtr

from cbm.domain.economics import Economics
from cbm.lifetime.completion import Completion
from cbm.lifetime.model import LifeModel
from cbm.lifetime.schedule import Schedule
from cbm.lifetime.weibull import Weibull
from cbm.onboarding.simulation import simulate_histories
from cbm.policy.contest.threshold_choice import CostCurve
from cbm.policy.replay.cost import Replay, rest_of_cycle
from cbm.policy.replay.paths import RiskPaths
from cbm.prognostics.suspensions.correction import correct_suspensions
from tests.support.fleets import (
    age_cost_rate,
    counted_cost,
    lifetimes,
    observed_between,
    removal_ages,
    removed_at,
    weibull_life,
)

ECONOMICS = Economics(5.0, 3000.0, 16000.0)


def replay_of(histories, economics=ECONOMICS):
    endings = Completion.as_recorded(histories)
    return Replay.of(histories, endings, weibull_life(endings), economics, 0)


def replayed_cost(histories, replace_at):
    replay = replay_of(histories)
    return replay.cycles(replay.outcomes(replace_at)).cost_rate(ECONOMICS)[0]


def wear_paths(histories):
    """A fixed rule, so that two replays differ only in the lives that they see."""
    schedule = Schedule.of(histories, ECONOMICS.interval)
    wear = histories.readings[histories.latest_row(schedule.moments()), 0]
    return RiskPaths(schedule.moments(), ndtr((wear - 500) / 15), len(histories))


@given(st.lists(st.integers(1, 300), min_size=2, max_size=30), st.integers(1, 40))
def test_without_censoring_the_replay_is_total_cost_over_total_time(ages, replacement_step):
    histories = lifetimes(ages)
    schedule = Schedule.of(histories, 5.0)
    replace_at = RiskPaths(
        schedule.moments(), 1.0 * (schedule.moments().age >= 5 * replacement_step), len(ages)
    ).replace_at(0.5)
    assert np.array_equal(np.isfinite(replace_at), np.array(ages) > 5 * replacement_step)
    cost = replayed_cost(histories, replace_at)
    assert cost == pytest.approx(counted_cost(histories, replace_at))


@pytest.mark.parametrize("late_entry", [False, True])
def test_the_censored_replay_recovers_the_uncensored_cost(late_entry):
    whole, rng = simulate_histories(3000, seed=3)[0], np.random.default_rng(0)
    truth = counted_cost(whole, wear_paths(whole).replace_at(0.1))
    entry = 5.0 * rng.integers(0, 14, len(whole)) * late_entry
    cut = observed_between(whole, entry, entry + rng.exponential(110, len(whole)))
    replace_at = wear_paths(cut).replace_at(0.1)
    assert cut.suspended.mean() > 0.45
    assert replayed_cost(cut, replace_at) == pytest.approx(truth, rel=0.04)
    known = np.isfinite(replace_at) | cut.failed
    assert counted_cost(cut.select(known), replace_at[known]) > 1.07 * truth, "dropping unknown outcomes is biased"


def test_a_gap_before_late_entrants_earns_no_service():
    ages = np.append(np.linspace(80, 100, 20), [210.0, 215.0])
    cut = observed_between(lifetimes(ages), np.where(ages > 200, 200.0, 0.0), ages)
    cost = replay_of(cut).run_to_failure.cost_rate(ECONOMICS)[0]
    assert cost == pytest.approx(16000 / 90)


def test_one_failure_among_the_last_few_lives_does_not_outweigh_many():
    histories = lifetimes([*np.linspace(1, 99, 200), 150.0], running=[*np.full(2000, 100.0), *np.full(4, 160.0)])
    assert replay_of(histories).outcomes(np.full(len(histories), np.inf)).failed[0] == pytest.approx(200 / 2205)


def test_cycles_that_outlast_the_records_are_completed_from_the_lifetime():
    ages = 100 * np.random.default_rng(1).weibull(2.0, 6000)
    cut = observed_between(lifetimes(ages), np.zeros(len(ages)), np.full(len(ages), 60.0))
    replay, never = replay_of(cut), np.full(len(cut), np.inf)
    assert replay.outcomes(never).unfinished[0] == pytest.approx(np.exp(-0.36), abs=0.02)
    cost = replay.run_to_failure.cost_rate(ECONOMICS)[0]
    assert cost == pytest.approx(16000 / Weibull(2.0, 100).mean, rel=0.04)


@pytest.mark.parametrize("shape", [0.6, 1.8, 6.0])
@pytest.mark.parametrize("age", [40.0, 150.0, 1e5])
def test_the_rest_of_a_cycle_from_new_is_the_age_policy(shape, age):
    lifetime = Weibull(shape, 100.0)
    cost = rest_of_cycle([LifeModel.of(lifetime)], ECONOMICS, 0.0, age).cost_rate(ECONOMICS)[0]
    assert cost == pytest.approx(age_cost_rate(lifetime, ECONOMICS, age), rel=1e-3)


def test_where_replay_cannot_tell_thresholds_apart_a_dearer_failure_lowers_the_threshold():
    lives = lifetimes(np.arange(52.0, 150, 10))
    decisions = Schedule.of(lives, ECONOMICS.interval).moments()
    is_last = lives.end_age[decisions.life] - decisions.age < ECONOMICS.interval
    curve = CostCurve.of(replay_of(lives), RiskPaths(decisions, np.where(is_last, 0.9, 1e-9), len(lives)))
    usual, dear = (curve.choose(replace(ECONOMICS, failure_cost=cost))[0] for cost in (16_000, 1_600_000))
    assert dear < usual / 5


def test_the_chosen_threshold_keeps_off_the_cliff_and_its_claim_holds():
    future = simulate_histories(3000, seed=99)[0]
    future_paths, results = wear_paths(future), []
    for seed in range(12):
        few = simulate_histories(15, seed=seed)[0]
        paths = wear_paths(few)
        curve = CostCurve.of(replay_of(few), paths)
        chosen, claimed = curve.choose(ECONOMICS)
        staircase = [counted_cost(few, paths.replace_at(threshold)) for threshold in curve.thresholds]
        edge = curve.thresholds[np.argmin(staircase)]
        real, at_edge = (counted_cost(future, future_paths.replace_at(each)) for each in (chosen, edge))
        results.append([claimed, real, at_edge])
    claimed, real, at_edge = np.mean(results, axis=0)
    assert real < 0.95 * at_edge
    assert claimed == pytest.approx(real, rel=0.1)


@pytest.mark.parametrize("threshold", [0.001, 0.3])
def test_the_spliced_replay_recovers_the_cost_where_the_worst_are_removed(threshold):
    whole = simulate_histories(1500, seed=3)[0]
    truth = counted_cost(whole, wear_paths(whole).replace_at(threshold))
    records = removed_at(whole, removal_ages(whole, "condition"))
    completion, schedule = correct_suspensions(records, 5.0, 0).completion, Schedule.of(records, 5.0)
    risk = ndtr((records.readings[records.latest_row(schedule.moments()), 0] - 500) / 15)
    replay = Replay.of(records, completion, weibull_life(completion), ECONOMICS, 0)
    outcomes = replay.outcomes(RiskPaths.spliced(schedule, risk, completion).replace_at(threshold))
    assert replay.cycles(outcomes).cost_rate(ECONOMICS)[0] == pytest.approx(truth, rel=0.08)
    assert replayed_cost(records, wear_paths(records).replace_at(threshold)) < 0.9 * truth, "plain censoring flatters"


@pytest.mark.parametrize("watched_until", [30, np.inf])
def test_the_correction_never_invents_a_saving(watched_until):
    """Lives end at random here, and a young fleet's last threshold leaves most cycles to the lifetime model."""
    rng = np.random.default_rng(0)
    ages, watched = 300 * rng.exponential(size=2000), watched_until * rng.uniform(0.5, 1, 2000)
    histories = lifetimes(ages[ages < watched], running=watched[ages >= watched])
    decisions, replay = Schedule.of(histories, ECONOMICS.interval).moments(), replay_of(histories)
    paths = RiskPaths(decisions, ndtr(decisions.age / 1000 - 3), len(histories))
    curve = CostCurve.of(replay, paths)
    plain = [replayed_cost(histories, paths.replace_at(threshold)) for threshold in curve.thresholds[::-3]]
    assert curve.choose(ECONOMICS)[1] > 0.99 * min(plain)
