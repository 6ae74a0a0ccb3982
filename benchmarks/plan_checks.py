"""Night after night, every answer is kept and every change of the plan has its true cause."""

import re
from collections import Counter
from datetime import timedelta

import pandas as pd

from benchmarks.answered_year import LEAD_DAYS, PLAN, SHUTDOWNS
from cbm.domain.signals import Severity

UNASKED = ("deadline", "room", "stop", "crew", "spare")
"""The causes that move a job although nothing has happened to its asset."""


def check_answers(tonight, jobs):
    for work in tonight.works:
        answers = work.table("given_answers").drop_duplicates("asset_id", keep="last")
        for answer in answers.itertuples():
            job = jobs.loc[answer.asset_id] if answer.asset_id in jobs.index else None
            if answer.answer == "scheduled":
                assert (job.status, job.work_order) == ("scheduled", answer.work_order)
                if pd.notna(answer.day):
                    assert job.planned_for == answer.day or answer.day < tonight.night
                    is_under_way = job.planned_for is not None and job.planned_for < tonight.night
                    assert answer.day >= tonight.night or is_under_way or "not logged as done" in job.conflict
            elif answer.answer == "deferred" and answer.day >= tonight.night and job is not None:
                assert job.status == "deferred" and not (job.planned_for and job.planned_for < answer.day)
            elif answer.answer == "worn":
                assert job.action == "replace"
            elif answer.answer == "sound" and tonight.night < answer.given_on + timedelta(30):
                signals = work.table("signals")
                assert not (signals.since_age[signals.asset_id == answer.asset_id] <= answer.age).any()


def check_limits(tonight, jobs):
    days, ours = tonight.rows("plan_days"), jobs[jobs.status != "scheduled"]
    hours = days.assign(booked=days.job_hours + days.inspection_hours).groupby(["day", "trade"])
    over = hours.booked.sum() > hours.trade_hours.first() + 1e-6
    assert not over.any() or jobs.conflict.notna().any()
    assert not ours.planned_for.isin(PLAN.holidays).any()
    weekend = ours[pd.to_datetime(ours.planned_for).dt.day_of_week > 4]
    for job in weekend.itertuples():
        assert any(
            each.start <= job.planned_for <= each.end and each.machine in ("", job.machine) for each in SHUTDOWNS
        )
    orders = jobs.dropna(subset="order_by")
    assert (pd.to_datetime(orders.order_by).dt.day_of_week < 5).all() and not orders.order_by.isin(PLAN.holidays).any()
    slack = (pd.to_datetime(orders.planned_for) - pd.to_datetime(orders.order_by)).dt.days - LEAD_DAYS
    assert not (slack > 4).any()


def check_move(job, was, jobs, before, tonight):
    def is_on(rows, day):
        dated = rows.dropna(subset="planned_for")
        return dated[(dated.planned_for <= day) & (dated.ends_on >= day)]

    def mates(rows, day):
        return set(is_on(rows[rows.machine == job.machine], day).asset_id) - {job.asset_id}

    def is_stopped(day):
        return any(each.start <= day <= each.end and each.machine in ("", job.machine) for each in SHUTDOWNS)

    assert job.moved_from == was.planned_for
    cause, named = job.move_cause, set(re.findall(r"\b[PGD]\d+\b", job.move_reason))
    if cause == "not_done":
        assert job.moved_from < tonight.night
    elif cause == "failed":
        assert job.action == "replace_failed" != was.action
    elif cause == "answer":
        (answers,) = (work.table("given_answers") for work in tonight.works if work.name == job.fleet)
        assert answers.given_on[answers.asset_id == job.asset_id].max() == tonight.night - timedelta(1)
    elif cause == "deadline":
        is_earlier = job.planned_for < job.moved_from
        assert (job.due_on < was.due_on) == is_earlier == ("forward" in job.move_reason) and job.due_on != was.due_on
    elif cause == "stop" and "is gone" in job.move_reason:
        assert mates(before, job.moved_from) and not mates(jobs, job.moved_from)
    elif cause == "stop":
        assert is_stopped(job.planned_for) or (mates(jobs, job.planned_for) and named <= mates(jobs, job.planned_for))
    elif cause == "room":
        assert abs(job.planned_for - job.due_on) < abs(job.moved_from - job.due_on)
    elif "closer look" in job.move_reason:
        looks = tonight.rows("inspection_plan")
        assert named <= set(looks.asset_id[looks.planned_for == job.moved_from])
        assert job.planned_for <= job.due_on or (looks.severity[looks.asset_id.isin(named)] == Severity.LOOK_NOW).all()
    else:
        assert cause in ("crew", "spare")
        for other in named:
            has_come = other not in before.index or before.planned_for[other] != jobs.planned_for[other]
            assert has_come and jobs.trade[other] == job.trade
        assert named or job.move_reason.startswith(("No spare", "The crew no longer"))


def check_nights(nights):
    """Returns how often each cause moved a job, and under "kept" how often none did."""
    before, seen = None, Counter()
    for tonight in nights:
        jobs = tonight.rows("work_plan").set_index("asset_id", drop=False)
        assert jobs.job_id.is_unique and jobs.index.is_unique
        check_answers(tonight, jobs)
        check_limits(tonight, jobs)
        if before is not None:
            assert set(before.job_id) - set(jobs.job_id) == set(tonight.rows("dropped_jobs").job_id)
            for job in jobs[jobs.job_id.isin(before.job_id[before.planned_for.notna()])].itertuples():
                was = before.loc[job.asset_id]
                if job.planned_for == was.planned_for:
                    assert pd.isna(job.moved_from)
                else:
                    check_move(job, was, jobs, before, tonight)
                seen[job.move_cause if pd.notna(job.move_cause) else "kept"] += 1
        before = jobs
    return seen
