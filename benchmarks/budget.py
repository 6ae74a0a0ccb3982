"""How often the budget's ranges hold what a simulated plant then pays, when its model has learned from few lives."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from benchmarks.options import parser_for
from benchmarks.trials import print_header
from cbm.config.fleet import FleetSettings
from cbm.domain.calendar import DAYS_A_YEAR, Calendar
from cbm.domain.fleet import Fleet
from cbm.domain.histories import Event, Histories
from cbm.lifetime.schedule import Schedule
from cbm.onboarding.simulation import simulate_histories
from cbm.policy.fleet_model import FleetModel
from cbm.policy.replay.paths import RiskPaths
from cbm.scoring import score
from cbm.support.arrays import BoolArray, FloatArray, IntArray
from cbm.training import train

SETTINGS = FleetSettings(interval=5, preventive_cost=3000, failure_cost=16000)
DAYS_TO_AN_AGE = 4.0
"""A life then lasts about a year."""
_CASES = (
    *(("Weibull", "age", *sizes) for sizes in ((10, 5), (10, 400), (100, 40))),
    *(("wear", *case) for case in (("age", 10, 400), ("age", 100, 40), ("phm", 15, 40))),
)
"""The true lives, the method, the failures that it learns from, and the assets in service."""
_UNSEEN_LIVES, _YEARS = 2000, 5


@dataclass(frozen=True)
class Plant:
    """Runs a model's policy on `lives` that it never saw, with none of the budget's arithmetic."""

    model: FleetModel
    lives: Histories
    length: FloatArray
    fails: BoolArray

    @classmethod
    def under(cls, model: FleetModel, lives: Histories) -> "Plant":
        if model.inputs:
            moments = Schedule.of(lives, model.interval).moments()
            risk = model.forecast(lives, moments).risk(model.interval, model.span)
            replaced_at = RiskPaths(moments, risk, len(lives)).replace_at(model.threshold)
        else:
            replaced_at = np.full(len(lives), model.replacement_age or np.inf)
        return cls(model, lives, np.minimum(replaced_at, lives.end_age), replaced_at >= lives.end_age)

    def budget(self, chosen: IntArray, age: FloatArray, settings: FleetSettings = SETTINGS) -> pd.DataFrame:
        """With these lives in service at these ages."""
        names = np.array([f"A{number}" for number in range(len(age))], dtype=object)
        running = replace(
            self.lives.select(chosen).ended_at(age),
            asset_id=names,
            life_id=names,
            event=np.full(len(age), Event.RUNNING),
        )
        fleet = Fleet(running, calendar=Calendar(date(2025, 1, 1), 1 / DAYS_TO_AN_AGE))
        return score(self.model, fleet, settings, version="", with_budget=True)["budget"]

    def in_service(self, assets: int, rng: np.random.Generator) -> tuple[IntArray, FloatArray]:
        """Lives and their ages, as a plant that has run for long has them on any day."""
        chosen = rng.choice(len(self.length), assets, p=self.length / self.length.sum())
        return chosen, rng.random(assets) * self.length[chosen]

    def years(self, chosen: IntArray, age: FloatArray, rng: np.random.Generator) -> FloatArray:
        """The planned replacements and the failures that follow, (2, years)."""
        counts, time, year = np.zeros((2, _YEARS + 1)), -age, DAYS_A_YEAR / DAYS_TO_AN_AGE
        while time.min() < _YEARS * year:
            time = time + self.length[chosen]
            np.add.at(counts, (self.fails[chosen].astype(int), np.minimum(time // year, _YEARS).astype(int)), 1)
            chosen = rng.integers(len(self.length), size=len(age))
        return counts[:, :_YEARS]


def true_lives(truth: str, count: int, seed: int) -> Histories:
    """Lives that end by wear never do so early, which no distribution of ours describes."""
    if truth == "wear":
        return simulate_histories(count, seed=seed)[0]
    lives = simulate_histories(count, seed=seed)[0].with_columns((), ())
    lives = lives.keep_rows(np.zeros(len(lives.age), dtype=bool))
    return replace(lives, end_age=100 * np.random.default_rng(seed).weibull(3, count))


def learned(truth: str, method: str, failures: int, seed: int) -> FleetModel:
    lives, settings = true_lives(truth, failures, seed), SETTINGS.model_copy(update={"model": method})
    return train(lives.with_columns((), ()) if method == "age" else lives, settings).model


def coverage(truth: str, method: str, failures: int, assets: int, plants: int) -> FloatArray:
    """The shares of years below and above their range, and the real cost over the expected one."""
    unseen, rows = true_lives(truth, _UNSEEN_LIVES, 10**6), []
    for seed in range(plants):
        plant, rng = Plant.under(learned(truth, method, failures, seed), unseen), np.random.default_rng(seed)
        budget = plant.budget(*(now := plant.in_service(assets, rng)))
        for _ in range(20):
            cost = np.array([SETTINGS.preventive_cost, SETTINGS.failure_cost]) @ plant.years(*now, rng)
            rows.append([cost < budget["cost_p10"], cost > budget["cost_p90"], cost, budget["expected_cost"]])
    below, above, cost, expected = np.mean(np.array(rows, dtype=float), axis=(0, 2))
    return np.array([below, above, cost / expected])


def main() -> None:
    plants = 2 if parser_for(__doc__, "two plants for each case").parse_args().quick else 20
    print_header(
        "true lives | method | failures learned from | assets | within | below | above | real over expected cost"
    )
    for case in _CASES:
        below, above, ratio = coverage(*case, plants)
        shares = " | ".join(f"{share:.0%}" for share in (1 - below - above, below, above))
        print(f"| {' | '.join(map(str, case))} | {shares} | {ratio:.2f} |", flush=True)


if __name__ == "__main__":
    main()
