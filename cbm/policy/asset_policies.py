"""The champion's policy for each asset, at that asset's own costs and attributes."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from cbm.config.fleet import FleetSettings
from cbm.domain.economics import NEVER, Economics
from cbm.domain.histories import AGE_TOLERANCE, Histories, Moments
from cbm.domain.register import Register
from cbm.lifetime.model import LifeModel
from cbm.policy.analytic.age_replacement import ages_for_repairs, best_ages
from cbm.policy.analytic.time_based import HIGHEST_THRESHOLD, threshold_at_age
from cbm.policy.candidates import RUN_TO_FAILURE
from cbm.policy.costs import fleet_economics
from cbm.policy.fleet_model import FleetModel
from cbm.prognostics.age import WithRepairs
from cbm.prognostics.protocol import Forecast
from cbm.support.arrays import BoolArray, FloatArray, IntArray


@dataclass(frozen=True)
class AssetPolicies:
    """For running lives, (n,). Each is due at its `replacement_age` and, if it `goes_by_risk`, above `threshold`.

    `failure_cost` is the mean over the modes, and so the unit of `economics.severity`. `cost_rate` is what a position
    with these costs comes to in the long run. With `has_own_costs`, they have moved its threshold or age.
    """

    life: LifeModel
    economics: Economics
    threshold: FloatArray
    goes_by_risk: BoolArray
    replacement_age: FloatArray
    cost_rate: FloatArray
    preventive_cost: FloatArray
    failure_cost: FloatArray
    stretch: FloatArray
    has_own_costs: BoolArray
    judges_repairs: bool

    @classmethod
    def of(cls, model: FleetModel, running: Histories, register: Register, settings: FleetSettings) -> Self:
        own = register.of(running.asset_id, settings.preventive_cost, settings.failure_cost)
        economics = replace(fleet_economics(settings, model.life), decide_every=model.decide_every)
        preventive, failure = own.preventive_cost / settings.preventive_cost, own.failure_cost / settings.failure_cost
        as_fleet = cls(
            life=model.life,
            economics=economics,
            threshold=np.full(len(running), model.threshold),
            goes_by_risk=np.ones(len(running), dtype=bool),
            replacement_age=np.full(len(running), np.inf),
            cost_rate=model.cost_rate * preventive,
            preventive_cost=own.preventive_cost,
            failure_cost=economics.failure_cost * failure,
            stretch=model.life.effects.stretch(running),
            has_own_costs=~np.isclose(preventive, failure, rtol=1e-9),
            # Readings speak of the end of the life alone, so their threshold leaves the repairs out.
            judges_repairs=not model.inputs,
        )
        if is_set_by_hand(model, settings):
            return replace(as_fleet, has_own_costs=np.zeros(len(running), dtype=bool))
        return as_fleet._by_readings(model) if model.inputs else as_fleet._by_age(model)

    @property
    def service_worth(self) -> FloatArray:
        """What a unit of time in service saves: the cost rate, and the interest on a replacement that is put off."""
        return self.cost_rate + self.economics.discount_rate * self.preventive_cost

    def select(self, lives: IntArray) -> Self:
        own: dict[str, Any] = {name: each[lives] for name, each in vars(self).items() if isinstance(each, np.ndarray)}
        return replace(self, **own)

    def is_due_by_age(self, age: FloatArray) -> BoolArray:
        """An age is acted on at the nearest decision."""
        return age * (1 + AGE_TOLERANCE) >= self.replacement_age - self.economics.step / 2

    def judged(self, ending: Forecast, lives: Histories, moments: Moments) -> Forecast:
        """The forecast that the threshold applies to, given that of the end of each life."""
        return WithRepairs.of(ending, self.life, lives, moments) if self.judges_repairs else ending

    def expected_failures(self, age: FloatArray, horizon: FloatArray | float) -> FloatArray:
        """By age alone, each cause's cumulative hazard from these ages on, (n, k) -> (causes, n, k)."""
        return self.life.expected_failures(age / self.stretch[:, None], horizon / self.stretch[:, None])

    def costs_over(self, age: FloatArray, horizon: FloatArray | float) -> tuple[FloatArray, FloatArray, FloatArray]:
        """What a failure costs more than a planned replacement, the expected repairs, and their cost; all (n, k)."""
        expected = np.minimum(self.expected_failures(age, horizon), 1e100)
        is_repair, severity = self.life.is_repair, self.life.severities(self.economics)
        ending = expected[~is_repair] + 1e-300
        mean = np.tensordot(severity[~is_repair], ending / ending.sum(axis=0), 1) if len(ending) else 1.0 + 0 * age
        repair_cost = self.failure_cost[:, None] * np.tensordot(severity * is_repair, expected, 1)
        penalty = self.failure_cost[:, None] * mean - self.preventive_cost[:, None]
        return penalty, expected[is_repair].sum(axis=0), repair_cost

    def repair_pays(self, age: FloatArray, horizon: float) -> BoolArray:
        """Whether mending a failure, with the share of a planned replacement that is used up, beats replacing then."""
        _, repairs, cost = (each[:, 0] for each in self.costs_over(age[:, None], horizon))
        used_up = self.preventive_cost * np.minimum(age / self.replacement_age, 1.0)
        return cost / np.maximum(repairs, 1e-300) + used_up < self.failure_cost * (1 - 1e-9)

    def _by_readings(self, model: FleetModel) -> Self:
        """Waiting pays while hazard * (Cf - Cp) is below the cost rate, which goes with Cp.

        So the hazard that replay found best for the fleet is moved in proportion to Cp / (Cf - Cp).
        """
        economics, penalty = self.economics, self.failure_cost - self.preventive_cost
        odds = self.preventive_cost / np.maximum(penalty, 1e-300 * self.preventive_cost)
        may_move = self.has_own_costs
        if model.threshold < NEVER and economics.failure_penalty > 0:
            per_odds = -np.log1p(-model.threshold) * economics.failure_penalty / economics.preventive_cost
        else:
            # The fleet runs to failure, which says nothing for an asset whose failure is dearer: theory must do.
            per_odds = economics.interval / model.lifetime.mean
            may_move = may_move & (self.failure_cost / self.preventive_cost > _cost_ratio(economics))
        own = np.where(
            penalty > 0, np.minimum(-np.expm1(-per_odds * np.minimum(odds, 1e100)), HIGHEST_THRESHOLD), NEVER
        )
        to_failure = self.failure_cost / model.lifetime.mean
        cost_rate = np.where(may_move, np.minimum(self.cost_rate, to_failure), self.cost_rate)
        # A job gains only what a new part would not risk as well, by the same forecast.
        as_new = self.preventive_cost / model.lifetime.mean + model.new_part_risk * penalty / economics.interval
        cost_rate = np.maximum(cost_rate, as_new) if model.new_part_risk else cost_rate
        threshold = np.where(may_move, own, self.threshold)
        age = ages_for_repairs(self.life, economics, self.stretch, self.failure_cost / self.preventive_cost)
        return replace(self, threshold=threshold, replacement_age=age, cost_rate=cost_rate, has_own_costs=may_move)

    def _by_age(self, model: FleetModel) -> Self:
        """Each asset's best age by the lifetime model, moved as far as replay has moved the fleet's."""
        ratio, fleet_ratio = self.failure_cost / self.preventive_cost, _cost_ratio(self.economics)
        ages, rates = best_ages(self.life, self.economics, np.append(self.stretch, 1.0), np.append(ratio, fleet_ratio))
        age, typical = ages[:-1], ages[-1]
        is_moved = self.has_own_costs & ((ratio > fleet_ratio) | (model.threshold < NEVER))
        if model.replacement_age is None:
            # Running to failure, or a stored model that knows its age only as a threshold.
            age = np.where(is_moved, age, np.nan)
        elif np.isfinite(typical):
            age = age * model.replacement_age / typical
        else:
            as_fleet = model.replacement_age * self.stretch
            age = np.where(ratio >= fleet_ratio * (1 - 1e-9), np.minimum(age, as_fleet), age)
        is_finite = np.isfinite(age)
        at_age = threshold_at_age(self.life, self.economics, np.where(is_finite, age, 0.0), self.stretch)
        is_typical = np.isnan(age) | np.isclose(age, model.replacement_age or 0.0, rtol=1e-9) & (self.stretch == 1)
        threshold = np.select([is_typical, is_finite], [self.threshold, at_age], NEVER)
        cost_rate = self.cost_rate * rates[:-1] / rates[-1]
        return replace(
            self,
            threshold=threshold,
            goes_by_risk=np.isnan(age),
            replacement_age=np.where(is_finite, age, np.inf),
            cost_rate=cost_rate,
            has_own_costs=is_moved,
        )


def is_set_by_hand(model: FleetModel, settings: FleetSettings) -> bool:
    """Whether the configuration gives the threshold itself, which then holds for every asset."""
    return model.threshold == settings.threshold or settings.model == model.method == RUN_TO_FAILURE


def _cost_ratio(economics: Economics) -> float:
    return economics.failure_cost / economics.preventive_cost
