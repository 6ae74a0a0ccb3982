"""All that is needed to decide on a fleet's assets, as plain data."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from cbm.domain.histories import Histories, Moments
from cbm.lifetime.learning import Estimate
from cbm.lifetime.model import LifeModel
from cbm.lifetime.weibull import Weibull
from cbm.normal.model import FleetNormal
from cbm.policy.candidates import CANDIDATES
from cbm.policy.guarded import GuardedForecast
from cbm.policy.replay.cycle import CycleDistribution
from cbm.prognostics.age import AgeOnly
from cbm.prognostics.degradation.predictor import Degradation
from cbm.prognostics.degradation.worst_state import WorstState
from cbm.prognostics.protocol import Forecast, Predictor
from cbm.prognostics.suspensions.wear import WearIndex
from cbm.prognostics.worse import Worse
from cbm.support.arrays import BoolArray, FloatArray, IntArray
from cbm.support.records import Record, from_record

_TRUSTED_REACH = 0.25
_REACHES = np.append([-0.4, -0.2, 0.0], 0.25 * 2 ** np.arange(0.5, 4.5, 0.5))
"""How far past the training range a reading lies, in widths of that range."""


@dataclass(frozen=True)
class FleetModel:
    """The champion of a contest. `reading_low` and `reading_high` are the range of each measurement in training.

    `significant_gaps` names the significant measurements, each with the usual time between its readings.
    `threshold` was chosen for decisions that are acted on every `decide_every`; None is the interval. `wear` is there
    if suspensions follow condition, as `suspension_note` then says, or if many lives end past the worst state run.
    `lifetime` is the fleet's one Weibull, and `life` its full model. The age policy has a `replacement_age`, that of a
    typical asset. `failures` counts the repairs if no failure has ended a life. `new_part_risk` is the failure
    probability that readings give a component in its first interval, as a median. `prior_note` says where the records
    contradict the stated prior.

    The monitors go by `normal`, `worst_state` and `rhythms`, the time that each measurement usually takes to come
    again. The forecast has also learned from `sister_failures` in other fleets. For a life unlike any that has failed,
    the forecast is no better than that of the `second_opinion`.

    For the budget, `estimates` say how unsure each cause of `life` is. `recorded_rates` are the suspensions, and the
    failures with the repairs, per unit of service on record.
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
    new_part_risk: float = 0.0
    prior_note: str = ""
    normal: FleetNormal | None = None
    worst_state: WorstState | None = None
    rhythms: dict[str, float] = field(default_factory=dict)
    sister_failures: int = 0
    second_opinion: Degradation | None = None
    estimates: tuple[Estimate, ...] = ()
    recorded_rates: tuple[float, ...] = (0.0, 0.0)

    @cached_property
    def predictor(self) -> Predictor:
        return from_record(CANDIDATES[self.method].predictor_type, self.predictor_record)

    @property
    def span(self) -> float:
        """How far ahead the threshold looks. That of an age policy stands for an age, however often it is acted on."""
        return max(self.interval, self.decide_every or 0.0) if self.predictor.uses_readings else self.interval

    @property
    def inputs(self) -> tuple[str, ...]:
        """The measurements that the forecast may go by."""
        return self.measurement_names if self.predictor.uses_readings else ()

    @property
    def works_from_alarm(self) -> bool:
        return self.predictor.goes_by_alarm

    @property
    def reading_gap(self) -> float:
        """The usual time until new readings renew the forecast; infinite if none can."""
        return max([self.interval, *self.significant_gaps.values()]) if self.inputs else np.inf

    @cached_property
    def foretells(self) -> str:
        """What a risk is the chance of, in words."""
        event = "failing"
        if self.inputs and (self.failures == 0 or self.life.ending is None) and not self.sister_failures:
            event = "reaching the alarm limit" if self.works_from_alarm else "passing the worst state ever run"
        return event + (" or needing a repair" if self.life.repairs and (self.inputs or self.life.ending) else "")

    def informed_at(self, running: Histories) -> FloatArray:
        """The age at which each life's forecast last learned something. By age alone, every day in service tells."""
        if not self.inputs:
            return running.end_age
        newest = np.fmax.reduce(running.last_read(self.inputs)[0], axis=1, initial=np.nan)
        return np.minimum(np.where(np.isnan(newest), running.entry_age, newest), running.end_age)

    @property
    def _reading_width(self) -> FloatArray:
        return np.where(self.reading_high > self.reading_low, self.reading_high - self.reading_low, np.nan)

    def beyond_range(self, readings: FloatArray) -> FloatArray:
        """How far these lie outside the range in training, in widths of that range; (n, measurements)."""
        return np.fmax(np.maximum(self.reading_low - readings, readings - self.reading_high) / self._reading_width, 0.0)

    def within_reach(self, histories: Histories) -> Iterator[tuple[IntArray, Histories]]:
        """Lives by number, and the same as the method may be shown them. All come first, and some may come again.

        Far past the readings that it was trained on, a network's risk may as well fall as rise. It is therefore asked
        about each of a few fixed levels that a reading has passed, so that the worst answer can count.
        """
        lives = np.arange(len(histories))
        if self.predictor.extrapolates:
            yield lives, histories
            return
        histories = histories.with_columns(self.measurement_names, self.condition_names)

        def is_past(lives: Histories, reach: float) -> BoolArray:
            margin = max(reach, _TRUSTED_REACH) * self._reading_width
            return (lives.readings < self.reading_low - margin) | (lives.readings > self.reading_high + margin)

        def held(lives: Histories, reach: float) -> Histories:
            if not (is_far := is_past(lives, reach)).any():
                return lives
            margin = reach * self._reading_width
            clipped = np.clip(lives.readings, self.reading_low - margin, self.reading_high + margin)
            return replace(lives, readings=np.where(is_far, clipped, lives.readings))

        yield lives, held(histories, _TRUSTED_REACH)
        for reach in _REACHES:
            past = np.unique(histories.life_of_row[np.nonzero(is_past(histories, reach))[0]])
            if not len(past):
                return
            lives, histories = lives[past], histories.select(past)
            yield lives, held(histories, reach)

    def forecast(self, histories: Histories, moments: Moments) -> Forecast:
        """The time to the end of each life."""
        if self.method not in CANDIDATES:
            by_age = AgeOnly(self.life).forecast(histories, moments)
            return GuardedForecast.of(self.predictor, self._as_trained(histories), moments, by_age, self.interval)
        histories, other = self._as_trained(histories), self.second_opinion
        usual = self.predictor.forecast(histories, moments)
        if other is None or not len(rows := np.flatnonzero(other.is_unprecedented(histories, moments))):
            return usual
        return Worse(usual, other.forecast(histories, moments.select(rows)), rows)

    def _as_trained(self, histories: Histories) -> Histories:
        return self.life.effects.as_condition(histories.with_columns(self.measurement_names, self.condition_names))
