"""Fanning work out and remembering its results, without knowing what runs it."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import Literal, Protocol, TypeVar

from cbm.support.records import Record, digest, from_record, to_record

Shared = TypeVar("Shared")
Job = TypeVar("Job")
Result = TypeVar("Result")

Ending = Literal["done", "skipped", "failed"]
Progress = Callable[[str, int, int], None]
"""Told a label, how many more jobs it has, and how many more of them are done. Called from several threads."""


class Executor(Protocol):
    def run(
        self, function: Callable[[Shared, Job], Result], shared: Shared, jobs: Sequence[Job], label: str
    ) -> Iterator[tuple[int, Result]]:
        """Yield each job's position and `function(shared, job)` as it finishes. Called from several threads."""


class Cache(Protocol):
    def get(self, key: str) -> Record | None: ...

    def put(self, key: str, record: Record) -> None: ...


class Steps:
    """Told of the steps that deserve a name, from several threads. One name may be open several times at once."""

    def begin(self, name: str) -> None:
        pass

    def end(self, name: str, ending: Ending = "done", note: str = "") -> None:
        pass

    @contextmanager
    def during(self, name: str) -> Iterator[None]:
        self.begin(name)
        try:
            yield
        except BaseException as error:
            self.end(name, "failed", str(error))
            raise
        self.end(name)


class Workers:
    """Runs jobs on an executor, or in this process without one."""

    def __init__(
        self,
        executor: Executor | None = None,
        cache: Cache | None = None,
        progress: Progress | None = None,
        steps: Steps | None = None,
    ) -> None:
        self.executor = executor
        self.steps = steps or Steps()
        self._cache = cache
        self._progress = progress or (lambda label, added, done: None)
        self._remembered: dict[str, Record] = {}
        self._batch_locks: dict[str, threading.Lock] = {}

    def map(
        self, function: Callable[[Shared, Job], Result], shared: Shared, jobs: Sequence[Job], label: str
    ) -> list[Result]:
        """`function(shared, job)` for each job, in order. The function is module-level."""
        results = dict(self.as_finished(function, shared, jobs, label))
        return [results[position] for position in range(len(jobs))]

    def map_cached(
        self,
        function: Callable[[Shared, Job], Result],
        shared: Shared,
        jobs: Sequence[Job],
        label: str,
        result_type: type[Result],
        step: str | None = None,
    ) -> list[Result]:
        """Like `map`, but a job seen before with the same `shared` is not run again. All three are plain data.

        Whatever has to be run is shown as the step of that name.
        """
        batch = digest(function.__module__, function.__qualname__, shared)
        keys = [digest(batch, job) for job in jobs]
        # Two callers that want the same batch take turns, so the second finds the first one's results.
        with self._batch_locks.setdefault(batch, threading.Lock()):
            missing = [position for position, key in enumerate(keys) if not self._recall(key)]
            with self.steps.during(step) if step and missing else nullcontext():
                for position, result in self.as_finished(
                    function, shared, [jobs[position] for position in missing], label
                ):
                    key = keys[missing[position]]
                    self._remembered[key] = to_record(result)
                    if self._cache is not None:
                        self._cache.put(key, self._remembered[key])
        return [from_record(result_type, self._remembered[key]) for key in keys]

    def _recall(self, key: str) -> bool:
        if key not in self._remembered and self._cache is not None and (record := self._cache.get(key)) is not None:
            self._remembered[key] = record
        return key in self._remembered

    def as_finished(
        self, function: Callable[[Shared, Job], Result], shared: Shared, jobs: Sequence[Job], label: str
    ) -> Iterator[tuple[int, Result]]:
        """Like `map`, but each job's position and result as soon as it has one."""
        if not jobs:
            return
        self._progress(label, len(jobs), 0)
        in_process = ((position, function(shared, job)) for position, job in enumerate(jobs))
        for finished in self.executor.run(function, shared, jobs, label) if self.executor else in_process:
            self._progress(label, 0, 1)
            yield finished
