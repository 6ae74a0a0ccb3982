"""All that is needed to decide on a fleet's assets, as plain data."""

from dataclasses import dataclass, field
from functools import cached_property

from cbm.arrays import FloatArray
from cbm.histories import Histories, Moments
from cbm.lifetime.weibull import Weibull
from cbm.policy.candidates import CANDIDATES
from cbm.policy.contest.cycle import CycleDistribution
from cbm.prognostics.protocol import Forecast, Predictor
from cbm.records import Record, from_record


@dataclass(frozen=True)
class FleetModel:
    """The champion of a contest. `reading_low` and `reading_high` are the range of each measurement in training.

    `telling_gaps` names the measurements that tell of failure, each with the usual time between its readings.
    """

    method: str
    predictor_record: Record
    threshold: float
    cost_rate: float
    interval: float
    time_unit: str
    lifetime: Weibull
    cycle: CycleDistribution
    failures: int
    survived_age: float
    measurement_names: tuple[str, ...]
    condition_names: tuple[str, ...]
    reading_low: FloatArray
    reading_high: FloatArray
    evidence: str
    evidence_note: str
    telling_gaps: dict[str, float] = field(default_factory=dict)

    @cached_property
    def predictor(self) -> Predictor:
        return from_record(CANDIDATES[self.method].predictor_type, self.predictor_record)

    def forecast(self, histories: Histories, moments: Moments) -> Forecast:
        return self.predictor.forecast(histories.with_columns(self.measurement_names, self.condition_names), moments)
