"""Plants with few failures, cut from a fleet whose lives all ran to failure, and what advice to them would cost."""

import argparse
import sys
from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from benchmarks.options import parser_for
from benchmarks.trials import failed_lives
from cbm.config.fleet import FleetSettings
from cbm.domain.histories import Event, Histories, MaskedValues, Moments
from cbm.support.arrays import BoolArray
from cbm.support.groups import lowest, positions_within

PLANTS = 4
SISTERS = ("alike", "shifted", "misleading")
_FLEETS = ("turbofan_1", "mit_batteries", "virkler_cracks", "filters")
_MOST_LIVES, _MOST_SISTER_LIVES = 30, 40
_LOOK_PRICE = 0.1  # of a planned replacement
_FAULT_SHOWS = 0.15  # A look finds the fault in this last share of a life, or in its last interval.
_SISTER_LIFE, _SISTER_OFFSET = 1.5, 0.5


def young_parser(description: str | None) -> argparse.ArgumentParser:
    parser = parser_for(description, quick="one seed of virkler_cracks")
    parser.add_argument("fleets", nargs="*", metavar="FLEET", help=f"default: {', '.join(_FLEETS)}")
    parser.add_argument("--failures", type=int, nargs="+", default=[0, 1, 3, 6], help="how many are on record")
    parser.add_argument("--seeds", type=int, default=3, help=f"how many to average over, with {PLANTS} plants each")
    return parser


def young_options(parser: argparse.ArgumentParser) -> argparse.Namespace:
    """With `folders`, one for each fleet."""
    options = parser.parse_args()
    if not options.data:
        sys.exit("This benchmark needs the public data sets: name their folder with --data.")
    if options.quick:
        options.fleets, options.seeds = ["virkler_cracks"], 1
    options.folders = [options.data / "fleets" / fleet for fleet in options.fleets or _FLEETS]
    options.failures = sorted(set(options.failures))
    for folder in options.folders:
        if not folder.is_dir():
            parser.error(f"there is no folder {folder}")
        size = _plant_size(failed_lives(folder)[0])
        if not 0 <= options.failures[0] <= options.failures[-1] < size:
            parser.error(f"a plant of {folder.name} has {size} lives, so --failures must be from 0 to {size - 1}")
    return options


