"""The rules that advice keeps, for every method, both kinds of input and both kinds of wear.

Each variant of an asset is an asset of its own, so that one scoring answers for all. CBM_RULE_SEEDS tries more fleets.
"""

import os
from dataclasses import dataclass, replace
from datetime import timedelta
from itertools import product

import numpy as np
import pandas as pd
import pytest

import cbm
from cbm.api.fleet import _read
from cbm.config.fleet import METHODS
from cbm.config.plan import JobSettings, PlanSettings
from cbm.domain.signals import Severity, Signal
from cbm.planning.work.jobs import FleetWork
from cbm.planning.work.planner import plan_work
from cbm.scoring import score
from cbm.support.frames import as_table
from data_contracts.work_plan import WORK_PLAN
from tests.support.random_fleets import COSTS, INTERVAL, NIGHT, frames, random_lives

GRAVITY = {"continue": 0, "prepare": 1, "inspect": 2, "replace": 3}
SEEDS = range(int(os.environ.get("CBM_RULE_SEEDS", 1)))
KINDS = ("by age", "by calendar")
HORIZON = 60


@dataclass
class Plant:
    fitted: cbm.FittedFleet
    settings: dict
    by_calendar: bool
    unseen: list

    def tables(self, lives, doubts=(), night=NIGHT, **settings):
        model, given = self.fitted._model, self.settings | settings
        columns = model.measurement_names, model.condition_names
        read = _read(*frames(lives, by_calendar=self.by_calendar), None, given, NIGHT, columns)[1]
        fleet = replace(read.fleet, calendar=replace(read.fleet.calendar, night=night))
        fleet = replace(fleet, doubts=(*fleet.doubts, *doubts))
        return score(model, fleet, read.settings, version="v", reach_days=2 * HORIZON)

    def ladders(self, ladders, **settings):
        """The decisions on several rows of variants, with a row of each table for each."""
        lives = {f"{row}-{step}": life for row, ladder in enumerate(ladders) for step, life in enumerate(ladder)}
        rows = self.tables(lives, **settings)["decisions"].set_index("asset_id").loc[list(lives)]
        rows = rows.assign(gravity=rows.action.map(GRAVITY), deadline=rows.replace_by_age.fillna(1e9))
        return {name: rows[name].to_numpy().reshape(len(ladders), -1) for name in rows}

    def stages(self):
        """From sound to nearly failed."""
        return [life.left(time) for life, time in zip(self.unseen, [120, 100, 70, 50, 35, 25, 15, 5] * 2, strict=False)]

    def plan(self, tables, last_plan=None, night=NIGHT):
        last_plan = as_table(WORK_PLAN, []) if last_plan is None else last_plan
        facts, rows = tables["fleets"].assign(as_of=night).iloc[0], (tables["decisions"], tables["delay_costs"])
        work = FleetWork("pumps", JobSettings(), facts, *rows, last_plan)
        return plan_work([work], PlanSettings(horizon_days=HORIZON, time_limit_seconds=2), (), night)["pumps"]


