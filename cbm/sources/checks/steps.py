"""Lasting steps in a life's readings, and the likeliest explanation of each.

A fall from a worn level back to a new one is a replacement or a service that the log has at another time, or not at
all. A step to a level that the life never had is a change of unit only if its factor, or the rest of the fleet, says
so. Any other rise is the machine's own, and is left to the monitors.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from cbm.domain.histories import Histories
from cbm.sources.checks.error_codes import FEWEST
from cbm.sources.checks.series import Series
from cbm.support.arrays import FloatArray, IntArray
from cbm.support.groups import highest

_LARGE = 10
"""A step is at least so many of the usual ones from a reading to the next."""
_CONVERSIONS = np.log([6.895, 9.807, 10, 14.5, 25.4, 39.37, 60, 100, 386.1, 1000])
"""The factors between common units. Smaller ones cannot be told from a fault."""
_TOLERANCE = 0.1


class Cause(Enum):
    RENEWED = auto()
    UNIT = auto()
    LOWER = auto()
    """Far below anything that the life had read, and by no factor between units."""
    OTHER_SCALE = auto()
    """A whole life lies apart from the others."""


@dataclass(frozen=True)
class Step:
    """From `before`, at the inspection `last_row`, to `after`, from `row` on.

    A renewal `is_plain` if the life had come at least half the way that lives go before they fail.
    """

    cause: Cause
    measurement: str
    last_row: int
    row: int
    before: float
    after: float
    is_plain: bool = False


class _Levels:
    """A measurement on the scale on which its noise is even: logarithms, if its values are positive."""

    def __init__(self, name: str, values: FloatArray, histories: Histories) -> None:
        self.name, self.is_log = name, np.count_nonzero(values <= 0) < 0.01 * np.count_nonzero(values > 0)
        self.series = Series(values, histories.life_of_row, values > 0 if self.is_log else ~np.isnan(values))
        self.level = np.log(self.series.values) if self.is_log else self.series.values
        self.firsts = np.flatnonzero(~self.series.continues)
        self.ends = np.append(self.firsts[1:], len(self.level))
        self.number = np.cumsum(~self.series.continues) - 1
        self.step = np.where(self.series.continues, np.diff(self.level, prepend=0), 0)

    @property
    def usual_step(self) -> float:
        return float(np.median(np.abs(self.step[self.series.continues])))

    def as_step(self, cause: Cause, last: int, first: int, *, is_plain: bool = False) -> Step:
        rows, values = self.series.rows[[last, first]].tolist(), self.series.values[[last, first]].tolist()
        return Step(cause, self.name, rows[0], rows[1], values[0], values[1], is_plain)


def find_steps(histories: Histories, checked: tuple[str, ...], times: FloatArray | None) -> list[Step]:
    """At most one renewal for each life. `times` are those of the inspections, if the input has dates."""
    renewals: list[Step] = []
    others: list[Step] = []
    worn_rows = np.zeros(len(histories.age), dtype=bool)
    for name, column in zip(histories.measurement_names, histories.readings.T, strict=True):
        column = np.ascontiguousarray(column)
        if name not in checked or Series(column, histories.life_of_row, ~np.isnan(column)).is_coarse:
            continue
        levels = _Levels(name, column, histories)
        if levels.is_log:
            others += list(_changes_of_scale(levels, times)) or _lives_apart(levels)
        wear, is_known = _wear(levels, histories)
        worn_rows[levels.series.rows[wear > 1]] = True
        renewals += _renewals(levels, wear, is_known=is_known)
    # If another measurement still shows the wear, no new part went in.
    renewals = [each for each in renewals if not worn_rows[each.row]]
    renewals, others = ([each for each in own if not _is_serviced(each, histories)] for own in (renewals, others))
    rescaled = {each.row for each in others}
    newest = {
        histories.life_of_row[each.row]: each
        for each in sorted(renewals, key=lambda each: (each.is_plain, each.row))
        if each.row not in rescaled
    }
    return [*newest.values(), *others]


def _is_serviced(step: Step, histories: Histories) -> bool:
    """Whether a service or a repair explains it. Its work order may have been closed as late as the next reading."""
    life, age = histories.life_of_row[step.row], histories.age
    until = age[min(step.row + 1, histories.offsets[life + 1] - 1)]
    marks = histories.services, histories.repairs
    return any(((each.life == life) & (each.age >= age[step.last_row]) & (each.age <= until)).any() for each in marks)


def _wear(levels: _Levels, histories: Histories) -> tuple[FloatArray, bool]:
    """Each value from 0 for new to above 1 for clearly worn, and whether failures show how far wear goes."""
    level, firsts = levels.level, levels.firsts
    start = np.median(level[np.minimum(firsts[:, None] + np.arange(FEWEST), levels.ends[:, None] - 1)], axis=1)
    failed = histories.failed[levels.series.life[firsts]]
    is_known = failed.sum() >= FEWEST
    rises = (highest(levels.number, sign * (level - start[levels.number]), len(firsts)) for sign in (1, -1))
    up, down = (float(np.median(each[failed] if is_known else each)) for each in rises)
    # Where a life's first readings are of the part before, its own start says nothing, so the fleet's counts too.
    sign, worn = 1 if up >= down else -1, max(up / 2, down / 2, _LARGE * levels.usual_step)
    if not worn:
        return np.zeros(len(level)), False
    new = np.where(sign * (start - np.median(start)) > worn, np.median(start), start)
    return sign * (level - new[levels.number]) / worn, bool(is_known and max(up, down) > worn)


def _renewals(levels: _Levels, wear: FloatArray, *, is_known: bool) -> Iterator[Step]:
    """Wear comes by degrees and goes at once. What comes and goes often, or comes at once, is the operation's doing."""
    is_new = np.abs(wear) < 1 / 2
    clear = np.flatnonzero(is_new | (wear > 1))
    falls = ~is_new[clear[:-1]] & is_new[clear[1:]] & (np.diff(levels.number[clear]) == 0)
    lasts, firsts = clear[:-1][falls], clear[1:][falls]
    is_rare = np.bincount(levels.number[lasts])[levels.number[lasts]] <= FEWEST
    # One value may lie between, since a summarised window can hold both parts.
    for last, first in np.column_stack([lasts, firsts])[is_rare & (firsts - lasts <= 2)].tolist():
        begin, end = levels.firsts[levels.number[last]], levels.ends[levels.number[last]]
        fall = wear[last] - wear[first]
        is_gradual = (last == begin or not is_new[last - 1]) and np.diff(wear[begin:end]).max() < 0.75 * fall
        # A machine that has cooled during a stop is soon back at its level. A new part takes its time.
        stays = is_new[first : min(first + max(FEWEST, (last - begin) // 3), end)].mean() > 0.9
        if last > begin and fall > 1 and is_gradual and stays:
            yield levels.as_step(Cause.RENEWED, last, first, is_plain=is_known)


def _changes_of_scale(levels: _Levels, times: FloatArray | None) -> Iterator[Step]:
    """Steps by a factor of 2 or more, after which a life never again reads what it read before."""
    level, step = levels.level, levels.step
    places = np.flatnonzero(np.abs(step) > max(np.log(2), _LARGE * levels.usual_step))
    lasting = []
    for place in places[np.abs(step[places - 1]) < np.abs(step[places]) / 4].tolist():
        begin, end, sign = levels.firsts[levels.number[place]], levels.ends[levels.number[place]], np.sign(step[place])
        before, after = sign * level[begin:place], sign * level[place:end]
        # A rise from the first reading is a start-up, and one high value at the end as likely the onset of failure.
        is_confirmed = len(before) > 1 and (len(after) > 1 or sign < 0)
        is_steady = np.ptp(after[:FEWEST]) < abs(step[place]) / 4
        if is_confirmed and is_steady and np.median(after[:FEWEST]) - before.max() > abs(step[place]) / 4:
            lasting += [place] * bool(after.min() > before[-FEWEST:].max())
    for place in lasting:
        around = level[max(place - FEWEST, levels.firsts[levels.number[place]]) : place].mean()
        factor = min(abs(step[place]), abs(level[place] - around), key=lambda each: abs(each - _CONVERSIONS).min())
        is_conversion = np.abs(factor - _CONVERSIONS).min() < max(_TOLERANCE, 2 * levels.usual_step)
        is_conversion &= levels.ends[levels.number[place]] - place >= FEWEST
        if is_conversion or (times is not None and _is_fleet_wide(levels, place, np.array(lasting), times)):
            yield levels.as_step(Cause.UNIT, place - 1, place)
        elif step[place] < 0 and level[place] < np.median(level[levels.firsts]) - np.log(2):
            yield levels.as_step(Cause.LOWER, place - 1, place)


def _is_fleet_wide(levels: _Levels, place: int, steps: IntArray, times: FloatArray) -> bool:
    """Whether most of the lives that were read at the time stepped the same way."""
    time = times[levels.series.rows]
    alike = (
        (time[steps - 1] < time[place])
        & (time[steps] > time[place - 1])
        & (levels.step[steps] * levels.step[place] > 0)
    )
    read = (time[levels.firsts] <= time[place - 1]) & (time[levels.ends - 1] >= time[place])
    return bool(alike.sum() >= max(FEWEST, read.sum() / 2))


def _lives_apart(levels: _Levels) -> list[Step]:
    """The lives whose starting level lies beyond a wide gap from the majority's."""
    level, firsts = levels.level, levels.firsts
    if len(ordered := np.sort(level[firsts])) <= FEWEST:
        return []
    cut = int(np.argmax(np.diff(ordered)))
    low, high = ordered[: cut + 1], ordered[cut + 1 :]
    if high[0] - low[-1] < max(np.log(2), _LARGE * levels.usual_step, 2 * np.ptp(low), 2 * np.ptp(high)):
        return []
    most, apart = (low, level[firsts] >= high[0]) if len(low) >= len(high) else (high, level[firsts] <= low[-1])
    # The life as a whole must lie apart too, or its first reading was merely an outlier.
    means = np.add.reduceat(level, firsts) / (levels.ends - firsts)
    apart &= np.abs(means - np.median(means[~apart])) > (high[0] - low[-1]) / 2
    # One or two lives at a few times the usual level are more likely bad parts.
    apart &= (apart.sum() >= FEWEST) | (np.abs(means - np.median(most)) > _CONVERSIONS[0] - 2 * _TOLERANCE)
    rows, usual = levels.series.rows[firsts[apart]].tolist(), float(np.exp(np.median(most)))
    values = levels.series.values[firsts[apart]].tolist()
    return [
        Step(Cause.OTHER_SCALE, levels.name, row, row, usual, value) for row, value in zip(rows, values, strict=True)
    ]
