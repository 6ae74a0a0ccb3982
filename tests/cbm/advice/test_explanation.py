from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest

from cbm.advice import charted_readings, evidence, explanation
from cbm.config.fleet import Alarm, FleetSettings
from cbm.domain.fleet import Fleet
from cbm.domain.histories import Mask, MaskedValues, Moments
from cbm.onboarding.simulation import simulate_histories
from cbm.scoring import score
from cbm.training import train
from data_contracts.evidence import EVIDENCE_TABLES
from data_contracts.expectations import check_tables
from tests.support.sources import read

SETTINGS = FleetSettings(interval=5, preventive_cost=3000, failure_cost=16000, model="phm", lead_time=10)


@pytest.fixture(scope="module")
def histories():
    return simulate_histories(40, 0, 40, seed=4)[0]


@pytest.fixture(scope="module")
def model(histories):
    return train(histories, SETTINGS).model


def explained(model, histories, settings=SETTINGS):
    tables = score(model, histories if isinstance(histories, Fleet) else Fleet(histories), settings, version="v")
    contracts = {contract.name: contract for contract in EVIDENCE_TABLES}
    assert check_tables({name: tables[name] for name in contracts}, contracts) == []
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


def test_the_fleets_band_is_that_of_sound_assets_however_many_are_worn(model, histories):
    running = histories.select(histories.running)
    is_worn = (np.arange(len(running)) % 2 == 0)[running.life_of_row]
    readings = np.column_stack([np.where(is_worn, 490.0, running.readings[:, 0] / 2), running.readings[:, 1]])
    tables = explained(model, replace(running, readings=readings))
    band = tables["reading_bands"].query("measurement == 'wear'")
    low, high = (np.interp(running.age, band["age"], band[name]) for name in ("reading_p10", "reading_p90"))
    assert band["reading_p90"].max() < 300
    assert np.mean(((low <= readings[:, 0]) & (readings[:, 0] <= high))[~is_worn]) == pytest.approx(0.8, abs=0.08)


def test_operating_conditions_are_taken_out_unless_the_reading_has_the_alarm(histories):
    load = np.random.default_rng(0).choice([-1.0, 1.0], (len(histories.age), 1))
    loaded = replace(histories, readings=histories.readings + 200 * load, conditions=load, condition_names=("load",))
    alarm = Alarm(measurement="wear", limit=900)
    shown = explained(train(loaded, SETTINGS).model, loaded, SETTINGS.model_copy(update={"alarm": alarm}))[
        "asset_readings"
    ]
    assert shown.query("measurement == 'noise'")["reading"].std() < 10
    assert np.isin(shown.query("measurement == 'wear'")["reading"], loaded.readings[:, 0]).all()


def test_every_asset_keeps_its_newest_and_its_extreme_readings_however_few_rows_there_are(model, monkeypatch):
    monkeypatch.setattr(explanation, "_MOST_ASSETS", 3)
    monkeypatch.setattr(charted_readings, "_SHARED_ROWS", 200)
    for module in (evidence, charted_readings):
        monkeypatch.setattr(module, "MOST_VIEWS", 10)
    dense = simulate_histories(2, 0, 10, interval=0.05)[0]
    tables = explained(replace(model, threshold=0.0), dense)
    shown = tables["asset_readings"].groupby("asset_id")
    assert tables["asset_risk"]["asset_id"].nunique() == 3
    assert shown.size().between(100, 300).sum() == 3 and shown.size().between(10, 20).sum() == 7
    assert (shown.size()[dense.asset_id[:2]] == 1).all()
    assert shown["age"].max()[dense.asset_id].tolist() == dense.age[dense.offsets[1:] - 1].tolist()
    for life in range(2, 12):
        own = shown.get_group(dense.asset_id[life]).query("measurement == 'noise'")["reading"]
        read = dense.readings[dense.life_of_row == life, 1]
        assert (own.min(), own.max(), own.iloc[0]) == (read.min(), read.max(), read[0])


@pytest.mark.parametrize(("reading", "charted"), [(np.nan, 0), (1.0, 80)], ids=["never read", "constant"])
def test_readings_that_tell_nothing_leave_the_risk_alone(model, histories, reading, charted):
    tables = explained(model, replace(histories, readings=np.full_like(histories.readings, reading)))
    assert len(tables["asset_risk"]) and tables["asset_readings"]["asset_id"].nunique() == charted


def test_a_masked_value_is_kept_with_its_cause(model, histories):
    masked = MaskedValues(*map(np.array, ([50, 50], [6.0, 7.0], ["wear"] * 2, [-999, np.inf], list(Mask)[:2])))
    rows = explained(model, replace(histories, masked=masked))["masked_readings"]
    assert rows[["asset_id", "age", "cause"]].to_numpy().tolist() == [
        [histories.asset_id[50], 6, "declared_bad"],
        [histories.asset_id[50], 7, "error_code"],
    ]
    assert rows["value"].dropna().tolist() == [-999]


def test_readings_and_events_have_their_own_dates_though_the_meter_runs_unevenly(model, tmp_path):
    days = [date(2024, 1, 10) + timedelta(14 * each) for each in range(12)]
    meter = np.cumsum([5, 1, 1, 30, 2, 2, 25, 1, 9, 9, 1, 14])
    readings = "".join(
        f"P,{day},{age},{place + 1},0\n" for place, (day, age) in enumerate(zip(days, meter, strict=True))
    )
    log = {"2024-01-01": "install", "2024-03-01": "failure", "2024-03-02": "install", "2024-04-25": "service"}
    events = "asset_id,timestamp,event\n" + "".join(f"P,{day},{event}\n" for day, event in log.items())
    extra = 'timezone = "Asia/Tokyo"'
    fleet = read(tmp_path, events, "asset_id,timestamp,age,wear,noise\n" + readings, extra, as_of=days[-1])
    tables = explained(model, fleet)
    for name, own in (("earlier_readings", slice(0, 4)), ("asset_readings", slice(4, 12))):
        assert tables[name].query("measurement == 'wear'")["read_on"].tolist() == days[own]
    happened = tables["asset_events"]
    assert dict(zip(happened["happened_on"].astype(str), happened["event"], strict=True)) == log
