"""What the forecast and the policy say of each asset tonight, whatever the method: its life left, and when it is due.

Everything is counted from the reading that it rests on, so no deadline moves while nothing new is read.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from cbm.advice.countdown import counted_down, risk_after
from cbm.config.fleet import FleetSettings
from cbm.domain.economics import NEVER
from cbm.domain.histories import Histories, Moments
from cbm.domain.register import Register
from cbm.domain.signals import Severity, Signal
from cbm.lifetime.schedule import in_intervals
from cbm.lifetime.weibull import Weibull
from cbm.policy.asset_policies import AssetPolicies
from cbm.policy.fleet_model import FleetModel
from cbm.policy.guarded import GuardedForecast
from cbm.prognostics.age import AgeForecast
from cbm.prognostics.protocol import Forecast
from cbm.prognostics.worse import Worse
from cbm.support.arrays import BoolArray, FloatArray, IntArray
from cbm.support.frames import places_of

_SEARCHED = np.linspace(0, 1, 13) ** 3
_BISECTIONS = 12
_MANY_READINGS = 8
"""A life left is long from so many gaps between readings."""
_SMALL_RISK = 1 / 3
"""As a share of a planned replacement's cost."""
_SPENT_HAZARD = 35.0
"""Per interval, for a component that counts as failed: a probability within 1e-15 of 1."""


@dataclass(frozen=True)
class Prognosis:
    """`ending` is the time to the end of each life. The arrays are (n,), and the ages are infinite for never.

    The policy replaces at the first decision from the age `falls_due` on, which is at `deadline`. An asset that
    `needs_reading` has passed its threshold only because nothing was read for so long. One that `fell_back` goes by
    age, as a user's own method gave no valid forecast for it.
    """

    ending: Forecast
    falls_due: FloatArray
    deadline: FloatArray
    needs_reading: BoolArray
    fell_back: BoolArray

    def or_worse(self, other: "Prognosis", rows: IntArray) -> "Prognosis":
        falls_due, deadline, needs_reading = self.falls_due.copy(), self.deadline.copy(), self.needs_reading.copy()
        falls_due[rows] = np.minimum(falls_due[rows], other.falls_due)
        deadline[rows] = np.minimum(deadline[rows], other.deadline)
        needs_reading[rows] |= other.needs_reading
        fell_back = self.fell_back.copy()
        fell_back[rows] |= other.fell_back
        return Prognosis(Worse(self.ending, other.ending, rows), falls_due, deadline, needs_reading, fell_back)


