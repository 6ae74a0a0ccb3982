"""The lives of a fleet and their inspections, as flat arrays."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property
from typing import Self

import numpy as np

from cbm.domain.attributes import Attributes
from cbm.support.arrays import BoolArray, FloatArray, IntArray, TextArray
from cbm.support.groups import highest, offsets_of, positions_within

AGE_TOLERANCE = 1e-9
"""Ages this close, relatively, are the same age: a change of time unit must not reorder them."""
UNKNOWN_MODE = "unknown"
"""What the empty failure mode is called."""


class Event(IntEnum):
    """How a life's record ends."""

    RUNNING = 0
    FAILURE = 1
    SUSPENSION = 2


@dataclass(frozen=True)
class Moments:
    """Points in time to forecast from: life number `life[i]`, alive at `age[i]`."""

    life: IntArray
    age: FloatArray

    def __len__(self) -> int:
        return len(self.life)

    def select(self, chosen: IntArray | BoolArray | slice) -> "Moments":
        return Moments(self.life[chosen], self.age[chosen])


class Mask(IntEnum):
    """Why a value is not to be learned from."""

    DECLARED_BAD = 1
    """Its quality is poor, or the settings call it an error code or out of range."""
    ERROR_CODE = 2
    STOPPED = 3
    """The machine stood still: `running_when` says so, or another measurement fell with this one."""
    COLLAPSED = 4
    """It alone fell to next to nothing, so it may be a dead sensor or a real loss of pressure."""
    STUCK = 5
    EARLIER_PART = 6
    """The readings have since fallen back to new, so it was read before a replacement that the log lacks."""


SENSOR_FAULTS = (Mask.ERROR_CODE, Mask.COLLAPSED, Mask.STUCK)


@dataclass(frozen=True)
class Marks:
    """Things that happened within lives, sorted by `life` and `age`. Every field is an array with a place for each."""

    life: IntArray = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    age: FloatArray = field(default_factory=lambda: np.empty(0))

    def __len__(self) -> int:
        return len(self.life)

    def select(self, chosen: IntArray | BoolArray) -> Self:
        return type(self)(**{name: values[chosen] for name, values in vars(self).items()})

    def until(self, end_age: FloatArray) -> Self:
        """Those up to each life's age."""
        return self.select(self.age <= end_age[self.life] * (1 + AGE_TOLERANCE))

    def counted_from(self, begin: FloatArray) -> Self:
        """Those from each life's age on, which becomes its age 0."""
        return replace(self, age=self.age - begin[self.life]).select(self.age >= begin[self.life])

    def of_lives(self, lives: IntArray) -> Self:
        """Those of these lives, which may repeat and are numbered anew."""
        if not len(self):
            return self
        first = np.searchsorted(self.life, lives)
        counts = np.searchsorted(self.life, lives, side="right") - first
        own = self.select(np.repeat(first, counts) + positions_within(counts))
        return replace(own, life=np.repeat(np.arange(len(lives)), counts))


@dataclass(frozen=True)
class Repairs(Marks):
    """Failures after which the same life went on. A `mode` may be empty."""

    mode: TextArray = field(default_factory=lambda: np.empty(0, dtype=object))


@dataclass(frozen=True)
class MaskedValues(Marks):
    """What was read and is left out of `readings` or `conditions`. `cause` is a `Mask`.

    A summarised window whose last hours were faulty has both: a reading from its sound hours, and a masked value.
    """

    measurement: TextArray = field(default_factory=lambda: np.empty(0, dtype=object))
    value: FloatArray = field(default_factory=lambda: np.empty(0))
    cause: IntArray = field(default_factory=lambda: np.empty(0, dtype=np.int64))


@dataclass(frozen=True)
class Values(Marks):
    """One measurement's readings, without gaps."""

    value: FloatArray = field(default_factory=lambda: np.empty(0))

    def last_runs(self, marked: BoolArray) -> Iterator[tuple[int, int, int]]:
        """For each life with a marked value: the first and last place of its last run of them, and its newest place."""
        is_newest = np.diff(self.life, append=-1) != 0
        firsts = np.flatnonzero(marked & ~np.append(False, (marked & ~is_newest)[:-1]))
        lasts = np.flatnonzero(marked & (is_newest | ~np.append(marked[1:], False)))
        kept = np.diff(self.life[lasts], append=-1) != 0
        newest = np.searchsorted(self.life, self.life[lasts[kept]], side="right") - 1
        return zip(firsts[kept].tolist(), lasts[kept].tolist(), newest.tolist(), strict=True)


