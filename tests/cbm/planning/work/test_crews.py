"""Trades, holidays, long jobs, closer looks and orders."""

import pytest

from cbm.domain.shutdowns import Shutdown
from cbm.domain.signals import Severity, Signal
from tests.support.work import MONDAY, fleet_due_in, on_day, planned, work_of


def days_of(table, column="day"):
    return [(each - MONDAY).days for each in table[column]]


def test_each_trade_has_its_own_hours_and_they_share_a_stop():
    pumps = work_of(fleet_due_in({"P1": 0, "P2": -5}, {"P2": "L"}), trade="Mechanical")
    drives = work_of(fleet_due_in({"D1": 9}, {"D1": "L"}), "drives", trade="electrical", job_hours=4)
    jobs, tables = planned(pumps, drives, crew_hours={"mechanical": 6, "electrical": 4}, setup_cost=2000)
    assert jobs.day.to_dict() == {"P2": 0, "P1": 1, "D1": 0}
    assert tables["drives"]["plan_days"].loc[0, ["crew_hours", "trade", "trade_hours"]].tolist() == [
        10,
        "electrical",
        4,
    ]
    assert tables["pumps"]["plans"].extra_crew_trade[0] == "mechanical"


@pytest.mark.parametrize("given", [{"holidays": [on_day(2)]}, {"shutdowns": [Shutdown(on_day(2), on_day(2), "", 0)]}])
def test_a_holiday_inside_a_shutdown_has_no_work(given):
    given = given | {"shutdowns": [*given.get("shutdowns", []), Shutdown(MONDAY, on_day(4), "", 48)]}
    jobs, tables = planned(work_of(fleet_due_in({"A": 2})), crew_hours=8, **given)
    assert jobs.day["A"] == 1 and tables["pumps"]["plan_days"].crew_hours[:4].tolist() == [48, 48, 0, 48]


def test_one_machines_weekend_shutdown_opens_the_weekend_for_it_alone():
    weekend, plant = Shutdown(on_day(5), on_day(6), "L1"), Shutdown(on_day(4), on_day(7))
    jobs, tables = planned(
        work_of(fleet_due_in({"A": 5, "B": 5}, {"A": "L1", "B": "L2"})), shutdowns=[weekend, plant], crew_hours=12
    )
    assert jobs.day.to_dict() == {"B": 4, "A": 5}
    assert tables["pumps"]["plan_days"].crew_hours[4:8].tolist() == [12, 12, 0, 12]


def test_a_long_job_takes_one_working_day_after_another_and_stays_once_it_has_begun():
    def night(day, after=None):
        long = work_of(
            fleet_due_in({"G": 3 - day}, night=on_day(day)), "gears", after=after and after["gears"], job_hours=20
        )
        short = work_of(fleet_due_in({"P": 7 - day}, night=on_day(day)), after=after and after["pumps"], job_hours=4)
        return planned(long, short, night=on_day(day), crew_hours=8)

    jobs, tables = night(0)
    spread = tables["gears"]["job_days"]
    assert (days_of(spread), spread.job_hours.tolist(), jobs.day["P"]) == ([3, 4, 7], [8, 8, 4], 7)
    assert jobs.loc["G", ["day", "ends_on", "job_hours"]].tolist() == [3, on_day(7), 20]
    jobs, tables = night(4, tables)
    assert (jobs.day["G"], days_of(tables["gears"]["job_days"])) == (3, [4, 7]) and jobs.moved_from.isna().all()
    assert night(8, tables)[0].loc["G", ["day", "move_cause"]].tolist() == [8, "not_done"]


def test_long_jobs_begin_early_enough_for_each_other_and_leave_today_to_what_is_more_urgent():
    gears = work_of(fleet_due_in({"G": 9, "H": 10, "I": 0}), "gears", job_hours=16)
    jobs, _ = planned(gears, work_of(fleet_due_in({"P": -100}), job_hours=8), crew_hours=8)
    assert jobs.day.to_dict() == {"I": 1, "G": 8, "H": 10, "P": 0}


def test_a_job_that_is_longer_than_any_shutdown_says_so():
    work = work_of(fleet_due_in({"A": 9}), job_hours=40, needs_shutdown=True)
    jobs, _ = planned(work, crew_hours=8, shutdowns=[Shutdown(on_day(7), on_day(8), "", 16)])
    assert jobs.reason["A"].startswith("No date: the job is longer than the crew's hours")
    jobs, _ = planned(work, crew_hours=8, shutdowns=[Shutdown(on_day(7), on_day(9), "", 16)])
    assert (jobs.day["A"], jobs.ends_on["A"]) == (7, on_day(9))


