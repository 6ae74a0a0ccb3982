"""A simulated plant, planned night after night, whose planner accepts, defers, looks and orders."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import date, timedelta

import numpy as np
import pandas as pd

from benchmarks.life_data import supplied_lives
from cbm.config.fleet import FleetSettings
from cbm.config.plan import JobSettings, PlanSettings
from cbm.domain.answers import DEFERRED, SCHEDULED, SOUND, WORN, Answer
from cbm.domain.attributes import Attributes
from cbm.domain.calendar import Calendar
from cbm.domain.fleet import Fleet
from cbm.domain.histories import Event, Histories
from cbm.domain.register import Register
from cbm.domain.shutdowns import Shutdown
from cbm.domain.signals import Severity, Signal
from cbm.planning.work.jobs import FleetWork
from cbm.planning.work.planner import plan_work
from cbm.scoring import score
from cbm.support.frames import Tables, as_table
from cbm.training import train
from data_contracts.work_plan import WORK_PLAN

FIRST_NIGHT, LEAD_DAYS = date(2025, 1, 6), 14
PLAN = PlanSettings(
    crew_hours={"mechanical": 8, "electrical": 4},
    holidays=(date(2025, 4, 18), date(2025, 4, 21), date(2025, 5, 1), date(2025, 12, 25)),
    setup_cost=800,
    horizon_days=60,
    time_limit_seconds=1,
)
SHUTDOWNS = (Shutdown(date(2025, 4, 14), date(2025, 4, 25), "", 24), Shutdown(date(2025, 2, 8), date(2025, 2, 9), "M1"))
FLEETS = {
    "pumps": (40, 450.0, JobSettings(job_hours=6, trade="mechanical", spares_in_stock=2)),
    "gears": (8, 600.0, JobSettings(job_hours=20, trade="mechanical")),
    "drives": (40, 400.0, JobSettings(job_hours=2, trade="electrical")),
}
"""Each with its assets, and the scale of their lives in days."""
_SHAPE, _MACHINES, _PAST_LIVES = 4.0, 12, 40
_SETTINGS = FleetSettings(
    interval=7,
    decide_every=1,
    model="age",
    lifetime="weibull",
    preventive_cost=3000,
    failure_cost=16000,
    lead_time=LEAD_DAYS,
)


@dataclass
class _Asset:
    name: str
    machine: str
    installed: int
    fails_on: float
    answers: list[Answer] = field(default_factory=list)
    doubt: Signal | None = None


class _Fleet:
    def __init__(self, name: str, rng: np.random.Generator) -> None:
        count, self._scale, self.jobs = FLEETS[name]
        self.name, self._rng, self.tables = name, rng, {WORK_PLAN.name: as_table(WORK_PLAN, [])}
        self._ended = [(self._life(), Event.FAILURE) for _ in range(_PAST_LIVES)]
        self.assets = {}
        for number in range(count):
            life, asset = self._life(), f"{name[0].upper()}{number}"
            age = int(rng.random() * min(life, self._scale / 2))
            self.assets[asset] = _Asset(asset, f"M{rng.integers(_MACHINES)}", -age - 1, life - age)

    def work(self, day: int, retrains: bool) -> FleetWork:
        night, assets = FIRST_NIGHT + timedelta(day), list(self.assets.values())
        running = [each for each in assets if each.fails_on > day]
        if retrains:
            self._model = train(self._histories(running, day), _SETTINGS).model
        names, no_cost = np.array(list(self.assets), dtype=object), np.full(len(assets), np.nan)
        fleet = Fleet(
            self._histories(running, day),
            doubts=tuple(each.doubt for each in running if each.doubt),
            awaiting_install={each.name: each.fails_on - each.installed for each in assets if each.fails_on <= day},
            calendar=Calendar(night, 1.0),
            register=Register(names, no_cost, no_cost, np.array([each.machine for each in assets], dtype=object)),
            answers=tuple(answer for each in running for answer in each.answers),
        )
        scored = score(self._model, fleet, _SETTINGS, version="", reach_days=self.jobs.reach_days(PLAN))
        own = scored["fleets"].assign(as_of=night).iloc[0], scored["decisions"], scored["delay_costs"]
        return FleetWork(self.name, self.jobs, *own, self.tables[WORK_PLAN.name], self.tables | scored)

    def live_through(self, day: int) -> None:
        """The day after its plan. The crew gets to nine jobs in ten."""
        night, rng, jobs = FIRST_NIGHT + timedelta(day), self._rng, self.tables[WORK_PLAN.name]
        used = 0
        for job in jobs.dropna(subset="planned_for").itertuples():
            asset, ahead = self.assets[job.asset_id], (job.planned_for - night).days
            if job.ends_on == night and rng.random() < 0.9:
                self._replace(asset, day)
                used += 1
            elif job.status == "proposed" and 0 < ahead < 21 and rng.random() < 0.04:
                later = job.planned_for + timedelta(7)
                word, on = [(SCHEDULED, job.planned_for), (SCHEDULED, later), (SCHEDULED, None), (DEFERRED, later)][
                    rng.integers(4)
                ]
                self._answer(asset, day, word, on)
        looks = self.tables["inspection_plan"]
        for asset in map(self.assets.__getitem__, looks["asset_id"][looks["planned_for"] == night]):
            self._answer(asset, day, WORN if asset.fails_on < day + 120 else SOUND)
        for asset in (each for each in self.assets.values() if not each.doubt and rng.random() < 0.002):
            severity, age = Severity(rng.integers(1, 4)), day - asset.installed
            asset.doubt = Signal(
                asset.name, "noise", "It is loud.", severity, since_age=age, inspect_by_age=age + 9 - 3 * severity
            )
        if self.jobs.spares_in_stock is not None:
            ordered = [night + timedelta(LEAD_DAYS)] * int(jobs["parts_to_order"][jobs["order_by"] == night].sum())
            stock = self.jobs.spares_in_stock + self.jobs.spares_on_order.count(night) - used
            coming = [each for each in self.jobs.spares_on_order if each > night] + ordered
            self.jobs = self.jobs.model_copy(
                update={"spares_in_stock": max(stock, 0), "spares_on_order": tuple(coming)}
            )

    def _answer(self, asset: _Asset, day: int, word: str, on: date | None = None) -> None:
        order = f"WO{day}{asset.name}" if word == SCHEDULED else None
        life, night = f"{asset.name}@{asset.installed}", FIRST_NIGHT + timedelta(day)
        asset.answers.append(Answer(asset.name, word, night, on, order, life_id=life, age=day - asset.installed))

    def _replace(self, asset: _Asset, day: int) -> None:
        event = Event.FAILURE if asset.fails_on <= day else Event.SUSPENSION
        self._ended.append((min(asset.fails_on, day) - asset.installed, event))
        self.assets[asset.name] = _Asset(asset.name, asset.machine, day, day + self._life())

    def _life(self) -> float:
        return 2 + self._scale * self._rng.weibull(_SHAPE)

    def _histories(self, running: list[_Asset], day: int) -> Histories:
        ages, events = zip(*self._ended, *((day - each.installed, Event.RUNNING) for each in running), strict=True)
        past = [f"past {number}" for number in range(len(self._ended))]
        return replace(
            supplied_lives(len(ages), np.random.default_rng(0)),
            asset_id=np.array([*past, *(each.name for each in running)], dtype=object),
            life_id=np.array([*past, *(f"{each.name}@{each.installed}" for each in running)], dtype=object),
            end_age=np.array(ages, dtype=float),
            event=np.array(events, dtype=np.int64),
            attributes=Attributes(),
        )


@dataclass(frozen=True)
class PlannedNight:
    night: date
    works: list[FleetWork]
    tables: dict[str, Tables]

    def rows(self, table: str) -> pd.DataFrame:
        return pd.concat([own[table].assign(fleet=name) for name, own in self.tables.items()], ignore_index=True)


def planned_nights(seed: int, nights: int = 365, retrain_every: int = 7) -> Iterator[PlannedNight]:
    rng = np.random.default_rng(seed)
    fleets = [_Fleet(name, rng) for name in FLEETS]
    for day in range(nights):
        night, works = FIRST_NIGHT + timedelta(day), [fleet.work(day, day % retrain_every == 0) for fleet in fleets]
        tables = plan_work(works, PLAN, SHUTDOWNS, night)
        yield PlannedNight(night, works, tables)
        for fleet in fleets:
            fleet.tables = tables[fleet.name]
            fleet.live_through(day)