@dataclass(frozen=True)
class Histories:
    """Lives, and their inspections sorted by life and then by strictly rising age.

    The inspections of life `i` are the rows `offsets[i]:offsets[i + 1]`; there may be none. `readings` and
    `conditions` have a row per inspection, a column per name, and NaN where nothing was read. `life_id` names a life
    the same way on every night. A running life may have `end_age == entry_age`; a finished one is longer.

    Where the records say so, a life stands for `count` lives, has a `failure_mode`, or failed at an unknown age within
    its row of `failure_window`, (lives, 2). That row is NaN for every other life.

    Models learn from `readings` alone. What cleaning took out of them is in `masked`, for the monitors and the pages.
    After one of the `services` a life goes on, and its readings may step.
    """

    asset_id: TextArray
    life_id: TextArray
    entry_age: FloatArray
    end_age: FloatArray
    event: IntArray
    offsets: IntArray
    age: FloatArray
    readings: FloatArray
    conditions: FloatArray
    measurement_names: tuple[str, ...]
    condition_names: tuple[str, ...]
    count: IntArray | None = None
    failure_mode: TextArray | None = None
    failure_window: FloatArray | None = None
    as_found: TextArray | None = None
    repairs: Repairs = field(default_factory=Repairs)
    attributes: Attributes = field(default_factory=Attributes)
    masked: MaskedValues = field(default_factory=MaskedValues)
    services: Marks = field(default_factory=Marks)

    def __len__(self) -> int:
        return len(self.end_age)

    @property
    def failed(self) -> BoolArray:
        return self.event == Event.FAILURE

    @property
    def suspended(self) -> BoolArray:
        return self.event == Event.SUSPENSION

    @property
    def running(self) -> BoolArray:
        return self.event == Event.RUNNING

    @property
    def weights(self) -> FloatArray:
        """How many lives each stands for."""
        return np.ones(len(self)) if self.count is None else self.count.astype(float)

    @property
    def modes(self) -> TextArray:
        """How each life failed; empty where it did not, or nobody said."""
        return np.full(len(self), "", dtype=object) if self.failure_mode is None else self.failure_mode

    @property
    def found(self) -> TextArray:
        """Whether each suspended part came out "sound" or "worn"; empty for other lives, or where nobody said."""
        return np.full(len(self), "", dtype=object) if self.as_found is None else self.as_found

    @property
    def mode_names(self) -> list[str]:
        """Of the failures and the repairs, in order."""
        return sorted({*self.modes, *self.repairs.mode} - {""})

    @property
    def repair_counts(self) -> IntArray:
        return np.bincount(self.repairs.life, minlength=len(self))

    @cached_property
    def last_service(self) -> FloatArray:
        """The age of each life's newest service, and minus infinity without one."""
        return highest(self.services.life, self.services.age, len(self))

    @property
    def services_before(self) -> IntArray:
        """For each row, a count that goes up with every service of its life."""
        services = self.services.life + 1j * self.services.age
        return np.searchsorted(services, self.life_of_row + 1j * self.age, side="right")

    @property
    def inspection_counts(self) -> IntArray:
        return np.diff(self.offsets)

    @property
    def counts(self) -> dict[str, int]:
        """Lives by how they end, and inspections, under the names that tables and summaries give them."""
        return {
            "failures": int(self.weights @ self.failed),
            "suspensions": int(self.weights @ self.suspended),
            "running": int(self.weights @ self.running),
            "inspections": len(self.age),
        }

    @property
    def usual_gap(self) -> float:
        """The median time between a life's inspections; 0 if none has two."""
        gaps = np.diff(self.age)[np.diff(self.life_of_row) == 0]
        return float(np.median(gaps)) if len(gaps) else 0.0

    @cached_property
    def life_of_row(self) -> IntArray:
        return np.repeat(np.arange(len(self)), self.inspection_counts)

    def select(self, chosen: IntArray | BoolArray) -> Self:
        """The chosen lives, by mask or by number."""
        lives = np.arange(len(self))[chosen]
        counts = self.inspection_counts[lives]
        rows = np.repeat(self.offsets[lives], counts) + positions_within(counts)
        return replace(
            self,
            asset_id=self.asset_id[lives],
            life_id=self.life_id[lives],
            entry_age=self.entry_age[lives],
            end_age=self.end_age[lives],
            event=self.event[lives],
            offsets=offsets_of(counts),
            age=self.age[rows],
            readings=self.readings[rows],
            conditions=self.conditions[rows],
            count=None if self.count is None else self.count[lives],
            failure_mode=None if self.failure_mode is None else self.failure_mode[lives],
            failure_window=None if self.failure_window is None else self.failure_window[lives],
            as_found=None if self.as_found is None else self.as_found[lives],
            repairs=self.repairs.of_lives(lives),
            masked=self.masked.of_lives(lives),
            services=self.services.of_lives(lives),
            attributes=self.attributes.select(lives),
        )

    def ended_at(self, end_age: FloatArray) -> Self:
        """The same lives with these ends, and without the inspections after them."""
        kept = self.age <= end_age[self.life_of_row] * (1 + AGE_TOLERANCE)
        masked, services = self.masked.until(end_age), self.services.until(end_age)
        return replace(self.keep_rows(kept), end_age=end_age, masked=masked, services=services)

    def keep_rows(self, kept: BoolArray) -> Self:
        """The same lives with only some of their inspections."""
        return replace(
            self,
            offsets=offsets_of(np.bincount(self.life_of_row[kept], minlength=len(self))),
            age=self.age[kept],
            readings=self.readings[kept],
            conditions=self.conditions[kept],
        )

    def with_columns(self, measurements: tuple[str, ...], conditions: tuple[str, ...]) -> Self:
        """Exactly these columns in this order; one that the histories lack counts as never read."""
        if (measurements, conditions) == (self.measurement_names, self.condition_names):
            return self
        return replace(
            self,
            readings=_pick_columns(self.readings, self.measurement_names, measurements),
            conditions=_pick_columns(self.conditions, self.condition_names, conditions),
            measurement_names=measurements,
            condition_names=conditions,
        )

    def with_condition(self, name: str, values: FloatArray) -> Self:
        conditions = np.column_stack([self.conditions.reshape(len(values), len(self.condition_names)), values])
        return replace(self, conditions=conditions, condition_names=(*self.condition_names, name))

    def now(self) -> Moments:
        """Each life at the end of its record."""
        return Moments(np.arange(len(self)), self.end_age)

    def latest_row(self, moments: Moments) -> IntArray:
        """The newest inspection at or before each moment, or -1 where the life has none yet."""
        from cbm.support.searching import first_above  # Reading has no need of numba, which is slow to import.

        rows = first_above(self.offsets, self.age, moments.life, moments.age * (1 + AGE_TOLERANCE)) - 1
        return np.where(rows >= self.offsets[moments.life], rows, -1)

    def series(self, measurement: str, also: Mask | None = None) -> Values:
        """Its readings, and `also` those that were masked for this cause."""
        column, masked = self.with_columns((measurement,), ()).readings[:, 0], self.masked
        read, kept = ~np.isnan(column), (masked.measurement == measurement) & (masked.cause == also)
        parts = (self.life_of_row, masked.life), (self.age, masked.age), (column, masked.value)
        series = Values(*(np.append(own[read], other[kept]) for own, other in parts))
        return series.select(np.lexsort((series.age, series.life))) if kept.any() else series

    def stands_still(self, within: float) -> BoolArray:
        """Whether each life was seen to stand still so shortly before its end, and has not been read since."""
        stops = self.masked.select(self.masked.cause == Mask.STOPPED)
        if not len(stops):
            return np.zeros(len(self), dtype=bool)
        read_at = np.fmax.reduce(self.last_read(self.measurement_names)[0], axis=1, initial=0.0)
        return highest(stops.life, stops.age, len(self)) >= np.maximum(read_at, self.end_age - within)

    def last_read(self, measurements: tuple[str, ...]) -> tuple[FloatArray, FloatArray]:
        """The age and the value of each one's newest reading, NaN where it has none; both (lives, measurements)."""
        ages, values = (_pick_columns(each, self.measurement_names, measurements) for each in self._last_read)
        return ages, values

    @cached_property
    def _last_read(self) -> FloatArray:
        found = np.full((2, len(self), len(self.measurement_names)), np.nan)
        for place, column in enumerate(self.readings.T):
            read = np.flatnonzero(~np.isnan(column))
            ends = np.searchsorted(read, self.offsets)
            rows = read[ends[1:][has_one := np.diff(ends) > 0] - 1]
            found[:, has_one, place] = self.age[rows], column[rows]
        return found

    def fill_forward(self, values: FloatArray) -> FloatArray:
        """Fill the gaps in (inspections, columns) `values` from the same life's past; leading gaps stay NaN."""
        filled, is_gap = values.copy(), np.isnan(values)
        for column in np.flatnonzero(is_gap.any(axis=0)) if is_gap.any() else ():
            gaps = np.flatnonzero(is_gap[:, column])
            source = np.maximum.accumulate(np.where(np.diff(gaps, prepend=-2) > 1, gaps - 1, -1))
            is_own = source >= self.offsets[self.life_of_row[gaps]]
            filled[gaps[is_own], column] = values[source[is_own], column]
        return filled


def _pick_columns(values: FloatArray, names: tuple[str, ...], wanted: tuple[str, ...]) -> FloatArray:
    picked = np.full((len(values), len(wanted)), np.nan)
    for column, name in enumerate(wanted):
        if name in names:
            picked[:, column] = values[:, names.index(name)]
    return picked
