import numpy as np
import pandas as pd
import pytest

from tests.support.historian import EVENTS, assert_holds, by_day, expected, readings, summarised, tagged
from tests.support.sources import doubted, found, write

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
    assert not doubted(result.fleet)


@pytest.mark.parametrize(("window", "length"), [("3h", "3h"), ("1d", "1D"), ("1w", "7D")])
def test_a_stop_of_several_days_leaves_no_trace(tmp_path, window, length):
    when = ROWS.timestamp.between("2024-03-29 18:00", "2024-04-01 05:59")
    by_day(tmp_path, tagged(stopped(when, AT_REST["noise"])))
    histories, table = summarised(tmp_path, window=window).fleet.histories, expected(ROWS[~when], length)
    assert histories.measurement_names == tuple(table)
    np.testing.assert_allclose(histories.readings, table, rtol=1e-9)


@pytest.mark.parametrize(
    ("rows", "running", "extra"),
    [
        (ROWS.assign(vib=(20 * ROWS.vib).round()), HOUR.between(9, 17), ""),
        (ROWS, HOUR.between(9, 11) & (DAY % 5 == 0), ""),
        (ROWS.assign(vib=ROWS.vib.where(ROWS.asset_id == "P-1", ROWS.vib / 20)), HOUR < 12, ""),
        (ROWS, HOUR.between(9, 17), "valid_ranges = { vib = [0.1, 50], temp = [30, inf] }"),
    ],
    ids=["whole numbers", "standby", "a small machine", "valid ranges"],
)
def test_a_machine_that_mostly_stands_reads_as_it_does_when_running(tmp_path, rows, running, extra):
    at_rest = rows.vib / 50 if running.mean() < 0.1 else 0
    by_day(tmp_path, tagged(rows.assign(vib=rows.vib.where(running, at_rest), temp=rows.temp.where(running, 20))))
    found = summarised(tmp_path, extra=extra).inspections
    days = rows[running].groupby(["asset_id", rows.timestamp.dt.day]).temp.mean()
    found = found[(found.asset_id == "P-2") & found.timestamp.dt.day.isin(days["P-2"].index)]
    np.testing.assert_allclose(found.temp, days["P-2"][found.timestamp.dt.day], rtol=1e-9)
    assert len(found)


def test_a_condition_shows_a_stop_too(tmp_path):
    when = (HOUR < 9) | (DAY == 1)
    by_day(
        tmp_path,
        tagged(ROWS.assign(speed=np.where(when, 0, 1480.0), vib=ROWS.vib.mask(when, 1), temp=ROWS.temp.mask(when, 20))),
    )
    result = summarised(tmp_path, extra="conditions = 'speed'")
    assert_holds(result, expected(ROWS[~when]))
    assert (set(result.inspections.speed), doubted(result.fleet)) == ({1480}, {})


LATE = (ROWS.asset_id == "P-2") & (ROWS.timestamp >= "2024-04-03 06:00")


@pytest.mark.parametrize("window", ["3h", "1d", "1w"])
def test_one_tag_that_falls_alone_hides_no_other_and_puts_its_asset_in_doubt(tmp_path, window):
    by_day(tmp_path, tagged(ROWS.assign(vib=ROWS.vib.mask(LATE, ROWS.vib + 12), temp=ROWS.temp.mask(LATE, 0))))
    result = summarised(tmp_path, window=window)
    newest = result.inspections.iloc[-1]
    assert (newest.vib > 4.5, newest["vib (peak)"] > 14, list(doubted(result.fleet))) == (True, True, ["P-2"])


def test_a_tag_that_is_off_every_day_costs_nothing(tmp_path):
    by_day(tmp_path, tagged(ROWS.assign(dosing=np.where(HOUR == 7, ROWS.temp / 10, 0))))
    result = summarised(tmp_path)
    assert_holds(result, expected(ROWS))
    assert not doubted(result.fleet)


def test_a_sensor_at_the_end_of_its_scale_is_no_code_unless_many_assets_show_it(tmp_path):
    rows = ROWS.assign(vib=ROWS.vib.mask(LATE, 850))
    by_day(tmp_path, tagged(rows))
    assert summarised(tmp_path).inspections["vib (peak)"].iloc[-1] == 850
    others = [ROWS[ROWS.asset_id == "P-2"].assign(asset_id=name, vib=ROWS.vib.mask(NOW_AND_THEN, 850)) for name in "AB"]
    by_day(tmp_path, tagged(pd.concat([rows, *others])))
    result = summarised(tmp_path)
    assert result.inspections["vib (peak)"].max() < 10
    assert "P-2" in doubted(result.fleet)


def test_a_stray_value_hides_no_code_and_a_meter_has_codes_too(tmp_path):
    hours = (ROWS.timestamp - ROWS.timestamp.min()) / pd.Timedelta("1h")
    rows = ROWS.assign(vib=ROWS.vib.mask(NOW_AND_THEN & (DAY == 26), -9999), age=hours.mask(NOW_AND_THEN, 65535))
    rows.loc[len(rows) - 600, "vib"] = -12345
    by_day(tmp_path, tagged(rows))
    result = summarised(tmp_path, extra="time_unit = 'hours'")
    assert_holds(result, expected(rows.assign(vib=rows.vib.where(rows.vib > 0))))
    assert result.inspections.age.max() < 240


def test_rows_without_a_date_put_their_asset_in_doubt_if_they_may_be_its_newest(tmp_path):
    rows = tagged(ROWS[ROWS.timestamp < "2024-04-04"]).astype({"timestamp": str})
    for day, own in rows.groupby(rows.timestamp.str[:10]):
        asset = {"2024-03-26": "P-1", "2024-04-03": "P-2"}.get(day, "none")
        write(
            tmp_path,
            f"historian/{day}.csv",
            own.assign(timestamp=own.timestamp.mask(own.Tag == f"{asset}.vib", "####")),
        )
    fleet = summarised(tmp_path).fleet
    assert (list(doubted(fleet)), len(found(fleet, "unreadable_timestamp"))) == (["P-2"], 2)
    assert "2024-04-03.csv row" in doubted(fleet)["P-2"]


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
    assert list(doubted(result.fleet)) == ["P-2"]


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
        (1e7, "", "error_code"),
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
    assert "historian/2024-04-03.parquet row" in doubted(result.fleet)["P-1"]
