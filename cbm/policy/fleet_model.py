"""All that is needed to decide on a fleet's assets, as plain data."""

from dataclasses import dataclass, field
from functools import cached_property

from cbm.domain.histories import Histories, Moments
from cbm.lifetime.model import LifeModel
from cbm.lifetime.weibull import Weibull
from cbm.policy.candidates import CANDIDATES
from cbm.policy.guarded import GuardedForecast
from cbm.policy.replay.cycle import CycleDistribution
from cbm.prognostics.age import AgeOnly
from cbm.prognostics.protocol import Forecast, Predictor
from cbm.prognostics.suspensions.wear import WearIndex
from cbm.support.arrays import FloatArray
from cbm.support.records import Record, from_record


@dataclass(frozen=True)
class FleetModel:
    """The champion of a contest. `reading_low` and `reading_high` are the range of each measurement in training.

    `significant_gaps` names the significant measurements, each with the usual time between its readings.
    `threshold` was chosen for decisions that are acted on every `decide_every`; None is the interval. `wear` is there
    if suspensions follow condition, as `suspension_note` then says, or if many lives end past the worst state run.
    `lifetime` is the fleet's one Weibull, and `life` its full model. The age policy has a `replacement_age`, that of a
    typical asset. `failures` counts the repairs if no failure has ended a life.
    """

    method: str
    predictor_record: Record
    threshold: float
    cost_rate: float
    interval: float
    time_unit: str
    lifetime: Weibull
    life: LifeModel
    cycle: CycleDistribution
    failures: int
    survived_age: float
    measurement_names: tuple[str, ...]
    condition_names: tuple[str, ...]
    reading_low: FloatArray
    reading_high: FloatArray
    evidence: str
    evidence_note: str
    significant_gaps: dict[str, float] = field(default_factory=dict)
    decide_every: float | None = None
    suspension_note: str = ""
    wear: WearIndex | None = None
    replacement_age: float | None = None

    @cached_property
    def predictor(self) -> Predictor:
        return from_record(CANDIDATES[self.method].predictor_type, self.predictor_record)

    @property
    def span(self) -> float:
        """How far ahead the threshold looks. That of an age policy stands for an age, however often it is acted on."""
        return max(self.interval, self.decide_every or 0.0) if self.predictor.uses_readings else self.interval

    def forecast(self, histories: Histories, moments: Moments) -> Forecast:
        """The time to the end of each life."""
        known = histories.with_columns(self.measurement_names, self.condition_names)
        known = self.life.effects.as_condition(known)
        if self.method in CANDIDATES:
            return self.predictor.forecast(known, moments)
        by_age = AgeOnly(self.life).forecast(histories, moments)
        return GuardedForecast.of(self.predictor, known, moments, by_age, self.interval)