def test_looks_get_the_hours_that_are_left_the_gravest_first_and_make_no_job_late():
    doubts = (Signal("A", "loud", "Loud."), Signal("B", "loud", "Loud."), Signal("B", "hot", "Hot.", Severity.LOOK_NOW))
    due = {"A": 140, "B": 140, "now": 0}
    options = {"crew_hours": 8, "horizon_days": 30}
    jobs, tables = planned(work_of(fleet_due_in(due, doubts=doubts), inspection_hours=2), **options)
    looks = tables["pumps"]["inspection_plan"]
    assert (looks.asset_id.tolist(), days_of(looks, "planned_for"), looks.reason[0]) == (
        ["B", "A"],
        [0, 1],
        "Hot. Loud.",
    )
    assert "fully booked" in looks.delay_reason[1] and jobs.day.to_dict() == {"now": 0}
    assert tables["pumps"]["plan_days"].inspection_hours[:3].tolist() == [2, 2, 0]


def test_no_look_is_booked_for_after_the_part_is_replaced():
    work = work_of(fleet_due_in({"A": 5}, doubts=(Signal("A", "loud", "Loud."),)), job_hours=8)
    jobs, tables = planned(work, crew_hours=8, horizon_days=30, holidays=[on_day(day) for day in range(1, 7)])
    assert work.decisions.action.item() == "inspect"
    assert jobs.day["A"] == 0 and tables["pumps"]["inspection_plan"].empty


def test_a_job_with_time_to_spare_makes_room_for_an_urgent_look():
    doubts = (Signal("A", "hot", "Hot.", Severity.LOOK_NOW),)
    work = work_of(fleet_due_in({"A": 140, "now": 0, "soon": 8}, {"now": "L", "soon": "L"}, doubts=doubts), job_hours=4)
    jobs, tables = planned(work, crew_hours=8, setup_cost=2000, horizon_days=30)
    assert jobs.day.to_dict() == {"now": 0, "soon": 8} and days_of(
        tables["pumps"]["inspection_plan"], "planned_for"
    ) == [0]


@pytest.mark.parametrize("severity", [Severity.LOOK_NOW, Severity.LOOK_SOON])
def test_no_look_makes_a_due_job_late_and_the_most_urgent_names_the_overtime_that_it_needs(severity):
    fleet = fleet_due_in({"A": 150} | dict.fromkeys("XYZ", 0), doubts=(Signal("A", "hot", "Hot.", severity),))
    jobs, tables = planned(work_of(fleet, job_hours=8), crew_hours=8, horizon_days=30)
    looks = tables["pumps"]["inspection_plan"]
    assert (days_of(looks, "planned_for"), sorted(jobs.day)) == ([3], [0, 1, 2])
    assert ("With 0.5 hours of overtime it could be on 3 March" in str(looks.delay_reason[0])) == (
        severity == Severity.LOOK_NOW
    )


def test_orders_go_out_on_the_last_office_day_that_will_do():
    weekend = Shutdown(on_day(33), on_day(34), "", 8)
    jobs, _ = planned(
        work_of(fleet_due_in({"A": 34, "B": 28}), spares_in_stock=0), shutdowns=[weekend], holidays=[on_day(14)]
    )
    assert jobs.order_by.to_dict() == {"B": on_day(11), "A": on_day(18)}
    far = Shutdown(on_day(203), on_day(204))
    jobs, _ = planned(work_of(fleet_due_in({"A": 5}), needs_shutdown=True, spares_in_stock=0), shutdowns=[far])
    assert jobs.order_by["A"] == on_day(189)


def test_no_stop_pulls_a_job_inside_its_lead_time_and_a_nearer_deadline_keeps_its_order():
    machines = {"A": "L", "B": "L"}
    jobs, tables = planned(work_of(fleet_due_in({"A": 0, "B": 21}, machines)), setup_cost=2000)
    assert (jobs.day["B"], jobs.order_by["B"]) == (21, on_day(7))
    nearer = work_of(fleet_due_in({"B": 3}, machines, night=on_day(1)), after=tables["pumps"])
    jobs, _ = planned(nearer, night=on_day(1), setup_cost=2000)
    assert (jobs.day["B"], jobs.order_by["B"], jobs.parts_to_order["B"]) == (4, on_day(1), 1)
