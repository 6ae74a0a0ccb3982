"""How the lives on record have worn: the plant's own first, and then those of its trusted sisters."""

from dataclasses import dataclass
from functools import reduce
from typing import Self

import numpy as np

from cbm.config.fleet import Alarm
from cbm.lifetime.ages import Ages
from cbm.lifetime.fits import fit_weibull
from cbm.lifetime.weibull import Weibull
from cbm.prognostics.degradation.index import SILENT, Ends, WearDirection
from cbm.prognostics.degradation.levels import failure_levels, known_level
from cbm.prognostics.degradation.paths import Clock, Paths
from cbm.prognostics.degradation.sisters import Site
from cbm.prognostics.degradation.states import States
from cbm.support.arrays import BoolArray, FloatArray
from cbm.support.errors import NotEnoughEvidenceError

_FEWEST_FOR_A_SHAPE = 5
_MOST_LEFT_OUT = 20
_NO_SIGN = "The readings before failure are too much like new ones."


@dataclass(frozen=True)
class FleetWear:
    """The arrays are (lives,). `last` is each life's newest level, and a failure was `announced` if that was high."""

    states: States
    direction: WearDirection
    ends: Ends
    paths: Paths
    entry_age: FloatArray
    end_age: FloatArray
    last: FloatArray
    announced: BoolArray
    is_own: BoolArray

    @classmethod
    def of(cls, sites: list[Site], limits: tuple[Alarm, ...]) -> Self:
        own, ends = sites[0], reduce(Ends.joined, (site.ends for site in sites))
        direction = WearDirection.fit(ends, own.states) if ends.failed.any() else _towards(limits, own)
        if direction is None:
            raise NotEnoughEvidenceError(_NO_SIGN)
        last = direction.level(ends.last, ends.first)
        announced = ends.failed & (last > SILENT)
        if 2 * ends.weight @ announced < ends.weight @ ends.failed:
            raise NotEnoughEvidenceError(_NO_SIGN)
        if announced.any() and own.comes_and_goes(direction):
            raise NotEnoughEvidenceError("The readings that were off before failures come and go, which wear does not.")
        paths = reduce(
            Paths.joined, (Paths(site.lives.offsets, site.lives.age, site.wear(direction)) for site in sites)
        )
        entry_age = np.concatenate([site.lives.entry_age for site in sites])
        end_age = np.concatenate([site.lives.end_age for site in sites])
        is_own = np.arange(len(last)) < len(own.lives)
        return cls(own.states, direction, ends, paths, entry_age, end_age, last, announced, is_own)

    def level_shares(self, clock: Clock, trust: float) -> FloatArray:
        """Of the level at failure. A life went on wearing between its last reading and its end."""
        noise, announced, is_own = self.direction.noise(self.states)[0], self.announced, self.is_own
        if not announced.any():
            return known_level(noise)
        slowness = np.exp(clock.pace_kept * clock.log_slowness(self.paths, self.paths.last))
        at_end = clock.level_after(clock.time_to(self._as_if_unseen()) + (self.end_age - self.ends.age) / slowness)
        survived = self.last[~self.ends.failed & is_own]
        return failure_levels(at_end[announced & is_own], survived, noise, at_end[announced & ~is_own], trust)

    def onset_age(self, level: float) -> Weibull:
        """The age at which wear passes this level. Until several lives have, it is taken to be a random one."""
        has_begun, weight = self.last > level, self.ends.weight
        began = self.paths.rose_past(self.paths.last, np.full((len(weight), 1), level))[0][:, 0]
        age = np.maximum(np.where(has_begun, began, self.end_age), self.entry_age + 1e-3 * self.states.interval)
        if has_begun.sum() >= _FEWEST_FOR_A_SHAPE:
            return fit_weibull(Ages.exact(self.entry_age, age, has_begun, weight)).weibull
        return Weibull(1.0, float(weight @ (age - self.entry_age) / max(float(weight @ has_begun), 0.5)))

    def _as_if_unseen(self) -> FloatArray:
        """Each own failure's level by the direction of the others. Few failures agree all too well on their own.

        With more failures that counts less, since the direction then also covers the odd one out.
        """
        last, count, judged = self.last.copy(), self.announced.sum(), np.flatnonzero(self.announced & self.is_own)
        for life in judged.tolist() if count > 1 and len(judged) <= _MOST_LEFT_OUT else ():
            if (direction := WearDirection.fit(others := self.ends.without(life), self.states)) is not None:
                level = direction.level(others.last, others.first)
                usual = max(np.average(level[self.announced], weights=others.weight[self.announced]), SILENT)
                unseen = 1 + (level[life] / usual - 1) * np.sqrt(1 - 1 / count)
                last[life] = max(last[life] + (unseen - last[life]) / np.sqrt(count - 1), SILENT)
        return last


def _towards(limits: tuple[Alarm, ...], own: Site) -> WearDirection:
    """Without a failure, wear is the way from new to the first alarm limit."""
    if not limits or limits[0].measurement not in own.lives.measurement_names:
        raise NotEnoughEvidenceError("It needs an inspected failure, here or in a sister fleet, or an alarm limit.")
    is_alarmed = np.array(own.lives.measurement_names) == limits[0].measurement
    reach = limits[0].limit - own.states.new[is_alarmed][0]
    if limits[0].sign * reach <= 0:
        raise NotEnoughEvidenceError("New components already read past the alarm limit.")
    return WearDirection(is_alarmed * reach, is_alarmed / reach, 0.0 * is_alarmed)
