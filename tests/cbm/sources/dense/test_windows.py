import numpy as np
import pandas as pd
import pytest

from cbm.support.errors import CbmError
from tests.support.historian import CHANGE, EVENTS, TAGGED, assert_holds, by_day, expected, readings, summarised, tagged
from tests.support.sources import assert_same_histories, doubted, found, read, write

ROWS = readings()


@pytest.mark.parametrize(("window", "length"), [("1d", "1D"), ("8h", "8h"), ("30 min", "30min"), ("1w", "7D")])
def test_a_window_has_the_level_peak_and_spread_of_one_life_up_to_the_night(tmp_path, window, length):
    by_day(tmp_path, tagged(ROWS))
    result = summarised(tmp_path, window=window)
    assert_holds(result, expected(ROWS, length))
    old = result.fleet.histories.select(result.fleet.histories.failed)
    assert old.readings[:, old.measurement_names.index("vib")].min() > 4
    assert not doubted(result.fleet)
    assert {finding.severity for finding in result.fleet.findings} == {"info"}


def test_days_follow_the_plants_clocks_when_these_change(tmp_path):
    by_day(tmp_path, tagged(ROWS).assign(timestamp=lambda rows: rows.timestamp.dt.tz_localize("UTC")))
    events = EVENTS.assign(timestamp=EVENTS.timestamp.dt.tz_localize("UTC"))
    result = summarised(tmp_path, extra="timezone = 'Europe/Berlin'", events=events)
    assert_holds(result, expected(ROWS, zone="Europe/Berlin"))


def test_nothing_after_the_night_changes_what_is_left_out(tmp_path):
    rows = ROWS.copy()
    rows.loc[100:110, "vib"] = 999
    by_day(tmp_path / "then", tagged(rows[rows.timestamp < "2024-04-04"]))
    rows.loc[rows.timestamp >= "2024-04-04", "vib"] *= 400
    (tmp_path / "later").mkdir()
    write(tmp_path / "later", "historian/all.parquet", tagged(rows))
    assert_same_histories(*(summarised(tmp_path / name, window="1w").fleet.histories for name in ("then", "later")))


def test_a_reading_at_the_instant_of_a_change_belongs_to_neither_life(tmp_path):
    at_change = pd.DataFrame({"asset_id": ["P-1"], "timestamp": CHANGE, "vib": 3.9, "temp": 61.0})
    by_day(tmp_path, tagged(pd.concat([ROWS, at_change])))
    assert_holds(summarised(tmp_path), expected(ROWS))


@pytest.mark.parametrize("untimed", [[0, 1, 2, 3], [2, 3]])
def test_the_day_of_a_change_is_left_out_if_the_log_gives_no_time(tmp_path, untimed):
    by_day(tmp_path, tagged(ROWS))
    result = summarised(
        tmp_path,
        events=EVENTS.assign(
            timestamp=EVENTS.timestamp.mask(EVENTS.index.isin(untimed), EVENTS.timestamp.dt.normalize())
        ),
    )
    assert_holds(result, expected(ROWS[(ROWS.asset_id != "P-1") | (ROWS.timestamp.dt.date != CHANGE.date())]))
    assert found(result.fleet, "day_left_out")


def test_the_log_cuts_windows_however_it_spells_the_asset(tmp_path):
    by_day(tmp_path, tagged(ROWS))
    assert_holds(summarised(tmp_path, events=EVENTS.assign(asset_id=EVENTS.asset_id.str.lower())), expected(ROWS))


def test_every_layout_gives_the_same_windows(tmp_path):
    per_tag = tagged(ROWS).pivot(index="timestamp", columns="Tag", values="Value").reset_index()
    layouts = {
        "": {"all.parquet": ROWS},
        "tag = 'variable'": {"all.parquet": ROWS.melt(["asset_id", "timestamp"])},
        TAGGED[TAGGED.index("tag_pattern") :]: {"all.parquet": per_tag},
        "file_pattern = '(?P<asset_id>P-.)'": {
            f"{asset}.parquet": own.drop(columns="asset_id") for asset, own in ROWS.groupby("asset_id")
        },
    }
    for number, (keys, files) in enumerate(layouts.items()):
        for name, rows in files.items():
            write(tmp_path / str(number), f"historian/{name}", rows)
        assert_holds(summarised(tmp_path / str(number), keys), expected(ROWS))


