import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from benchmarks.fleet_data import frames_of
from cbm.onboarding.simulation import simulate_histories
from cbm.support.errors import InputError
from tests.support.sources import assert_same_histories, configure, doubted, found, lives, read, read_configured

EVENTS = "asset_id,age,event,entry_age\nA,30,failure,\nB,25,suspension,5\nC,40,running,\n"
INSPECTIONS = "asset_id,age,vib\nA,10,1\nA,20,2\nB,10,1.5\nC,10,1\nC,30,\nD,10,1\nD,20,3\n"
CLEAN = [("A", "failure", 30), ("B", "suspension", 25), ("C", "running", 40), ("D", "running", 20)]


def test_an_asset_without_an_event_runs_and_gaps_stay_gaps(tmp_path):
    fleet = read(tmp_path, EVENTS, INSPECTIONS)
    assert lives(fleet) == CLEAN
    assert fleet.histories.entry_age.tolist() == [0, 5, 0, 0]
    np.testing.assert_array_equal(fleet.histories.readings[:, 0], [1, 2, 1.5, 1, np.nan, 1, 3])
    assert (fleet.findings, doubted(fleet)) == ((), {})


def test_shuffled_rows_give_back_the_histories_they_came_from(tmp_path):
    histories, _ = simulate_histories(8, 4, 4)
    inspections, events = (frame.sample(frac=1, random_state=1) for frame in frames_of(histories))
    fleet = read(tmp_path, events, inspections, 'measurements = ["wear", "noise"]')
    assert_same_histories(fleet.histories, histories)
    assert fleet.findings == ()


def test_prefixes_of_one_life_with_no_events_are_good_input_for_scoring(tmp_path):
    inspections, events = frames_of(simulate_histories(3)[0])
    ends = inspections[["asset_id", "age"]].itertuples()
    prefixes = [
        inspections.query("asset_id == @end.asset_id and age <= @end.age").assign(asset_id=end.Index) for end in ends
    ]
    fleet = read(tmp_path, events.iloc[:0], pd.concat(prefixes), model_columns=(("wear",), ()))
    assert fleet.histories.running.sum() == len(inspections)
    assert fleet.histories.measurement_names == ("wear",)
    assert (fleet.findings, doubted(fleet)) == ((), {})


@pytest.mark.parametrize(("trained_with", "alarmed"), [(("vib",), "VIB"), ((), "vib")])
def test_an_alarm_set_or_respelled_after_training_is_read_for_scoring(tmp_path, trained_with, alarmed):
    alarm = f'alarm = {{ measurement = "{alarmed}", limit = 1 }}'
    histories = read(tmp_path, EVENTS, INSPECTIONS, alarm, model_columns=(trained_with, ())).histories
    assert histories.measurement_names == (*trained_with, alarmed)
    np.testing.assert_array_equal(histories.readings[:, -1:], read(tmp_path, EVENTS, INSPECTIONS).histories.readings)


def test_a_column_that_the_model_needs_and_the_input_lacks_casts_doubt(tmp_path):
    fleet = read(tmp_path, EVENTS, INSPECTIONS, model_columns=(("vib", "heat"), ()))
    assert set(doubted(fleet)) == {"C", "D"}
    assert "heat" in found(fleet, "column_missing")[0].message


@pytest.mark.parametrize(
    ("row", "check_name", "doubtful"),
    [
        ("D,-5,1", "negative_age", set()),
        ("D,15,inf", "infinite_value", set()),
        ("D,15,9.9e37", "infinite_value", set()),
        ("D,30,inf", "infinite_value", {"D"}),
        ("D,soon,1", "unreadable_number", {"D"}),
        ("D,,1", "missing_value", {"D"}),
        (",10,1", "missing_value", set()),
        ("D,30,1,5", "extra_cells", {"D"}),
        ("A,31,9", "outside_life", set()),
        ("E,-1,9", "negative_age", {"E"}),
    ],
)
def test_a_bad_inspection_is_set_aside_with_its_row(tmp_path, row, check_name, doubtful):
    fleet = read(tmp_path, EVENTS, INSPECTIONS + row)
    assert [(each.severity, each.check_name, each.source, each.row) for each in fleet.findings] == [
        ("error", check_name, "inspections.csv", 9)
    ]
    assert lives(fleet) == CLEAN
    assert set(doubted(fleet)) == doubtful


