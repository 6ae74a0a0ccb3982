import re
from dataclasses import replace
from datetime import date, datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import cbm
from cbm.api import fleet as api
from cbm.api.arguments import as_night
from cbm.onboarding.demo import by_calendar, write_demo
from cbm.onboarding.simulation import simulate_histories
from tests.support.reports import text_of

SETTINGS = {"interval": 5, "preventive_cost": 3000, "failure_cost": 16000}


def test_the_documented_example_runs(tmp_path, monkeypatch):
    example = re.search(r"```python\n(.*?)```", (Path(__file__).parents[3] / "docs/library.md").read_text(), re.S)[1]
    write_demo(tmp_path / "demo", date.today())
    monkeypatch.chdir(tmp_path)
    exec(example, names := {})
    assert len(names["decisions"]) == 40
    # The worst pumps stand at the threshold, so whether they are due tonight or tomorrow turns on the champion.
    waits = (names["decisions"].replace_by_age - names["decisions"].age).dropna()
    assert waits.min() <= 1 and {"prepare", "continue"} <= set(names["decisions"].action)


def test_one_fleet_by_age_and_by_calendar_gives_the_same_decisions():
    histories = simulate_histories(25, 5, 30, seed=1)[0]
    inspections = pd.DataFrame(
        {"asset_id": histories.asset_id[histories.life_of_row], "age": histories.age, "wear": histories.readings[:, 0]}
    )
    kinds = pd.Series(histories.event).map({0: "running", 1: "failure", 2: "suspension"})
    events = pd.DataFrame({"asset_id": histories.asset_id, "age": -(-histories.end_age // 1), "event": kinds})
    by_age = cbm.fit(inspections, events, model="phm", as_of=date(2025, 6, 30), **SETTINGS).decide()

    end_of_day = pd.Timestamp("2025-07-01") - pd.Timedelta(microseconds=1)
    installed = (end_of_day - pd.to_timedelta(events.age, unit="D")).set_axis(events.asset_id)

    def dated(table):
        timestamp = table.asset_id.map(installed) + pd.to_timedelta(table.age, unit="D")
        return table.drop(columns="age").assign(timestamp=timestamp)

    log = pd.concat([events.assign(age=0.0, event="install"), events[events.event != "running"]])
    options = SETTINGS | {"model": "phm", "reinstalls": "logged", "as_of": date(2025, 6, 30), "decide_every": 5}
    by_date = cbm.fit(dated(inspections), dated(log), **options).decide()
    in_service = by_date[by_date.action != "replace_failed"].reset_index(drop=True)
    assert {"replace", "continue"} <= set(by_age.action)
    # By calendar these ages are reached at the end of the day, and by age at its start.
    assert set(in_service.pop("replace_by") - by_age.pop("replace_by")) <= {timedelta(0), timedelta(1)}
    assert in_service.pop("life_id").str.partition("@")[0].tolist() == by_age.pop("life_id").tolist()
    # Only input by calendar can date the start of a change.
    in_service, by_age = (
        each.replace({"reason": {r"since [^;]+;": "since;"}}, regex=True) for each in (in_service, by_age)
    )
    pd.testing.assert_frame_equal(in_service, by_age, rtol=1e-4)


def test_new_histories_are_decided_without_refitting():
    events = pd.DataFrame({"asset_id": range(8), "age": range(90, 130, 5), "event": "failure"})
    fitted = cbm.fit(None, events, **SETTINGS)
    running = pd.DataFrame({"asset_id": ["new", "old"], "age": [10, 120], "event": "running"})
    assert fitted.model == "age"
    assert fitted.decide(events=running).action.tolist() == ["continue", "replace"]
    with pytest.raises(cbm.CbmError, match="as_of needs the histories"):
        fitted.decide(as_of=date(2025, 1, 1))


def test_an_index_of_dates_leaves_input_by_age_as_it_is():
    events = pd.DataFrame({"asset_id": range(8), "age": range(90, 130, 5), "event": ["failure", "running"] * 4})
    assert (
        len(cbm.fit(None, events.set_index(pd.date_range("2020", periods=8, name="timestamp")), **SETTINGS).decide())
        == 4
    )


def test_a_wrong_setting_names_the_nearest():
    with pytest.raises(cbm.CbmError, match="lead_time"):
        cbm.fit(None, pd.DataFrame(), leadtime=3, **SETTINGS)


def test_fit_and_decide_take_one_night_as_the_step_by_calendar(monkeypatch):
    steps = []

    def recording(function, place):
        return lambda *given, **named: steps.append(given[place].decide_every) or function(*given, **named)

    monkeypatch.setattr(api, "train", recording(api.train, 1))
    monkeypatch.setattr(api, "score", recording(api.score, 2))
    night = date(2025, 6, 30)
    events = by_calendar(simulate_histories(25, 0, 5, seed=1)[0], "P", 14, pd.Timestamp(night))[1]
    fitted = cbm.fit(None, events, as_of=night, **SETTINGS | {"time_unit": "hours", "interval": 336})
    decisions = fitted.decide()
    pd.testing.assert_frame_equal(fitted.decide(events=events, as_of=night), decisions)
    assert steps == [24, 24, 24]
    days = (decisions.replace_by_age - decisions.age) // 24
    assert decisions.replace_by.tolist() == [night + timedelta(count) for count in days]


def test_the_findings_say_when_suspensions_follow_condition():
    events = pd.DataFrame({"asset_id": range(8), "age": range(90, 130, 5), "event": "failure"})
    fitted = cbm.fit(None, events, **SETTINGS)
    assert "suspensions_follow_condition" not in set(fitted.tables["findings"].check_name)
    fitted._model = model = replace(fitted._model, suspension_note="The worst are taken out.")
    findings = fitted.tables["findings"]
    assert findings.set_index("check_name").message["suspensions_follow_condition"] == model.suspension_note


NIGHT = date(2025, 6, 30)
INSPECTIONS, EVENTS = by_calendar(simulate_histories(12, 2, 6, seed=1)[0], "<b>P", 5, pd.Timestamp(NIGHT))


@pytest.fixture(scope="module")
def fitted():
    register = pd.DataFrame({"asset_id": EVENTS.asset_id.unique()[:2], "failure_cost": [9e4, "n/a"]})
    named = INSPECTIONS.rename(columns={"asset_id": "Pump"})
    more = {
        "columns": {"asset_id": "Pump"},
        "valid_ranges": {"temperature_c": (-99, np.inf)},
        "records_begin": date(2001, 1, 1),
    }
    return cbm.fit(named, EVENTS, as_of=NIGHT, model="phm", assets=register, lead_time=np.int64(3), **SETTINGS | more)


def test_a_saved_fleet_decides_the_same_with_and_without_new_histories(fitted, tmp_path):
    fitted.save(tmp_path)
    loaded = cbm.load(str(cbm.load(tmp_path).save(tmp_path)))
    assert {path.suffix for path in tmp_path.iterdir()} == {".json", ".safetensors", ".parquet"}
    new = INSPECTIONS.rename(columns={"asset_id": "Pump"}).assign(vibration_mm_s=lambda rows: rows.vibration_mm_s + 1)
    for given in ({}, {"inspections": new, "events": EVENTS, "as_of": NIGHT}):
        pd.testing.assert_frame_equal(loaded.decide(**given), fitted.decide(**given))
    assert 9e4 in set(loaded.decide(new, EVENTS, as_of=NIGHT).failure_cost)
    assert 9e4 not in set(
        cbm.load(tmp_path, assets=EVENTS[["asset_id"]][:1]).decide(new, EVENTS, as_of=NIGHT).failure_cost
    )
    fitted.tables["policies"].pop("note")
    assert loaded.tables.keys() == fitted.tables.keys()
    pd.testing.assert_frame_equal(loaded.tables["policies"], fitted.tables["policies"])
    assert repr(loaded) == repr(fitted)


def test_saving_replaces_nothing_but_a_saved_fleet(fitted, tmp_path, monkeypatch):
    (empty := tmp_path / "empty").mkdir()
    monkeypatch.chdir(empty)
    for path in (".", "a\0b", 7, "x" * 300):
        with pytest.raises(cbm.CbmError):
            fitted.save(path)
    (mine := fitted.save(tmp_path / "model") / "notes.txt").write_text("mine")
    for path in (tmp_path, tmp_path / "model", mine):
        with pytest.raises(cbm.CbmError, match="Name a new or an empty folder"):
            fitted.save(path)
    assert mine.read_text() == "mine"
    with pytest.raises(cbm.CbmError, match="holds no saved fleet"):
        cbm.load(tmp_path)


def test_the_report_and_the_notebook_summary_stand_alone(fitted, tmp_path):
    page, summary = fitted.report(tmp_path / "out" / "pumps.html"), fitted._repr_html_()
    assert "What do I replace today?" in text_of(page)
    assert list(page.parent.iterdir()) == [page]
    assert not re.search(r'href="[^#d]|<b>P', page.read_text())
    for shown in ("Proportional hazards", "12 failures", "Weibull probability plot", "Calibration"):
        assert shown in summary


@pytest.mark.parametrize(
    "as_of",
    [
        "2025-03-01",
        "2025-03-01T23:10",
        datetime(2025, 3, 1, 9),
        pd.Timestamp("2025-03-01"),
        np.datetime64("2025-03-01"),
    ],
)
def test_as_of_takes_any_usual_form(fitted, as_of):
    found, wanted = (fitted.decide(INSPECTIONS, EVENTS, as_of=each) for each in (as_of, date(2025, 3, 1)))
    pd.testing.assert_frame_equal(found, wanted)


def test_a_moment_with_a_zone_falls_on_the_plants_day():
    assert as_night(pd.Timestamp("2025-03-01 23:30Z"), "Europe/Berlin") == date(2025, 3, 2)


def test_deciding_makes_the_new_findings_available(fitted, tmp_path):
    pd.concat([EVENTS, EVENTS[:1].assign(event="painted")]).to_csv(tmp_path / "log.csv", index=False)
    fitted.decide(INSPECTIONS.set_index("asset_id"), tmp_path / "log.csv", as_of=NIGHT)
    assert fitted.findings.query("check_name == 'unknown_event'").row.tolist() == [len(EVENTS) + 2]
    assert "unknown_event" not in set(fitted.tables["findings"].check_name)


@pytest.mark.parametrize(
    "bad",
    [
        *({"as_of": each} for each in ("01/02/2025", 20250102, pd.NaT, [NIGHT])),
        *({"seed": each} for each in ("one", -1, 0.5, None)),
        *({"events": each} for each in (None, 7, [1, 2], {"age": [1]}, pd.DataFrame(), pd.Series([1]), "absent.csv")),
        {"events": {"table": "absent"}},
        {"assets": 7},
        {"interval": "soon"},
        {"model": ["age"]},
        {"timezone": 3},
    ],
    ids=lambda bad: next(iter(bad)),
)
def test_a_bad_argument_gets_a_remedy(bad):
    with pytest.raises(cbm.CbmError):
        cbm.fit(**{"events": EVENTS} | SETTINGS | bad)


def test_a_fit_limits_the_threads_restores_them_and_shows_progress(monkeypatch, capsys):
    def threads():
        return {pool["num_threads"] for pool in threadpool_info()}

    during, train = [], api.train
    monkeypatch.setattr(api, "train", lambda *given, **named: during.append(threads()) or train(*given, **named))
    monkeypatch.setattr("cbm.api.progress._QUIET_SECONDS", 0)
    with threadpool_limits(2):
        before = threads()
        cbm.fit(None, EVENTS, as_of=NIGHT, **SETTINGS)
        assert (during, threads(), 2 in before) == ([{1}], before, True)
    assert re.search(r"Completing suspended lives: 0 of 6\n.*Done", capsys.readouterr().err, re.S)
    cbm.fit(None, EVENTS, as_of=NIGHT, progress=False, **SETTINGS)
    assert "cbm.fit" not in capsys.readouterr().err
