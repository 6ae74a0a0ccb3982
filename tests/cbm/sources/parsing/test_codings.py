"""Values, times and headers as loggers write them give what the plain table gives."""

import numpy as np
import openpyxl
import pandas as pd
import pytest

from cbm.onboarding.proposal import propose_configuration
from cbm.support.errors import InputError
from tests.support.records import EVENTS, READINGS, read_records, warnings_of
from tests.support.sources import assert_same_histories, found, read, write

TIMED = READINGS.assign(timestamp=READINGS.timestamp + pd.Timedelta("06:30:00"))
SECONDS = (TIMED.timestamp - pd.Timestamp(0)) // pd.Timedelta("1s")
SEASON = np.sin(np.arange(len(READINGS)) / 8.3) + np.random.default_rng(0).normal(0, 0.2, len(READINGS))


def assert_reads_as(folder, coded, plain, extra=""):
    fleet = read_records(folder, readings=coded, extra=extra)
    assert_same_histories(fleet.histories, read_records(folder, readings=plain, extra=extra).histories)
    return fleet


@pytest.mark.parametrize(
    ("true", "wrap"),
    [
        (np.round(8 + 12 * SEASON, 1), lambda air: air % 6553.6),
        (np.round(8 + 12 * SEASON, 2), lambda air: air % 655.36),
        (np.round(80 + 120 * SEASON), lambda air: air % 2**32),
        (np.round(3100 + 300 * SEASON, 1), lambda speed: (speed + 3276.8) % 6553.6 - 3276.8),
    ],
)
@pytest.mark.parametrize("extra", ["", 'conditions = "air"'])
def test_values_from_a_register_read_with_the_wrong_sign_are_mended(tmp_path, true, wrap, extra):
    fleet = assert_reads_as(tmp_path, READINGS.assign(air=wrap(true).round(2)), READINGS.assign(air=true), extra)
    assert [each.check_name for each in warnings_of(fleet)] == ["wrapped_value"]


def test_an_error_code_a_count_and_spared_values_are_not_unwrapped(tmp_path):
    rare = np.arange(len(READINGS)) % 50 == 0
    code = np.where(rare, 6553.5, np.round(np.abs(12 * SEASON), 1))
    count = np.where(rare, 65535 - np.arange(len(rare)) % 7, np.maximum(np.round(20 * SEASON - 10), 0))
    readings = READINGS.assign(code=code, errors=count, air=np.round(12 * SEASON, 1) % 6553.6)
    assert not found(read_records(tmp_path, readings=readings, extra='keep_as_read = "air"'), "wrapped_value")


def test_summaries_of_wrapped_values_are_left_out(tmp_path):
    time = pd.date_range("2024-01-01", "2024-12-31", freq="h")
    air = np.round(6 + 8 * np.sin(np.arange(len(time)) / 1400) + 3 * np.sin(np.arange(len(time)) / 3.8), 1)
    write(tmp_path, "log.parquet", pd.DataFrame({"asset_id": "F-1", "timestamp": time, "air": (air % 6553.6).round(1)}))
    fleet = read_records(tmp_path, extra='inspections = { path = "log.parquet", summarise = "1d" }')
    assert found(fleet, "wrapped_value") and np.nanmax(fleet.histories.readings) < 20


@pytest.mark.parametrize("rows", [500, len(TIMED)])
@pytest.mark.parametrize(
    "times",
    [
        *(SECONDS * 10**digits for digits in (0, 3, 6, 9)),
        SECONDS * 1e3,
        SECONDS * 1e9,
        (SECONDS + 11_644_473_600) * 10**7,
        (SECONDS + 62_135_596_800) * 10**7,
        TIMED.timestamp.dt.strftime("%Y%m%d%H%M"),
        TIMED.timestamp.dt.strftime("%Y%m%d%H%M%S"),
    ],
)
def test_a_time_may_be_a_count_in_any_unit(tmp_path, times, rows):
    coded = TIMED.assign(timestamp=times)[:rows]
    assert_reads_as(tmp_path, coded, TIMED[:rows])
    if rows > 1000:
        assert len(read(tmp_path, EVENTS, coded).histories.age) == rows


