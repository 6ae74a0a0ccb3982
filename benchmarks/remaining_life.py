"""How good the forecasts of remaining life are, on running assets whose true remaining life is known.

python -m benchmarks.remaining_life [FLEET ...] --data DIR [--quick]
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import cbm
from benchmarks.fleet_data import read_frames
from benchmarks.options import parser_for

_CAPPED_LIFE = 125
"""The literature on the turbofan data caps true and predicted remaining life here before taking the error."""


def life_row(folder: Path, **overrides: str) -> str:
    inspections, events, settings = read_frames(folder)
    decisions = cbm.fit(inspections, events, **settings | overrides).decide()
    rows = decisions.merge(pd.read_parquet(folder / "truth.parquet"))
    error = np.minimum(rows.rul_p50, _CAPPED_LIFE) - np.minimum(rows.rul, _CAPPED_LIFE)
    covered = (rows.rul_p10 <= rows.rul) & (rows.rul <= rows.rul_p90)
    return f"| {folder.name} | {np.sqrt(np.mean(error**2)):.1f} | {covered.mean():.0%} | {rows.model.iloc[0]} |"


def main() -> None:
    parser = parser_for(__doc__, quick="one cheap model on one fleet")
    parser.add_argument("fleets", nargs="*", metavar="FLEET", help="default: each that has a truth.parquet")
    options = parser.parse_args()
    folders = sorted(path.parent for path in options.data.glob("fleets/*/truth.parquet")) if options.data else []
    folders = [folder for folder in folders if folder.name in options.fleets or not options.fleets]
    if not folders:
        sys.exit("This benchmark needs the public data sets: name their folder with --data.")
    folders, overrides = (folders[:1], {"model": "phm"}) if options.quick else (folders, {})
    print("| fleet | RMSE | 80% interval covers | champion |\n| --- | ---: | ---: | --- |")
    for folder in folders:
        print(life_row(folder, **overrides), flush=True)


if __name__ == "__main__":
    main()
