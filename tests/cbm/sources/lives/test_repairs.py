import pytest

from cbm.sources.problems import RefusedError
from tests.support.sources import configure, found, lives, read, read_configured, write


def repairs(fleet):
    histories = fleet.histories
    return list(zip(histories.life_id[histories.repairs.life], histories.repairs.age.tolist(), strict=True))


def test_by_age_a_repair_cuts_no_life(tmp_path):
    events = "asset_id,age,event\na,30,repair\na,50,failure\na,10,repair\na,10,repair\na,60,repair\nb,7,repair\n"
    fleet = read(tmp_path, events)
    assert lives(fleet) == [("a", "failure", 50), ("b", "running", 7)]
    assert repairs(fleet) == [("a", 10), ("a", 10), ("a", 30), ("b", 7)]
    assert [each.row for name in ("repeated_repair", "outside_life") for each in found(fleet, name)] == [5, 6]
    assert found(fleet, "ends_with_repair") and found(fleet, "repair_cost_assumed")


def test_overlapping_exports_list_each_repair_once(tmp_path):
    for name in ("old", "new"):
        write(tmp_path, f"log/{name}.csv", "asset_id,age,event,count\na,10,repair,2\na,20,running,\n")
    assert repairs(read_configured(configure(tmp_path, extra='events = "log"')).fleet) == [("a", 10), ("a", 10)]


def test_by_calendar_each_repair_falls_in_its_own_life_and_a_later_one_is_not_seen(tmp_path):
    events = """
        asset_id,timestamp,event,failure_mode
        a,2024-10-01,install,
        a,2024-10-11,repair,belt
        a,2024-11-01,suspension,
        a,2024-11-06,repair,
        a,2025-02-01,repair,
        b,2024-12-01,repair,
        b,2024-12-05,repair,
        """
    fleet = read(tmp_path, events)
    assert repairs(fleet) == [("a@2024-10-01", 10), ("a@2024-11-01", 5), ("b@2024-12-01", 4)]
    assert fleet.histories.repairs.mode.tolist() == ["belt", "", ""]
    assert [each.row for each in found(fleet, "before_records")] == [7]
    assert not found(fleet, "no_failures")


def test_a_repair_gives_its_meter(tmp_path):
    events = (
        "asset_id,timestamp,event,age\na,2024-12-01,install,100\na,2024-12-11,repair,300\na,2024-12-30,repair,450\n"
    )
    fleet = read(tmp_path, events, extra='meter = "runs_on"\ntime_unit = "hours"', interval=100)
    assert [age for _, age in repairs(fleet)] == [200, 350] and lives(fleet) == [("a", "running", 350)]


def test_a_repair_under_a_tag_with_several_lives_is_refused(tmp_path):
    with pytest.raises(RefusedError, match="row 4: a has several lives"):
        read(tmp_path, "asset_id,age,event\na,50,failure\na,20,running\na,10,repair\n", extra='meter = "resets"')


def test_a_breakdown_that_is_logged_as_a_failure_and_as_its_repair_gets_a_warning(tmp_path):
    events = "asset_id,timestamp,event\na,2024-10-01,install\na,2024-11-01,failure\na,2024-11-03,repair\n"
    events += "a,2024-12-01,repair\n"
    assert [each.row for each in found(read(tmp_path, events), "repair_after_failure")] == [4]
