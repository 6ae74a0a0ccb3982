"""Age from an hour meter or counter, which is read only now and then."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cbm.sources.lives.meter_faults import Fault, mend_meters
from cbm.sources.lives.meter_meanings import ages_when_fitted, counting_upwards
from cbm.sources.lives.table import LIFE, LIFE_AGE, life_at
from cbm.sources.parsing.dates import seconds
from cbm.sources.problems import ORIGIN, ROW, Problems
from cbm.support.arrays import BoolArray, FloatArray, IntArray

_SHORTEST_STUCK_RUN = 8
_RARE = 0.005


@dataclass(frozen=True)
class Meter:
    """Known values, sorted by `track` and time. A track is a life if the meter resets, and an asset if it runs on."""

    resets: bool
    track_of_life: IntArray
    start_of_life: FloatArray
    track: IntArray
    time: FloatArray
    value: FloatArray
    rate_of_track: FloatArray

    def rate(self, life: IntArray) -> FloatArray:
        """The average advance per second."""
        return self.rate_of_track[self.track_of_life[life]]

    def age(self, life: IntArray, time: FloatArray) -> FloatArray:
        value = self._value(life, time)
        return value if self.resets else np.maximum(value - self._value(life, self.start_of_life[life]), 0)

    def _value(self, life: IntArray, time: FloatArray) -> FloatArray:
        """Straight between the known values around, and at the average rate beyond them."""
        track = self.track_of_life[life]
        position = np.searchsorted(self.track + 1j * self.time, track + 1j * time, side="right")
        before, after = np.maximum(position - 1, 0), np.minimum(position, len(self.time) - 1)
        has_before = (position > 0) & (self.track[before] == track)
        has_after = (position < len(self.time)) & (self.track[after] == track)
        between = has_before & has_after
        span = np.where(between, self.time[after] - self.time[before], 1)
        rate = np.where(between, (self.value[after] - self.value[before]) / span, self.rate(life))
        anchor = np.where(has_before, before, after)
        value = self.value[anchor] + rate * (time - self.time[anchor])
        return np.maximum(np.where(has_before | has_after, value, rate * (time - self.start_of_life[life])), 0)


def after_reset(inspections: pd.DataFrame, lives: pd.DataFrame) -> BoolArray:
    """The readings at the instant of a replacement whose meter shows that the new component was in."""
    life = inspections[LIFE].to_numpy()
    time = seconds(inspections["timestamp"])
    renewed_at = lives["start"].groupby(lives["asset_id"]).shift(-1).to_numpy()
    fell = inspections["age"] < inspections["age"].groupby(life).shift(1)
    return np.asarray((time == renewed_at[life]) & fell.to_numpy())


def fit_meter(
    inspections: pd.DataFrame,
    events: pd.DataFrame,
    lives: pd.DataFrame,
    mode: str,
    clock_rate: float | None,
    problems: Problems,
) -> tuple[Meter, dict[int, str]]:
    """The meter, and the lives whose age it leaves in doubt, each with the reason. `events` include meter changes."""
    read = inspections[[ORIGIN, ROW]].assign(
        life=inspections[LIFE], time=seconds(inspections["timestamp"]), value=inspections["age"]
    )
    ended = lives[[ORIGIN, ROW]].assign(life=lives.index, time=lives["end"], value=lives["meter"])
    points = pd.concat([ended, read]).dropna().sort_values(["life", "time"], kind="stable")
    points["asset"] = lives["asset_id"].to_numpy()[points["life"]]
    points, unfit = counting_upwards(points, problems)
    resets = _resets(points, lives, problems) if mode == "auto" else mode == "resets"
    track_of_life = np.arange(len(lives)) if resets else lives["asset_id"].to_numpy()
    logged = events[[ORIGIN, ROW]].assign(time=seconds(events["timestamp"]), value=events["age"])
    logged["life"] = life_at(lives, events["asset_id"].to_numpy(), logged["time"].to_numpy())
    logged = logged[logged["life"] >= 0]
    is_change = events["event"][logged.index] == "meter_change"
    if resets:
        new, fitted_at = lives[lives["start_known"]], ages_when_fitted(lives, points, problems)
        starts = new[[ORIGIN, ROW]].assign(life=new.index, time=new["start"], value=fitted_at[new.index])
        # Where an install ends a life, its value is of one component or of the other.
        of_next = lives["fitted_at"].eq(fitted_at) & lives["start_known"]
        of_next = of_next.shift(-1, fill_value=False) & lives["ends_at_install"]
        ends_so = of_next.to_numpy()[points["life"]] & (points["time"] == lives["end"].to_numpy()[points["life"]])
        points = points[~(ends_so & (points["value"] == lives["meter"].to_numpy()[points["life"]]))]
    else:
        starts = logged[~is_change & ~logged["life"].isin(unfit)].dropna()
    points = pd.concat([starts.assign(is_start=resets), points.assign(is_start=False)])
    points = points.assign(track=track_of_life[points["life"]]).sort_values(["track", "time"], kind="stable")
    points = points.drop_duplicates(["track", "time"], keep="last").reset_index(drop=True)

    changes = logged[is_change].assign(track=track_of_life[logged["life"][is_change]])
    mended, faults = mend_meters(points, changes, clock_rate)
    doubts = _report(points.assign(asset_id=lives["asset_id"].to_numpy()[points["life"]]), faults, resets, problems)
    points = points.assign(value=mended).dropna(subset="value")
    rates = _rates(points, track_of_life.max() + 1)
    known = (points["track"].to_numpy(), points["time"].to_numpy(), points["value"].to_numpy())
    return Meter(resets, track_of_life, lives["start"].to_numpy(), *known, rates), doubts | unfit


def _report(points: pd.DataFrame, faults: list[tuple[int, Fault]], resets: bool, problems: Problems) -> dict[int, str]:
    """Where meters start anew with each component, one that seems exchanged may be a replacement that nobody logged."""
    doubts: dict[int, str] = {}
    for fault in Fault:
        check_name, done = fault.value
        rows = points.iloc[[place for place, each in faults if each is fault]]
        messages = [
            f"The meter's {value:,.10g} does not follow from its other values, {done}." for value in rows["value"]
        ]
        problems.report(rows.assign(message=messages), "warning", check_name, lambda row: row["message"])
        if fault is Fault.UNCONFIRMED or (fault is Fault.EXCHANGE and resets):
            doubts |= dict(zip(rows["life"], messages, strict=True))
    return doubts


def without_idle(inspections: pd.DataFrame, problems: Problems) -> tuple[pd.DataFrame, dict[int, str]]:
    """The newest of the inspections at each age, and the lives whose meter seems stuck to this day."""
    idle = (inspections[[LIFE, LIFE_AGE]].diff(-1) == 0).all(axis=1)
    if not idle.any():
        return inspections, {}
    message = f"The meter stood still after {idle.sum():,} readings. Of the readings at one age, the newest counts."
    problems.note("info", "meter_idle", message)
    # Where standing still is usual, it is no sign of a fault.
    repeats = inspections.groupby([LIFE, LIFE_AGE])[LIFE].transform("size")[~idle]
    is_stuck = (repeats >= _SHORTEST_STUCK_RUN) & ((repeats > 1).mean() < _RARE)
    kept, message = inspections[~idle], "The meter has stood still for long. If the asset ran, its true age is higher."
    problems.report(kept[is_stuck], "warning", "meter_stuck", message)
    return kept, dict.fromkeys(kept[LIFE][is_stuck & ~kept[LIFE].duplicated(keep="last")].tolist(), message)


def _resets(points: pd.DataFrame, lives: pd.DataFrame, problems: Problems) -> bool:
    """Whether the meter falls across replacements; one that runs on never does, short of a slip."""
    crossing = (points["asset"] == points["asset"].shift()) & (points["life"] != points["life"].shift())
    if crossing.any():
        resets = bool((points["value"].diff()[crossing] < 0).mean() > 0.25)
    else:
        # No replacement has values on both sides. A meter that runs on shows more than the time since install allows.
        first = points.drop_duplicates("life").join(lives[["start", "start_known"]], on="life")
        first = first[first["start_known"]]
        rate = _rates(points.assign(track=points["life"]), len(lives))[first["life"]]
        excess = first["value"] - 3 * rate * (first["time"] - first["start"])
        advance = points["value"].groupby(points["life"]).diff().median()
        resets = not (len(first) and (excess > advance).mean() > 0.5)
    what, other = ("start from zero with each component", "runs_on") if resets else ("run on across lives", "resets")
    problems.note("info", "meter_assumed", f'The column age is taken to {what}. If not, set meter = "{other}".')
    return resets


def _rates(points: pd.DataFrame, tracks: int) -> FloatArray:
    """Each track's own average rate, or the fleet's where it has none."""
    grouped = points[["time", "value"]].groupby(points["track"])
    spans = (grouped.max() - grouped.min()).reindex(range(tracks))
    fleet_rate = spans["value"].sum() / spans["time"].sum() if spans["time"].sum() > 0 else 0.0
    return np.asarray((spans["value"] / spans["time"]).fillna(fleet_rate))
