from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cbm.config.plan import WEEKDAYS
from cbm.domain.shutdowns import Shutdown
from data_contracts.expectations import check_tables
from data_contracts.outputs import PUBLISHED_TABLES
from tests.support.work import MONDAY, fleet_due_in, on_day, planned, training, work_of

LINE = {"a": "Line 2", "b": "line 2"}


def test_with_room_each_job_has_its_deadline_or_the_last_working_day_before():
    jobs, tables = planned(work_of(fleet_due_in({"now": -9, "wed": 9, "sun": 13, "far": 120})))
    assert jobs.day.to_dict() == {"now": 0, "wed": 9, "sun": 11}
    assert jobs.reason["sun"] == "Brought forward 2 days, to the last day with a crew before its deadline."
    assert tables["pumps"]["plans"].gap[0] == 0 and not check_tables(tables["pumps"], PUBLISHED_TABLES)


def test_a_job_is_brought_forward_to_share_a_stop_across_fleets_but_none_is_put_off_for_one():
    works = work_of(fleet_due_in({"a": 0}, LINE)), work_of(fleet_due_in({"b": 9}, LINE), "fans")
    jobs, _ = planned(*works, setup_cost=2000)
    assert jobs.day.tolist() == [0, 0] and jobs.setup_saving.tolist() == [0, 2000]
    assert jobs.reason["b"] == "Brought forward 9 days, to share the stop of line 2."
    assert planned(*works, setup_cost=1)[0].day.tolist() == [0, 9]


def test_the_cost_of_a_delay_is_what_a_simulation_pays():
    jobs, _ = planned(work_of(fleet_due_in({"a": -60}), spares_in_stock=0))
    model, rng = training().model, np.random.default_rng(0)
    age = model.replacement_age + 60
    left = model.lifetime.age_at(model.lifetime.cumulative_hazard(age) + rng.exponential(size=1_000_000)) - age
    paid = 13_000 * np.mean(left < 14) - model.cost_rate * np.minimum(left, 14).mean()
    assert (jobs.day["a"], jobs.blocked_by["a"], jobs.order_by["a"]) == (14, "spare", MONDAY)
    assert jobs.delay_cost["a"] == pytest.approx(paid, rel=0.03)


def test_a_failed_asset_goes_first_takes_the_spare_and_needs_no_shutdown():
    fleet = fleet_due_in({"old": -150}, failed=["broken"])
    jobs, _ = planned(work_of(fleet, spares_in_stock=1, spares_on_order=[on_day(-1), on_day(3)]), crew_hours=6)
    assert jobs.day.to_dict() == {"broken": 0, "old": 3} and not jobs.parts_to_order.any()
    jobs, _ = planned(work_of(fleet, needs_shutdown=True))
    assert jobs.day["broken"] == 0 and jobs.loc["old", ["planned_for", "blocked_by"]].tolist() == [None, "shutdown"]
    assert (
        "it needs a shutdown" in jobs.reason["old"] and "EUR more" in jobs.reason["old"] and jobs.delay_cost["old"] > 0
    )


def test_a_job_comes_into_a_shutdown_only_if_the_next_would_be_too_late():
    work = work_of(fleet_due_in({"a": 100, "b": 100}, {"a": "L1", "b": "L2"}), needs_shutdown=True)
    weekend = Shutdown(on_day(61), on_day(62))
    jobs, tables = planned(
        work, shutdowns=[weekend, Shutdown(on_day(98), on_day(99), "l2"), Shutdown(MONDAY, MONDAY, "L9")]
    )
    assert jobs.day.to_dict() == {"a": 62}
    assert jobs.reason["a"] == "Brought forward 38 days, into the shutdown, as the next chance would come too late."
    assert "L9" in tables["pumps"]["plans"].message[0]


def test_a_job_keeps_its_day_and_its_id_until_moving_is_a_real_saving():
    first, tables = planned(work_of(fleet_due_in({"a": 15, "b": 15, "c": 15, "d": 0})))
    next_night = fleet_due_in({"a": 16, "b": 100, "c": 2, "d": -1}, night=on_day(1))
    work = work_of(next_night, last_plan=tables["pumps"]["work_plan"])
    jobs, _ = planned(work, night=on_day(1), horizon_days=120)
    assert jobs.day.to_dict() == {"d": 1, "c": 3, "a": 15, "b": 101}
    assert jobs.moved_from.to_dict() == {"d": MONDAY, "c": on_day(15), "a": None, "b": on_day(15)}
    assert jobs.job_id.to_dict() == first.job_id.to_dict() and jobs.due_on["d"] == MONDAY
    assert jobs.reason["a"].endswith("to keep the day that it was given before.")
    failed = work_of(fleet_due_in({"b": 9}, failed=["a"], night=on_day(1)), last_plan=work.last_plan)
    assert planned(failed, night=on_day(1))[0].job_id["a"] == first.job_id["a"]


