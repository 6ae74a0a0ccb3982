"""The settings that steer a fleet's models and decisions."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from cbm.config.base import Settings
from cbm.config.prior import Prior
from cbm.domain.calendar import DAY, DAYS_A_YEAR, unit_seconds
from cbm.domain.economics import Economics
from cbm.support.names import name_key
from cbm.support.own_methods import own_methods

METHODS = (
    "degradation",
    "survival",
    "trees",
    "blend",
    "ann",
    "ann_improving",
    "phm",
    "iple",
    "trend",
    "limit",
    "age",
    "run_to_failure",
)
"""What `model` may name, besides "auto" and the user's own."""
SHAPE_THE_MODEL = (
    *("preventive_cost", "failure_cost", "failure_costs", "repair_cost", "discount_rate", "lifetime", "threshold"),
    *("prior", "model", "decide_every", "ann_variant", "ann_hidden_layers", "ann_starts", "trend_forgetting"),
    "false_alarm_rate",
)
"""The settings that only a new training can apply."""
_RESERVED = {*METHODS, "auto", "block", "current_practice"}


def own_method_names() -> list[str]:
    """Another package cannot take a name of ours."""
    return [name for name in own_methods() if name not in _RESERVED]


class AlarmLevels(Settings):
    """From `warn` on a reading asks for a look, and from `limit` on the component counts as failed."""

    measurement: str
    warn: float | None = None
    limit: float | None = None
    direction: Literal["above", "below"] = "above"

    @property
    def sign(self) -> float:
        """Times this, a higher reading is a worse one."""
        return 1.0 if self.direction == "above" else -1.0

    @model_validator(mode="after")
    def _warns_first(self) -> Self:
        if self.warn is None and self.limit is None:
            raise ValueError(f"give {self.measurement} a limit, a warn level, or both")
        if self.warn is not None and self.limit is not None and self.sign * (self.limit - self.warn) <= 0:
            raise ValueError(f"{self.measurement} would reach its limit before warn. Swap them, or check its direction")
        return self


class Alarm(AlarmLevels):
    """Levels that include a limit."""

    limit: float


