"""The product-limit network against two controls and a ceiling, on mixes of complete and truncated bearings."""

from dataclasses import replace

import numpy as np

from benchmarks.options import parser_for
from cbm.config.fleet import FleetSettings
from cbm.domain.histories import Event, Histories, Moments
from cbm.prognostics.iple.predictor import ProductLimitNetwork
from cbm.prognostics.protocol import FitContext
from cbm.support.errors import NotEnoughEvidenceError
from cbm.support.groups import offsets_of, positions_within

INTERVAL = 4.0
HORIZONS = INTERVAL * np.arange(1, 6)
SETTINGS = FleetSettings(interval=INTERVAL, preventive_cost=3000, failure_cost=16000)
COMPLETE, TRUNCATED, TESTED = 20, 10, 10
MIXES = (20, 10, 2, 0)
"""Complete lives whose readings are kept; the others still give their failure ages. The paper has no mix with 2."""
MODELS = ("iPLE", "truncations taken as failures", "truncated lives left out", "nothing truncated")
"""The last is not in the paper. It shows the most that any use of the truncated lives could gain."""


def simulate_bearings(count: int, rng: np.random.Generator) -> Histories:
    """Lives of 46 to 77 readings. A defect starts in mid-life and grows unevenly, by jumps too, to a common size."""
    lengths = rng.integers(46, 78, count)
    defects = []
    for length in lengths:
        growing = int(length * rng.uniform(0.3, 0.55))
        growth = rng.gamma(1.0, size=growing) * np.linspace(0.5, 1.5, growing)
        defects.append(np.append(np.zeros(length - growing), np.cumsum(growth) / growth.sum())[:-1])
    defect = np.concatenate(defects)
    features = np.column_stack([1 + 4 * defect, 3 + 6 * defect**0.7, 5 - 1.5 * defect**1.3])
    names = np.array([f"B{number:02d}" for number in range(count)], dtype=object)
    return Histories(
        asset_id=names,
        life_id=names,
        entry_age=np.zeros(count),
        end_age=lengths - 0.5,
        event=np.full(count, Event.FAILURE),
        offsets=offsets_of(lengths - 1),
        age=positions_within(lengths - 1) + 1.0,
        readings=features + rng.normal(0, [0.25, 0.4, 0.1], features.shape),
        conditions=np.empty((len(defect), 0)),
        measurement_names=("peak", "kurtosis", "entropy"),
        condition_names=(),
    )


def training_sets(bearings: Histories, complete: int, rng: np.random.Generator) -> list[Histories]:
    """The histories as each model sees them. As in the paper, a truncation comes 1 to 14 readings before failure.

    Kaplan-Meier takes it for random, and so grants about twice the life that is left. Table 1 of [product-limit] has
    that bias too: 10.8 more steps, where its truncated bearings had 7.2.
    """
    truncated = np.arange(len(bearings)) < TRUNCATED
    end_age = bearings.end_age - truncated * rng.integers(1, 15, len(bearings))
    life = bearings.life_of_row
    lives = replace(bearings, end_age=end_age).keep_rows(
        (bearings.age <= end_age[life]) & (life < TRUNCATED + complete)
    )
    suspended = replace(lives, event=np.where(truncated, Event.SUSPENSION, Event.FAILURE))
    return [suspended, lives, lives.select(~truncated), bearings.keep_rows(life < TRUNCATED + complete)]


def score(training: Histories, tested: Histories, seed: int) -> tuple[float, float]:
    """The paper's accuracy wherever a failure is predicted or due, and the Brier score throughout; NaN if untrained.

    The predicted failure interval is the first whose survival is below a half, or else the sixth.
    """
    try:
        predictor = ProductLimitNetwork.fit(training, FitContext(SETTINGS, seed))
    except NotEnoughEvidenceError:
        return np.nan, np.nan
    forecast = predictor.forecast(tested, Moments(tested.life_of_row, tested.age))
    survival = np.exp(forecast.log_survival(np.tile(HORIZONS, (len(forecast), 1))))
    survived = (tested.end_age[tested.life_of_row] - tested.age)[:, None] > HORIZONS
    predicted, actual = (tested.age / INTERVAL + 1 + alive.sum(axis=1) for alive in (survival >= 0.5, survived))
    accuracy = 1 - np.abs(predicted - actual) / actual
    return 100 * float(accuracy[~survived[:, -1] | (survival[:, -1] < 0.5)].mean()), float(
        np.square(survival - survived).mean()
    )


def one_draw(complete: int, seed: int) -> list[tuple[float, float]]:
    rng = np.random.default_rng(seed)
    bearings, tested = simulate_bearings(COMPLETE + TRUNCATED, rng), simulate_bearings(TESTED, rng)
    return [score(training, tested, seed) for training in training_sets(bearings, complete, rng)]


def main() -> None:
    parser = parser_for(__doc__, quick="two draws")
    draws = 2 if parser.parse_args().quick else 10
    print(f"Accuracy of the failure interval (Brier score, lower is better), mean of {draws} simulated fleets.")
    print("After ± stands the standard error of the difference in accuracy from iPLE.\n")
    print(f"| complete + truncated | {' | '.join(MODELS)} |\n" + "| --- " * (len(MODELS) + 1) + "|")
    for complete in MIXES:
        scores = np.array([one_draw(complete, seed) for seed in range(draws)])
        errors = (scores[:, :, 0] - scores[:, :1, 0]).std(axis=0, ddof=1) / np.sqrt(draws)
        cells = [
            "cannot be trained" if np.isnan(brier) else f"{hit:.1f}%{f' ± {error:.1f}' if error else ''} ({brier:.4f})"
            for (hit, brier), error in zip(scores.mean(axis=0), errors, strict=True)
        ]
        print(f"| {complete} + {TRUNCATED} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
