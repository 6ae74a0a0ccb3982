"""The planner's page, and the plan as CSV and iCalendar."""

import time

import pandas as pd
import pytest
from icalendar import Calendar

from cbm.report.build import write_reports
from cbm.store.warehouse.nights import Warehouse
from tests.support.reports import publish, text_of
from tests.support.work import MONDAY, SETTINGS, fleet_due_in, on_day, publish_plan, training


@pytest.fixture
def warehouse(tmp_path):
    return Warehouse(tmp_path / "warehouse.duckdb")


def events_beside(index):
    return Calendar.from_ical(index.with_name("work_plan.ics").read_bytes()).walk("VEVENT")


def test_without_a_plan_the_work_of_all_fleets_stands_by_its_deadlines(warehouse, tmp_path):
    publish(warehouse, "pumps", MONDAY, training(), fleet_due_in({"P-1": 20, "P-2": 0, "P-3": 120}), SETTINGS)
    publish(warehouse, "fans", MONDAY, training(), fleet_due_in({"F-1": 10, "F-2": 30}, failed=["F-3"]), SETTINGS)
    index = write_reports(warehouse, tmp_path, ["pumps", "fans"])

    text = text_of(index)
    assert sorted(["F-1", "F-2", "F-3", "P-1", "P-2"], key=text.index) == ["F-3", "P-2", "F-1", "P-1", "F-2"]
    assert "P-3" not in text and "Add a [plan] table" in text
    assert not list(index.parent.glob("work_plan.*"))


def test_the_page_says_what_to_order_what_is_late_and_what_moved(warehouse, tmp_path):
    options = {"jobs": {"spares_in_stock": 1}, "crew_hours": 8}
    publish_plan(warehouse, {"pumps": fleet_due_in({"P-1": 3, "P-2": 30, "P-4": 60})}, **options)
    index = write_reports(warehouse, tmp_path, ["pumps"])
    assert "P-1" in text_of(index, "week") and "P-2" not in text_of(index, "week")
    assert "By Wed 19 Mar" in text_of(index, "order")
    assert "No job has moved" in text_of(index, "moved")
    before = {event["summary"]: event for event in events_beside(index)}

    time.sleep(1)  # The sequence counts seconds.
    tuesday = fleet_due_in({"P-1": 2, "P-2": 29, "P-4": 120}, failed=["P-3"], night=on_day(1))
    publish_plan(warehouse, {"pumps": tuesday}, night=on_day(1), **options)
    write_reports(warehouse, tmp_path, ["pumps"])
    assert "P-1 (pumps): from Thu 6 Mar to Tue 18 Mar. Its spare goes to P-3." in text_of(index, "moved")
    assert "P-4 (pumps): Its deadline has moved to 2 July 2025, beyond the plan" in text_of(index, "moved")
    assert "no spare is there" in text_of(index, "late") and not text_of(index, "overdue")
    assert "One more spare for pumps would save about" in text_of(index, "help")
    after = {event["summary"]: event for event in events_beside(index)}
    old, new = before["Replace P-1 (pumps)"], after["Replace P-1 (pumps)"]
    assert (new["uid"], new.start, new.end) == (old["uid"], on_day(15), on_day(16))
    assert new["sequence"] > old["sequence"]
    assert len({event["uid"] for event in after.values()}) == 4
    assert [name for name, event in after.items() if event["status"] == "CANCELLED"] == ["Replace P-4 (pumps)"]


def test_names_stay_text_and_a_job_without_a_day_is_in_the_csv_alone(warehouse, tmp_path):
    names = ["=1+1", "a,b;c\\d", "x\r\nEND:VEVENT\r\nBEGIN:VEVENT", "泵" * 60]
    pumps = fleet_due_in(dict.fromkeys(names, -100) | {"P-9": 0}, machines=dict.fromkeys(names, "@line; 2"))
    jobs = publish_plan(warehouse, {"pumps": pumps}, crew_hours=6, horizon_days=4)
    index = write_reports(warehouse, tmp_path, ["pumps"])

    table = pd.read_csv(index.with_name("work_plan.csv"))
    assert set(table.asset_id) == {"'=1+1", *names[1:], "P-9"}
    assert set(table.machine.dropna()) == {"'@line; 2"}
    assert table.planned_for.dropna().tolist() == [str(on_day(day)) for day in range(4)]
    assert table.iloc[-1][["asset_id", "blocked_by"]].tolist() == ["P-9", "crew"]
    events = events_beside(index)
    assert [event["uid"].partition("@")[0] for event in events] == jobs.job_id.tolist()[:4]
    assert {f"Replace {name} (pumps)" for name in (*names[:2], names[3])} < {event["summary"] for event in events}
    assert {event["location"] for event in events} == {"@line; 2"}
