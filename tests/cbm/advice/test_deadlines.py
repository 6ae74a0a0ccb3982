from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cache

import numpy as np
import pytest
from scipy import stats

from cbm.advice.dates import deadline_dates
from cbm.domain.calendar import AssetUsage, Calendar
from cbm.domain.fleet import Fleet
from cbm.domain.signals import PAST_WORST_STATE, Signal
from cbm.monitoring import monitors
from cbm.onboarding.simulation import simulate_histories
from cbm.policy.analytic.time_based import age_policy
from cbm.prognostics.protocol import Forecast, Predictor
from cbm.scoring import score
from cbm.training import train
from tests.support.fleets import lifetimes, settings_with
from tests.support.predictors import lives_of

NIGHT = date(2025, 3, 1)
PENALTY, COST_RATE = 13_000, 40.0


@dataclass
class KnownForecast(Forecast):
    life: object

    def __len__(self):
        return len(self.life.median())

    def log_survival(self, horizon):
        with np.errstate(divide="ignore"):
            return self.life.logsf(horizon) - self.life.logsf(0.0)


@dataclass(frozen=True)
class ReadsItsMedian(Predictor):
    """The one reading is the median life left, of a SciPy distribution."""

    family: object

    @classmethod
    def fit(cls, histories, context):
        raise NotImplementedError

    def forecast(self, histories, moments):
        return KnownForecast(self.family(histories.readings[histories.latest_row(moments)]))


MEDIANS = np.geomspace(3, 3000, 25)
FAMILIES = {
    "normal": lambda median: stats.norm(median, 0.2 * median),
    "overconfident": lambda median: stats.norm(median, 0.01 * median),
    "lognormal": lambda median: stats.lognorm(0.4, scale=median),
    "long-tailed": lambda median: stats.lognorm(1.5, scale=median),
    "bounded": lambda median: stats.uniform(0.975 * median, median / 20),
}


@cache
def any_model():
    model = train(lifetimes(100 * np.random.default_rng(0).weibull(2.0, 50)), settings_with(model="age")).model
    unbounded = {"reading_low": np.zeros(1), "reading_high": np.full(1, 1e12), "survived_age": np.inf}
    return replace(model, method="phm", measurement_names=("level",), cost_rate=COST_RATE, **unbounded)


def decided(family, threshold, unread=0.0, medians=MEDIANS, **changes):
    """The decisions on components that were read when new, so that `replace_by_age` counts from that reading."""
    settings = settings_with(**changes)
    model = replace(any_model(), threshold=threshold, decide_every=settings.decide_every)
    vars(model)["predictor"] = ReadsItsMedian(FAMILIES[family])
    lives = lives_of([[0.0]] * len(medians), np.reshape(medians, (-1, 1)), end_ages=[unread] * len(medians))
    return score(model, Fleet(lives), settings, version="v")["decisions"]


def scored(model, fleet, **changes):
    return score(model, fleet, settings_with(**changes), version="v")["decisions"].set_index("asset_id")


@pytest.fixture(scope="module")
def by_age():
    return train(lifetimes(100 * np.random.default_rng(0).weibull(4.0, 500)), settings_with(model="age"))


def test_the_age_policy_has_its_optimal_age_as_deadline(by_age):
    best = age_policy(by_age.model.lifetime, settings_with().economics)
    model = replace(
        by_age.model, threshold=best.threshold, replacement_age=best.replacement_age, cost_rate=best.cost_rate
    )
    shape, scale = model.lifetime.shape, model.lifetime.scale
    closed_form = scale * (best.cost_rate * scale / (shape * PENALTY)) ** (1 / (shape - 1))
    assert closed_form == pytest.approx(best.replacement_age)

    ages = np.append(np.linspace(0, closed_form - 5, 40), closed_form + np.array([-2, 1, 30]))
    rows = scored(model, Fleet(lifetimes(running=ages)))
    assert rows.action.tolist()[-4:] == ["prepare", "replace", "replace", "replace"]
    np.testing.assert_allclose(rows.replace_by_age, [closed_form] * 40 + [*ages[-3:]], rtol=1e-3)

    by_hand = scored(replace(model, threshold=0.5), Fleet(lifetimes(running=ages[:40])), threshold=0.5)
    life = stats.weibull_min(shape, scale=scale)
    at, before = (1 - life.sf(age + 5) / life.sf(age) for age in (by_hand.replace_by_age, by_hand.replace_by_age - 5))
    assert (before < 0.5).all() and (at > 0.5).all()


