"""The same input gives the same plan, and nothing moves or leaves without its cause."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from benchmarks.answered_year import planned_nights
from benchmarks.plan_checks import UNASKED, check_nights
from cbm.domain.shutdowns import Shutdown
from tests.support.work import fleet_due_in, on_day, planned, work_of

OPTIONS = {"crew_hours": 12, "setup_cost": 2000, "horizon_days": 45, "time_limit_seconds": 2}


def random_plant(seed):
    rng = np.random.default_rng(seed)
    due = {f"A{number}": int(rng.integers(-20, 70)) for number in range(60)}
    start = int(rng.integers(5, 30))
    options = OPTIONS | {"shutdowns": [Shutdown(on_day(start), on_day(start + 1), f"M{seed}")]}
    return rng, due, {asset: f"M{rng.integers(8)}" for asset in due}, options


@pytest.mark.parametrize("seed", range(3))
def test_the_same_input_gives_the_same_plan_and_no_late_job_waits_for_a_stop(seed):
    _, due, machines, options = random_plant(seed)
    fleet = fleet_due_in(due, machines)
    jobs, tables = planned(work_of(fleet), **options)
    for after in (None, tables["pumps"]):
        for name, again in planned(work_of(fleet, after=after), **options)[1]["pumps"].items():
            pd.testing.assert_frame_equal(again, tables["pumps"][name])
    # A setting that changes no cost makes the search run again, from tonight's own plan.
    searched, _ = planned(work_of(fleet, after=tables["pumps"], inspection_hours=1), **options)
    assert searched.day.dropna().to_dict() == jobs.day.dropna().to_dict()

    days = tables["pumps"]["plan_days"]
    free = days.day[(days.crew_hours - days.job_hours >= 6) & (pd.to_datetime(days.day).dt.day_of_week < 5)]
    late = jobs[jobs.day.notna()].loc[lambda rows: rows.planned_for > rows.due_on]
    assert len(late) and not any(free.between(job.due_on, job.planned_for, "left").any() for job in late.itertuples())


@pytest.mark.parametrize("seed", range(3))
def test_nothing_leaves_the_plan_without_its_cause_even_if_the_night_is_planned_twice(seed):
    rng, due, machines, options = random_plant(seed)
    before, tables = planned(work_of(fleet_due_in(due, machines)), **options)
    retired, eased, renewed, later = rng.choice(before.index, 4, replace=False)
    due = {asset: days - 1 for asset, days in due.items() if asset != retired} | {eased: 150, renewed: 155}
    for changes in ({}, {later: 150}):
        fleet = fleet_due_in(due | changes, machines, night=on_day(1))
        lives = np.where(fleet.histories.asset_id == renewed, "new", fleet.histories.life_id)
        fleet = replace(fleet, histories=replace(fleet.histories, life_id=lives))
        jobs, tables = planned(work_of(fleet, after=tables["pumps"]), night=on_day(1), **options)
    dropped = tables["pumps"]["dropped_jobs"].set_index("asset_id")
    assert set(before.job_id) - set(jobs.job_id) <= set(dropped.job_id)
    assert dropped.cause[[retired, eased, renewed, later]].tolist() == ["out_of_service", "later", "replaced", "later"]
    has_moved = jobs.day.ne(before.day.reindex(jobs.index)) & before.day.reindex(jobs.index).notna()
    assert has_moved.any() and jobs.move_reason[has_moved].notna().all()


def test_each_move_names_its_own_cause():
    _, tables = planned(
        work_of(fleet_due_in({"today": 0, "next": 1, "sooner": 30, "later": 31, "closed": 38})), crew_hours=6
    )
    due = {"today": -1, "next": 0, "sooner": 20, "later": 70, "closed": 37}
    work = work_of(fleet_due_in(due, failed=["broken"], night=on_day(1)), after=tables["pumps"])
    jobs, _ = planned(work, night=on_day(1), crew_hours=6, holidays=[on_day(38)])
    assert jobs.move_reason.dropna().to_dict() == {
        "today": "It is not logged as done.",
        "next": "It makes room for broken.",
        "sooner": "Its deadline has come forward to 24 March 2025.",
        "closed": "There is no longer a crew on that day.",
        "later": "Its deadline has moved back to 13 May 2025.",
    }


def test_a_missed_job_moves_only_the_job_whose_day_it_takes_and_a_missed_order_is_named():
    due = {"worst": -500, "B": -20, "C": -10, "D": 0, "waits": 14}
    _, tables = planned(work_of(fleet_due_in(due), spares_in_stock=4), crew_hours=6)
    fleet = fleet_due_in({asset: days - 1 for asset, days in due.items()}, night=on_day(1))
    jobs, _ = planned(work_of(fleet, after=tables["pumps"], spares_in_stock=4), night=on_day(1), crew_hours=6)
    assert jobs.day.to_dict() == {"worst": 1, "C": 2, "D": 3, "B": 4, "waits": 15}
    assert jobs.move_reason.dropna().to_dict() == {
        "worst": "It is not logged as done.",
        "B": "It makes room for worst.",
        "waits": "No spare is in stock or on order for that day. "
        "The order that was due on 3 March 2025 is not entered.",
    }


def test_with_a_planner_who_answers_every_answer_is_kept_and_every_change_has_its_true_cause():
    """The first weeks of a simulated year. `python -m benchmarks.work_plan answers` checks a whole one."""
    seen = check_nights(planned_nights(seed=3, nights=21))
    assert seen.keys() >= {"answer", "crew"} and sum(seen[cause] for cause in UNASKED) < 0.05 * seen.total()
