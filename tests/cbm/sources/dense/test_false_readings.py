import numpy as np
import pandas as pd
import pytest

from tests.support.historian import EVENTS, assert_holds, by_day, expected, readings, summarised, tagged
from tests.support.sources import found

ROWS = readings()
HOUR, DAY = ROWS.timestamp.dt.hour, ROWS.timestamp.dt.day
RNG = np.random.default_rng(1)
NOW_AND_THEN = RNG.random(len(ROWS)) < 0.1
AT_REST = {"zero": 0.0, "noise": np.abs(RNG.normal(0.03, 0.02, len(ROWS))), "signed": RNG.normal(0, 0.02, len(ROWS))}


def stopped(when, vib=0.0):
    return ROWS.assign(vib=ROWS.vib.mask(when, vib), temp=ROWS.temp.mask(when, 20.0))


@pytest.mark.parametrize("rest", AT_REST)
@pytest.mark.parametrize("hours", [3, 18])
def test_a_stop_is_left_out_of_every_measurement(tmp_path, rest, hours):
    when = (HOUR >= 3) & (3 + hours > HOUR)
    by_day(tmp_path, tagged(stopped(when, AT_REST[rest])))
    result = summarised(tmp_path)
    assert_holds(result, expected(ROWS[~when]))
    (finding,) = found(result.fleet, "stopped_or_dead")
    assert finding.message.startswith(f"{hours * 12 * 20:,} readings of vib")
    assert pd.read_parquet(tmp_path / finding.source).Value[finding.row - 1] < 0.2
    assert not result.fleet.doubtful


@pytest.mark.parametrize(("window", "length"), [("3h", "3h"), ("1d", "1D"), ("1w", "7D")])
def test_a_stop_of_several_days_leaves_no_trace(tmp_path, window, length):
    when = ROWS.timestamp.between("2024-03-29 18:00", "2024-04-01 05:59")
    by_day(tmp_path, tagged(stopped(when, AT_REST["noise"])))
    histories, table = summarised(tmp_path, window=window).fleet.histories, expected(ROWS[~when], length)
    assert histories.measurement_names == tuple(table)
    np.testing.assert_allclose(histories.readings, table, rtol=1e-9)


def test_dropouts_cost_the_other_measurements_little(tmp_path):
    when = HOUR < 6
    rows = stopped(when)
    by_day(tmp_path, tagged(rows.assign(vib=rows.vib.mask(NOW_AND_THEN | (ROWS.index % 4 == 0), 0))))
    sound = ROWS.assign(vib=ROWS.vib.mask(NOW_AND_THEN | (ROWS.index % 4 == 0)))[~when]
    result, table = summarised(tmp_path), expected(sound)
    assert_holds(result, table[["vib", "vib (peak)", "vib (spread)"]])
    assert_holds(result, table[["temp"]], rtol=0.002)


def test_a_dead_sensor_leaves_the_others_standing_and_its_asset_in_doubt(tmp_path):
    by_day(
        tmp_path, tagged(ROWS.assign(vib=ROWS.vib.mask((ROWS.asset_id == "P-2") & (ROWS.timestamp >= "2024-04-02"), 0)))
    )
    result = summarised(tmp_path)
    assert_holds(result, expected(ROWS)[["temp", "temp (spread)"]])
    assert result.inspections[["vib", "vib (peak)", "vib (spread)"]][-2:].isna().all(axis=None)
    assert list(result.fleet.doubtful) == ["P-2"]


def test_a_machine_that_waits_for_its_component_gives_no_bad_rows(tmp_path):
    events = EVENTS.assign(timestamp=[*EVENTS.timestamp[:3], pd.Timestamp("2024-03-31 09:02")])
    by_day(tmp_path, tagged(stopped((ROWS.asset_id == "P-1") & ROWS.timestamp.between(*events.timestamp[2:]))))
    assert not found(summarised(tmp_path, events=events).fleet, "outside_life")
    by_day(tmp_path, tagged(ROWS))
    assert len(found(summarised(tmp_path, events=events).fleet, "outside_life")) == 4


@pytest.mark.parametrize(
    "values",
    [
        RNG.poisson(0.2, len(ROWS)),
        RNG.poisson(1, len(ROWS)),
        RNG.poisson(6, len(ROWS)),
        RNG.normal(0, 1, len(ROWS)),
        RNG.exponential(1, len(ROWS)),
        RNG.integers(-1, 2, len(ROWS)),
        5 * np.sin(np.arange(len(ROWS)) / 46) + 4,
        np.where(RNG.random(len(ROWS)) < 0.002, RNG.uniform(30, 90, len(ROWS)), ROWS.vib),
        np.where(HOUR < 12, 750.0, 1500.0),
        np.tile(np.linspace(0.001, 8, len(ROWS) // 2), 2),
    ],
    ids=[
        "faults",
        "few",
        "counts",
        "signed",
        "skewed",
        "steps",
        "weather",
        "spikes",
        "two speeds",
        "wear from nothing",
    ],
)
def test_values_that_are_low_or_high_by_nature_stay(tmp_path, values):
    rows = ROWS.assign(vib=values.astype(float))
    by_day(tmp_path, tagged(rows))
    assert_holds(summarised(tmp_path), expected(rows))


@pytest.mark.parametrize(
    ("value", "extra", "check_name"),
    [
        (-9999, "", "error_code"),
        (32767, "", "error_code"),
        (np.float32(999.9), "", "error_code"),
        (-1, "", "error_code"),
        (850, "", "error_code"),
        (np.inf, "", "error_code"),
        (2.5, "error_codes = 2.5", "error_code"),
        (12, "valid_ranges = { vib = [0, 10] }", "outside_valid_range"),
    ],
)
def test_error_codes_are_left_out_before_the_averaging(tmp_path, value, extra, check_name):
    by_day(tmp_path, tagged(ROWS.assign(vib=ROWS.vib.mask(NOW_AND_THEN, float(value)))))
    result = summarised(tmp_path, extra=extra)
    assert_holds(result, expected(ROWS.assign(vib=ROWS.vib.mask(NOW_AND_THEN))))
    assert len(found(result.fleet, check_name)) == 1


def test_keep_as_read_keeps_codes_and_zeros(tmp_path):
    rows = ROWS.assign(vib=ROWS.vib.mask(NOW_AND_THEN, 999).mask(HOUR < 3, 0))
    by_day(tmp_path, tagged(rows))
    assert_holds(summarised(tmp_path, extra="keep_as_read = 'vib'"), expected(rows))


@pytest.mark.parametrize(("good", "bad"), [("Good", "Bad"), (192, 0)])
def test_poor_quality_is_left_out_even_from_a_file_with_nothing_else(tmp_path, good, bad):
    is_bad = NOW_AND_THEN | (DAY == 3)
    rows = tagged(ROWS.assign(vib=ROWS.vib.mask(is_bad, 3.3), temp=ROWS.temp.mask(is_bad, 3.3)))
    by_day(tmp_path, rows.assign(Quality=np.where(rows.Value == 3.3, bad, good)))
    result = summarised(tmp_path)
    assert_holds(result, expected(ROWS.assign(vib=ROWS.vib.mask(is_bad), temp=ROWS.temp.mask(is_bad))))
    assert "historian/2024-04-03.parquet row" in result.fleet.doubtful["P-1"]
