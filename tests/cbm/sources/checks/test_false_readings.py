import numpy as np
import pandas as pd
import pytest

import cbm
from cbm.support.errors import InputError
from tests.support.records import EVENTS, NIGHT, READINGS, clean_records, read_records, warnings_of
from tests.support.sources import assert_same_histories, doubted, found

NEWEST = READINGS.index[READINGS.asset_id == "F-3"][-1]
ROWS = [5, 90, 91, 400, 777, NEWEST]


def changed(rows=ROWS, **values):
    readings = READINGS.copy()
    for name, value in values.items():
        readings.loc[rows, name] = value
    return readings


def named_rows(fleet, check_name):
    return sorted({finding.row - 2 for finding in found(fleet, check_name)})


@pytest.mark.parametrize(
    "code", [-9999, 9999, -999.25, 32767, 65535, -1, 999.9, 850, -6.25, 1e20, [-9999, 9999, -9998] * 2]
)
def test_an_error_code_counts_as_an_empty_cell(tmp_path, code):
    fleet = read_records(tmp_path, readings=changed(vib=code))
    assert_same_histories(fleet.histories, read_records(tmp_path, readings=changed(vib=np.nan)).histories)
    assert named_rows(fleet, "error_code") == sorted(ROWS)
    assert list(doubted(fleet)) == ["F-3"]


@pytest.mark.parametrize("values", [{"vib": 0, "heat": 0}, {"vib": [0.03, 0.01, 0.08, 0.02, 0.05, 0.1], "heat": 21}])
def test_a_stopped_machine_gives_no_inspection(tmp_path, values):
    fleet = read_records(tmp_path, readings=changed(**values))
    assert_same_histories(fleet.histories, read_records(tmp_path, readings=READINGS.drop(ROWS)).histories)
    assert named_rows(fleet, "stopped_or_dead") == sorted(ROWS)
    assert list(doubted(fleet)) == ["F-3"]


@pytest.mark.parametrize(
    "rows", [[0], range(NEWEST - 11, NEWEST + 1), range(0, len(READINGS), 3), READINGS.index[READINGS.index % 10 >= 4]]
)
def test_a_dead_sensor_costs_only_its_own_values(tmp_path, rows):
    fleet = read_records(tmp_path, readings=changed(rows, vib=0))
    assert_same_histories(fleet.histories, read_records(tmp_path, readings=changed(rows, vib=np.nan)).histories)


@pytest.mark.parametrize("value", [60.0, 0.0, 999.9, np.linspace(30, 90, len(EVENTS))])
def test_a_real_jump_before_failure_is_kept(tmp_path, value):
    failures = EVENTS[EVENTS.event == "failure"].sort_values("timestamp")
    rows = pd.merge_asof(failures, READINGS.reset_index().sort_values("timestamp"), on="timestamp", by="asset_id")
    readings = changed(rows["index"], vib=np.resize(value, len(rows)))
    fleet = read_records(tmp_path, readings=readings)
    assert not np.isnan(fleet.histories.readings).any()
    assert len(fleet.histories.age) == len(READINGS)


@pytest.mark.parametrize("scatter", [0.3, 0.45])
def test_a_zero_is_noticed_in_a_noisy_measurement_too(tmp_path, scatter):
    noise = np.random.default_rng(0).lognormal(0, scatter, len(READINGS))
    fleet = read_records(tmp_path, readings=changed([NEWEST], vib=0).assign(vib=lambda rows: rows.vib * noise))
    assert named_rows(fleet, "stopped_or_dead") == [NEWEST]


def test_a_first_leap_of_a_running_asset_is_kept(tmp_path):
    fleet = read_records(tmp_path, readings=changed([NEWEST], vib=73.5))
    assert fleet.histories.readings.max() == 73.5


@pytest.mark.parametrize("seed", range(4))
def test_what_touches_zero_by_nature_gets_no_warning(tmp_path, seed):
    rng, (events, readings) = np.random.default_rng(seed), clean_records(seed)
    size = len(readings)
    readings = readings.drop(columns="hours").assign(
        iron=rng.poisson(3, size),
        faults=rng.poisson(0.1, size),
        offset=rng.integers(-1, 4, size),
        drift=rng.normal(1, 1, size).round(1),
        gas=rng.exponential(5, size).round(1),
        debris=rng.lognormal(0, 1.5, size).round(2),
    )
    fleet = read_records(tmp_path, events, readings)
    assert [each for each in warnings_of(fleet) if each.check_name in ("error_code", "stopped_or_dead")] == []


