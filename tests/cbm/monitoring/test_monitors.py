"""Alarms, faulty sensors and silence, from a user's data frames."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import cbm

NIGHT = pd.Timestamp("2025-06-02")
ALARMS = [{"measurement": "vib", "warn": 4.5, "limit": 7.1}, {"measurement": "oil", "limit": 1.5, "direction": "below"}]


def readings(step_days):
    rng, times = np.random.default_rng(0), NIGHT - pd.to_timedelta(np.arange(60)[::-1] * step_days, unit="D")
    rows = pd.DataFrame([(f"P{each}", time) for each in range(8) for time in times], columns=["asset_id", "timestamp"])
    return rows.assign(
        vib=rng.normal(2, 0.1, len(rows)), oil=rng.normal(3, 0.1, len(rows)), amps=rng.normal(80, 2, len(rows))
    )


def changed(rows, newest, **values):
    rows = rows.copy()
    rows.loc[rows.index[rows.asset_id == "P0"][-newest:], list(values)] = list(values.values())
    return rows


def fitted(rows, **settings):
    costs = {"interval": 30, "preventive_cost": 1, "failure_cost": 5, "model": "age", "conditions": ["amps"]}
    return cbm.fit(rows, as_of=NIGHT, progress=False, **costs, **settings)


def told(fleet, rows):
    signals, decisions = fleet.signals(rows, as_of=NIGHT), fleet.decide(rows, as_of=NIGHT)
    assert set(signals.asset_id) <= {"P0"}
    return signals.set_index("kind"), decisions.set_index("asset_id").loc["P0"]


@pytest.fixture(scope="module")
def route():
    return fitted(readings(30), alarms=ALARMS)


@pytest.fixture(scope="module")
def logger():
    return fitted(readings(1), running_when={"measurement": "amps", "above": 10})


def test_a_warning_level_asks_for_a_look_sooner_the_nearer_the_limit_is(route):
    (signals, low), (_, high) = (told(route, changed(readings(30), 1, vib=value)) for value in (4.6, 6.9))
    assert signals.index.tolist() == ["warning"] and low.action == high.action == "inspect"
    assert date(2025, 6, 17) >= low.inspect_by > high.inspect_by >= NIGHT.date()


@pytest.mark.parametrize("values", [{"vib": 7.1}, {"oil": 0.9}, {"oil": 0.2}, {"oil": 0.0}])
def test_any_passed_limit_replaces_however_far_it_is_passed(route, values):
    signals, decision = told(route, changed(readings(30), 1, **values))
    assert decision.action == "replace" and signals.measurement["alarm"] == next(iter(values))
    assert "warning" not in signals.index and "past the alarm limit" in decision.reason


@pytest.mark.parametrize(
    ("alarm", "said"),
    [({"measurement": "vib"}, "a limit, a warn level"), ({"measurement": "vib", "warn": 8, "limit": 7}, "before warn")],
)
def test_levels_that_make_no_sense_are_refused(alarm, said):
    with pytest.raises(cbm.CbmError, match=said):
        fitted(readings(30), alarms=[alarm])


@pytest.mark.parametrize(("value", "said"), [(2.0, "stuck"), (0.0, "dead"), (-9999.0, "error code")])
def test_a_faulty_sensor_is_named_as_one(logger, value, said):
    signals, decision = told(logger, changed(readings(1), 10, vib=value))
    assert said in signals.message["sensor_fault"] and decision.action == "inspect"
    assert abs(signals.since["sensor_fault"] - date(2025, 5, 24)).days <= 1 and "departure" not in signals.index


def test_a_logger_is_missed_by_its_own_rhythm(logger, route):
    assert told(logger, changed(readings(1), 2, vib=np.nan))[0].empty
    assert told(logger, changed(readings(1), 10, vib=np.nan))[0].measurement.to_dict() == {"silence": "vib"}
    assert told(route, changed(readings(30), 2, vib=np.nan))[0].empty


def test_a_machine_that_stands_still_is_not_silent(logger):
    signals, decision = told(logger, changed(readings(1), 20, vib=0.1, oil=0.0, amps=0.0))
    assert signals.empty and decision.action == "continue"
