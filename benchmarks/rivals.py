"""What the decisions cost beside those of a plain alarm limit and of plain trees, on lives that none of them saw.

python -m benchmarks.rivals [FLEET ...] --data DIR [--seeds N] [--model NAME] [--rivals-only] [--quick]

The rivals share no features, fitting or choice of threshold with the product's `limit` and `trees`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.model_selection import GroupKFold, cross_val_predict

from benchmarks.trials import (
    FIGURES,
    Exam,
    cells,
    cost_rate,
    decisions_on,
    failed_lives,
    on_all_cores,
    options_for,
    over_perfect,
    print_header,
    splits,
)
from cbm.config.fleet import FleetSettings
from cbm.domain.histories import Histories, Moments
from cbm.policy.replay.paths import RiskPaths
from cbm.support.arrays import FloatArray
from cbm.training import train

_FLEETS = (
    "paderborn_temperature",
    "virkler_cracks",
    "tju_nca_batteries",
    "milling_tools",
    "mit_batteries",
    "filters",
    "turbofan_1",
)
_QUICK_WEIGHT, _SLOW_WEIGHT, _READINGS_WHEN_NEW = 0.5, 0.05, 10
_QUANTILES = np.arange(30, 101) / 100
_NEIGHBOURS = 5
_CAPPED_INTERVALS = 8


@dataclass(frozen=True)
class Watch:
    """What a plant sees at each decision: the age, and each reading's level, change since new and recent rise."""

    decisions: Moments
    signals: FloatArray
    failed_at: FloatArray

    @classmethod
    def of(cls, lives: Histories, settings: FleetSettings) -> Self:
        life = lives.life_of_row
        readings = pd.DataFrame(lives.fill_forward(np.hstack([lives.readings, lives.conditions])))
        level, slow = (readings.groupby(life).ewm(alpha=weight).mean() for weight in (_QUICK_WEIGHT, _SLOW_WEIGHT))
        is_new = readings.groupby(life).cumcount() < _READINGS_WHEN_NEW
        when_new = readings.where(is_new, axis=0).groupby(life).expanding().mean()
        by_inspection = np.hstack([level, level - when_new, level - slow])
        decisions = decisions_on(lives, settings)
        row = lives.latest_row(decisions)
        latest = np.where(row[:, None] >= 0, by_inspection[row], np.nan)
        return cls(decisions, np.column_stack([decisions.age, np.nan_to_num(latest)]), lives.end_age)

    def alarms(self, signal: FloatArray) -> RiskPaths:
        return RiskPaths(self.decisions, signal, len(self.failed_at))

    def cheapest_limit(self, signal: FloatArray, settings: FleetSettings) -> tuple[float, float]:
        """Its cost and the limit. Neighbours count too, as the very cheapest only just catches the failures."""
        alarms, limits = self.alarms(signal), np.quantile(signal, _QUANTILES)
        costs = pd.Series([cost_rate(alarms.replace_at(limit), self.failed_at, settings) for limit in limits])
        costs = costs.rolling(_NEIGHBOURS, min_periods=1, center=True).mean()
        return costs.min(), limits[costs.argmin()]


def alarm_limit(seen: Watch, unseen: Watch, settings: FleetSettings) -> FloatArray:
    """Replace when the one signal that served the seen lives best passes its limit, rising or falling."""
    known, new = (np.hstack([watch.signals, -watch.signals]).T for watch in (seen, unseen))
    costs, limits = np.transpose([seen.cheapest_limit(signal, settings) for signal in known])
    return unseen.alarms(new[costs.argmin()]).replace_at(limits[costs.argmin()])


def extra_trees(seen: Watch, unseen: Watch, settings: FleetSettings) -> FloatArray:
    """Replace when the predicted life left falls below a margin, which is chosen out of fold."""
    life = seen.decisions.life
    intervals_left = (seen.failed_at[life] - seen.decisions.age) / settings.interval
    urgency = -np.log1p(intervals_left.clip(max=_CAPPED_INTERVALS))
    forest = ExtraTreesRegressor(n_estimators=80, min_samples_leaf=3, max_features=1 / 3, random_state=0)
    out_of_fold = cross_val_predict(forest, seen.signals, urgency, groups=life, cv=GroupKFold(4))
    _, limit = seen.cheapest_limit(out_of_fold, settings)
    return unseen.alarms(forest.fit(seen.signals, urgency).predict(unseen.signals)).replace_at(limit)


RIVALS: dict[str, Callable[[Watch, Watch, FleetSettings], FloatArray]] = {
    "alarm limit": alarm_limit,
    "trees": extra_trees,
}


def trial(folder: Path, seed: int, model: str, rivals_only: bool) -> tuple[list[Exam], list[float]]:
    """The product's exams, and each rival's cost over perfect foresight on the same splits."""
    lives, settings = failed_lives(folder, model=model)
    parts = splits(lives, np.random.default_rng(seed))
    exams = [] if rivals_only else [Exam.of(train(seen, settings).model, unseen, settings) for seen, unseen in parts]
    watches = [(Watch.of(seen, settings), Watch.of(unseen, settings)) for seen, unseen in parts]
    failed_at = np.concatenate([unseen.end_age for _, unseen in parts])
    replaced_at = (np.concatenate([rival(*pair, settings) for pair in watches]) for rival in RIVALS.values())
    return exams, [over_perfect(ages, failed_at, settings) for ages in replaced_at]


def main() -> None:
    options = options_for(__doc__, seeds=5, rivals_only="leave the product out")
    rivals_only = options.rivals_only
    folders = [options.data / "fleets" / fleet for fleet in options.fleets or _FLEETS][: 1 if options.quick else None]
    jobs = [(folder, seed, options.model, rivals_only) for folder in folders for seed in range(options.seeds)]
    results = on_all_cores(trial, jobs)
    print_header(" | ".join(["fleet", *([] if rivals_only else [FIGURES]), *RIVALS]))
    for folder in folders:
        exams, costs = zip(*(next(results) for _ in range(options.seeds)), strict=True)
        product = [] if rivals_only else [cells(exams, failed_lives(folder)[1])]
        rivals = [f"{cost:.1%}" for cost in np.mean(costs, axis=0)]
        print(f"| {' | '.join([folder.name, *product, *rivals])} |", flush=True)


if __name__ == "__main__":
    main()