@dataclass(frozen=True)
class InService:
    """Running lives with their model and policies. One that `is_spent` counts as failed, whatever the model says."""

    model: FleetModel
    lives: Histories
    policies: AssetPolicies
    is_spent: BoolArray

    @classmethod
    def of(cls, model: FleetModel, histories: Histories, register: Register, settings: FleetSettings) -> Self:
        """The running lives of these histories, of which none is spent yet."""
        running = histories.select(histories.running)
        return cls(model, running, AssetPolicies.of(model, running, register, settings), np.zeros(len(running), bool))

    def select(self, chosen: IntArray) -> Self:
        lives, policies = self.lives.select(chosen), self.policies.select(chosen)
        return replace(self, lives=lives, policies=policies, is_spent=self.is_spent[chosen])

    def with_spent(self, signals: Iterable[Signal]) -> Self:
        """The rows of the table `signals` will do as well."""
        spent = {signal.asset_id for signal in signals if signal.severity == Severity.REPLACE}
        return replace(self, is_spent=places_of(self.lives.asset_id, spent) >= 0)

    def prognosis(self) -> Prognosis:
        """The most cautious of the ways to read the evidence."""
        model, lives = self.model, self.lives
        newest = model.informed_at(lives)
        prognosis = self._from(newest)

        # A forecast from the other measurements must not put off what a significant one said before it fell silent.
        last_read = lives.last_read(tuple(model.significant_gaps) if model.inputs else ())[0]
        oldest, latest = (each.reduce(last_read, axis=1, initial=np.nan) for each in (np.fmin, np.fmax))
        if len(rows := np.flatnonzero(oldest < newest)):
            was_worn = self.select(rows)._from(oldest[rows]).falls_due <= oldest[rows] + 2 * model.span
            rows = rows[was_worn | (latest == oldest)[rows]]
        if len(rows):
            prognosis = prognosis.or_worse(self.select(rows)._from(oldest[rows]), rows)

        if len(rows := np.flatnonzero(self.is_spent)):
            age, at_once = lives.end_age[rows], Weibull(1.0, model.interval / _SPENT_HAZARD)
            spent = AgeForecast(at_once, 0 * age, np.ones(len(rows)), np.inf)
            none = np.zeros(len(rows), dtype=bool)
            prognosis = prognosis.or_worse(Prognosis(spent, age, age, none, none), rows)
        return prognosis

    def _from(self, read_at: FloatArray) -> Prognosis:
        """From the readings up to these ages."""
        (_, lives), *others = self.model.within_reach(self.lives)
        prognosis = replace(self, lives=lives)._as_read(read_at)
        for rows, lives in others:
            prognosis = prognosis.or_worse(replace(self.select(rows), lives=lives)._as_read(read_at[rows]), rows)
        return prognosis

    def _as_read(self, read_at: FloatArray) -> Prognosis:
        model, lives, policies, step = self.model, self.lives, self.policies, self.policies.economics.step
        moments, elapsed = Moments(np.arange(len(lives)), read_at), lives.end_age - read_at
        made = model.forecast(lives, moments)
        none = np.zeros(len(lives), dtype=bool)
        fell_back = ~made.holds if isinstance(made, GuardedForecast) else none
        ending = counted_down(made, elapsed, model.interval, model.span)
        falls_due, deadline = policies.replacement_age - step / 2, policies.replacement_age
        if not (acts := policies.goes_by_risk & (policies.threshold < NEVER)).any():
            return Prognosis(ending, falls_due, deadline, none, fell_back)

        judged = policies.judged(made, lives, moments)
        quartile, median, last = judged.quantiles(np.array([0.25, 0.5, 1 - 1e-6])).T
        # A risk that is spread thinly may never pass the threshold, though new readings would show the failure coming.
        longest = np.maximum(quartile, model.reading_gap + step)
        passes = _time_to_threshold(judged, policies.threshold, np.where(longest < np.inf, longest, last), model)
        # The threshold is passed a little after the search saw it unpassed, and tonight's risk says which side this is.
        risk = policies.judged(ending, lives, lives.now()).risk(model.interval, model.span)
        is_above = risk > policies.threshold
        passes = np.where(is_above, np.minimum(passes, elapsed), np.maximum(passes, elapsed + 1e-6 * step))
        # Replacing gains nothing on a risk that a new part runs too: that of going unread, or one that costs less than
        # running a new part. Such an asset is given about half of its life left.
        at_stake = judged.risk(model.interval, model.span) * (policies.failure_cost - policies.preventive_cost)
        is_as_new = (median > _MANY_READINGS * model.reading_gap) & (at_stake < _SMALL_RISK * policies.preventive_cost)
        is_as_new &= (passes > 0) | (at_stake < policies.cost_rate * model.interval)
        shortest = np.where((passes > model.reading_gap) | is_as_new, median / 2 - model.span, 0.0)
        wait = np.where(acts, np.clip(passes, shortest, longest), np.inf)
        origin = np.append(lives.age, 0.0)[lives.latest_row(moments)]
        decision = origin + step * np.ceil(in_intervals(read_at + wait - origin, step))
        needs_reading = acts & is_above & (wait > elapsed) & ((elapsed > model.reading_gap) | (passes <= 0))
        falls_due, deadline = np.minimum(falls_due, read_at + wait), np.minimum(deadline, decision)
        return Prognosis(ending, falls_due, deadline, needs_reading, fell_back)


def _time_to_threshold(made: Forecast, threshold: FloatArray, longest: FloatArray, model: FleetModel) -> FloatArray:
    """The last time that the risk was seen below the threshold, if it passes that within `longest`; else infinite."""

    def is_above(times: FloatArray) -> BoolArray:
        return risk_after(made, times, model.interval, model.span) > threshold[:, None]

    times, rows = longest[:, None] * _SEARCHED, np.arange(len(longest))
    first = (above := is_above(times)).argmax(axis=1)
    low, high = times[rows, np.maximum(first - 1, 0)], times[rows, first]
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        has_passed = is_above(middle[:, None])[:, 0]
        low, high = np.where(has_passed, low, middle), np.where(has_passed, middle, high)
    return np.where(above.any(axis=1), low, np.inf)
