"""What the decisions cost when most of the lives that they were learned from were removed before they failed.

python -m benchmarks.suspensions [FLEET ...] --data DIR [--seeds N] [--model NAME] [--quick]
"""

from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.trials import (
    FIGURES,
    Exam,
    cells,
    failed_lives,
    on_all_cores,
    options_for,
    print_header,
    removed_at,
    splits,
)
from cbm.domain.histories import Histories
from cbm.lifetime.ages import Ages
from cbm.lifetime.completion import Completion
from cbm.lifetime.fits import fit_weibull
from cbm.support.arrays import FloatArray
from cbm.support.groups import lowest
from cbm.training import train

_SHARE = 0.85
_REASONS = {
    "turbofan_1": ("condition", "age", "chance"),
    "turbofan_2": ("condition", "age", "chance"),
    "mit_batteries": ("condition",),
}


def by_chance(lives: Histories, rng: np.random.Generator) -> FloatArray:
    """At 50 to 95% of the true life, as in the papers' experiments."""
    age, chosen = np.full(len(lives), np.inf), rng.choice(len(lives), round(_SHARE * len(lives)), replace=False)
    age[chosen] = lives.end_age[chosen] * rng.uniform(0.5, 0.95, len(chosen))
    return age


def by_age(lives: Histories, rng: np.random.Generator) -> FloatArray:
    """At one planned age, which the crew keeps to within about a tenth."""
    lateness = rng.lognormal(0, 0.1, len(lives))
    return lateness * np.quantile(lives.end_age / lateness, 1 - _SHARE)


def by_condition(lives: Histories, rng: np.random.Generator) -> FloatArray:
    """When a smoothed linear score of the readings passes a limit, which differs from job to job."""
    life, columns = lives.life_of_row, lives.fill_forward(np.hstack([lives.readings, lives.conditions]))
    columns = np.where(np.isnan(columns), np.nanmedian(columns, axis=0), columns)
    columns = columns[:, np.ptp(columns, axis=0) > 0]
    inputs = np.column_stack(
        [np.clip((columns - columns.mean(axis=0)) / columns.std(axis=0, ddof=1), -6, 6), 1 + 0 * life]
    )
    life_used = lives.age / lives.end_age[life]
    score = pd.Series(inputs @ np.linalg.lstsq(inputs, life_used, rcond=1e-6)[0]).groupby(life).ewm(span=5).mean()
    score, life, age = (values[life_used < 1] for values in (score.to_numpy(), life, lives.age))
    score = score + rng.normal(0, 0.4 * score.std(ddof=1), len(lives))[life]
    is_past = score > pd.Series(score).groupby(life).max().quantile(1 - _SHARE)
    return lowest(life[is_past], age[is_past], len(lives))


def trial(folder: Path, reason: str, seed: int, model: str) -> tuple[list[Exam], list[list[float]]]:
    """The exams, and the corrected Weibull's shape and scale against those of the true lives."""
    (lives, settings), rng = failed_lives(folder, model=model), np.random.default_rng(seed)
    exams, errors = [], []
    for seen, unseen in splits(lives, rng):
        removal = {"chance": by_chance, "age": by_age, "condition": by_condition}[reason](seen, rng)
        exams.append(Exam.of(train(removed_at(seen, removal), settings).model, unseen, settings))
        found, true = exams[-1].model.lifetime, fit_weibull(Ages.completed(Completion.as_recorded(seen))).weibull
        errors.append([found.shape / true.shape - 1, found.scale / true.scale - 1])
    return exams, errors


def main() -> None:
    options = options_for(__doc__, seeds=3)
    rows = [(fleet, reason) for fleet in options.fleets or _REASONS for reason in _REASONS.get(fleet, ("condition",))]
    rows = [(options.data / "fleets" / fleet, reason) for fleet, reason in rows[: 1 if options.quick else None]]
    results = on_all_cores(trial, [(*row, seed, options.model) for row in rows for seed in range(options.seeds)])
    print_header(f"fleet | removed by | {FIGURES} | corrected shape, scale")
    for folder, reason in rows:
        exams, errors = zip(*(next(results) for _ in range(options.seeds)), strict=True)
        shape, scale = np.mean(errors, axis=(0, 1))
        figures = cells(exams, failed_lives(folder)[1])
        print(f"| {folder.name} | {reason} | {figures} | {shape:+.0%}, {scale:+.0%} |", flush=True)


if __name__ == "__main__":
    main()
