import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cbm.sources.parsing.visits import number_visits
from cbm.support.errors import InputError
from tests.support.layouts import LAYOUTS, LOG, file_per_asset, long_rows, whole_tags, with_log
from tests.support.records import EVENTS, READINGS, read_records, warnings_of
from tests.support.sources import assert_same_histories, doubted, found, lives, read, write


@pytest.fixture
def clean(tmp_path):
    return read_records(tmp_path / "clean", readings=READINGS).histories


def laid_out(folder, settings):
    return read(folder, extra=settings, interval=7)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_same_histories(tmp_path, clean, layout):
    fleet = laid_out(tmp_path, layout(tmp_path))
    assert_same_histories(fleet.histories, clean)
    assert not warnings_of(fleet)


@pytest.mark.parametrize("names", [{}, {"Parameter": "What", "Value": "x"}])
def test_measurements_are_never_pooled_silently(tmp_path, clean, names):
    fleet = read_records(tmp_path, readings=long_rows(40).rename(columns=names))
    assert_same_histories(fleet.histories, clean)
    assert found(fleet, "layout_assumed")
    with pytest.raises(InputError, match="Set tag = "):
        read_records(tmp_path, readings=long_rows(40), extra='measurements = "Value"')


def test_a_text_column_that_takes_turns_is_not_a_tag_for_that_alone(tmp_path, clean):
    readings = READINGS.assign(Inspector=np.resize(["day shift", "night shift"], len(READINGS)))
    assert_same_histories(read_records(tmp_path, readings=readings).histories, clean)


def test_each_value_at_each_point_is_a_measurement(tmp_path):
    route = "asset_id,age,Point,Axis,vel,acc\nA,1,DE,H,1,2\nA,1,DE,V,3,4\nA,1,NDE,H,5,6"
    write(tmp_path, "route.csv", route)
    histories = laid_out(tmp_path, 'inspections = { path = "route.csv", tag = ["Point", "Axis"] }').histories
    assert dict(zip(histories.measurement_names, histories.readings[0], strict=True)) == {
        "DE H vel": 1,
        "DE H acc": 2,
        "DE V vel": 3,
        "DE V acc": 4,
        "NDE H vel": 5,
        "NDE H acc": 6,
    }


def test_tags_may_be_renamed_chosen_and_unfit(tmp_path):
    rows = "Tag,age,Value\nN.A.V1,1,2\nS.B.V1,1,3\nN.A.RPM,1,900\nweather,1,4"
    write(tmp_path, "history.csv", rows)
    pattern = r"(?P<site>.)\.(?P<asset_id>.+)\.(?P<measurement>.+)"
    source = f"inspections = {{ path = 'history.csv', tag = 'Tag', value = 'Value', tag_pattern = '{pattern}' }}"
    fleet = laid_out(tmp_path, f'{source}\nwhere.site = "N"\ncolumns.vib = "V1"\nconditions = "RPM"')
    histories = fleet.histories
    assert (histories.measurement_names, histories.readings.tolist(), histories.conditions.tolist()) == (
        ("vib",),
        [[2]],
        [[900]],
    )
    assert "weather" in found(fleet, "tag_not_used")[0].message


def test_a_bad_value_among_tags_names_its_own_row_and_casts_doubt(tmp_path):
    settings = whole_tags(tmp_path)
    rows = pd.read_csv(tmp_path / "history.csv")
    newest = rows[rows.Tag == "Site1/F-2.vib"].timestamp.sort_values().index[-1]
    rows.loc[newest, "Quality"] = 0
    write(tmp_path, "history.csv", rows)
    fleet = laid_out(tmp_path, settings)
    assert [each.row for each in warnings_of(fleet)] == [newest + 2]
    assert list(doubted(fleet)) == ["F-2"]


def test_a_visit_does_not_reach_across_a_replacement(tmp_path):
    events = "asset_id,timestamp,event\nA,2024-12-01 00:00,install\nA,2024-12-21 08:05,failure"
    write(tmp_path, "h.csv", "asset_id,timestamp,P,V\nA,2024-12-21 08:00,vib,9\nA,2024-12-21 08:10,heat,50")
    histories = read(tmp_path, events, extra='inspections = { path = "h.csv", tag = "P" }').histories
    assert histories.inspection_counts.tolist() == [1, 1]