@pytest.mark.parametrize("decide_every", [1, 5])
def test_a_trained_age_policy_keeps_to_the_age_that_it_publishes(decide_every):
    failures = lifetimes(100 * np.random.default_rng(1).weibull(3.0, 500))
    training = train(failures, settings_with(model="age", decide_every=decide_every))
    published = training.tables["policies"].set_index("model").replacement_age["age"]
    rows = scored(training.model, Fleet(lifetimes(running=[0, 11, 23])), decide_every=decide_every)
    np.testing.assert_allclose(rows.replace_by_age, published, rtol=1e-3)


@pytest.mark.parametrize("family", ["normal", "overconfident", "lognormal", "bounded"])
@pytest.mark.parametrize("threshold", [0.002, 0.02])
@pytest.mark.parametrize("step", [1, 5])
def test_the_deadline_is_the_first_decision_at_which_the_risk_passes_the_threshold(family, threshold, step):
    medians = MEDIANS[MEDIANS < 60]
    rows, forecast = decided(family, threshold, 0, medians, decide_every=step), FAMILIES[family](medians[:, None])
    later = np.arange(0.0, 100, step)
    with np.errstate(all="ignore"):
        risk = 1 - forecast.sf(later + 5) / forecast.sf(later)
    acts = np.where(risk <= threshold, np.inf, later).min(axis=1)
    is_before_next_reading = acts <= 5
    np.testing.assert_allclose(rows.replace_by_age[is_before_next_reading], acts[is_before_next_reading])
    # After that, it is only for want of a reading, and the asset gets about half of its life left.
    later = np.maximum(acts, step * np.ceil((medians / 2 - 5) / step))
    np.testing.assert_allclose(rows.replace_by_age[acts > 5 + step], later[acts > 5 + step], atol=1)
    assert ((rows.action == "replace") == (acts == 0)).all() and 0 < (acts == 0).sum() < len(acts)


def test_a_long_life_that_passes_the_threshold_only_by_going_unread_gets_no_job_before_its_next_reading():
    (life,) = decided(
        "long-tailed", 0.0092, medians=[200.0], decide_every=1, preventive_cost=30000, failure_cost=90000
    ).itertuples()
    forecast = FAMILIES["long-tailed"](200.0)
    assert forecast.cdf(5) < 0.0092 < 1 - forecast.sf(8) / forecast.sf(3)
    assert (life.action, life.replace_by_age > 50) == ("continue", True)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("threshold", [1e-9, 0.01, 0.6])
def test_a_job_comes_due_on_its_deadline_and_not_before(family, threshold):
    deadline = decided(family, threshold, decide_every=1).replace_by_age
    for unread in (3.0, 20.0, 150.0, 4000.0):
        rows = decided(family, threshold, unread, decide_every=1)
        assert ((rows.action == "replace") == (deadline <= unread)).all()
        np.testing.assert_allclose(rows.replace_by_age, np.maximum(deadline, unread))


def test_a_risk_that_only_grows_for_want_of_readings_asks_for_one_and_for_no_job():
    fresh, unread = (decided("long-tailed", 0.002, unread, [1500.0]).iloc[0] for unread in (0.0, 100.0))
    assert fresh.failure_probability < 0.002 < unread.failure_probability
    assert (fresh.action, unread.action) == ("continue", "inspect") and "Take a new reading" in unread.reason
    assert 400 < fresh.replace_by_age == unread.replace_by_age < fresh.rul_p50 / 2


def test_a_small_risk_gives_no_job_to_an_asset_with_a_new_parts_life_left():
    sound, worn = decided("long-tailed", 1e-6, 0.0, [1500.0, 30.0]).itertuples()
    assert min(sound.failure_probability, worn.failure_probability) > 1e-6
    assert (sound.action, worn.action) == ("inspect", "replace") and sound.replace_by_age > 400


