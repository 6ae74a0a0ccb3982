"""Readings that have left what their asset normally reads, and whether the machine or a sensor seems to be at fault."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cbm.domain.histories import Histories
from cbm.domain.signals import SENSOR_FAULT, Severity, Signal
from cbm.monitoring.watch import Watch
from cbm.normal.blocks import Blocks
from cbm.normal.model import FleetNormal
from cbm.normal.tracking import OWN_FROM, USUAL_RANGE, Track
from cbm.support.arrays import BoolArray, IntArray
from cbm.support.names import level_of
from cbm.support.wording import together, told_apart

_GRAVER = (2.0, 4.0)
"""The multiples of the threshold from which a look is due soon, and now."""
_MOVED = 3.0
"""The score from which a block, or a neighbour, has moved."""
_AT_ONCE = 0.7
"""A change came in one step if this share of it was there in its first block."""


@dataclass(frozen=True)
class _Departure:
    """One measurement of one life. It may have departed from its `twin`, and not from its own normal.

    `expected` is what it should have read for `value`, give or take `spread`; both are on the scale of the track.
    """

    column: int
    twin: int | None
    value: float
    expected: float
    spread: float
    since_age: float
    inspect_by_age: float
    size: float
    came_at_once: bool
    is_own_normal: bool


def departures(watch: Watch) -> Iterator[Signal]:
    if (normal := watch.model.normal) is None or not len(watch.running.age):
        return
    histories, lives = watch.with_predecessors()
    histories = histories.with_columns(normal.measurement_names, normal.condition_names)
    blocks, track = normal.follow(histories)
    newest = blocks.offsets[lives + 1] - 1
    for place in np.flatnonzero((newest >= blocks.offsets[lives]) & track.departed[newest].any(axis=1)).tolist():
        life = _Life(normal, histories, blocks, track, lives[place], watch.settings.interval)
        for number, found in enumerate(life.departures()):
            kind, verdict = life.verdict(found)
            yield _signal(watch, normal, place, found, kind, "" if number else verdict)


@dataclass(frozen=True)
class _Life:
    """One running life by its number, with the track of all."""

    normal: FleetNormal
    histories: Histories
    blocks: Blocks
    track: Track
    number: int
    interval: float

    @property
    def own(self) -> IntArray:
        return np.arange(*self.blocks.offsets[self.number : self.number + 2])

    def departures(self) -> Iterator[_Departure]:
        """One for each measurement, the largest first. A gap between twins counts for the one that moved more."""
        names, twins, newest = self.normal.measurement_names, self.normal.twins, self.own[-1]
        departed, score, told = self.track.departed[newest], np.abs(self.track.score[newest]), set()
        for column in sorted(np.flatnonzero(departed).tolist(), key=lambda each: (each >= len(names), -score[each])):
            pair = [each[column - len(names)] for each in (twins.first, twins.second)] if column >= len(names) else []
            blamed = max(pair, key=score.__getitem__, default=column)
            tag = level_of(names[blamed])
            # A window's peak or spread tells only if it rises while its level does not.
            is_statistic = tag != names[blamed]
            if tag in told or (
                is_statistic and (departed[column] < 0 or (tag in names and departed[names.index(tag)]))
            ):
                continue
            told.add(tag)
            yield self._describe(column, blamed, next((each for each in pair if each != blamed), None))

    def verdict(self, found: _Departure) -> tuple[str, str]:
        """The kind of signal, and a sentence on whether the machine or the sensor seems to be at fault."""
        names, newest = np.array(self.normal.measurement_names), self.own[-1]
        departed, score = (each[newest, : len(names)] for each in (self.track.departed, self.track.score))
        is_read = ~np.isnan(self.blocks.values[self.own, : len(names)]).all(axis=0)
        witnesses = is_read & np.array([level_of(name) == name != level_of(names[found.column]) for name in names])
        neighbours = witnesses & self.normal.neighbours[found.column]
        if (following := (witnesses & (departed != 0)) | (neighbours & (np.abs(score) > _MOVED))).any():
            return "departure", f"{together(names[following].tolist())} moved too, so it seems to be the machine."
        if not found.is_own_normal:
            return "departure", "Check how the part and its sensor were fitted."
        if not found.came_at_once:
            return "departure", "It has grown, so it seems to be the machine."
        if neighbours.any():
            alone = f"It jumped, and {together(names[neighbours].tolist())} did not follow as usual"
            return SENSOR_FAULT, f"{alone}, so it seems to be the sensor. Check that first."
        return "departure", "It jumped and no other reading followed, so it may be the machine or the sensor."

    def _describe(self, column: int, blamed: int, twin: int | None) -> _Departure:
        """`column` is that of the track, and `blamed` the measurement that it is told of."""
        normal, blocks, track = self.normal, self.blocks, self.track
        own = self.own[~np.isnan(blocks.values[self.own, column])]
        sign, level = track.departed[self.own[-1], column], track.normal[own[-1], column]
        excess = sign * (blocks.values[own, column] - level)
        size = np.abs(track.score[own, column]) / normal.thresholds[column]
        opened = min(_start_of_last_run(track.departed[own, column] == sign), len(own) - 1)
        began = _start_of_last_run(excess[:opened] > _MOVED * normal.spreads.step[column])
        # The newest blocks may look normal again, and must not be the ones that are quoted.
        lately = excess[began:]
        quoted = began + np.flatnonzero(lately >= min(np.median(lately[-3:]), lately[-4:].max() / 2))[-1]
        rows = slice(*np.append(blocks.first_row, len(self.histories.age))[own[quoted] : own[quoted] + 2])
        value = float(np.nanmean(self.histories.readings[rows, blamed]))
        per_excess, gap = float(sign), column - len(normal.measurement_names)
        if twin is not None and normal.twins.second[gap] == blamed:
            per_excess /= -normal.twins.slope[gap]
        scaled = normal.effects.scale(np.full(len(normal.measurement_names), value))[blamed]
        expected = scaled - per_excess * excess[quoted]
        usual, at_first = (normal.effects.unscale(expected + each, blamed) for each in (0, per_excess * excess[began]))
        is_own = track.known[own[-1], column] >= OWN_FROM
        return _Departure(
            column=blamed,
            twin=twin,
            value=value,
            expected=expected,
            spread=USUAL_RANGE * normal.spreads.step[column] if is_own else 2 * normal.spreads.between_lives[column],
            since_age=blocks.age[own[began]],
            inspect_by_age=(blocks.age[own] + self.interval / np.maximum(size, 1.0) ** 2)[opened:].min(),
            size=size[-1],
            came_at_once=bool(abs(at_first - usual) > _AT_ONCE * abs(value - usual)),
            is_own_normal=bool(is_own),
        )


def _start_of_last_run(marked: BoolArray) -> int:
    return int(np.append(-1, np.flatnonzero(~marked))[-1] + 1)


def _signal(watch: Watch, normal: FleetNormal, life: int, found: _Departure, kind: str, verdict: str) -> Signal:
    names, column = normal.measurement_names, found.column
    name = names[column]
    usual, low, high = (
        normal.effects.unscale(found.expected + each, column) for each in (0, -found.spread, found.spread)
    )
    if watch.model.reading_low[watch.model.measurement_names.index(name)] >= 0:
        low = max(low, 0.0)
    value, before, low_text, high_text = told_apart((found.value, usual), (low, high))
    alike = " under these conditions" if normal.effects.coefficients[:, column].any() else ""
    if found.twin is not None:
        message = (
            f"Its {name} reads {value}, where its {names[found.twin]} would make it {before}. The two have been apart "
            f"{watch.since(life, found.since_age)}."
        )
    elif found.is_own_normal:
        message = (
            f"Its {name} {'rose' if found.value > usual else 'fell'} from {before} to {value} "
            f"{watch.since(life, found.since_age)}; it normally reads {low_text} to {high_text}{alike}."
        )
    else:
        message = (
            f"Its {name} reads {value}, and has been off from the start; earlier parts and like assets read "
            f"{low_text} to {high_text}{alike}."
        )
    severity, asset = Severity(1 + int(np.searchsorted(_GRAVER, found.size))), watch.running.asset_id[life]
    figures = found.value, usual, found.since_age, found.inspect_by_age
    return Signal(asset, kind, f"{message} {verdict}".strip(), severity, name, *figures)