@given(st.lists(st.floats(0, 5000), min_size=1, max_size=60), st.floats(10, 1e5))
def test_no_visit_lasts_half_a_step(gaps, step):
    time, zeros = np.cumsum(gaps), np.zeros(len(gaps), dtype=int)
    visits = pd.Series(time).groupby(number_visits(zeros, time, step, zeros))
    assert (visits.max() - visits.min()).max() <= step / 2 + 1e-6


def test_a_file_per_asset_by_pattern_or_by_the_name_that_the_others_have(tmp_path):
    settings = file_per_asset(tmp_path)
    write(tmp_path, "fan_NEW_2024.csv", "timestamp,vib,heat\n2024-12-30,2,60")
    by_pattern = LOG + "inspections = { path = 'fan_*.csv', file_pattern = 'fan_(?P<asset_id>.+)_2024' }"
    for each in (settings, by_pattern):
        assert laid_out(tmp_path, each).histories.asset_id[-1] == "NEW"
    write(tmp_path, "fan_summary.csv", "timestamp,vib,heat\n2024-12-30,2,60")
    with pytest.raises(InputError, match=r"fan_summary\.csv has no column 'asset_id'.*file_pattern"):
        laid_out(tmp_path, settings)


def test_merged_cells_that_were_saved_as_text(tmp_path, clean):
    with_log(
        tmp_path, events=EVENTS.assign(asset_id=EVENTS.asset_id.mask(EVENTS.asset_id.duplicated())), route=READINGS
    )
    settings = 'events = { path = "events.csv", fill_down = "asset_id" }\ninspections = "route.csv"'
    assert_same_histories(laid_out(tmp_path, settings).histories, clean)


def test_a_life_table_needs_no_id(tmp_path):
    fleet = read(tmp_path, "age,event\n5,failure\n5,failure\n7,running")
    assert lives(fleet) == [("row 2", "failure", 5), ("row 3", "failure", 5), ("row 4", "running", 7)]


def test_tables_that_share_no_asset_show_ids_from_both(tmp_path):
    with pytest.raises(InputError, match=r"share no asset: the events name F-1, .* the inspections 10F-1, "):
        read_records(tmp_path, readings=READINGS.assign(asset_id="10" + READINGS.asset_id))
    with pytest.raises(InputError, match="share no asset"):
        read(tmp_path, "asset_id,age,event\nP1,5,failure", "asset_id,age,vib\nP1.VIB,4,1")
    just_begun = read(tmp_path, "asset_id,age,event\nP1,5,failure", "asset_id,age,vib\nP2,4,1")
    assert found(just_begun, "no_shared_asset")


OIL = """
    asset_id,age,Pb,Water,ISO,Lab,Sent
    A,1,<1,200,18/16/13,x,13/05/24
    A,2,< 1,>5000,-/17/14,y,14/06/24
    A,3,4,≥5000,19/15,z,02/07/24
"""


def test_laboratory_values(tmp_path):
    fleet = read(tmp_path, inspections=OIL)
    assert fleet.histories.measurement_names == ("ISO 4um", "ISO 6um", "ISO 14um", "Pb", "Water")
    expected = [[18, 16, 13, 0.5, 200], [np.nan, 17, 14, 0.5, 5000], [np.nan, 19, 15, 4, 5000]]
    np.testing.assert_array_equal(fleet.histories.readings, expected)
    assert ["rows 2, 3" in each.message for each in found(fleet, "detection_limit")] == [True, False]
    assert "Lab, Sent" in found(fleet, "column_not_numeric")[0].message


def test_every_column_that_is_left_out_is_named(tmp_path):
    events = pd.DataFrame({"asset_id": ["A"], "age": 5, "event": "failure", **{f"c{n}": 1 for n in range(20)}})
    fleet = read(tmp_path, events, OIL, 'measurements = ["ISO", "Water"]')
    messages = [each.message for each in found(fleet, "column_not_used")]
    assert ", ".join(f"c{n}" for n in range(20)) in messages[0]
    assert "Lab, Pb, Sent." in messages[1]