def test_a_meter_gives_its_last_value_and_a_condition_its_level(tmp_path):
    hours = (ROWS.timestamp - ROWS.timestamp.min()) / pd.Timedelta("2h")
    by_day(tmp_path, tagged(ROWS.assign(HRS=hours, load=50 + hours % 2, idle=7.0)))
    extra = "columns = { age = 'HRS' }\nconditions = 'load'\nmeasurements = 'vib'\ntime_unit = 'hours'"
    histories = summarised(tmp_path, extra=extra).fleet.histories
    assert (histories.measurement_names, histories.condition_names) == (
        ("vib", "vib (peak)", "vib (spread)"),
        ("load",),
    )
    assert histories.end_age[-1] == pytest.approx(120, abs=0.6)
    assert np.ptp(histories.conditions) < 0.2


def test_naming_a_statistic_chooses_exactly_those_named(tmp_path):
    by_day(tmp_path, tagged(ROWS))
    result = summarised(tmp_path, extra="measurements = ['temp', 'vib (peak)']")
    assert result.fleet.histories.measurement_names == ("temp", "vib (peak)")


def test_a_tag_of_words_is_no_measurement(tmp_path):
    states = tagged(ROWS[["asset_id", "timestamp"]].assign(state="Running"))
    write(tmp_path, "historian/all.csv", pd.concat([tagged(ROWS), states]))
    result = summarised(tmp_path)
    assert_holds(result, expected(ROWS))
    assert "state" in found(result.fleet, "column_not_numeric")[0].message
    assert not found(result.fleet, "unreadable_reading")


def test_a_source_without_readings_and_a_file_without_quality_are_named(tmp_path):
    by_day(tmp_path, tagged(ROWS).assign(Value=np.nan))
    assert found(summarised(tmp_path).fleet, "no_readings")
    by_day(tmp_path, tagged(ROWS).assign(Status="Good"))
    by_day(tmp_path, tagged(ROWS)[:9])
    fleet = summarised(
        tmp_path, extra="quality = 'Status'\nmeasurements = 'vib'\nvalid_ranges = { temp = [0, 99] }"
    ).fleet
    assert found(fleet, "quality_missing")[0].source == "historian/2024-03-25.parquet"


def test_dense_readings_without_summarise_are_told_of_it(tmp_path):
    assert "summarise" in found(read(tmp_path, EVENTS, ROWS, interval=1), "dense_readings")[0].message
    assert not found(read(tmp_path, EVENTS, ROWS[::72], interval=1), "dense_readings")


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (tagged(ROWS), {"window": "7h"}, "a time that divides a day"),
        (tagged(ROWS), {"window": "1m"}, "30min"),
        (tagged(ROWS), {"keys": "tag = 'Tag', value = 'Value'"}, "Or set tag and tag_pattern"),
        (ROWS.melt(["asset_id", "timestamp"], var_name="Tag").sort_values("timestamp"), {"keys": ""}, "Set tag and"),
        (ROWS.rename(columns={"timestamp": "age"}).assign(age=1), {"keys": ""}, "cannot cut ages"),
        (tagged(ROWS), {"events": "asset_id,age,event\nP-1,3,failure"}, "needs input by calendar"),
        (tagged(ROWS), {"extra": "quality = 'Status'"}, "no column 'Status'"),
        (tagged(ROWS), {"extra": "valid_ranges = { vibs = [0, 1] }"}, "no column 'vibs'"),
        (tagged(ROWS).assign(Quality=lambda rows: rows.index > 9), {}, r'good_quality = \["True"\]'),
        (tagged(ROWS), {"extra": "measurements = 'vibb'"}, "Did you mean 'vib'"),
        (tagged(ROWS).assign(timestamp="soon"), {}, "all.parquet row 1: This row has no usable date"),
    ],
)
def test_what_cannot_be_summarised_is_refused_with_the_remedy(tmp_path, rows, options, message):
    write(tmp_path, "historian/all.parquet", rows)
    with pytest.raises(CbmError, match=message):
        summarised(tmp_path, **options)
