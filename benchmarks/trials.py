"""Training on some lives whose true ends are known, and judging the advice on others."""

import argparse
import multiprocessing
import os
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cache
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from benchmarks.options import parser_for
from cbm.config.file import load_configuration
from cbm.config.fleet import FleetSettings
from cbm.domain.histories import Event, Histories, Moments
from cbm.lifetime.schedule import Schedule
from cbm.policy.fleet_model import FleetModel
from cbm.policy.replay.paths import RiskPaths
from cbm.sources.reading import read_fleet
from cbm.support.arrays import BoolArray, FloatArray
from cbm_flows.runtime.environment import ONE_COMPUTE_THREAD

FOLDS = 3


def options_for(description: str | None, seeds: int, **switches: str) -> argparse.Namespace:
    """`switches` gives the help of the benchmark's own flags, by name."""
    parser = parser_for(description, quick="one cheap model on one split")
    parser.add_argument("fleets", nargs="*", metavar="FLEET", help="default: those in docs/benchmarks.md")
    parser.add_argument("--seeds", type=int, default=seeds, help="how many splits to average over")
    parser.add_argument("--model", default="auto", help="the setting of that name")
    for name, meaning in switches.items():
        parser.add_argument(f"--{name.replace('_', '-')}", action="store_true", help=meaning)
    options = parser.parse_args()
    if not options.data:
        sys.exit("This benchmark needs the public data sets: name their folder with --data.")
    if options.quick:
        options.seeds, options.model = 1, "phm"
    return options


def on_all_cores(function: Callable[..., Any], jobs: Iterable[tuple[Any, ...]]) -> Iterator[Any]:
    os.environ.update(ONE_COMPUTE_THREAD)
    with multiprocessing.get_context("spawn").Pool() as pool:
        for result in [pool.apply_async(function, job) for job in jobs]:
            yield result.get()


@cache
def read_histories(folder: Path) -> tuple[Histories, FleetSettings]:
    """The lives in the order of the event log, so that a seed means the same split for any program."""
    ((name, fleet),) = load_configuration(folder / "cbm.toml").fleets.items()
    histories = read_fleet(name, fleet.source, fleet.settings, as_of=date.today()).fleet.histories
    logged = pd.read_parquet(folder / "events.parquet").asset_id.astype(str)
    order = pd.Index(histories.asset_id).get_indexer(logged)
    return histories.select(np.concatenate([order, np.setdiff1d(np.arange(len(histories)), order)])), fleet.settings


def failed_lives(folder: Path, **changes: Any) -> tuple[Histories, FleetSettings]:
    histories, settings = read_histories(folder)
    return histories.select(histories.failed), settings.model_copy(update=changes)


def splits(lives: Histories, rng: np.random.Generator) -> list[tuple[Histories, Histories]]:
    """Each third of the lives, after the other two."""
    fold = rng.permutation(len(lives)) % FOLDS
    return [(lives.select(fold != number), lives.select(fold == number)) for number in range(FOLDS)]


def removed_at(lives: Histories, age: FloatArray) -> Histories:
    """The records had each life been taken out at this age, unless it failed first."""
    event = np.where(age < lives.end_age, Event.SUSPENSION, Event.FAILURE)
    cut = replace(lives, end_age=np.minimum(age, lives.end_age), event=event)
    return cut.keep_rows(cut.age <= cut.end_age[cut.life_of_row])


def decisions_on(lives: Histories, settings: FleetSettings) -> Moments:
    return Schedule.of(lives, settings.interval, settings.decide_every).moments()


def advised_ages(model: FleetModel, lives: Histories, settings: FleetSettings) -> FloatArray:
    decisions = decisions_on(lives, settings)
    risk = model.forecast(lives, decisions).risk(settings.interval, model.span)
    return RiskPaths(decisions, risk, len(lives)).replace_at(model.threshold)


def cost_rate(replaced_at: FloatArray, failed_at: FloatArray, settings: FleetSettings) -> float:
    spent = np.where(replaced_at < failed_at, settings.preventive_cost, settings.failure_cost).sum()
    return float(spent / np.minimum(replaced_at, failed_at).sum())


def over_perfect(replaced_at: FloatArray, failed_at: FloatArray, settings: FleetSettings) -> float:
    """Perfect foresight replaces each life at the last multiple of the interval that it reaches."""
    last_chance = (np.ceil(np.round(failed_at / settings.interval, 7)) - 1) * settings.interval
    return cost_rate(replaced_at, failed_at, settings) / cost_rate(last_chance, failed_at, settings) - 1


@dataclass(frozen=True)
class Exam:
    """What a model did with lives that it never saw; `life_left` is forecast over true, at each decision."""

    model: FleetModel
    replaced_at: FloatArray
    failed_at: FloatArray
    life_left: FloatArray
    is_covered: BoolArray

    @classmethod
    def of(cls, model: FleetModel, unseen: Histories, settings: FleetSettings) -> Self:
        decisions = decisions_on(unseen, settings)
        low, median, high = model.forecast(unseen, decisions).quantiles(np.array([0.1, 0.5, 0.9])).T
        left = unseen.end_age[decisions.life] - decisions.age
        replaced_at = advised_ages(model, unseen, settings)
        return cls(model, replaced_at, unseen.end_age, median / left, (low <= left) & (left <= high))


def figures(exams: Sequence[Exam], settings: FleetSettings) -> list[float]:
    """Of the exams together: over perfect foresight, the claim's error, forecast over true life left, and coverage."""
    replaced_at, failed_at, life_left, is_covered = (
        np.concatenate([getattr(exam, name) for exam in exams])
        for name in ("replaced_at", "failed_at", "life_left", "is_covered")
    )
    claim = np.mean([exam.model.cost_rate for exam in exams]) / cost_rate(replaced_at, failed_at, settings) - 1
    return [over_perfect(replaced_at, failed_at, settings), claim, np.median(life_left), is_covered.mean()]


FIGURES = (
    "over perfect foresight | by seed | claimed against real | life left, forecast / true | 80% covers | champions"
)


def cells(by_seed: Sequence[Sequence[Exam]], settings: FleetSettings) -> str:
    """The columns of FIGURES, as means over the seeds."""
    table = np.array([figures(exams, settings) for exams in by_seed])
    over, claim, life_left, coverage = table.mean(axis=0)
    each = ", ".join(f"{100 * value:.1f}" for value in table[:, 0])
    counts = Counter(exam.model.method for exams in by_seed for exam in exams).most_common()
    champions = ", ".join(f"{name} {count}" for name, count in counts)
    return f"{over:.1%} | {each} | {claim:+.1%} | {life_left:.2f} | {coverage:.0%} | {champions}"


def print_header(columns: str) -> None:
    print(f"| {columns} |\n|{' --- |' * (columns.count('|') + 1)}")
