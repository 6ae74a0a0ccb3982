"""Which component an answer is about, and how old that was then."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from cbm.config.fleet import FleetSettings
from cbm.domain.answers import SOUND, WORN, Answer
from cbm.domain.calendar import Calendar
from cbm.domain.fleet import Fleet
from cbm.domain.histories import AGE_TOLERANCE, Histories

_DAY = pd.Timedelta(days=1)
_CHANGES = ("install", "failure", "suspension", "retire")


class Found(NamedTuple):
    """The first three are an `Answer`'s. `days_left` is the time from the answer to the end of a finished life."""

    life_id: str | None
    age: float = math.nan
    is_current: bool = False
    days_left: float = math.nan


class AnsweredLives:
    """For these `assets`. Times are on the plant's clocks, and one at midnight stands for a whole day."""

    def __init__(self, fleet: Fleet, rows: dict[str, pd.DataFrame], assets: set[str], zone: str) -> None:
        assert fleet.calendar
        self._calendar: Calendar = fleet.calendar
        self._failed, self._zone = fleet.awaiting_install, zone
        self._histories = fleet.histories.select(pd.Index(fleet.histories.asset_id).isin(assets))
        self._lives = pd.Series(self._histories.asset_id).groupby(self._histories.asset_id).indices
        usage = self._calendar.usage_of(self._histories.asset_id)
        self._per_day, self._known_at = usage.per_day, usage.known_at
        self._is_by_calendar = "timestamp" in rows["events"]
        if self._is_by_calendar:
            self._changes = self._times(rows["events"][rows["events"]["event"].isin(_CHANGES)], assets)
            self._readings = self._times(rows["inspections"], assets)

    def find(self, asset: str, time: pd.Timestamp, life_id: str | None, age: float) -> Found:
        """`life_id` and `age` are what the answer's own row says. Only input by age needs them."""
        lives = self._lives.get(asset, np.empty(0, dtype=np.int64))
        return (
            self._by_calendar(asset, lives, time) if self._is_by_calendar else self._by_age(lives, time, life_id, age)
        )

    def _by_calendar(self, asset: str, lives: np.ndarray, time: pd.Timestamp) -> Found:
        """Where the order within a day is not known, an answer comes before a replacement, and after a failure."""
        changes, histories = self._changes.get(asset, []), self._histories
        if asset in self._failed and changes and _end_of(time) >= changes[-1]:
            return Found(None, is_current=True)
        if later := [change for change in changes if _end_of(change) >= time]:
            begun = [life_id for life_id in histories.life_id[lives] if self._start_of(life_id) < later[0]]
            return Found(begun[-1] if begun else None, days_left=(later[0] - time) / _DAY)
        if not histories.running[lives].any():
            return Found(None, is_current=True)
        life, time = lives[-1], _end_of(time)
        # A meter does not run evenly, so the age is held between those of the readings before and after.
        ages = histories.age[slice(*histories.offsets[life : life + 2])]
        seen = max(len(ages) - sum(each > time for each in self._readings.get(asset, [])), 0)
        latest = ages[seen] * (1 - 2 * AGE_TOLERANCE) if seen < len(ages) else histories.end_age[life]
        earliest = ages[seen - 1] if seen else histories.entry_age[life]
        return Found(histories.life_id[life], float(np.fmax(np.fmin(self._age_at(life, time), latest), earliest)), True)

    def _by_age(self, lives: np.ndarray, time: pd.Timestamp, life_id: str | None, age: float) -> Found:
        histories = self._histories
        if not len(lives):
            return Found(None, is_current=True)
        life = lives[np.lexsort((histories.running[lives], histories.life_id[lives] == life_id))[-1]]
        if not histories.running[life]:
            days_left = (histories.end_age[life] - age) / (self._calendar.usage_per_day or math.nan)
            return Found(histories.life_id[life], days_left=days_left)
        age = self._age_at(life, _end_of(time)) if np.isnan(age) else age
        if life_id != histories.life_id[life] and len(lives) > 1 and (age < 0 or age > histories.end_age[life]):
            return Found(None)
        return Found(
            histories.life_id[life], float(np.clip(age, histories.entry_age[life], histories.end_age[life])), True
        )

    def _age_at(self, life: int, time: pd.Timestamp) -> float:
        """By its usual use; NaN where that is not known."""
        days_ago = self._known_at[life] - (time - pd.Timestamp(self._calendar.night)) / _DAY
        return float(self._histories.end_age[life] - (days_ago * self._per_day[life] if days_ago > 0 else 0.0))

    def _start_of(self, life_id: str) -> pd.Timestamp:
        """A life by calendar is named after its start."""
        start = pd.Timestamp(life_id.rpartition("@")[2].split()[0], tz="UTC")
        return start.tz_convert(self._zone).tz_localize(None)

    def _times(self, rows: pd.DataFrame, assets: set[str]) -> dict[str, list[pd.Timestamp]]:
        rows = rows.loc[rows["asset_id"].isin(assets), ["asset_id", "timestamp"]]
        times = rows["timestamp"].dt.tz_convert(self._zone).dt.tz_localize(None)
        return {asset: own.sort_values().tolist() for asset, own in times.groupby(rows["asset_id"])}


def with_lessons(
    fleet: Fleet, answers: Sequence[Answer], days_left: Sequence[float], settings: FleetSettings
) -> Histories:
    """What a look found within an interval before a suspension counts as its `as_found`, unless the log gives one."""
    histories, per_day = fleet.histories, fleet.calendar and fleet.calendar.usage_per_day
    seen = {
        answer.life_id: answer.answer
        for answer, days in zip(answers, days_left, strict=True)
        if answer.answer in (SOUND, WORN) and days * (per_day or math.nan) <= settings.interval
    }
    if not seen:
        return histories
    said = np.array([seen.get(life_id, "") for life_id in histories.life_id], dtype=object)
    return replace(histories, as_found=np.where(histories.suspended & (histories.found == ""), said, histories.found))


def _end_of(time: pd.Timestamp) -> pd.Timestamp:
    return time + _DAY - pd.Timedelta(seconds=1) if time == time.normalize() else time
