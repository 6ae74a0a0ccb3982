"""What the fleets of one run share, and what each has for itself."""

import threading
import traceback
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from functools import partial

from cbm.config.file import Configuration, FleetConfiguration
from cbm.domain.findings import Finding
from cbm.store.files import write_atomically
from cbm.store.paths import folder_name
from cbm.store.runs import Command
from cbm.support.errors import CbmError, StoreError
from cbm.support.workers import Progress
from cbm_flows.night.publisher import Publisher
from cbm_flows.night.readers import ReadingExecutor
from cbm_flows.runtime.cluster import Cluster
from cbm_flows.runtime.progress import ProgressDisplay
from cbm_flows.runtime.stages import Stages


@dataclass(frozen=True)
class FleetContext:
    """A fleet's own part of a run. It is bound to the fleet once, so no step hands the name back to look things up."""

    name: str
    configured: FleetConfiguration
    stages: Stages
    count_progress: Progress
    explain: Callable[[Exception], str]


@dataclass(frozen=True)
class Plant:
    """`fleet_count` is of this run. `findings` on the plant are told by the fleet named.

    One fleet reads at a time, holding `reading_turn`. One decides at a time too: threads that hand Python's one
    interpreter back and forth take half as long again.
    """

    configuration: Configuration
    command: Command
    run_id: str
    fleet_count: int
    publisher: Publisher
    cluster: Cluster
    progress: ProgressDisplay
    accepts_shrinkage: bool
    today: date
    findings: Mapping[str, tuple[Finding, ...]]
    reading_executor: ReadingExecutor
    reading_turn: threading.Lock = field(default_factory=threading.Lock)
    deciding_turn: threading.Lock = field(default_factory=threading.Lock)

    def context_of(self, fleet: str) -> FleetContext:
        count, explain = partial(self.progress.count, fleet), partial(self.explain, fleet)
        return FleetContext(fleet, self.configuration.all_fleets[fleet], Stages(self.progress, fleet), count, explain)

    def explain(self, fleet: str, error: Exception) -> str:
        """The error for the user. One that nobody foresaw leaves its traceback in a file."""
        if isinstance(error, CbmError):
            return str(error).removeprefix(f"{fleet}: ")
        if isinstance(error, MemoryError):
            return "The machine ran out of memory. Run fewer fleets at once with --fleet, or set `workers` lower."
        message = f"Unexpected {type(error).__name__}: {str(error).rstrip('.')}."
        path = self.configuration.artifacts / "tracebacks" / f"{folder_name(fleet)}.txt"
        with suppress(StoreError):
            write_atomically(path, "".join(traceback.format_exception(error)))
            return f"{message} Please report it, with {path}."
        return message
