"""Another fleet's lives, put in the terms of the fleet that learns from them."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from cbm.config.fleet import FleetSettings
from cbm.domain.calendar import unit_seconds
from cbm.domain.findings import Finding
from cbm.domain.histories import Histories, Marks, MaskedValues
from cbm.sources.reading import FleetInput
from cbm.support.arrays import FloatArray
from cbm.support.names import listing, name_key
from cbm.support.records import digest
from cbm.support.wording import counted, quantity


@dataclass(frozen=True)
class Sister:
    """A fleet as its own settings read it. `problems` counts its errors and warnings."""

    name: str
    histories: Histories
    settings: FleetSettings
    problems: int

    @classmethod
    def of(cls, name: str, read: FleetInput) -> Self:
        problems = sum(finding.severity != "info" for finding in read.fleet.findings)
        return cls(name, read.fleet.histories, read.settings, problems)


@dataclass(frozen=True)
class Sisters:
    """By name, their lives in the learner's time unit and with exactly its columns."""

    histories: dict[str, Histories] = field(default_factory=dict)
    findings: tuple[Finding, ...] = ()

    @classmethod
    def of(cls, own: Histories, settings: FleetSettings, sisters: Iterable[Sister]) -> Self:
        usable, findings = {}, []
        for sister in sorted(sisters, key=lambda each: each.name):
            factor = _time_factor(sister.settings, settings)
            if factor is None:
                findings.append(left_out(sister.name, _no_common_unit(sister, settings)))
            elif not len(sister.histories):
                findings.append(left_out(sister.name, "It has no usable life."))
            else:
                usable[sister.name] = _with_columns_of(own, _in_unit(sister.histories, factor))
                findings += _remarks(sister, usable[sister.name], factor, settings)
        return cls(usable, tuple(findings))

    def input_digest(self, own: Histories) -> str:
        """Of all that a training reads, so that a changed sister retrains the learner."""
        return digest(own, self.histories) if self.histories else digest(own)


def left_out(name: str, cause: str) -> Finding:
    return Finding("warning", "sister_left_out", f"Nothing is learned from {name}. {cause}")


def _time_factor(sister: FleetSettings, own: FleetSettings) -> float | None:
    """The learner's time units in one of the sister's."""
    if name_key(sister.time_unit).removesuffix("s") == name_key(own.time_unit).removesuffix("s"):
        return 1.0
    # One counts use and the other the calendar, so a day is what they have in common.
    if bool(sister.usage_per_day) != bool(own.usage_per_day) and sister.stated_usage and own.stated_usage:
        return own.stated_usage / sister.stated_usage
    theirs, ours = unit_seconds(sister.time_unit), unit_seconds(own.time_unit)
    return theirs / ours if theirs and ours else None


def _no_common_unit(sister: Sister, own: FleetSettings) -> str:
    return (
        f"Its ages are in {sister.settings.time_unit}, which cannot be turned into {own.time_unit}. Give both fleets "
        "one time_unit or, if one goes by the calendar, give the other its usage_per_day."
    )


def _in_unit(lives: Histories, factor: float) -> Histories:
    if factor == 1:
        return lives
    marks: dict[str, Any] = {
        name: replace(each, age=each.age * factor) for name, each in vars(lives).items() if isinstance(each, Marks)
    }
    ages = {name: getattr(lives, name) for name in ("entry_age", "end_age", "age", "failure_window")}
    return replace(lives, **marks, **{name: each * factor for name, each in ages.items() if each is not None})


def _with_columns_of(own: Histories, lives: Histories) -> Histories:
    """What one fleet calls a condition, the other may call a measurement."""
    names = (*lives.measurement_names, *lives.condition_names)
    theirs = {
        name_key(name): column for name, column in zip(names, (*lives.readings.T, *lives.conditions.T), strict=True)
    }

    def columns(wanted: tuple[str, ...]) -> FloatArray:
        picked = np.empty((len(lives.age), len(wanted)))
        for place, name in enumerate(wanted):
            picked[:, place] = theirs.get(name_key(name), np.nan)
        return picked

    return replace(
        lives,
        readings=columns(own.measurement_names),
        conditions=columns(own.condition_names),
        measurement_names=own.measurement_names,
        condition_names=own.condition_names,
        masked=MaskedValues(),
    )


def _remarks(sister: Sister, matched: Histories, factor: float, own: FleetSettings) -> list[Finding]:
    counts, is_read = matched.counts, np.isfinite(matched.readings).any(axis=0)
    lives = counted(int(matched.weights.sum()), "life", "lives")
    message = f"It learns from {sister.name}: {lives} with {counted(counts['failures'], 'failure')}."
    if factor != 1:
        message += f" {quantity(1, sister.settings.time_unit)} there counts as {quantity(factor, own.time_unit)}."
    if is_read.any() and not is_read.all():
        message += f" {sister.name} lacks {listing(np.array(matched.measurement_names)[~is_read])}."
    if sister.problems:
        message += f" Its input has {counted(sister.problems, 'problem')}, which `cbm validate` lists."
    findings = [Finding("info", "sister", message)]
    if matched.measurement_names and not is_read.any() and sister.histories.measurement_names:
        message = (
            f"{sister.name} has none of this fleet's measurements, so it teaches only how long lives are. It has "
            f"{listing(sister.histories.measurement_names)}: give those that are the same thing the same name."
        )
        findings.append(Finding("warning", "sister_shares_nothing", message))
    return findings
