"""A fleet as read on one night."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from cbm.domain.answers import Answer
from cbm.domain.calendar import Calendar
from cbm.domain.findings import Finding
from cbm.domain.histories import Histories
from cbm.domain.points import Point
from cbm.domain.register import Register
from cbm.domain.signals import Signal


@dataclass(frozen=True)
class Fleet:
    """Usable histories, and what else is known of the assets in service.

    `doubts` say why the record of an asset in service cannot be trusted, one for each kind and measurement; the asset
    may or may not have a running life in `histories`. `awaiting_install` maps an asset that failed and has no new
    component yet to the age at which it failed. Without a `calendar`, no age can be turned into a date.
    """

    histories: Histories
    findings: tuple[Finding, ...] = ()
    doubts: tuple[Signal, ...] = ()
    awaiting_install: Mapping[str, float] = field(default_factory=dict)
    calendar: Calendar | None = None
    register: Register = field(default_factory=Register)
    answers: tuple[Answer, ...] = ()
    """The planner's, the oldest first."""
    points: tuple[Point, ...] = ()
    """Where the assets in service have recordings of vibration."""
