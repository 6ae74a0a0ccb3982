import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cbm.domain.economics import NEVER, Economics
from cbm.lifetime.completion import Completion
from cbm.lifetime.model import LifeModel
from cbm.lifetime.renewal import renewal_function
from cbm.lifetime.schedule import Schedule
from cbm.lifetime.weibull import Weibull
from cbm.policy.analytic.age_replacement import fleet_cycles
from cbm.policy.analytic.time_based import age_policy, block_policy, run_to_failure_policy
from cbm.policy.replay.cost import Replay
from cbm.policy.replay.paths import RiskPaths
from cbm.prognostics.age import AgeOnly
from tests.support.fleets import age_cost_rate, lifetimes, weibull_life

ECONOMICS = Economics(20, 3000, 16000)
PUMPS = Weibull(1.8, 1386.3)
PUMP_FAILURE_AGES = [473, 283, 601, 511, 692, 986, 1402, 1246, 1468, 964]


@pytest.mark.parametrize(
    ("lifetime", "age", "age_cost", "period", "block_cost"),
    [
        (PUMPS, 715.43, 9.9432, 726, 10.446),
        (Weibull(4.9624, 106.0666), 59.866, 63.065, 58.0, 65.185),
        (Weibull(4.7895, 106.9373), 59.682, 63.865, 57.8, 66.068),
    ],
)
def test_reference_optima(lifetime, age, age_cost, period, block_cost):
    by_age, by_block = age_policy(lifetime, ECONOMICS), block_policy(lifetime, ECONOMICS)
    assert (by_age.replacement_age, by_age.cost_rate) == pytest.approx((age, age_cost), rel=1e-4)
    assert by_block.replacement_age == pytest.approx(period, rel=1e-3)
    assert by_block.cost_rate == pytest.approx(block_cost, rel=1e-4)


@pytest.mark.parametrize(
    ("lifetime", "period", "cost"), [(PUMPS, 777, 10.457), (Weibull(4.7895, 106.9373), 63, 66.9951)]
)
def test_published_block_periods_have_their_published_cost_but_are_not_the_best(lifetime, period, cost):
    _, failures = renewal_function(lifetime, period, 1000)
    assert (3000 + 16000 * failures[-1]) / period == pytest.approx(cost, rel=2e-3)
    assert block_policy(lifetime, ECONOMICS).cost_rate < cost


def test_replaying_the_age_policy_on_the_ten_pump_failures_gives_the_papers_table_v():
    pumps, daily = lifetimes(PUMP_FAILURE_AGES), Economics(1, 3000, 16000)
    schedule = Schedule.of(pumps, daily.interval)
    risk = AgeOnly(LifeModel.of(PUMPS)).forecast(pumps, schedule.moments()).failure_probability(1)
    replace_at = RiskPaths(schedule.moments(), risk, len(pumps)).replace_at(age_policy(PUMPS, daily).threshold)
    assert replace_at.tolist() == [np.inf] * 5 + [715] * 5
    endings = Completion.as_recorded(pumps)
    replay = Replay.of(pumps, endings, weibull_life(endings), daily, 0)
    assert replay.cycles(replay.outcomes(replace_at)).cost_rate(daily)[0] == pytest.approx(15.48, abs=0.005)


def test_age_cost_matches_simulation():
    failure_age = 1386.3 * np.random.default_rng(0).weibull(1.8, 400_000)
    simulated = np.where(failure_age < 500, 16000, 3000).sum() / np.minimum(failure_age, 500).sum()
    assert fleet_cycles(LifeModel.of(PUMPS), ECONOMICS, 500).cost_rate(ECONOMICS) == pytest.approx(simulated, rel=0.005)


@pytest.mark.parametrize("interval", [7, 20, 150, 300, 2000])
@pytest.mark.parametrize("step", [None, 4, 200])
def test_the_age_threshold_acts_at_the_nearest_decision(interval, step):
    policy = age_policy(PUMPS, Economics(interval, 3000, 16000, step))
    ages = (step or interval) * np.arange(1, 200)
    due = -np.expm1(PUMPS.log_conditional_survival(ages, interval)) > policy.threshold
    assert due.argmax() == np.abs(ages - policy.replacement_age).argmin()


@pytest.mark.parametrize("policy", [age_policy, block_policy])
@pytest.mark.parametrize(
    ("shape", "failure_cost", "reason"),
    [(0.7, 16000, "does not rise"), (1.0, 16000, "does not rise"), (1.05, 4000, "too slowly"), (4, 3000, "no more")],
)
def test_a_policy_that_does_not_pay_says_run_to_failure(policy, shape, failure_cost, reason):
    lifetime = Weibull(shape, 100)
    found = policy(lifetime, Economics(5, 3000, failure_cost))
    assert (found.threshold, found.replacement_age) == (NEVER, None)
    assert found.cost_rate == pytest.approx(failure_cost / lifetime.mean)
    assert reason in found.note


@given(st.floats(0.2, 50), st.floats(1e-4, 1e8), st.floats(0.5, 1e6))
def test_no_age_beats_the_optimum_and_blocks_never_beat_age(shape, scale, cost_ratio):
    lifetime, economics = Weibull(shape, scale), Economics(scale / 50, 1, cost_ratio)
    best = age_policy(lifetime, economics).cost_rate
    assert best <= 1.0002 * age_cost_rate(lifetime, economics, scale * np.logspace(-6, 1, 500)).min()
    block = block_policy(lifetime, economics).cost_rate
    assert 0.9999 * best <= block <= run_to_failure_policy(lifetime, economics).cost_rate
