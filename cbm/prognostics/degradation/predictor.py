"""The `degradation` method; docs/methods/degradation.md has an example."""

from dataclasses import dataclass
from functools import reduce
from typing import Self

import numpy as np
import pandas as pd

from cbm.config.fleet import Alarm
from cbm.domain.histories import Histories, Moments
from cbm.lifetime.ages import Ages
from cbm.lifetime.fits import fit_weibull
from cbm.lifetime.weibull import Weibull
from cbm.prognostics.degradation.forecast import HazardTable, WearForecast
from cbm.prognostics.degradation.index import SILENT, Ends, WearDirection
from cbm.prognostics.degradation.kinds import FailedKinds
from cbm.prognostics.degradation.levels import failure_levels, known_level
from cbm.prognostics.degradation.paths import Clock, Paths
from cbm.prognostics.degradation.sisters import Sister, Site, weigh_sisters
from cbm.prognostics.degradation.states import States
from cbm.prognostics.protocol import FitContext, Forecast, Predictor
from cbm.support.arrays import BoolArray, FloatArray
from cbm.support.errors import NotEnoughEvidenceError

_ONSET_NOISES, _ONSET_RANGE = 3.0, (0.05, 0.4)
"""Wear has begun at so many times the noise of a new part's, within these shares of the way to failure."""
_FEW_DOUBT, _PACE_DOUBT, _KIND_DOUBT = 0.2, 0.3, 0.5
"""Added to the spread of the logarithm of life left: with one failure, for each unit by which the logarithm of a life's
pace is unusual, and for a life unlike any that has failed."""
_FEWEST_FOR_A_SHAPE = 5
_MOST_LEFT_OUT = 20
_NO_SIGN = "The readings before failure are too much like new ones."


@dataclass(frozen=True)
class Lesson:
    """A row of the table `sisters`."""

    sister: str
    lives: int
    failures: int
    weight: float
    note: str


@dataclass(frozen=True)
class Degradation(Predictor):
    """Wear begins at an age that follows `onset`, goes by the `clock`, and ends at a level as in `level_shares`.

    `silent_rate` is that of the failures on record which no wear announced, per unit of time. With `is_to_limit`,
    the level is the alarm limit.
    """

    states: States
    direction: WearDirection
    onset: Weibull
    clock: Clock
    level_shares: FloatArray
    progress: FloatArray
    table: HazardTable
    kinds: FailedKinds
    pace_doubt: float
    silent_rate: float
    is_to_limit: bool
    main_measurements: tuple[str, ...]
    lessons: tuple[Lesson, ...]

    @classmethod
    def fit(cls, histories: Histories, context: FitContext) -> Self:
        if (own := Site.of(histories, context.settings.interval)) is None:
            raise NotEnoughEvidenceError("No asset has been inspected.")
        sisters = list(weigh_sisters(own, context.sisters))
        sites = [own, *(sister.site for sister in sisters if sister.trust)]
        ends, states = reduce(Ends.joined, (site.ends for site in sites)), own.states
        is_own, goes_by_alarm = np.arange(len(ends.age)) < len(own.lives), not ends.failed.any()
        direction = _towards(context.settings.limits, own) if goes_by_alarm else WearDirection.fit(ends, states)
        if direction is None:
            raise NotEnoughEvidenceError(_NO_SIGN)
        last = direction.level(ends.last, ends.first)
        announced = ends.failed & (last > SILENT)
        if 2 * ends.weight @ announced < ends.weight @ ends.failed:
            raise NotEnoughEvidenceError(_NO_SIGN)

        paths = reduce(Paths.joined, (_paths(site.lives, site.states, direction) for site in sites))
        noise, when_new = direction.noise(states)
        onset = float(np.clip(_ONSET_NOISES * when_new, *_ONSET_RANGE))
        top = 1.0 if goes_by_alarm else max(float(np.median(last[announced])), 1.5 * onset)
        if (clock := Clock.fit(paths, ends.weight, is_own, onset, top, states.interval)) is None:
            raise NotEnoughEvidenceError("No asset has been seen to get from one level of wear to another.")

        entry_age, end_age = (
            np.concatenate([getattr(site.lives, name) for site in sites]) for name in ("entry_age", "end_age")
        )
        slowness = np.exp(clock.pace_kept * clock.log_slowness(paths, paths.last))
        unseen = clock.time_to(_as_if_unseen(ends, states, last, announced & is_own, announced))
        at_end = clock.level_after(unseen + (end_age - ends.age) / slowness)
        trust = max((sister.trust for sister in sisters), default=0.0)
        levels = at_end[announced & is_own], last[~ends.failed & is_own], noise, at_end[announced & ~is_own], trust
        shares = known_level(noise) if goes_by_alarm else failure_levels(*levels)

        began = paths.rose_past(paths.last, np.full((len(last), 1), onset))[0][:, 0]
        began = np.maximum(np.where(last > onset, began, end_age), entry_age + 1e-3 * states.interval)
        onset_age = _onset(entry_age, began, last > onset, ends.weight)
        silent_rate = float((ends.failed & ~announced)[is_own].sum() / (end_age - entry_age)[is_own].sum())
        progress = paths.progress(clock.levels, top, 2 * clock.times[-1], announced, ends.weight)
        table = HazardTable.of(clock, shares, onset_age, float(end_age.max()), progress)
        lessons = _lessons(sisters, int(own.ends.failed.sum()))
        kinds = FailedKinds.of(own.lives, states, own.ends.first, announced[is_own])
        doubt = _FEW_DOUBT / np.sqrt(max(float(ends.weight @ announced), 1.0))
        main = tuple(np.array(histories.measurement_names)[direction.shares > direction.shares.max() / 2].tolist())
        return cls(
            states,
            direction,
            onset_age,
            clock,
            shares,
            progress,
            table,
            kinds,
            doubt,
            silent_rate,
            goes_by_alarm,
            main,
            lessons,
        )

    @property
    def goes_by_alarm(self) -> bool:
        return self.is_to_limit

    @property
    def drivers(self) -> tuple[str, ...]:
        return self.main_measurements

    def forecast(self, histories: Histories, moments: Moments) -> Forecast:
        state, first = self.states.at(histories, np.arange(len(histories.age)))
        paths = Paths(histories.offsets, histories.age, self.direction.level(state, first))
        row = histories.latest_row(moments)
        level, age, read = np.append(paths.level, 0.0)[row], np.append(paths.age, 0.0)[row], row >= 0
        slow, unlike = np.zeros((2, len(row)))
        slow[read] = self.clock.log_slowness(paths, row[read])
        unlike[read] = self.kinds.unlike(histories, moments.life[read], first[row[read]])
        doubt = np.sqrt(self.pace_doubt**2 + (_PACE_DOUBT * slow) ** 2 + (_KIND_DOUBT * unlike) ** 2)
        place = self.table.rows_of(level, age)
        elapsed, slowness = np.maximum(moments.age - age, 0.0), np.exp(self.clock.pace_kept * slow)
        return WearForecast(self.table, place, elapsed, slowness, doubt, self.silent_rate)

    def is_unprecedented(self, histories: Histories, moments: Moments) -> BoolArray:
        """Whether no failure on record was of a life like this one, or of one that had got this old."""
        rows, place = np.unique(histories.latest_row(moments), return_inverse=True)
        unlike, read = np.zeros(len(rows)), rows[rows >= 0]
        first = self.states.at(histories, read)[1]
        unlike[rows >= 0] = self.kinds.unlike(histories, histories.life_of_row[read], first)
        return (rows >= 0)[place] & ((unlike[place] > 0) | (moments.age > self.kinds.oldest))

    def tables(self) -> dict[str, pd.DataFrame]:
        rows = pd.DataFrame([vars(lesson) | {"model": "degradation"} for lesson in self.lessons])
        return {"sisters": rows} if self.lessons else {}


