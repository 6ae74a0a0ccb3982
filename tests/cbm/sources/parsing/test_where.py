import fnmatch

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cbm.sources.parsing.selection import matcher
from cbm.support.errors import InputError
from tests.support import historian
from tests.support.records import EVENTS, READINGS, read_records, warnings_of
from tests.support.sources import assert_same_histories, found, write

REGISTER = pd.DataFrame(
    {"asset_id": [f"F-{n}" for n in range(1, 9)], "Class": ["Fan axial", "Fan radial", "Pump", "Pump"] * 2}
)


@given(st.text("ab.*?", max_size=7), st.text("ab.", max_size=7).map(lambda text: text + "b"))
def test_a_pattern_matches_as_a_shell_would(pattern, text):
    assert matcher((pattern + "b",))(text) == fnmatch.fnmatchcase(text, pattern + "b")


def test_a_pattern_of_ids_chooses_events_and_readings(tmp_path):
    events, readings = (rows.replace({"F-1": "FAN1", "F-2": "G-2"}) for rows in (EVENTS, READINGS))
    fleet = read_records(tmp_path, events, readings, 'where = { asset_id = "f-*" }')
    own = (rows[~rows.asset_id.isin(["F-1", "F-2"])] for rows in (EVENTS, READINGS))
    assert_same_histories(fleet.histories, read_records(tmp_path, *own).histories)


def test_a_pattern_of_ids_chooses_among_files(tmp_path):
    for asset, own in READINGS.groupby("asset_id"):
        write(tmp_path, f"route/{asset}.csv", own.drop(columns="asset_id"))
    extra = "inspections = { path = 'route', file_pattern = '(?P<asset_id>F-.)' }\nwhere = { asset_id = '*3' }"
    assert set(read_records(tmp_path, extra=extra).histories.asset_id) == {"F-3"}


def test_a_column_of_the_register_chooses_the_assets(tmp_path):
    write(tmp_path, "register.csv", REGISTER[:-1])
    fleet = read_records(tmp_path, EVENTS, READINGS, 'assets = "register.csv"\nwhere = { class = "Fan*" }')
    assert set(fleet.histories.asset_id) == {"F-1", "F-2", "F-5", "F-6"}
    assert len(fleet.histories.age) == len(READINGS) / 2
    assert [each.check_name for each in warnings_of(fleet)] == ["no_fleet"]
    assert "lacks F-8" in found(fleet, "no_fleet")[0].message


def test_the_register_chooses_a_historians_tags_too(tmp_path):
    historian.by_day(tmp_path, historian.tagged(historian.readings()))
    write(tmp_path, "register.csv", "asset_id,Area\nP-1,North\nP-2,South")
    fleet = historian.summarised(tmp_path, extra='assets = "register.csv"\nwhere = { Area = "S*" }').fleet
    assert (set(fleet.histories.asset_id), len(fleet.histories.age)) == ({"P-2"}, 10)


def test_one_source_may_have_its_own(tmp_path):
    trials = READINGS.assign(vib=99.0, Route="Trial")
    write(tmp_path, "route.csv", pd.concat([READINGS.assign(Route="Monthly 2"), trials]))
    fleet = read_records(tmp_path, extra='inspections = { path = "route.csv", where = { Route = "Monthly ?" } }')
    assert_same_histories(fleet.histories, read_records(tmp_path, readings=READINGS).histories)
    with pytest.raises(InputError, match="no column 'Rout'"):
        read_records(tmp_path, extra='inspections = { path = "route.csv", where = { Rout = "M*" } }')