def test_a_job_that_misses_its_deadline_takes_the_next_free_day_and_waits_for_no_stop():
    options = {"crew_hours": 6, "setup_cost": 2000, "shutdowns": [Shutdown(on_day(9), on_day(9), "", None)]}
    assert planned(work_of(fleet_due_in({"A": 0}, failed=["F"])), **options)[0].day["A"] == 1


def test_what_a_shutdown_past_the_horizon_cannot_hold_comes_into_the_one_before():
    shutdowns = [Shutdown(on_day(day), on_day(day), "", None) for day in (3, 98)]
    work = work_of(fleet_due_in(dict.fromkeys("ABCD", 100)), needs_shutdown=True)
    assert planned(work, crew_hours=12, shutdowns=shutdowns)[0].day.tolist() == [3, 3]


def test_a_wait_for_a_spare_is_named_and_costed_whatever_the_horizon():
    work = work_of(fleet_due_in({"A": -100}, failed=["F"]), spares_in_stock=1, spares_on_order=[on_day(-1)])
    (short, tables), (long, _) = (planned(work, horizon_days=days) for days in (7, 30))
    assert short.delay_cost["A"] == pytest.approx(long.delay_cost["A"])
    message = tables["pumps"]["plans"].message.item()
    assert "Raise horizon_days" in message and "should have come by now" in message

    jobs, _ = planned(work_of(fleet_due_in({"A": 0}, failed=["F"]), spares_in_stock=0), crew_hours=6)
    assert jobs.reason["A"] == "Put off 15 days, as at first there is no spare, and then the crew is fully booked."
    assert jobs.blocked_by["A"] == "spare"


def test_without_a_stock_no_order_is_listed_that_would_come_too_late():
    jobs, _ = planned(work_of(fleet_due_in({"A": 3, "B": 30})))
    assert jobs.order_by.dropna().to_dict() == {"B": on_day(16)}


def test_failed_assets_keep_their_turns():
    first, tables = planned(work_of(fleet_due_in({"Z": 150}, failed=list("FGHIJ"))), crew_hours=6)
    waiting = first.day[first.day > 0]
    tuesday = fleet_due_in({"Z": 149}, failed=sorted(waiting.index, reverse=True), night=on_day(1))
    jobs, _ = planned(work_of(tuesday, last_plan=tables["pumps"]["work_plan"]), night=on_day(1), crew_hours=6)
    assert jobs.day.to_dict() == waiting.to_dict()


def test_a_fleet_is_planned_from_older_decisions_even_without_their_curves_and_is_marked():
    work = work_of(fleet_due_in({"a": 1, "b": 10}))
    for own in (work, replace(work, delay_costs=work.delay_costs.iloc[:0])):
        jobs, _ = planned(own, night=on_day(3))
        assert jobs.day.tolist() == [3, 10] and jobs.is_stale.all()
        assert jobs.reason["b"].endswith("It is planned from the decisions of 2025-03-03.")


def test_without_dates_what_is_due_now_is_planned_and_what_is_due_soon_stays_in_the_table():
    jobs, _ = planned(work_of(fleet_due_in({"now": -3, "soon": 5, "later": 60}, usage_per_day=None)))
    assert jobs.day["now"] == 0 and jobs.blocked_by.dropna().to_dict() == {"soon": "no_date"} and len(jobs) == 2


def test_a_counted_row_is_spread_over_days_and_none_of_it_is_lost():
    jobs, _ = planned(work_of(fleet_due_in({"lot": -5}, counts=[10**6])), crew_hours=18, horizon_days=3)
    assert jobs["count"].tolist() == [3, 3, 3, 1991, 998_000] and jobs.job_id.is_unique
    assert jobs.blocked_by.tolist()[1:] == ["crew", "crew", "crew", "size"]


def test_one_more_crew_day_or_spare_saves_what_a_plan_with_it_does():
    fleet = fleet_due_in({f"a{number}": -80 - number for number in range(8)})

    def summary(stock, shutdowns=()):
        return planned(
            work_of(fleet, spares_in_stock=stock), crew_hours=6, shutdowns=shutdowns, time_limit_seconds=300
        )[1]["pumps"]["plans"].iloc[0]

    now = summary(4)
    assert now.spare_saving == pytest.approx(now.expected_cost - summary(5).expected_cost) and now.spare_saving > 0
    day = now.extra_crew_day
    with_day = summary(4, [Shutdown(day, day, crew_hours=12 if day.weekday() < 5 else 6)])
    assert now.crew_day_saving == pytest.approx(now.expected_cost - with_day.expected_cost) and now.crew_day_saving > 0


