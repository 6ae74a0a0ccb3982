from dataclasses import replace

import numpy as np
import pytest

from cbm.advice import explanation
from cbm.config.fleet import Alarm, FleetSettings
from cbm.domain.fleet import Fleet
from cbm.domain.histories import Moments
from cbm.onboarding.simulation import simulate_histories
from cbm.scoring import score
from cbm.training import train
from data_contracts.planning import PLANNING_TABLES

SETTINGS = FleetSettings(interval=5, preventive_cost=3000, failure_cost=16000, model="phm", lead_time=10)


@pytest.fixture(scope="module")
def histories():
    return simulate_histories(40, 0, 40, seed=4)[0]


@pytest.fixture(scope="module")
def model(histories):
    return train(histories, SETTINGS).model


def explained(model, histories, settings=SETTINGS):
    tables = score(model, Fleet(histories), settings, version="v")
    for contract in PLANNING_TABLES:
        table = tables[contract.name]
        assert not table.isna().any(axis=None) and not table.duplicated(list(contract.key)).any()
    return tables


def most_urgent(tables, histories):
    asset = tables["decisions"].sort_values("cost_of_delay")["asset_id"].iloc[-1]
    return asset, int(np.flatnonzero(histories.asset_id == asset)[0])


def test_the_risk_ends_at_tonights_decision_and_never_looked_ahead(model, histories):
    tables = explained(model, histories)
    decisions, risk = tables["decisions"].set_index("asset_id"), tables["asset_risk"]
    last = risk.groupby("asset_id")["failure_probability"].last()
    assert set(last.index) >= set(decisions.index[decisions["action"] != "continue"])
    assert last.to_numpy() == pytest.approx(decisions["failure_probability"][last.index].to_numpy())

    asset, life = most_urgent(tables, histories)
    earlier = risk[risk["asset_id"] == asset].iloc[-3]
    then = model.forecast(
        histories.keep_rows(histories.age <= earlier.age), Moments(np.array([life]), np.array([earlier.age]))
    )
    assert earlier.failure_probability == pytest.approx(then.failure_probability(5)[0])


def test_wear_and_not_noise_moved_the_prediction(model, histories):
    effects = explained(model, histories)["reading_effects"]
    strongest = effects.loc[effects["rul_change"].abs().groupby(effects["asset_id"]).idxmax()]
    assert set(strongest["measurement"]) == {"wear"}
    assert (strongest["rul_change"] < 0).all()


def test_readings_are_shown_as_read_with_a_spike_marked_and_a_gap_left_out(model, histories):
    asset, life = most_urgent(explained(model, histories), histories)
    readings, rows = histories.readings.copy(), np.arange(*histories.offsets[life : life + 2])
    readings[rows[9], 0] += 300
    readings[rows[2], 0] = np.nan
    tables = explained(model, replace(histories, readings=readings))

    shown = tables["asset_readings"].query(f"asset_id == '{asset}' and measurement == 'wear'")
    assert shown["reading"].to_numpy() == pytest.approx(readings[np.delete(rows, 2), 0])
    assert histories.age[rows[9]] in shown["age"][shown["is_outlier"]].tolist()
    band = tables["reading_bands"].query("measurement == 'wear'")
    low, high = (np.interp(histories.age, band["age"], band[name]) for name in ("reading_p10", "reading_p90"))
    assert np.mean((low <= readings[:, 0]) & (readings[:, 0] <= high)) == pytest.approx(0.8, abs=0.06)


def test_operating_conditions_are_taken_out_unless_the_reading_has_the_alarm(histories):
    load = np.random.default_rng(0).choice([-1.0, 1.0], (len(histories.age), 1))
    loaded = replace(histories, readings=histories.readings + 200 * load, conditions=load, condition_names=("load",))
    alarm = Alarm(measurement="wear", limit=900)
    shown = explained(train(loaded, SETTINGS).model, loaded, SETTINGS.model_copy(update={"alarm": alarm}))[
        "asset_readings"
    ]
    assert shown.query("measurement == 'noise'")["reading"].std() < 10
    assert np.isin(shown.query("measurement == 'wear'")["reading"], loaded.readings[:, 0]).all()


def test_detail_stays_bounded(model, monkeypatch):
    monkeypatch.setattr(explanation, "_MOST_ASSETS", 6)
    monkeypatch.setattr(explanation, "_MOST_FLEET_CELLS", 2000)
    dense = simulate_histories(0, 0, 12, interval=0.05)[0]
    tables = explained(replace(model, threshold=0.0), dense)
    assert tables["asset_risk"]["asset_id"].nunique() == 6
    assert (
        tables["asset_readings"].groupby(["asset_id", "measurement"]).size().max()
        <= 100
        < dense.inspection_counts.min()
    )


@pytest.mark.parametrize("reading", [np.nan, 1.0], ids=["never read", "constant"])
def test_readings_that_tell_nothing_leave_the_risk_alone(model, histories, reading):
    tables = explained(model, replace(histories, readings=np.full_like(histories.readings, reading)))
    assert len(tables["asset_risk"]) and not len(tables["asset_readings"])