def _plant_size(lives: Histories) -> int:
    return min(len(lives) // 3, _MOST_LIVES)


@dataclass(frozen=True)
class Plant:
    """Its records, as many other lives to judge it on, and a sister fleet if one was asked for."""

    records: Histories
    unseen: Histories
    sisters: dict[str, Histories]
    settings: FleetSettings

    @classmethod
    def drawn(cls, folder: Path, failures: int, seed: int, number: int, sister: str | None = None) -> Self:
        """A seed and a number give the same lives, whatever the failures: the same plant, seen later."""
        lives, settings = failed_lives(folder)
        rng, size = np.random.default_rng([seed, number]), _plant_size(lives)
        unseen, own, rest = np.split(rng.choice(len(lives), len(lives), replace=False), [size, 2 * size])
        records, sisters = _after_failures(lives.select(own), failures, rng), {}
        if sister:
            columns = pd.read_parquet(folder / "inspections.parquet").columns.drop(["asset_id", "age"])
            offsets = pd.Series(rng.normal(0, _SISTER_OFFSET, len(columns)), columns)
            sisters["sister"] = _at_another_site(lives.select(rest[:_MOST_SISTER_LIVES]), sister, offsets)
        return cls(records, lives.select(unseen), sisters, settings)

    @property
    def decisions(self) -> Moments:
        """Every multiple of the interval that an unseen life outlasts."""
        counts = np.ceil(np.round(self.unseen.end_age / self.settings.interval, 7)).astype(int) - 1
        return Moments(
            np.repeat(np.arange(len(counts)), counts), (positions_within(counts) + 1.0) * self.settings.interval
        )


def _after_failures(lives: Histories, failures: int, rng: np.random.Generator) -> Histories:
    """All are fitted within half a typical life. Today is midway to the next failure, or just before the first."""
    fitted_on = rng.uniform(0, np.median(lives.end_age) / 2, len(lives))
    fail_on = np.sort(fitted_on + lives.end_age)
    age = (fail_on[failures - 1 : failures + 1].mean() if failures else 0.9 * fail_on[0]) - fitted_on
    event = np.where(age < lives.end_age, Event.RUNNING, Event.FAILURE)
    return replace(lives.ended_at(np.minimum(age, lives.end_age)), event=event).select(age > 0)


def _at_another_site(lives: Histories, kind: str, offsets: pd.Series) -> Histories:
    """`shifted` lives are longer and read `offsets` standard deviations off. `misleading` ones also wear backwards."""
    if kind == "alike":
        return lives
    values = pd.DataFrame(np.hstack([lives.readings, lives.conditions]))
    if kind == "misleading":
        values = 2 * values.groupby(lives.life_of_row).transform("first") - values
    values += values.std() * offsets[[*lives.measurement_names, *lives.condition_names]].to_numpy()
    readings, conditions = (part.copy() for part in np.hsplit(values.to_numpy(), [len(lives.measurement_names)]))
    ages = {name: _SISTER_LIFE * getattr(lives, name) for name in ("age", "entry_age", "end_age")}
    return replace(lives, readings=readings, conditions=conditions, masked=MaskedValues(), **ages)


@dataclass(frozen=True)
class Outcome:
    """Sums over a plant's unseen lives, so that plants add up."""

    cost: float
    service: float
    perfect_cost: float
    perfect_service: float
    lives: int
    failures: int
    early_decisions: int
    early_alarms: int

    @classmethod
    def of(cls, plant: Plant, looks: BoolArray, replaces: BoolArray) -> Self:
        """At each of the plant's decisions, a look is paid for, and a part is replaced if told to or found faulty."""
        decisions, settings, failed_at = plant.decisions, plant.settings, plant.unseen.end_age
        life, age, lives = decisions.life, decisions.age, len(failed_at)
        is_found = looks & (failed_at[life] - age <= np.maximum(_FAULT_SHOWS * failed_at[life], settings.interval))
        removed_at = lowest(life, np.where(replaces | is_found, age, np.inf), lives)
        failures = int(np.isinf(removed_at).sum())
        jobs = lives - failures + _LOOK_PRICE * (looks & (age <= removed_at[life])).sum()
        is_early = age < failed_at[life] / 2
        return cls(
            cost=jobs * settings.preventive_cost + failures * settings.failure_cost,
            service=np.minimum(removed_at, failed_at).sum(),
            perfect_cost=lives * settings.preventive_cost,
            perfect_service=len(decisions) * settings.interval,
            lives=lives,
            failures=failures,
            early_decisions=int(is_early.sum()),
            early_alarms=int((is_early & (looks | replaces)).sum()),
        )

    @classmethod
    def total(cls, outcomes: Sequence[Self]) -> Self:
        return cls(*np.sum([astuple(each) for each in outcomes], axis=0))

    @property
    def cost_rate(self) -> float:
        return self.cost / self.service

    @property
    def over_perfect(self) -> float:
        return self.cost_rate * self.perfect_service / self.perfect_cost - 1


OUTCOME = "over perfect foresight | by seed | unwarned failures | false alarms"


def mean_over_perfect(by_seed: Sequence[Outcome]) -> float:
    return float(np.mean([each.over_perfect for each in by_seed]))


def outcome_cells(by_seed: Sequence[Outcome]) -> str:
    """The columns of OUTCOME, as means over the seeds. A false alarm is a look or a job in the first half of a life."""
    listed = ", ".join(f"{100 * each.over_perfect:.1f}" for each in by_seed)
    unwarned = np.mean([each.failures / each.lives for each in by_seed])
    false_alarms = np.mean([each.early_alarms / each.early_decisions for each in by_seed])
    return f"{mean_over_perfect(by_seed):.1%} | {listed} | {unwarned:.1%} | {false_alarms:.1%}"