def _paths(lives: Histories, states: States, direction: WearDirection) -> Paths:
    return Paths(lives.offsets, lives.age, direction.level(*states.at(lives, np.arange(len(lives.age)))))


def _towards(limits: tuple[Alarm, ...], own: Site) -> WearDirection:
    """Without a failure, wear is the way from new to the first alarm limit."""
    if not limits or limits[0].measurement not in own.lives.measurement_names:
        raise NotEnoughEvidenceError("It needs an inspected failure, here or in a sister fleet, or an alarm limit.")
    is_alarmed = np.array(own.lives.measurement_names) == limits[0].measurement
    reach = limits[0].limit - own.states.new[is_alarmed][0]
    if limits[0].sign * reach <= 0:
        raise NotEnoughEvidenceError("New components already read past the alarm limit.")
    return WearDirection(is_alarmed * reach, is_alarmed / reach, 0.0 * is_alarmed)


def _as_if_unseen(ends: Ends, states: States, last: FloatArray, judged: BoolArray, announced: BoolArray) -> FloatArray:
    """Each judged life's wear by the direction of the others. Few failures agree all too well on their own."""
    last, count = last.copy(), announced.sum()
    for life in np.flatnonzero(judged).tolist() if count > 1 and judged.sum() <= _MOST_LEFT_OUT else ():
        if (direction := WearDirection.fit(others := ends.without(life), states)) is not None:
            level = direction.level(ends.last, ends.first)
            apart = level[life] / np.average(level[announced], weights=others.weight[announced]) - 1
            last[life] = max(1 + apart * np.sqrt(1 - 1 / count), SILENT)
    return last


def _onset(entry_age: FloatArray, age: FloatArray, has_begun: BoolArray, weight: FloatArray) -> Weibull:
    """Until several have begun to wear, wear is taken to begin at a random age."""
    if has_begun.sum() >= _FEWEST_FOR_A_SHAPE:
        return fit_weibull(Ages.exact(entry_age, age, has_begun, weight)).weibull
    return Weibull(1.0, float(weight @ (age - entry_age) / max(float(weight @ has_begun), 0.5)))


def _lessons(sisters: list[Sister], own_failures: int) -> tuple[Lesson, ...]:
    total = own_failures + sum(sister.worth for sister in sisters) or 1.0
    return tuple(
        Lesson(each.name, len(each.site.lives), int(each.site.ends.failed.sum()), each.worth / total, each.note)
        for each in sisters
    )
