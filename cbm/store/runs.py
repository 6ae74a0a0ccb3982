"""An attempt at a fleet's night."""

from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime
from typing import Literal

Command = Literal["run", "score", "backfill"]
Status = Literal["running", "published", "degraded", "refused", "failed", "interrupted"]
WAS_PUBLISHED = ("published", "degraded")


@dataclass(frozen=True)
class RunRecord:
    """A row of `runs`, identified by `run_id`, `as_of` and `fleet` together."""

    run_id: str
    as_of: date
    fleet: str
    command: Command
    status: Status = "running"
    started_at: datetime = field(default_factory=lambda: datetime.now(UTC))
    finished_at: datetime | None = None
    failures: int | None = None
    suspensions: int | None = None
    running: int | None = None
    inspections: int | None = None
    decisions: int | None = None
    input_digest: str | None = None
    model_version: str | None = None
    message: str = ""
    sources_digest: str | None = None

    def finished(self, status: Status, message: str = "") -> "RunRecord":
        return replace(self, status=status, message=message, finished_at=datetime.now(UTC))