def test_the_user_may_vouch_for_a_measurement(tmp_path):
    fleet = read_records(tmp_path, readings=changed(vib=0), extra='keep_as_read = "vib"')
    assert np.count_nonzero(fleet.histories.readings == 0) == len(ROWS)


@pytest.mark.parametrize(
    ("readings", "extra", "check_name"),
    [
        (changed(vib=4.444), "error_codes = [4.444]", "error_code"),
        (changed(vib=12), "valid_ranges = { VIB = [0, 11.5], heat = [-inf, 90] }", "outside_valid_range"),
    ],
)
def test_declared_codes_and_ranges(tmp_path, readings, extra, check_name):
    fleet = read_records(tmp_path, readings=readings, extra=extra)
    assert_same_histories(fleet.histories, read_records(tmp_path, readings=changed(vib=np.nan)).histories)
    assert named_rows(fleet, check_name) == sorted(ROWS)


@pytest.mark.parametrize(
    ("name", "good", "bad", "extra"),
    [
        ("Quality", 192, 0, ""),
        ("St", "Good", "Bad", 'quality = "St"'),
        ("St", 0, 8, 'quality = "St"\ngood_quality = 0'),
    ],
)
def test_a_quality_column(tmp_path, name, good, bad, extra):
    readings = READINGS.assign(**{name: np.where(READINGS.index.isin(ROWS), bad, good)})
    fleet, blank = read_records(tmp_path, readings=readings, extra=extra), changed(vib=np.nan, heat=np.nan)
    assert_same_histories(fleet.histories, read_records(tmp_path, readings=blank).histories)
    assert named_rows(fleet, "poor_quality") == sorted(ROWS)


@pytest.mark.parametrize(
    ("extra", "message"),
    [('quality = "St"', "Say which are good"), ("valid_ranges = { vibe = [0, 1] }", "no column 'vibe'")],
)
def test_a_declaration_that_cannot_work_is_refused(tmp_path, extra, message):
    with pytest.raises(InputError, match=message):
        read_records(tmp_path, readings=READINGS.assign(St=0), extra=extra)


@pytest.mark.parametrize("value", [0.0, -9999.0])
def test_a_blemish_never_turns_replace_into_continue(value):
    fitted = cbm.fit(READINGS, EVENTS, as_of=NIGHT, model="trees", interval=7, preventive_cost=1, failure_cost=6)
    due = 0
    for failure in EVENTS[EVENTS.event == "failure"].tail(6).itertuples():
        eve = (failure.timestamp - pd.Timedelta(days=1)).date()
        newest = READINGS.index[(READINGS.asset_id == failure.asset_id) & (READINGS.timestamp < failure.timestamp)][-1]
        clean, spoilt = (
            fitted.decide(readings, EVENTS, as_of=eve).set_index("asset_id").action[failure.asset_id]
            for readings in (READINGS, changed([newest], vib=value))
        )
        due += clean == "replace"
        assert spoilt in ("replace", "inspect")
    assert due >= 4


def test_a_machine_that_the_route_found_broken_down_does_not_vouch_for_zeros(tmp_path):
    failures = EVENTS[EVENTS.event == "failure"][:3].sort_values("timestamp")
    last = pd.merge_asof(failures, READINGS.reset_index().sort_values("timestamp"), on="timestamp", by="asset_id")
    fleet = read_records(tmp_path, readings=changed([*last["index"], NEWEST], vib=0))
    assert named_rows(fleet, "stopped_or_dead") == sorted([*last["index"], NEWEST])


@pytest.mark.parametrize(("cell", "value"), [(">9999", 9999), ("5000+", 5000), ("<0.1", 0.05), ("BDL", 0)])
def test_a_laboratorys_limit_is_neither_a_code_nor_a_dead_sensor(tmp_path, cell, value):
    fleet = read_records(
        tmp_path, readings=READINGS.assign(vib=READINGS.vib.astype(object).mask(READINGS.index.isin(ROWS), cell))
    )
    assert np.count_nonzero(fleet.histories.readings == value) == len(ROWS)
