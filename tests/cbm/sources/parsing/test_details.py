import numpy as np
import pytest

from cbm.sources.problems import RefusedError
from tests.support.sources import doubted, found, lives, read


def test_counts(tmp_path):
    events = "asset_id,age,event,count\na,5,failure,3\nb,9,running,\nc,9,failure,0\nd,9,failure,1.5\ne,9,running,-2\n"
    fleet = read(tmp_path, events)
    assert lives(fleet) == [("a", "failure", 5), ("b", "running", 9)]
    assert fleet.histories.counts == {"failures": 3, "suspensions": 0, "running": 1, "inspections": 0}
    assert [each.row for each in fleet.findings if each.severity == "error"] == [6, 5]
    assert list(doubted(fleet)) == ["e"]


def test_a_counted_row_can_have_no_readings_though_a_reading_may_be_called_count(tmp_path):
    readings = "asset_id,age,count\na,1,40\na,2,50\n"
    with pytest.raises(RefusedError, match=r"events.csv row 2: a stands for 3 lives, so it can have no readings"):
        read(tmp_path, "asset_id,age,event,count\na,5,failure,3\n", readings)
    fleet = read(
        tmp_path, "asset_id,age,event,count\na,5,failure,3\n", readings.replace("count", "x"), "columns.count = []"
    )
    assert fleet.histories.count is None
    assert read(tmp_path, "asset_id,age,event\na,5,failure\n", readings).histories.measurement_names == ("count",)


@pytest.mark.parametrize(
    ("name", "ours"), [("Qty", "count"), ("last_seen_good", "last_good_age"), ("Damage mode", "failure_mode")]
)
def test_a_column_that_looks_like_a_detail_is_never_ignored_silently(tmp_path, name, ours):
    events = f"asset_id,age,event,{name}\na,5,failure,3\n"
    (finding,) = found(read(tmp_path, events), "column_not_used")
    assert finding.severity == "warning" and f'columns = {{ {ours} = "{name}" }}' in finding.message
    assert not found(read(tmp_path, events, extra=f'columns.{ours} = "{name}"'), "column_not_used")
    assert found(read(tmp_path, events, extra=f"columns.{ours} = []"), "column_not_used")[0].severity == "info"


def test_a_count_by_calendar_is_an_error(tmp_path):
    fleet = read(tmp_path, "asset_id,timestamp,event,count\na,2024-01-01,install,1\na,2024-03-01,failure,2\n")
    (finding,) = found(fleet, "column_cannot_apply")
    assert (finding.severity, finding.row, fleet.histories.counts["failures"]) == ("error", 3, 1)


def test_last_good_ages(tmp_path):
    events = """
        asset_id,age,event,last_good_age,entry_age
        a,50,failure,0,
        b,50,failure,20,30
        c,50,failure,50,
        d,50,running,70,
        e,50,failure,60,
        """
    fleet = read(tmp_path, events)
    np.testing.assert_equal(fleet.histories.failure_window, [[0, 50], [30, 50], [np.nan] * 2, [np.nan] * 2])
    assert [(each.row, each.message[:28]) for each in found(fleet, "out_of_order")] == [
        (6, "last_good_age is above age. ")
    ]


def test_last_good_dates_become_ages_of_their_own_life(tmp_path):
    events = """
        asset_id,timestamp,event,last_good_timestamp
        a,2024-01-01,install,
        a,2024-01-31,failure,2024-01-21
        a,2024-03-01,failure,2023-12-01
        a,2024-03-31,failure,0
        a,2024-04-30,failure,
        """
    windows = read(tmp_path, events, extra='records_end = "current"').histories.failure_window
    np.testing.assert_equal(windows[:4], [[20, 30], [0, 30], [0, 30], [np.nan] * 2])


def test_beside_a_meter_that_runs_on_the_last_good_age_is_its_value(tmp_path):
    events = "asset_id,timestamp,event,age,last_good_age\na,2024-01-01,install,1000,\na,2024-02-01,failure,1500,1400\n"
    fleet = read(tmp_path, events, extra='meter = "runs_on"\ntime_unit = "hours"')
    assert fleet.histories.failure_window[0].tolist() == [400, 500]


def test_modes_are_spelled_alike_and_belong_to_failures_alone(tmp_path):
    events = """
        asset_id,age,event,failure_mode
        a,1,failure,Seal leak
        b,2,failure,seal  Leak
        c,3,failure,Seal leak
        d,4,failure,n/a
        e,5,running,Censored
        f,6,failure,Bearing
        f,6,failure,Shaft
        """
    fleet = read(tmp_path, events, extra="failure_costs = { seal_leak = 9, baering = 7 }")
    assert fleet.histories.modes.tolist() == ["Seal leak"] * 3 + ["", "", "Bearing"]
    (finding,) = found(fleet, "unknown_mode")
    assert "Did you mean 'Bearing'" in finding.message


def test_one_column_may_give_the_event_and_the_mode(tmp_path):
    extra = 'columns = { event = "x", failure_mode = "x" }\nevent_names = { failure = ["W", "S"], running = "OK" }'
    fleet = read(tmp_path, "asset_id,age,x\na,1,W\nb,2,S\nc,3,OK\n", extra=extra)
    assert (fleet.histories.modes.tolist(), fleet.histories.failed.tolist()) == (
        ["W", "S", ""],
        [True, True, False],
    )


def test_free_text_as_modes_keeps_the_commonest_and_the_costed(tmp_path):
    rows = "".join(f"a{number},{number + 1},failure,note {number:03}\n" for number in range(300))
    fleet = read(tmp_path, f"asset_id,age,event,failure_mode\n{rows}", extra='failure_costs = { "note 299" = 9 }')
    assert len(set(fleet.histories.modes)) == 22 and {"other", "note 299"} < set(fleet.histories.modes)
    assert found(fleet, "many_modes")