def test_counts_that_cannot_be_told_are_not_guessed(tmp_path):
    with pytest.raises(InputError, match="may count days since 1970"):
        read_records(tmp_path, readings=TIMED.assign(timestamp=SECONDS // 86400))
    with pytest.raises(InputError, match=r"E\+12' is no date"):
        read_records(tmp_path, readings=TIMED.assign(timestamp=(SECONDS * 1e3).map("{:.5E}".format)))


@pytest.mark.parametrize(
    ("name", "pattern"), [("Time", "%H:%M:%S"), ("Uhrzeit", "%H.%M.%S"), ("Time (UTC)", "%I:%M %p"), ("Hora", "%H:%M")]
)
def test_the_time_of_day_may_have_a_column_of_its_own(tmp_path, name, pattern):
    later = TIMED.assign(timestamp=TIMED.timestamp + pd.Timedelta("8h"), vib=TIMED.vib + 0.01, heat=TIMED.heat + 0.1)
    shifts = pd.concat([TIMED, later]).sort_values(["asset_id", "timestamp"])
    split = shifts.assign(timestamp=shifts.timestamp.dt.date, **{name: shifts.timestamp.dt.strftime(pattern)})
    assert not found(assert_reads_as(tmp_path, split, shifts), "layout_assumed")


def annotated(field):
    rows = "".join(
        f",,0,{time:%Y-%m-%dT%H:%M:%SZ},{value},{field},{fan}\n"
        for time, value, fan in TIMED[["timestamp", field, "asset_id"]].to_numpy()
    )
    return (
        "#group,false,false,false,false,true,true\n#datatype,string,long,dateTime:RFC3339,double,string,string\n"
        f"#default,mean,,,,,\n,result,table,_time,_value,_field,fan\n{rows}\n"
    )


def test_an_annotated_export_may_hold_several_tables_of_one_header(tmp_path):
    source = """inspections = { path = "influx.csv", tag = "_field", value = "_value" }
        columns = { asset_id = "fan", timestamp = "_time" }\ntimezone = "UTC" """
    write(tmp_path, "influx.csv", annotated("vib") + annotated("heat"))
    fleet = read_records(tmp_path, extra=source)
    assert_same_histories(fleet.histories, read_records(tmp_path, readings=TIMED).histories)
    assert not warnings_of(fleet)

    write(tmp_path, "influx.csv", annotated("vib") + annotated("heat").replace("_field,fan", "fan,_field"))
    with pytest.raises(InputError, match=f"influx.csv row {len(TIMED) + 9}: a table with other columns"):
        read_records(tmp_path, extra=source)


def test_a_loggers_title_units_and_remarks_are_skipped(tmp_path):
    header, *rows = TIMED[["timestamp", "asset_id", "vib", "heat"]].to_csv(index=False).splitlines()
    lines = ["TOA5,station,CR1000,4711,Std.32", header, "TS,,mm/s,degC", ",,Avg,Smp", *rows[:9], "# restart", *rows[9:]]
    assert not warnings_of(assert_reads_as(tmp_path, "\n".join(lines), TIMED))


WIDE = TIMED.assign(a=TIMED.vib * 2, b=TIMED.heat * 2)
PLAIN = WIDE.set_axis(["asset_id", "timestamp", "Motor Vib", "Motor Temp", "Pump Vib", "Pump Temp"], axis=1)


@pytest.mark.parametrize(
    "header",
    [
        "asset_id,timestamp,Motor,,Pump,\n,,Vib,Temp,Vib,Temp",
        "asset_id,timestamp,Motor,Motor,Pump,Pump\n,,Vib,Temp,Vib,Temp",
        "asset_id,timestamp,Motor,,Pump,\nasset_id,timestamp,Vib,Temp,Vib,Temp",
        ",,Motor,,Pump,\nasset_id,timestamp,Vib,Temp,Vib,Temp",
        "Route 7\nasset_id,timestamp,Motor,,Pump,\n,,Vib,Temp,Vib,Temp\n,,mm/s,C,mm/s,C",
    ],
)
def test_two_header_rows_are_joined(tmp_path, header):
    assert_reads_as(tmp_path, f"{header}\n{WIDE.to_csv(index=False, header=False)}", PLAIN)


def test_two_header_rows_need_not_begin_with_the_asset(tmp_path):
    rows = WIDE[["vib", "heat", "a", "b", "timestamp", "asset_id"]].to_csv(index=False, header=False)
    assert_reads_as(tmp_path, f"Motor,,Pump,,timestamp,asset_id\nVib,Temp,Vib,Temp,,\n{rows}", PLAIN)


def test_merged_header_cells_are_joined_also_by_init_and_over_a_lone_column(tmp_path):
    sheet = (book := openpyxl.Workbook()).active
    for row in (["Tag", "Date", "Motor", None, "Pump"], [None, None, "Vib", "Temp", "Vib"], *WIDE.to_numpy()[:, :5]):
        sheet.append(list(row))
    for cells in ("A1:A2", "B1:B2", "C1:D1"):
        sheet.merge_cells(cells)
    book.save(tmp_path / "route.xlsx")
    write(tmp_path, "events.csv", EVENTS)
    assert 'measurements = ["Motor Vib", "Motor Temp", "Pump Vib"]' in propose_configuration(tmp_path)
