"""Seeded fleets of pumps as a user's data frames, by age or by calendar.

`vib` rises and `oil` falls with the damage, and `temp` says nothing. The damage grows from the first day or, as in
most real bearings, only from a random age on.
"""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

NIGHT = date(2025, 6, 2)
INTERVAL = 10
COSTS = {"interval": INTERVAL, "preventive_cost": 3000, "failure_cost": 16000}


@dataclass(frozen=True)
class Life:
    """`readings` has age, vib, oil and temp. The life has got to `age`, and fails at `length`."""

    readings: pd.DataFrame
    age: float
    length: float
    event: str = "failure"

    def until(self, age):
        return replace(self, readings=self.readings[self.readings.age <= age], age=age, event="running")

    def left(self, time):
        """At its last inspection that leaves at least so much life."""
        return self.until(self.readings.age[self.readings.age <= self.length - time].max())

    def unread_for(self, time):
        return replace(self, age=self.age + time)

    def changed(self, name, change, newest=1):
        """With `change` applied to its newest values of one measurement."""
        readings = self.readings.copy()
        readings.loc[readings.index[-newest:], name] = change(readings[name].iloc[-newest:])
        return replace(self, readings=readings)

    def read_again(self, *rows):
        """With these readings, an interval apart."""
        more = pd.DataFrame(list(rows)).assign(age=self.age + INTERVAL * np.arange(1, len(rows) + 1))
        return replace(self, readings=pd.concat([self.readings, more], ignore_index=True), age=more.age.max())


def random_lives(count, rng, *, has_onset):
    lives = []
    for _ in range(count):
        onset = 40 + rng.exponential(500) if has_onset else 0.0
        length = np.floor(onset + (90 if has_onset else 300) * rng.lognormal(0, 0.2)) + 0.5
        age = np.arange(INTERVAL, length, INTERVAL)
        damage = np.clip((age - onset) / (length - onset), 0, 1) ** 1.6
        readings = {
            "age": age,
            "vib": (2 * rng.lognormal(0, 0.1) + 7 * damage) * rng.lognormal(0, 0.04, len(age)),
            "oil": rng.normal(3, 0.05) - 1.4 * damage + rng.normal(0, 0.06, len(age)),
            "temp": rng.normal(60, 2, len(age)),
        }
        lives.append(Life(pd.DataFrame(readings), length, length))
    return lives


def frames(lives, *, by_calendar):
    """The inspections and the events of these lives, by asset, as they stand on NIGHT."""
    inspections = pd.concat([life.readings.assign(asset_id=name) for name, life in lives.items()], ignore_index=True)
    events = pd.DataFrame(
        [(name, life.age, life.event) for name, life in lives.items()],
        columns=["asset_id", "age", "event"],
    )
    if not by_calendar:
        return inspections, events
    night = pd.Timestamp(NIGHT)
    start = night - pd.to_timedelta(events.set_index("asset_id").age, unit="D")
    inspections["timestamp"] = inspections.asset_id.map(start) + pd.to_timedelta(inspections.pop("age"), unit="D")
    installs = pd.DataFrame({"asset_id": start.index, "timestamp": start.to_numpy(), "event": "install"})
    failures = events[events.event == "failure"].drop(columns="age").assign(timestamp=night)
    return inspections, pd.concat([installs, failures], ignore_index=True)
