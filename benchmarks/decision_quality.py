"""What the default decisions cost on failed lives that the product never trained on, and how good its forecasts are.

python -m benchmarks.decision_quality [FLEET ...] --data DIR [--seed N] [--quick]
"""

import argparse
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import cbm
from benchmarks.fleet_data import read_frames

_FOLDS = 3
_CAPPED_LIFE = 125
"""The literature on the turbofan data caps true and predicted remaining life here before taking the error."""


def known_until(inspections: pd.DataFrame, lives: pd.DataFrame) -> pd.DataFrame:
    joined = inspections.merge(lives[["asset_id", "age"]].rename(columns={"age": "until"}))
    return joined[joined.age <= joined.pop("until") + 1e-9]


def cut_short(lives: pd.DataFrame, share: float, rng: np.random.Generator) -> pd.DataFrame:
    rows = rng.choice(len(lives), round(share * len(lives)), replace=False)
    kept_share = np.ones(len(lives))
    kept_share[rows] = rng.uniform(0.5, 0.95, len(rows))
    return lives.assign(age=lives.age * kept_share, event=np.where(kept_share < 1, "suspension", "failure"))


def first_replace(
    fitted: cbm.FittedFleet, inspections: pd.DataFrame, lives: pd.DataFrame, interval: float
) -> pd.Series:
    """Walk the lives forward together, an interval at a time, showing the product only their past."""
    replaced_at, age = pd.Series(np.nan, lives.asset_id), interval
    while len(going := lives[(lives.age > age + 1e-9) & replaced_at.isna().to_numpy()]):
        decisions = fitted.decide(known_until(inspections, going.assign(age=age)))
        replaced_at[decisions.asset_id[decisions.action == "replace"]] = age
        age += interval
    return replaced_at


def cost_row(folder: Path, suspended: float, seed: int, **overrides: str) -> str:
    inspections, events, settings = read_frames(folder)
    lives, rng = events[events.event == "failure"], np.random.default_rng(seed)
    fold, interval = rng.permutation(len(lives)) % _FOLDS, settings["interval"]
    replaced, claims, champions = [], [], set()
    for number in range(_FOLDS):
        seen = cut_short(lives[fold != number], suspended, rng)
        fitted = cbm.fit(known_until(inspections, seen), seen, **settings | overrides)
        replaced.append(first_replace(fitted, inspections, lives[fold == number], interval))
        claims.append(fitted.tables["policies"].query("is_champion").expected_cost_rate.item())
        champions.add(fitted.model)
    ended = lives.asset_id.map(pd.concat(replaced))
    failures = int(ended.isna().sum())
    spent = failures * settings["failure_cost"] + (len(lives) - failures) * settings["preventive_cost"]
    cost = spent / ended.fillna(lives.age).sum()
    perfect = settings["preventive_cost"] / ((np.ceil(lives.age / interval - 1e-9) - 1) * interval).mean()
    figures = f"{cost / perfect - 1:.1%} | {np.mean(claims) / cost - 1:+.1%} | {failures} of {len(lives)}"
    return f"| {folder.name} | {suspended:.0%} | {figures} | {', '.join(sorted(champions))} |"


def life_row(folder: Path, **overrides: str) -> str:
    inspections, events, settings = read_frames(folder)
    decisions = cbm.fit(inspections, events, **settings | overrides).decide()
    rows = decisions.merge(pd.read_parquet(folder / "truth.parquet"))
    error = np.minimum(rows.rul_p50, _CAPPED_LIFE) - np.minimum(rows.rul, _CAPPED_LIFE)
    covered = (rows.rul_p10 <= rows.rul) & (rows.rul <= rows.rul_p90)
    return f"| {folder.name} | {np.sqrt(np.mean(error**2)):.1f} | {covered.mean():.0%} | {rows.model.iloc[0]} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("fleets", nargs="*", metavar="FLEET", help="default: each that has a truth.parquet")
    parser.add_argument("--data", type=Path, help="the folder of public data sets, which holds fleets/")
    parser.add_argument("--seed", type=int, default=0, help="seed of the split")
    parser.add_argument("--quick", action="store_true", help="one cheap model on one fleet, to see that it runs")
    options = parser.parse_args()
    folders = sorted(path.parent for path in options.data.glob("fleets/*/truth.parquet")) if options.data else []
    folders = [folder for folder in folders if folder.name in options.fleets or not options.fleets]
    if not folders:
        sys.exit("This benchmark needs the public data sets: name their folder with --data.")
    folders, overrides = (folders[:1], {"model": "phm"}) if options.quick else (folders, {})
    print("| fleet | training lives suspended | over perfect foresight | claimed against real | failures | champions |")
    print("| --- | ---: | ---: | ---: | ---: | --- |")
    for folder in folders:
        for suspended in (0.0, 0.85):
            print(cost_row(folder, suspended, options.seed, **overrides), flush=True)
    print("\n| fleet | RMSE | 80% interval covers | champion |\n| --- | ---: | ---: | --- |")
    for folder in folders:
        print(life_row(folder, **overrides), flush=True)


if __name__ == "__main__":
    main()