def test_a_long_life_left_does_not_excuse_a_risk_that_costs_more_than_a_new_part():
    """As with hard drives: most that read badly last for years, yet enough fail soon for replacing all to pay."""
    (row,) = decided("long-tailed", 0.005, 0.0, [80.0]).itertuples()
    interval = settings_with().interval
    assert row.rul_p50 > 8 * interval and COST_RATE * interval < row.failure_probability * PENALTY < 1000
    assert row.action == "replace"


def test_there_is_no_deadline_where_the_policy_runs_to_failure():
    assert decided("normal", 1.0).replace_by_age.isna().all()


def test_past_the_worst_state_the_range_reaches_down_to_nothing(monkeypatch):
    model = train(simulate_histories(40, seed=1)[0], settings_with(model="phm")).model
    young = simulate_histories(2, seed=7)[0]
    young = replace(young.keep_rows(young.age <= 10), end_age=np.full(2, 10.0), event=0 * young.event)
    monkeypatch.setattr(monitors, "MONITORS", [lambda _: [Signal(young.asset_id[0], PAST_WORST_STATE, "It is worn.")]])
    past, usual = scored(model, Fleet(young, calendar=Calendar(NIGHT, 1.0))).itertuples()
    assert (past.rul_p10, past.rul_extrapolated, past.action, past.inspect_by) == (0, True, "inspect", NIGHT)
    assert past.rul_p50 > 0 and usual.rul_p10 > 0 and usual.inspect_by is None


def test_a_failed_asset_is_due_now_and_one_without_a_life_has_no_deadline(by_age):
    assets = {
        "doubts": (Signal("lost", "no_record", "Its life is unknown."),),
        "awaiting_install": {"down": 30.0, "unknown": 0.0},
    }
    rows = scored(by_age.model, Fleet(lifetimes(), calendar=Calendar(NIGHT, None), **assets))
    assert rows.replace_by.to_dict() == {"lost": None, "down": NIGHT, "unknown": NIGHT}
    assert rows.replace_by_age.dropna().to_dict() == {"down": 30.0}


@pytest.mark.parametrize(
    ("wait", "per_day", "known_at", "days"),
    [
        (99, np.nan, 0, 9),
        (99, 20, 0, 4),
        (99, 20, 0.5, 5),
        (0.3 - 0.1, 0.1, 0, 2),
        (99, 10, -4, 5),
        (99, 10, -40, 0),
        (99, 0, 0, None),
        (np.nan, 10, 0, None),
        (1e300, 1e-300, 0, 36_500),
        (0, 0, -4, 0),
    ],
)
def test_a_date_follows_the_assets_own_usage(wait, per_day, known_at, days):
    usage = AssetUsage(np.array(["A"], dtype=object), np.array([per_day]), np.array([known_at]))
    (found,) = deadline_dates(usage.asset_id, np.array([wait]), Calendar(NIGHT, 10.0, usage))
    assert found == (None if days is None else NIGHT + timedelta(days))


def test_a_date_needs_a_usage_and_ends_with_the_calendar():
    assets, wait = np.array(["A", "B"], dtype=object), np.array([0, 1e9])
    assert deadline_dates(assets, wait, Calendar(NIGHT, None)).tolist() == [None, None]
    assert deadline_dates(assets, wait, Calendar(date(9990, 1, 1), 1.0))[1] == date.max


def test_a_meter_that_is_not_read_does_not_put_a_job_off(by_age):
    lives = lifetimes(running=[by_age.model.replacement_age - 30] * 3)
    usage = AssetUsage(lives.asset_id, np.ones(3), np.array([0.0, -27, -40]))
    rows = scored(by_age.model, Fleet(lives, calendar=Calendar(NIGHT, 1.0, usage)))
    assert rows.action.tolist() == ["continue", "prepare", "inspect"] and "Read the meter" in rows.reason.iloc[2]
    assert [(day - NIGHT).days for day in rows.replace_by] == [30, 3, 0]


def test_prepare_looks_as_far_as_the_next_chance_to_order(by_age):
    due = by_age.tables["policies"].set_index("model").replacement_age["age"]
    fleet = Fleet(lifetimes(running=[due - 15]))
    assert [scored(by_age.model, fleet, decide_every=step).action.item() for step in (1, 5)] == ["continue"] * 2
    assert "due within 20 days" in scored(by_age.model, fleet, decide_every=20).reason.item()