def test_duplicates_that_agree_count_once_and_others_not_at_all(tmp_path):
    fleet = read(tmp_path, EVENTS + "A,30,failure,\nA,30,suspension,", INSPECTIONS + "A,10,1\nC,30,4\nD,20,7")
    assert lives(fleet) == [*CLEAN[:3], ("D", "running", 10)]
    assert fleet.histories.readings[:, 0].tolist() == [1, 2, 1.5, 1, 4, 1]
    assert [finding.row for finding in found(fleet, "conflicting_duplicate")] == [8, 11]
    assert set(doubted(fleet)) == {"D"}


@pytest.mark.parametrize(
    ("row", "check_name"),
    [("D,0,failure,", "zero_length_life"), ("D,-1,failure,", "negative_age"), ("D,25,failure,26", "out_of_order")],
)
def test_a_failure_that_is_set_aside_is_named_and_does_not_come_back_to_life(tmp_path, row, check_name):
    fleet = read(tmp_path, EVENTS + row, INSPECTIONS)
    assert lives(fleet) == CLEAN[:3]
    assert "This failure is not counted" in found(fleet, check_name)[0].message
    assert not doubted(fleet)


def test_an_unknown_event_leaves_its_asset_in_doubt(tmp_path):
    fleet = read(tmp_path, EVENTS + "D,25,kaput,", INSPECTIONS)
    assert "'kaput'" in found(fleet, "unknown_event")[0].message
    assert "events.csv row 5" in doubted(fleet)["D"]


def test_an_unreadable_reading_costs_only_its_cell(tmp_path):
    fleet = read(tmp_path, EVENTS, INSPECTIONS + "D,30,about 9")
    assert lives(fleet)[-1] == ("D", "running", 30)
    assert "'about 9' in vib" in found(fleet, "unreadable_reading")[0].message
    assert set(doubted(fleet)) == {"D"}


def test_inspections_that_measure_nothing_do_not_keep_an_asset_fresh(tmp_path):
    assert set(doubted(read(tmp_path, EVENTS, INSPECTIONS + "D,60,n/a"))) == {"D"}


def test_zero_and_one_are_never_guessed(tmp_path):
    events = "asset_id,age,event\nA,30,1\nB,25,0\n"
    with pytest.raises(InputError, match="Say which in event_names") as refusal:
        read(tmp_path, events)
    assert [finding.row for finding in refusal.value.findings] == [2, 3]
    fleet = read(tmp_path, events, extra="event_names = { failure = 0, suspension = 1 }")
    assert lives(fleet) == [("A", "suspension", 30), ("B", "failure", 25)]


def test_the_share_of_bad_rows_is_a_setting_and_every_failure_is_listed(tmp_path):
    events = pd.DataFrame({"asset_id": range(1000), "age": [-1] * 300 + [5] * 700, "event": "failure"})
    with pytest.raises(InputError, match=r"pumps: 300 of 1,000 rows .* events.parquet row 1: 0: age is -1"):
        read(tmp_path, events)
    assert len(found(read(tmp_path, events, extra="max_bad_share = 0.5"), "negative_age")) == 300
    suspensions = found(read(tmp_path, events.assign(event="suspension"), extra="max_bad_share = 0.5"), "negative_age")
    assert [(each.row, each.asset_id) for each in suspensions] == [(1, "0")]
    assert suspensions[0].message.endswith("rows 2-200. 100 more rows have this problem and are not listed.")


