"""One number for wear, from the direction in which the lives on record have moved."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from cbm.domain.histories import Histories, Moments
from cbm.normal.spreads import spread_of
from cbm.prognostics.degradation.states import States
from cbm.support.arrays import BoolArray, FloatArray

_ROUNDS = 4
_SHOWS, _CLEAR = 2.5, 4.0
"""In standard errors. A measurement counts once it has moved by `_SHOWS`. There is wear at all only if the measurements
together have moved by `_CLEAR`."""
_SCATTER, _LEAST_SCATTER, _PRIOR_LIVES = 0.15, 0.03, 0.3
"""How much a measurement differs from one failure to the next, as a share of its way from new to failure. `_SCATTER` is
assumed, with the weight of `_PRIOR_LIVES` lives, and `_LEAST_SCATTER` is always added to what is learned."""
_OFFSET_IS_WEAR = 0.3
"""Lives that start apart by less than this share of the way to failure mostly differ in wear, not in their sensors."""
_OFFSET_DOUBT = 0.4
"""How unsure `_OFFSET_IS_WEAR` leaves the share of a life's first level that is its sensor's offset, as a standard
deviation."""
_SOUND, _FEWEST_SOUND, _WANDER = 0.15, 8, 5.0
"""If most old lives, and at least `_FEWEST_SOUND`, are still below the wear `_SOUND`, faults in this fleet start late
and grow fast. They must be caught at a low level, where a measurement that wanders in sound lives misleads. So its
wander counts `_WANDER` times over against it."""
_LATE = 0.25
"""The last share of a life's record, in which a measurement should still be moving."""
_AHEAD, _AHEAD_COUNTS = 0.35, 0.5
"""A measurement whose own wear is more than `_AHEAD` above the mean adds up to `_AHEAD_COUNTS` of the excess to the
wear."""
_QUORUM, _FURTHER = 0.35, 2.0
"""The wear is at most `_FURTHER` times the level that measurements with `_QUORUM` of the weight have all reached."""
SILENT = 0.25
"""A failure that came at less than this share of the usual wear was not announced by it."""


@dataclass(frozen=True)
class Ends:
    """Each life's `last` state, its `first`, and how it moved `lately`; (lives, measurements), NaN if never read.

    It was last read at `age`, and counts `weight` times.
    """

    last: FloatArray
    first: FloatArray
    lately: FloatArray
    failed: BoolArray
    age: FloatArray
    weight: FloatArray

    @classmethod
    def of(cls, states: States, histories: Histories) -> Self:
        """Every life of `histories` has an inspection."""
        rows = histories.offsets[1:] - 1
        age, start = histories.age[rows], histories.age[histories.offsets[:-1]]
        earlier = histories.latest_row(Moments(np.arange(len(rows)), age - _LATE * (age - start)))
        (last, first), before = states.at(histories, rows), states.at(histories, earlier)[0]
        return cls(last, first, _or_zero(last - before), histories.failed, age, np.ones(len(rows)))

    def joined(self, other: "Ends") -> "Ends":
        return Ends(*(np.concatenate([getattr(self, each.name), getattr(other, each.name)]) for each in fields(self)))

    def without(self, life: int) -> Self:
        return replace(self, weight=self.weight * (np.arange(len(self.weight)) != life))


