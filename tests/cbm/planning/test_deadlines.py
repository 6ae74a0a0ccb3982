from dataclasses import dataclass, replace
from datetime import date, timedelta
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from cbm.domain.calendar import AssetUsage, Calendar
from cbm.domain.fleet import Fleet
from cbm.domain.register import Register
from cbm.lifetime.model import LifeModel
from cbm.lifetime.weibull import Weibull
from cbm.onboarding.simulation import simulate_histories
from cbm.planning import decisions as deciding
from cbm.planning.deadlines import deadline_dates
from cbm.policy.analytic.time_based import age_policy
from cbm.policy.asset_policies import AssetPolicies
from cbm.prognostics.protocol import Forecast
from cbm.scoring import score
from cbm.training import train
from tests.support.fleets import lifetimes, settings_with

NIGHT = date(2025, 3, 1)
PENALTY, COST_RATE = 13_000, 40.0


@dataclass
class KnownForecast(Forecast):
    """Remaining lives from a SciPy distribution whose parameters are columns."""

    life: object
    evaluations: int = 0

    def __len__(self):
        return len(self.life.median())

    def log_survival(self, horizon):
        self.evaluations += horizon.shape[1]
        with np.errstate(divide="ignore"):
            return self.life.logsf(horizon) - self.life.logsf(0.0)


MEDIANS = np.geomspace(3, 3000, 25)[:, None]
LIVES = {
    "normal": stats.norm(MEDIANS, 0.2 * MEDIANS),
    "overconfident": stats.norm(MEDIANS, 0.01 * MEDIANS),
    "lognormal": stats.lognorm(0.4, scale=MEDIANS / 8),
    "weibull": stats.weibull_min(2.5, scale=MEDIANS / 4),
    "bounded": stats.uniform(0.5 * MEDIANS, MEDIANS / 20),
}


def decided(forecast, threshold, doubts=None, **changes):
    """The decisions on new components with this forecast, with the time to the deadline as `replace_by_age`."""
    settings = settings_with(**changes)
    model = SimpleNamespace(
        span=max(settings.interval, settings.economics.step),
        predictor=SimpleNamespace(uses_readings=True),
        threshold=threshold,
        cost_rate=COST_RATE,
        failures=50,
        survived_age=np.inf,
        wear=None,
        method="known",
        lifetime=Weibull(2.0, 100.0),
        life=LifeModel.of(Weibull(2.0, 100.0)),
        interval=settings.interval,
        decide_every=settings.decide_every,
    )
    running = lifetimes(running=np.zeros(len(forecast)))
    policies = AssetPolicies.of(model, running, Register(), settings)
    return deciding.decide(model, policies, running, forecast, doubts or {}, settings)[0]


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

    rash = scored(replace(model, threshold=0.5), Fleet(lifetimes(running=ages[:40])), threshold=0.5)
    np.testing.assert_allclose(rash.replace_by_age, closed_form, rtol=5e-3)


@pytest.mark.parametrize("decide_every", [1, 5])
def test_a_trained_age_policy_keeps_to_the_age_that_it_publishes(decide_every):
    failures = lifetimes(100 * np.random.default_rng(1).weibull(3.0, 500))
    training = train(failures, settings_with(model="age", decide_every=decide_every))
    published = training.tables["policies"].set_index("model").replacement_age["age"]
    rows = scored(training.model, Fleet(lifetimes(running=[0, 11, 23])), decide_every=decide_every)
    np.testing.assert_allclose(rows.replace_by_age, published, rtol=1e-3)


@pytest.mark.parametrize("name", ["normal", "overconfident", "lognormal", "weibull"])
def test_the_deadline_minimises_the_cost_of_waiting(name):
    forecast = KnownForecast(LIVES[name])
    rows = decided(forecast, threshold=0.999, decide_every=0.01)
    wait = LIVES[name].ppf(0.999) * np.linspace(0, 1, 20_001)
    survival = np.exp(forecast.log_survival(wait))
    service = np.cumsum(survival, axis=1) * wait[:, [1]]
    best = wait[np.arange(len(wait)), (PENALTY * (1 - survival) - COST_RATE * service).argmin(axis=1)]
    risk = -np.expm1(forecast.log_survival(best[:, None] + 5) - forecast.log_survival(best[:, None]))[:, 0]
    free = (rows.action != "replace").to_numpy() & (best < wait[:, -1]) & (risk < 0.5)
    assert free.sum() >= 10
    np.testing.assert_allclose(rows.replace_by_age[free], best[free], rtol=0.005, atol=0.16)


@pytest.mark.parametrize("name", LIVES)
@pytest.mark.parametrize("threshold", [1e-30, 1e-9, 0.01, 0.6])
@pytest.mark.parametrize("step", [1, 5, 12])
def test_the_deadline_never_contradicts_the_policy(name, threshold, step):
    forecast = KnownForecast(LIVES[name])
    rows = decided(forecast, threshold, decide_every=step)
    wait, is_due = rows.replace_by_age.to_numpy(), (rows.action == "replace").to_numpy()
    assert (wait[is_due] == 0).all() and (wait[~is_due] >= step).all()

    later = np.tile(np.arange(0.0, 6000, step), (len(forecast), 1))
    with np.errstate(invalid="ignore"):
        risk = -np.expm1(forecast.log_survival(later + 5) - forecast.log_survival(later))
    acts = np.where(risk <= threshold, np.inf, later).min(axis=1)
    assert (wait <= acts).all()
    if threshold <= 1e-9:
        assert (wait >= 0.9 * acts - 2 * step).all()