def cases():
    """`make test` tries each method on one kind of input, and `make test-all` on both."""
    for (place, method), (number, kind), seed in product(enumerate(METHODS), enumerate(KINDS), SEEDS):
        yield pytest.param((method, kind, seed), marks=[pytest.mark.slow] * (place // 2 % 2 != number))


@pytest.fixture(scope="module", params=list(cases()), ids=str)
def plant(request):
    method, kind, seed = request.param
    place, by_calendar = METHODS.index(method), kind == "by calendar"
    rng, has_onset = np.random.default_rng([seed, place, by_calendar]), (place + by_calendar + seed) % 2 == 0
    lives = random_lives(60, rng, has_onset=has_onset)
    settings = COSTS | {"model": method, "lead_time": 10, "ann_starts": 5}
    seen = frames({f"P{number}": life for number, life in enumerate(lives[:24])}, by_calendar=by_calendar)
    fitted = cbm.fit(*seen, as_of=NIGHT, progress=False, **settings)
    return Plant(fitted, settings, by_calendar, [life for life in lives[24:] if life.length > 160])


def test_a_worse_reading_never_gives_a_milder_action_or_a_later_deadline(plant):
    factors = [1, 1.3, 1.8, 3, 10, 200]
    higher = [[life.changed("vib", lambda vib, by=by: vib * by) for by in factors] for life in plant.stages()]
    lower = [[life.changed("oil", lambda oil, by=by: oil / by) for by in factors] for life in plant.stages()]
    for ladders, alarm in ((higher, None), (lower, {"measurement": "oil", "limit": 1.2, "direction": "below"})):
        found = plant.ladders(ladders, alarm=alarm)
        assert (np.diff(found["gravity"]) >= 0).all(), found["action"]
        # A network is not bound to answer in order, so a far deadline may wobble. Not so one within the notice.
        wait = found["deadline"] - found["age"]
        wobble = np.where(wait[:, :-1] > 2 * INTERVAL, wait[:, :-1] / 2, plant.by_calendar)
        wobble *= not plant.fitted._model.predictor.extrapolates
        assert (np.diff(wait) <= wobble).all(), wait
    assert (found["action"][:, -3:] == "replace").all()


def test_signals_add_up(plant):
    lives = {f"P{number}": life.unread_for(35 * (number % 2)) for number, life in enumerate(plant.stages())}
    alarm = {"measurement": "vib", "limit": 7.0}
    plain = plant.tables(lives, alarm=alarm)
    more = plant.tables(lives, [Signal(name, "remark", "It smells.", Severity.LOOK) for name in lives], alarm=alarm)
    before, after = (each["decisions"].set_index("asset_id") for each in (plain, more))
    pd.testing.assert_series_equal(after.replace_by_age, before.replace_by_age)
    assert (after.action == before.action.where(before.action == "replace", "inspect")).all()
    assert after.inspect_by.notna().all() and len(more["signals"]) == len(plain["signals"]) + len(lives)
    assert {"alarm", "silence"} <= set(plain["signals"].kind)
    assert all(signal.message in after.reason[signal.asset_id] for signal in more["signals"].itertuples())
    jobs = [plant.plan(each)["work_plan"].set_index("asset_id").planned_for for each in (plain, more)]
    assert len(jobs[0]) and jobs[0].to_dict() == jobs[1].to_dict()


def test_no_news_is_not_good_news(plant):
    waits = [0, 1, 4, 10, 13, 25, 60, 200]
    found = plant.ladders([[life.unread_for(wait) for wait in waits] for life in plant.stages()])
    is_due = found["action"] == "replace"
    assert (np.diff(found["deadline"])[~is_due[:, 1:]] <= 1e-6).all()
    assert (np.diff(is_due.astype(int)) >= 0).all() and is_due[found["age"] >= found["deadline"][:, :1]].all()
    assert (found["action"][:, -2:] != "continue").all()
    if plant.fitted._model.inputs:
        risk = found["failure_probability"]
        assert (risk[:, 1:] >= risk[:, :-1] * 0.99).all()


def test_an_unusable_reading_is_no_better_than_none(plant):
    idle = {"temp": 60.0}
    unusable = [idle | {"vib": np.nan, "oil": np.nan}, idle | {"vib": -9999.0, "oil": -9999.0}]
    found = plant.ladders([[life.unread_for(INTERVAL), *map(life.read_again, unusable)] for life in plant.stages()])
    assert (found["deadline"][:, 1:] <= found["deadline"][:, :1] + 1e-6).all()
    assert (found["failure_probability"][:, 1:] >= found["failure_probability"][:, :1] * (1 - 1e-6) - 1e-7).all()


def test_wear_does_not_heal(plant):
    worn = [life.left(5) for life in plant.unseen[:12]]
    sound = [life.readings.drop(columns="age").iloc[:2].to_dict("records") for life in worn]
    ladders = [[life, life.read_again(rows[0]), life.read_again(*rows)] for life, rows in zip(worn, sound, strict=True)]
    found = plant.ladders(ladders, alarm={"measurement": "vib", "limit": 5.0})
    assert (found["action"] != "continue").all()
    found = plant.ladders(ladders)
    assert (found["action"][found["action"][:, 0] == "replace"] != "continue").all()


def test_nothing_leaves_the_plan_without_a_cause(plant):
    alarm = {"measurement": "vib", "limit": 6.0}
    lives = {f"P{number}": life.left(15) for number, life in enumerate(plant.unseen[:12])}
    first = plant.plan(plant.tables(lives, alarm=alarm))["work_plan"]
    sound = [{"vib": 2.0, "oil": 3.0, "temp": 60.0}] * 8
    later = {name: life.read_again(*sound) if name < "P5" else life for name, life in lives.items() if name != "P0"}
    night = NIGHT + timedelta(1)
    second = plant.plan(plant.tables(later, night=night, alarm=alarm), first, night)
    dropped = second["dropped_jobs"].set_index("job_id")
    assert set(dropped.index) == set(first.job_id) - set(second["work_plan"].job_id)
    assert dropped.set_index("asset_id").cause["P0"] == "out_of_service" and dropped.reason.str.len().min() > 20


def test_one_story(plant):
    rng = np.random.default_rng(0)
    lives = {
        f"P{number}": life.left(rng.uniform(0, life.length - 30)).unread_for(rng.integers(8) * plant.by_calendar)
        for number, life in enumerate(plant.unseen * 3)
    }
    tables = plant.tables(lives)
    rows, notice = tables["decisions"].set_index("asset_id"), INTERVAL + 10
    wait, days = rows.replace_by_age - rows.age, (pd.to_datetime(rows.replace_by) - pd.Timestamp(NIGHT)).dt.days
    assert ((wait == 0) == (rows.action == "replace")).all() and (days[wait == 0] == 0).all()
    assert (abs(days - wait).dropna() <= 1).all()
    assert (
        not (wait[rows.action == "continue"] <= notice).any()
        and (rows.rul_p50[rows.action == "continue"] > notice).all()
    )
    assert (np.fmin(wait, rows.rul_p50)[rows.action == "prepare"] <= notice + INTERVAL).all()
    assert ((rows.action == "inspect") == (rows.inspect_by.notna() & (wait != 0))).all()
    assert set(tables["signals"].asset_id) == set(rows.index[rows.inspect_by.notna()])
    if plant.fitted._model.inputs:
        assert (wait.dropna() <= np.maximum(rows.rul_p50, 2 * INTERVAL) + INTERVAL).all()

    jobs = plant.plan(tables)["work_plan"]
    assert set(jobs.asset_id) == set(rows.index[days < HORIZON])
    outlook = tables["outlook"]
    assert outlook.expected_replacements[0] == (rows.action == "replace").sum()
    ending = (outlook.expected_replacements + outlook.expected_failures).cumsum()
    assert len(jobs) <= 1.5 * ending[HORIZON // INTERVAL] + 3
    assert len(jobs) >= 0.6 * outlook.expected_replacements[: HORIZON // INTERVAL // 2].sum() - 2