@dataclass(frozen=True)
class WearDirection:
    """Wear is 0 when new, and 1 at the typical failure or, without one, about as far as the fleet has got.

    By measurement: how far it has moved by then (`reach`), its weight, and the share of a life's first level that is
    taken for its sensor's `offset`.
    """

    reach: FloatArray
    weights: FloatArray
    offset: FloatArray

    @classmethod
    def fit(cls, ends: Ends, states: States) -> Self | None:
        """None if nothing has moved beyond chance. Each life's end is taken for a multiple of one direction.

        Where a life failed, that multiple is 1. A measurement counts for more the more it still moves late in life,
        and the less it scatters. Until failures show that scatter, its noise must stand in.
        """
        anchors, counted = ends.failed & (ends.weight > 0), ~np.isnan(ends.last) * ends.weight[:, None]
        wear = 1.0 * anchors if anchors.any() else ends.age / max(ends.age.max(), 1e-300)
        noise, offset = np.where(states.noise > 0, states.noise, np.inf), np.ones(len(states.noise))
        seen_share = 1 - 1 / (ends.weight @ anchors + 2)
        stayed_sound = np.zeros(len(wear), dtype=bool)
        for _ in range(_ROUNDS):
            moved, known = _or_zero(ends.last - offset * ends.first), counted.T @ wear**2 + 1e-300
            reach, lately = ((counted * each).T @ wear / known for each in (moved, ends.lately))
            errors = np.abs(reach) * np.sqrt(known) / np.hypot(noise, (1 - offset) * states.between_lives)
            left = moved - np.outer(wear, reach)
            squares = (counted * left**2).T @ wear**2
            lives = np.maximum(counted.T @ wear**4 - (ends.weight * wear**4).max(), 0.0)
            scatter = (squares + _PRIOR_LIVES * (_SCATTER * reach) ** 2) / (lives + _PRIOR_LIVES)
            wander = _WANDER * _wander(left, counted * stayed_sound[:, None])
            scatter += (_LEAST_SCATTER * reach) ** 2 + noise**2 + wander**2
            weights = np.clip(lately, np.minimum(reach, 0), np.maximum(reach, 0)) * (errors > _SHOWS)
            weights /= scatter**seen_share * noise ** (2 - 2 * seen_share)
            if not weights.any() or errors @ errors - np.count_nonzero(errors) < _CLEAR**2:
                return None
            direction = cls(reach, weights / (weights @ reach), offset)
            level = direction.level(ends.last, ends.first)
            if not anchors.any():
                top = np.abs(level[ends.weight > 0]).max() or 1.0
                direction, level = cls(reach * top, direction.weights / top, offset), level / top
            is_announced = anchors & (level > SILENT)
            wear = np.where(is_announced, 1.0, np.clip(level, 0.0, 1.0))
            if is_announced.any():
                is_old = ~anchors & (ends.age > np.median(ends.age[is_announced]) / 2)
                stayed_sound = is_old & (level < _SOUND)
                stayed_sound &= stayed_sound.sum() >= max(_FEWEST_SOUND, 0.7 * is_old.sum())
            offset = _offsets(ends, states, direction.reach, is_announced, stayed_sound)
        return direction

    def level(self, state: FloatArray, first: FloatArray) -> FloatArray:
        """Where a measurement has never been read, the others speak for it.

        A life of another kind may wear in only some of the measurements, so the others must not average those away.
        """
        moved = state - self.offset * first
        read = np.maximum(~np.isnan(moved) @ self.shares, SILENT)
        mean = _or_zero(moved) @ self.weights / read
        own = (state - first) / np.where(self.weights != 0, self.reach, np.nan)
        ahead = np.minimum(np.fmax(own - mean[:, None] - _AHEAD, 0.0), 1.0)
        return np.minimum(mean + _AHEAD_COUNTS * np.sqrt(ahead**2 @ self.shares / read), self._ceiling(moved, read))

    def _ceiling(self, moved: FloatArray, read: FloatArray) -> FloatArray:
        """A minor measurement that runs away alone shows a fault of another kind, which is for the monitors."""
        used = np.flatnonzero(self.weights)
        own = np.fmax(moved[:, used] / self.reach[used], -np.inf)
        order = np.argsort(-own, axis=1)
        agreed = (np.cumsum(self.shares[used][order], axis=1) >= _QUORUM * read[:, None]).argmax(axis=1)
        rows = np.arange(len(own))
        return _FURTHER * np.maximum(own[rows, order[rows, agreed]], 0.0)

    @property
    def shares(self) -> FloatArray:
        """Each measurement's part in the wear."""
        return self.weights * self.reach

    def noise(self, states: States) -> tuple[float, float]:
        """Of a life's wear from reading to reading, and of a new life's around 0."""
        own, apart = (
            np.linalg.norm(self.weights * each) for each in (states.noise, (1 - self.offset) * states.between_lives)
        )
        return float(own), float(np.hypot(own, apart))


def _wander(left: FloatArray, counted: FloatArray) -> FloatArray:
    """How far from new the lives read that have stayed sound. Wear that starts late must show above that."""
    own = [column[weight > 0] for column, weight in zip(left.T, counted.T, strict=True)]
    return np.array([spread_of(each) if len(each) >= _FEWEST_SOUND else 0.0 for each in own])


def _offsets(ends: Ends, states: States, reach: FloatArray, failed: BoolArray, sound: BoolArray) -> FloatArray:
    """How much of a life's first level is still there in the end: assumed by its size, then learned.

    It is learned among the lives that `failed`, and among those that have long stayed `sound`.
    """
    apart = states.between_lives**2 + 1e-300
    together, squares = apart / (apart + (_OFFSET_IS_WEAR * reach) ** 2) / _OFFSET_DOUBT**2, _OFFSET_DOUBT**-2
    for alike, assumed in ((failed, _SCATTER * reach), (sound, states.noise)):
        if not alike.any():
            continue
        weight = ~np.isnan(ends.last[alike]) * ends.weight[alike, None]
        lives = weight.sum(axis=0) + 1e-300
        first, last = (_or_zero(each[alike]) for each in (ends.first, ends.last))
        first, last = (each - (weight * each).sum(axis=0) / lives for each in (first, last))
        weight = weight * (lives + 1) / ((weight * (last - first / 2) ** 2).sum(axis=0) + 2 * assumed**2 + 1e-100)
        together, squares = together + (weight * first * last).sum(axis=0), squares + (weight * first**2).sum(axis=0)
    return np.clip(together / squares, 0.0, 1.0)


def _or_zero(values: FloatArray) -> FloatArray:
    """`np.nan_to_num` takes ten times as long on a small fleet, which is fitted again for each of its failures."""
    return np.where(np.isnan(values), 0.0, values)