FLEETS = st.fixed_dictionaries(
    {
        "due": st.lists(st.integers(-40, 60), min_size=1, max_size=6),
        "failed": st.integers(0, 2),
        "job_hours": st.sampled_from([0.5, 4, 7]),
        "needs_shutdown": st.booleans(),
        "spares_in_stock": st.none() | st.integers(0, 3),
    }
)
SHUTDOWNS = st.tuples(
    st.integers(-3, 30), st.integers(0, 7), st.sampled_from(["", "M0"]), st.none() | st.integers(0, 20)
)


@settings(max_examples=25)
@given(
    st.lists(FLEETS, min_size=1, max_size=2),
    st.lists(SHUTDOWNS, max_size=2),
    st.sets(st.sampled_from(WEEKDAYS), min_size=1),
    st.sampled_from([7, 9, 16]),
    st.sampled_from([0, 2000]),
    st.integers(1, 30),
)
def test_no_constraint_is_broken_and_no_due_job_is_missing(
    fleets, stops, working_days, crew_hours, setup_cost, horizon
):
    works = []
    for number, fleet in enumerate(map(dict, fleets)):
        due = {f"{number}-{asset}": days for asset, days in enumerate(fleet.pop("due"))}
        failed = [f"{number}-broken{asset}" for asset in range(fleet.pop("failed"))]
        machines = {asset: f"M{place % 2}" for place, asset in enumerate([*due, *failed][1:])}
        works.append(work_of(fleet_due_in(due, machines, failed), f"fleet {number}", **fleet))
    shutdowns = [Shutdown(on_day(start), on_day(start + days), *rest) for start, days, *rest in stops]
    plan = {"working_days": sorted(working_days), "crew_hours": crew_hours, "setup_cost": setup_cost}
    jobs, _ = planned(*works, shutdowns=shutdowns, horizon_days=horizon, **plan)

    for work in works:
        own, decisions = jobs[jobs.fleet == work.name], work.decisions
        assert set(decisions.asset_id[decisions.replace_by < on_day(horizon)]) <= set(own.asset_id)
        if work.settings.spares_in_stock is not None:
            assert (own.day < 14).sum() <= work.settings.spares_in_stock
        for job in own.dropna(subset="day").itertuples():
            is_stopped = any(
                each.start <= job.planned_for <= each.end and each.machine in ("", job.machine) for each in shutdowns
            )
            assert 0 <= job.day < horizon and (is_stopped or WEEKDAYS[job.planned_for.weekday()] in working_days)
            assert is_stopped or not work.settings.needs_shutdown or job.action == "replace_failed"
    for day, hours in jobs.groupby("planned_for").job_hours.sum().items():
        given_hours = [each.crew_hours for each in shutdowns if each.start <= day <= each.end]
        assert hours <= max([crew_hours if each is None else each for each in given_hours], default=crew_hours)
    undated = jobs[jobs.day.isna()]
    assert undated.blocked_by.notna().all() and undated.reason.str.startswith("No date").all()
    assert (undated.delay_cost.notna() | undated.action.eq("replace_failed")).all() and jobs.index.is_unique
    assert pd.notna(jobs.reason).all()


@pytest.mark.parametrize("setup_cost", [0, 2000])
def test_a_plant_with_nothing_due_or_in_service_gets_an_empty_plan(setup_cost):
    work = work_of(fleet_due_in({"A": 150}))
    _, tables = planned(
        work,
        replace(work, name="none", decisions=work.decisions[:0]),
        horizon_days=1,
        setup_cost=setup_cost,
        crew_hours=8,
    )
    for own in tables.values():
        assert own["work_plan"].empty and own["inspection_plan"].empty and own["plans"].expected_cost.tolist() == [0]


def test_one_more_crew_day_is_not_credited_with_the_stops_that_no_job_may_wait_for():
    """Waiting for the shutdown would save each job its setup cost, with or without a further crew."""
    work, shutdown = work_of(fleet_due_in({"A": -30, "B": -20, "C": -10})), Shutdown(on_day(3), on_day(3), "", 48)
    jobs, tables = planned(work, crew_hours=6, setup_cost=2500, shutdowns=[shutdown])
    assert sorted(jobs.day) == [0, 1, 2] and tables["pumps"]["plans"].crew_day_saving[0] <= jobs.delay_cost.sum()
