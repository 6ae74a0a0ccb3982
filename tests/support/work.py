"""Fleets that are scored and ready to be planned, and small problems for the solver."""

from dataclasses import replace
from datetime import date, timedelta
from functools import cache

import numpy as np
import pandas as pd

from cbm.config.plan import JobSettings, PlanSettings
from cbm.domain.answers import Answer
from cbm.domain.calendar import Calendar
from cbm.domain.fleet import Fleet
from cbm.domain.register import Register
from cbm.planning.work.jobs import FleetWork
from cbm.planning.work.planner import plan_work
from cbm.planning.work.problem import Problem
from cbm.scoring import score
from cbm.store.runs import RunRecord
from cbm.support.frames import as_table
from cbm.training import train
from data_contracts.work_plan import WORK_PLAN
from tests.support.fleets import lifetimes, settings_with
from tests.support.reports import publish

MONDAY = date(2025, 3, 3)
SETTINGS = settings_with(model="age", decide_every=1, lead_time=14, currency="EUR")


@cache
def training():
    """Lives of shape 4 and scale 300, whose best age is about 159 days."""
    return train(lifetimes(300 * (-np.log((np.arange(200) + 0.5) / 200)) ** 0.25), SETTINGS)


def fleet_due_in(days, machines=None, failed=(), night=MONDAY, counts=None, usage_per_day=1.0, **more):
    """A fleet whose assets, by name, have their deadlines in so many days."""
    names = np.array(list(days), dtype=object)
    ages = (
        training().model.replacement_age
        - np.array(list(days.values()), dtype=float)
        - 0.01
        - 0.5 * (np.array(list(days.values())) > 0)
    )
    lives = replace(lifetimes(running=ages), asset_id=names, life_id=names, count=counts and np.array(counts))
    machines = machines or {}
    no_cost = np.full(len(machines), np.nan)
    register = Register(np.array(list(machines), object), no_cost, no_cost, np.array(list(machines.values()), object))
    calendar = Calendar(night, usage_per_day)
    return Fleet(lives, awaiting_install=dict.fromkeys(failed, 100.0), calendar=calendar, register=register, **more)


def work_of(fleet, name="pumps", last_plan=None, after=None, **jobs):
    """`after` has the fleet's tables of the last plan."""
    settings = JobSettings(**{"job_hours": 6} | jobs)
    tables = score(training().model, fleet, SETTINGS, version="v", reach_days=500)
    facts = tables["fleets"].assign(as_of=fleet.calendar.night).iloc[0]
    others = {WORK_PLAN.name: as_table(WORK_PLAN, []) if last_plan is None else last_plan} | (after or {}) | tables
    is_replanned = after is not None and after["plan_days"].day[0] == fleet.calendar.night
    return FleetWork(
        name, settings, facts, tables["decisions"], tables["delay_costs"], others[WORK_PLAN.name], others, is_replanned
    )


def planned(*works, shutdowns=(), night=MONDAY, **plan):
    """The jobs by asset, with `day` counted from MONDAY, and all tables by fleet."""
    tables = plan_work(works, PlanSettings(**{"time_limit_seconds": 5} | plan), shutdowns, night)
    jobs = pd.concat([own["work_plan"].assign(fleet=name) for name, own in tables.items()])
    jobs["day"] = (pd.to_datetime(jobs["planned_for"]) - pd.Timestamp(MONDAY)).dt.days
    return jobs.set_index("asset_id", drop=False), tables


def answer(asset, word, day=None, given=0, **more):
    return Answer(asset, word, on_day(given), None if day is None else on_day(day), **more)


def on_day(number):
    return MONDAY + timedelta(number)


def random_problem(rng, jobs, days):
    cost = rng.uniform(0, 100, (jobs, days + 1)) + np.append(np.zeros(days), 80)
    cost[:, :-1][rng.random((jobs, days)) < 0.2] = np.inf
    machines, fleet = max(jobs // 3, 1), rng.integers(0, 2, jobs)
    parts = np.array(
        [np.where(np.arange(days) < days - 1, rng.integers(0, 2, days).cumsum(), np.inf), np.full(days, np.inf)]
    )
    return Problem(
        cost=cost,
        hours=np.array([0.3, 0.5])[fleet],
        setup=rng.choice([0.0, 25, 60], jobs),
        machine=rng.integers(0, machines, jobs),
        fleet=fleet,
        crew=rng.integers(0, 2, jobs),
        stands_still=rng.random((machines, days)) < 0.15,
        crew_hours=rng.choice([0, 0.5, 0.9, 1.1], (2, days)) * max(jobs // days // 2, 1),
        parts=parts,
    )


def publish_plan(warehouse, fleets, night=MONDAY, shutdowns=(), jobs=None, **plan):
    """Publishes the night of each fleet, by name, and then their plan."""
    works = []
    for name, fleet in fleets.items():
        publish(warehouse, name, night, training(), fleet, SETTINGS)
        last_plan = warehouse.read("work_plan", name, night - timedelta(1))
        works.append(work_of(fleet, name, last_plan, **jobs or {}))
    jobs, tables = planned(*works, shutdowns=shutdowns, night=night, **plan)
    for name, own in tables.items():
        warehouse.publish(RunRecord(f"plan of {night}", night, name, "run").finished("published"), own)
    return jobs
