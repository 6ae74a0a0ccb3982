"""Days on which machines stand still anyway."""

from dataclasses import dataclass
from datetime import date


@dataclass(frozen=True)
class Shutdown:
    """From `start` to `end`, both included. Without a `machine` it is the whole plant's.

    Without a `trade`, the `crew_hours` are those of all trades together.
    """

    start: date
    end: date
    machine: str = ""
    crew_hours: float | None = None
    trade: str = ""
