"""What the formats allow, and other programs therefore write."""

import gzip
import io
import zipfile
from datetime import datetime, timedelta
from decimal import Decimal

import fsspec
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import cbm
from cbm.support.errors import InputError
from tests.support.sources import doubted, found, lives, read, write

LONG_IDS = [123456789012345677, 123456789012345678]


def parquet(table, **options):
    stream = io.BytesIO()
    pq.write_table(pa.table(table), stream, **options)
    return stream.getvalue()


def life(name):
    return {"asset_id": [name], "age": [5], "event": ["failure"]}


@pytest.mark.parametrize("is_remote", [False, True])
@pytest.mark.parametrize("glob", ["", "/*"])
def test_a_folders_files_are_known_by_their_content(tmp_path, is_remote, glob):
    parts = {
        "000000_0": parquet(life("A")),
        "part-1.parquet.gz": parquet(life("B"), compression="gzip"),
        "part-2.parquet.gz": gzip.compress(parquet(life("C"))),
        "20240101_0000_abc": b"asset_id,age,event\nD,5,failure\n",
    }
    skipped = {"old.csv.bak": parts["20240101_0000_abc"], "part.orc": b"ORC\0\1", "_SUCCESS": b"", "README.md": b"Hi"}
    root = f"memory://{tmp_path.name}" if is_remote else f"{tmp_path}/parts"
    for name, content in (parts | skipped).items():
        with fsspec.open(f"{root}/{name}", "wb") as file:
            file.write(content)
    fleet = read(tmp_path, extra=f'events = "{root}{glob}"')
    assert fleet.histories.asset_id.tolist() == ["A", "B", "C", "D"]
    said = [f"{each.severity} {each.source} {each.message}" for each in found(fleet, "file_skipped")]
    severities = [next(text.split()[0] for text in said if name in text) for name in skipped]
    assert severities == ["warning", "warning", "info", "info"]


def test_int96_times_do_not_wrap_round(tmp_path):
    # In nanoseconds, the year 2608 comes out as 2023.
    times = pa.array([datetime(2024, 12, 1), datetime(2608, 1, 1), datetime(9999, 12, 31), datetime(1, 1, 1)])
    table = {"asset_id": list("ABCD"), "timestamp": times, "event": ["install"] * 4}
    write(tmp_path, "log.parquet", parquet(table, use_deprecated_int96_timestamps=True, store_schema=False))
    fleet = read(tmp_path, extra='events = "log.parquet"')
    assert lives(fleet) == [("A", "running", 30)]
    assert list(doubted(fleet)) == ["B", "C", "D"]


@pytest.mark.parametrize(
    "ids",
    [
        pa.array([*LONG_IDS, None]),
        pa.array([*map(Decimal, LONG_IDS), None], pa.decimal128(38, 10)),
        pa.array([f"{number}.0" for number in LONG_IDS] + [""]),
    ],
)
def test_long_ids_keep_every_digit(tmp_path, ids):
    write(tmp_path, "log.parquet", parquet({"asset_id": ids, "age": [5, 6, 7], "event": ["running"] * 3}))
    assert read(tmp_path, extra='events = "log.parquet"').histories.asset_id.tolist() == list(map(str, LONG_IDS))


@pytest.mark.parametrize("kind", ["int64", "Int64", object])
def test_long_ids_in_a_data_frame(kind):
    events = pd.DataFrame({"asset_id": pd.Series(LONG_IDS, dtype=kind), "age": [5, 6], "event": "running"})
    decisions = cbm.fit(None, events, interval=1, preventive_cost=1, failure_cost=5).decide()
    assert decisions.asset_id.tolist() == list(map(str, LONG_IDS))


@pytest.mark.parametrize("name", ["log.csv", "log.parquet", "log.xlsx"])
def test_long_ids_that_have_been_through_a_float_are_refused(tmp_path, name):
    write(tmp_path, name, pd.DataFrame({"asset_id": map(float, LONG_IDS), "age": [5, 6], "event": "failure"}))
    with pytest.raises(InputError, match="Export the ids as text"):
        read(tmp_path, extra=f'events = "{name}"')


def workbook(folder, *ages):
    book = openpyxl.Workbook()
    book.active.append(["asset_id", "age", "event"])
    for number, age in enumerate(ages):
        book.active.append([f"P{number}", age, "failure"])
        book.active.cell(number + 2, 2).number_format = "[h]:mm"
    book.save(folder / "log.xlsx")
    return 'events = "log.xlsx"\n'


@pytest.mark.parametrize(("unit", "ages"), [("hours", [12_000.5, 6]), ("days", [12_000.5 / 24, 0.25])])
def test_durations_are_hours_and_minutes(tmp_path, unit, ages):
    settings = workbook(tmp_path, timedelta(hours=12_000, minutes=30), timedelta(hours=6))
    assert read(tmp_path, extra=f'{settings}time_unit = "{unit}"').histories.end_age.tolist() == pytest.approx(ages)
    as_text = read(tmp_path, "asset_id,age,event\nA,12000:30,failure\nB,6:00:00,failure", extra=f'time_unit = "{unit}"')
    assert as_text.histories.end_age.tolist() == pytest.approx(ages)
    with pytest.raises(InputError, match='Set time_unit = "hours"'):
        read(tmp_path, extra=f'{settings}time_unit = "cycles"')


def test_a_time_of_day_is_no_measurement(tmp_path):
    assert read(tmp_path, inspections="asset_id,age,vib,Start\nA,1,2,08:30").histories.measurement_names == ("vib",)


@pytest.mark.parametrize("value", [b"1e300", b"-1e300"])
def test_a_workbook_that_breaks_its_reader_gets_our_own_error(tmp_path, value):
    settings = workbook(tmp_path, 77)
    with zipfile.ZipFile(tmp_path / "log.xlsx") as archive:
        members = {name: archive.read(name).replace(b"<v>77<", b"<v>%s<" % value) for name in archive.namelist()}
    with zipfile.ZipFile(tmp_path / "log.xlsx", "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    with pytest.raises(InputError, match=r"log\.xlsx"):
        read(tmp_path, extra=settings)