def test_an_asset_to_inspect_can_wait_only_until_the_next_decision():
    forecast = KnownForecast(stats.norm(np.full((2, 1), 500), 50))
    rows = decided(forecast, 0.01, {"L0": "Its sensor is dead."}, decide_every=2)
    assert rows.action.tolist() == ["inspect", "continue"]
    assert rows.replace_by_age[0] == 2 and rows.replace_by_age[1] > 300


@pytest.mark.parametrize(
    ("life", "threshold", "changes"),
    [
        (LIVES["normal"], 1.0, {}),
        (stats.expon(scale=np.array([[1e4], [1e12]])), 0.01, {}),
        (stats.expon(scale=np.array([[1e3]])), 0.01, {"failure_cost": 3000}),
    ],
)
def test_there_is_no_deadline_where_waiting_always_pays(life, threshold, changes):
    assert decided(KnownForecast(life), threshold, **changes).replace_by_age.isna().all()


def test_the_deadline_takes_few_evaluations_of_the_forecast(monkeypatch):
    forecast, without = KnownForecast(LIVES["normal"]), KnownForecast(LIVES["normal"])
    decided(forecast, 0.01)
    monkeypatch.setattr(deciding, "HazardSearch", lambda *_: None)
    monkeypatch.setattr(deciding, "time_to_deadline", lambda *_: 0.0)
    decided(without, 0.01)
    assert forecast.evaluations - without.evaluations <= 25


def test_past_the_worst_state_the_cautious_end_decides(monkeypatch):
    model = train(simulate_histories(40, seed=1)[0], settings_with(model="phm")).model
    young = simulate_histories(2, seed=7)[0]
    young = replace(young.keep_rows(young.age <= 10), end_age=np.full(2, 10.0), event=0 * young.event)
    monkeypatch.setattr(deciding, "past_worst_state", lambda *_: np.array([True, False]))
    fleet = Fleet(young, doubtful={young.asset_id[0]: "It is worn."}, calendar=Calendar(NIGHT, 1.0))
    past, usual = scored(model, fleet).itertuples()
    assert (past.rul_p10, past.rul_extrapolated, past.replace_by_age, past.replace_by) == (0, True, 10, NIGHT)
    assert past.rul_p50 > 0 and usual.rul_p10 > 0 and usual.replace_by > NIGHT


def test_a_failed_asset_is_due_now_and_one_without_a_life_has_no_deadline(by_age):
    assets = {"doubtful": {"lost": "Its life is unknown."}, "awaiting_install": {"down": 30.0, "unknown": 0.0}}
    rows = scored(by_age.model, Fleet(lifetimes(), calendar=Calendar(NIGHT, None), **assets))
    assert rows.replace_by.to_dict() == {"lost": None, "down": NIGHT, "unknown": NIGHT}
    assert rows.replace_by_age.dropna().to_dict() == {"down": 30.0}


@pytest.mark.parametrize(
    ("action", "wait", "per_day", "known_at", "days"),
    [
        ("continue", 99, np.nan, 0, 9),
        ("continue", 99, 20, 0, 4),
        ("continue", 99, 20, 0.5, 5),
        ("continue", 0.3 - 0.1, 0.1, 0, 2),
        ("continue", 99, 10, -4, 5),
        ("continue", 99, 10, -40, 1),
        ("prepare", 99, 10, -40, 0),
        ("continue", 99, 0, 0, None),
        ("continue", np.nan, 10, 0, None),
        ("continue", 1e300, 1e-300, 0, 36_500),
        ("replace", 0, 0, -4, 0),
        ("inspect", 10, 0.1, 0, 1),
        ("inspect", 10, 0, 0, 1),
    ],
)
def test_a_date_follows_the_assets_own_usage_and_agrees_with_the_action(action, wait, per_day, known_at, days):
    usage = AssetUsage(np.array(["A"], dtype=object), np.array([per_day]), np.array([known_at]))
    rows = pd.DataFrame({"asset_id": ["A"], "action": action, "age": 100.0, "replace_by_age": 100.0 + wait})
    (found,) = deadline_dates(rows, Calendar(NIGHT, 10.0, usage), settings_with(decide_every=10))
    assert found == (None if days is None else NIGHT + timedelta(days))


def test_a_date_needs_a_usage_and_ends_with_the_calendar():
    rows = pd.DataFrame(
        {"asset_id": ["A", "B"], "action": ["replace", "continue"], "age": 0, "replace_by_age": [0, 1e9]}
    )
    for calendar in (None, Calendar(NIGHT, None)):
        assert deadline_dates(rows, calendar, settings_with()).isna().all()
    assert deadline_dates(rows, Calendar(date(9990, 1, 1), 1.0), settings_with())[1] == date.max


def test_prepare_looks_as_far_as_the_next_chance_to_order(by_age):
    due = by_age.tables["policies"].set_index("model").replacement_age["age"]
    fleet = Fleet(lifetimes(running=[due - 15]))
    assert [scored(by_age.model, fleet, decide_every=step).action.item() for step in (1, 5)] == ["continue"] * 2
    assert "due within 20 days" in scored(by_age.model, fleet, decide_every=20).reason.item()