class FleetSettings(Settings):
    """Times are in `time_unit`, and costs are per replacement."""

    interval: float = Field(gt=0)
    preventive_cost: float = Field(gt=0)
    failure_cost: float = Field(gt=0)
    failure_costs: dict[str, Annotated[float, Field(gt=0, strict=True)]] = Field(default_factory=dict)
    repair_cost: float | None = Field(default=None, gt=0)
    discount_rate: float = Field(default=0.0, ge=0)
    lifetime: Literal["auto", "weibull", "lognormal", "loglogistic", "gamma", "competing"] = "auto"
    prior: Prior | None = None
    time_unit: str = "days"
    currency: str = ""
    model: str = "auto"
    threshold: Literal["replay", "analytic"] | Annotated[float, Field(gt=0, le=1)] = "replay"
    decide_every: float | None = Field(default=None, gt=0)
    usage_per_day: float | None = Field(default=None, gt=0)
    inspection_cost: float | None = Field(default=None, ge=0)
    failure_downtime_hours: float | None = Field(default=None, ge=0, le=100_000)
    planned_downtime_hours: float | None = Field(default=None, ge=0, le=100_000)
    lead_time: float = Field(default=0.0, ge=0)
    alarm: Alarm | None = None
    alarms: tuple[AlarmLevels, ...] = ()
    false_alarm_rate: float = Field(default=0.005, ge=1e-5, le=0.2)
    stale_after_intervals: float = Field(default=3.0, gt=0)
    quiet_days: int = Field(default=30, ge=1, le=730)
    service_level: float = Field(default=0.95, gt=0, lt=1)
    outlook_periods: int = Field(default=12, ge=1, le=240)
    ann_variant: Literal["ensemble", "published"] = "ensemble"
    ann_hidden_layers: tuple[int, ...] = (3, 2)
    ann_starts: int = Field(default=30, ge=3, le=300)
    trend_forgetting: float = Field(default=0.6, ge=0.3, le=1)
    own_method_seconds: float = Field(default=600.0, gt=0, le=86_400)

    @field_validator("ann_hidden_layers", mode="before")
    @classmethod
    def _small_layers(cls, given: object) -> object:
        """The training kernel is compiled weight by weight, which takes too long for a large network.

        Each new size is compiled once; the largest allowed takes about 20 seconds.
        """
        layers = given if isinstance(given, list | tuple) else [given]
        if not 1 <= len(layers) <= 3 or not all(type(units) is int and 1 <= units <= 12 for units in layers):
            raise ValueError("give the units of 1 to 3 layers, each a whole number from 1 to 12, such as [3, 2]")
        return layers

    @field_validator("discount_rate")
    @classmethod
    def _is_a_share(cls, rate: float) -> float:
        if rate >= 1:
            raise ValueError(f"give it as a share, such as {rate / 100:g} for {rate:g}% a year")
        return rate

    @field_validator("failure_costs")
    @classmethod
    def _names_each_mode_once(cls, costs: dict[str, float]) -> dict[str, float]:
        if len({name_key(mode) for mode in costs} - {""}) < len(costs):
            raise ValueError("name each failure mode once; case and spaces do not tell them apart")
        return costs

    @model_validator(mode="after")
    def _has_one_alarm_each_way(self) -> Self:
        seen = [(name_key(each.measurement), each.direction) for each in self.all_alarms]
        for each, key in zip(self.all_alarms, seen, strict=True):
            if seen.count(key) > 1:
                raise ValueError(f"alarms: {each.measurement} has two alarms {each.direction}. Keep one")
        return self

    @model_validator(mode="after")
    def _has_a_weibull_for_its_prior(self) -> Self:
        if self.prior and self.lifetime not in ("auto", "weibull"):
            raise ValueError(
                f'prior describes a Weibull, so it cannot be used with lifetime = "{self.lifetime}". Remove one'
            )
        return self

    @property
    def all_alarms(self) -> tuple[AlarmLevels, ...]:
        return (self.alarm, *self.alarms) if self.alarm else self.alarms

    @property
    def alarmed(self) -> tuple[str, ...]:
        """The measurements that have any alarm."""
        return tuple(dict.fromkeys(each.measurement for each in self.all_alarms))

    @property
    def limits(self) -> tuple[Alarm, ...]:
        """The alarms that have a limit. `trend` follows the first."""
        return tuple(Alarm(**dict(each)) for each in self.all_alarms if each.limit is not None)

    @property
    def stated_usage(self) -> float | None:
        """Time units per day by the settings alone. `usage_per_day` goes first, since hours may be running hours."""
        unit = unit_seconds(self.time_unit)
        return self.usage_per_day or (DAY / unit if unit else None)

    @property
    def notice(self) -> float:
        """How far `prepare` looks ahead: a part takes the lead time, from the next reading or chance to order it."""
        return self.lead_time + max(self.interval, self.decide_every or 0.0)

    @property
    def economics(self) -> Economics:
        """As configured. `cbm.policy.costs` fits them to the ways in which a fleet has failed."""
        rate = self.discount_rate and self.discount_rate / (DAYS_A_YEAR * (self.stated_usage or math.nan))
        return Economics(self.interval, self.preventive_cost, self.failure_cost, self.decide_every, rate)


def settings_to_retrain_for(
    method: str, works_from_alarm: bool, trained: FleetSettings, wanted: FleetSettings
) -> list[str]:
    """The settings that differ, among those that a model of this method holds from its training."""
    held = [*SHAPE_THE_MODEL, "interval", "time_unit", *["alarm", "alarms"] * works_from_alarm]
    if wanted.model == method:
        held.remove("model")
    if wanted.decide_every in (None, trained.economics.step):
        held.remove("decide_every")
    return [key for key in held if getattr(wanted, key) != getattr(trained, key)]