def test_the_users_names_ignore_case_and_spaces(tmp_path):
    extra = """
        columns = { asset_id = "Equipment No.", age = "Hours", event = "Type", vib = "Vibration mm/s" }
        event_names = { failure = ["Break down"], ignore = ["Greased"] }
    """
    events = "EQUIPMENT NO ,hours,type,age\nA,30,BREAKDOWN,99\nA,12,greased,99\n"
    fleet = read(tmp_path, events, "Equipment_No.,Hours,vibration MM/S\nA,10,4\n", extra)
    assert lives(fleet) == [("A", "failure", 30)]
    assert fleet.histories.measurement_names == ("vib",)


@pytest.mark.parametrize(
    ("events", "extra", "message"),
    [
        ("unit,age,event\nA,1,failure", "", "events.csv has no column 'asset_id'; it has unit, age, event"),
        ("asset_id,age,age,event\nA,1,2,failure", "", "2 columns that mean 'age'"),
        ("asset_id,timestamp,event\nA,2024-01-01,failure", "", "has ages and events.csv has dates"),
        (EVENTS, 'measurements = ["vibb"]', "Did you mean 'vib'"),
        (b"", "", "events.csv is empty"),
    ],
)
def test_a_table_that_cannot_be_understood_is_refused(tmp_path, events, extra, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, events, INSPECTIONS, extra)


AGES = st.sampled_from(["0", "5", "10", "-1", "", "inf", "x"])
ASSETS = st.sampled_from("ABC")


@given(
    st.lists(st.tuples(ASSETS, AGES, st.sampled_from(["failure", "suspension", "running", "?"])), max_size=5),
    st.lists(st.tuples(ASSETS, AGES, st.sampled_from(["1", "2", "", "inf"])), min_size=1, max_size=8),
)
def test_no_asset_vanishes_and_row_order_does_not_matter(tmp_path, events, inspections):
    def outcome(step):
        texts = ("\n".join(map(",".join, rows[::step])) for rows in (events, inspections))
        headers = ("asset_id,age,event\n", "asset_id,age,vib\n")
        return read(tmp_path, *map(str.__add__, headers, texts), "max_bad_share = 1")

    assume(not events or {row[0] for row in events} & {row[0] for row in inspections})
    # Successive lives under one tag are told apart by their order.
    assume(len({row[0] for row in events}) == len({row[:2] for row in events}))
    fleet, backwards = outcome(1), outcome(-1)
    assert_same_histories(fleet.histories, backwards.histories)
    assert doubted(fleet).keys() == doubted(backwards).keys()
    ended = {asset for asset, _, event in events if event in ("failure", "suspension")}
    in_service = {row[0] for row in events + inspections} - ended
    assert in_service <= {*fleet.histories.asset_id[fleet.histories.running], *doubted(fleet)}


@pytest.mark.parametrize(
    ("name", "failures", "running", "inspections", "measurements"),
    [
        ("turbofan_1", 100, 100, 33_727, 21),
        ("turbofan_2", 260, 259, 87_750, 21),
        ("filters", 35, 20, 61_295, 2),
        ("drives", 1565, 34_678, 679_531, 7),
        ("breakers", 204, 4000, 0, 0),
        ("bearing_cages", 6, 1697, 0, 0),
    ],
)
def test_public_fleets_read_whole_and_without_alarm(reference_data, name, failures, running, inspections, measurements):
    fleet = read_configured(reference_data / "fleets" / name / "cbm.toml").fleet
    histories = fleet.histories
    assert (histories.failed.sum(), histories.running.sum()) == (failures, running)
    assert histories.readings.shape == (inspections, measurements)
    assert (fleet.findings, doubted(fleet)) == ((), {})


def test_the_checked_rows_pass_the_contracts_suites(tmp_path):
    from data_contracts.expectations import check_tables

    by_age = EVENTS + "D,-1,running,", INSPECTIONS + "D,20,7\nD,30,inf"
    by_calendar = "asset_id,timestamp,event\nA,2024-01-01,install", "asset_id,timestamp,vib\nA,2024-01-02,1\nA,,1"
    for events, inspections in (by_age, by_calendar, (by_calendar[0], None)):
        checked = read_configured(configure(tmp_path, events, inspections, "max_bad_share = 1"))
        assert check_tables({"inspections": checked.inspections, "events": checked.events}, checked.contracts) == []
