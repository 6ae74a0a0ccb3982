"""On simulated fleets: whether known effects of attributes come back, and what own costs save over the fleet's."""

from dataclasses import replace

import numpy as np

from benchmarks.options import parser_for
from benchmarks.trials import decisions_on, on_all_cores, print_header
from cbm.config.fleet import FleetSettings
from cbm.domain.attributes import Attributes
from cbm.domain.histories import Histories
from cbm.domain.register import Register
from cbm.onboarding.simulation import simulate_histories
from cbm.policy.asset_policies import AssetPolicies
from cbm.policy.fleet_model import FleetModel
from cbm.policy.replay.paths import RiskPaths
from cbm.support.arrays import FloatArray
from cbm.training import train

SETTINGS = FleetSettings(interval=5, preventive_cost=3000, failure_cost=16000)
OWN_FAILURE_COSTS = (4000.0, 16000.0, 160_000.0)
SUPPLIER_RATIO = 1.3


def supplied_lives(count: int, rng: np.random.Generator, watched_until: FloatArray | float = np.inf) -> Histories:
    """Weibull lives of shape 3, which supplier B makes longer and the site does not change."""
    values = {"supplier": rng.choice(["A", "B"], count, p=[0.7, 0.3]), "site": rng.choice(list("nsw"), count)}
    age = 100 * rng.weibull(3, count) * np.where(values["supplier"] == "B", SUPPLIER_RATIO, 1.0)
    names, nothing = np.arange(count).astype(str).astype(object), np.empty((0, 0))
    ends = np.minimum(age, watched_until), (age < watched_until).astype(np.int64)
    lives = Histories(
        names, names, 0 * age, *ends, np.zeros(count + 1, np.int64), np.empty(0), nothing, nothing, (), ()
    )
    return replace(lives, attributes=Attributes({name: column.astype(object) for name, column in values.items()}))


def cost_rates(model: FleetModel, lives: Histories, *, with_own_costs: bool) -> list[float]:
    """What following the model really costs at each of the failure costs."""
    decisions, rates = decisions_on(lives, SETTINGS), []
    risk = model.forecast(lives, decisions).failure_probability(SETTINGS.interval)
    for cost in OWN_FAILURE_COSTS:
        told = np.full(len(lives), cost if with_own_costs else np.nan)
        register = Register(lives.asset_id, np.nan * told, told, np.full(len(lives), "", dtype=object))
        policies = AssetPolicies.of(model, lives, register, SETTINGS).select(decisions.life)
        is_due = policies.is_due(risk[:, None], decisions.age[:, None])[:, 0]
        at = RiskPaths(decisions, is_due.astype(float), len(lives)).replace_at(0.5)
        rates.append(
            np.where(np.isfinite(at), SETTINGS.preventive_cost, cost).sum() / np.minimum(at, lives.end_age).sum()
        )
    return rates


def trial(seed: int) -> tuple[list[float], list[list[list[float]]]]:
    rng = np.random.default_rng(seed)
    by_age = train(supplied_lives(300, rng, rng.uniform(0, 200, 300)), SETTINGS)
    effects = by_age.tables["attribute_effects"]
    (found,) = effects[effects["level"] == "B"].itertuples()
    is_site_used = effects.loc[effects["attribute"] == "site", "selected"].any()
    recovery = [
        found.life_ratio,
        found.life_ratio_low < SUPPLIER_RATIO < found.life_ratio_high,
        found.selected,
        is_site_used,
    ]
    settings = SETTINGS.model_copy(update={"model": "survival"})
    by_readings = train(simulate_histories(60, reading_noise=40, seed=seed)[0], settings)
    unseen = supplied_lives(20_000, rng), simulate_histories(3000, reading_noise=40, seed=1000 + seed)[0]
    return recovery, [
        [cost_rates(training.model, lives, with_own_costs=own) for own in (False, True)]
        for training, lives in zip((by_age, by_readings), unseen, strict=True)
    ]


def main() -> None:
    parser = parser_for(__doc__, quick="two seeds")
    seeds = 2 if parser.parse_args().quick else 20
    recovery, costs = map(np.array, zip(*on_all_cores(trial, [(seed,) for seed in range(seeds)]), strict=True))
    ratio, covered, selected, site = recovery.mean(axis=0)
    print(
        f"Supplier B lasts {SUPPLIER_RATIO} times as long. Found: {ratio:.3f}; the interval covers in {covered:.0%} of "
        f"{seeds} seeds. It is selected in {selected:.0%}, and the site in {site:.0%}.\n"
    )
    print_header(" | ".join(["own costs save", *(f"failure at {cost:,.0f}" for cost in OWN_FAILURE_COSTS), "together"]))
    for name, (fleets, own) in zip(("by age", "by readings"), costs.mean(axis=0), strict=True):
        savings = [*(1 - own / fleets), 1 - own.sum() / fleets.sum()]
        print(f"| {name} | {' | '.join(f'{saving:.1%}' for saving in savings)} |")


if __name__ == "__main__":
    main()
