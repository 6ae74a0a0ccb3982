"""Reading many files: from the cache where it can, and otherwise on the workers."""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from fsspec.implementations.memory import MemoryFileSystem

from cbm.sources.formats.files import DataFile
from cbm.sources.readers import Readers
from cbm.support.records import from_record, to_record
from cbm.support.workers import Job, Result, Shared

logger = logging.getLogger(__name__)

_Own = TypeVar("_Own", covariant=True)


@dataclass(frozen=True)
class Task(Generic[_Own]):
    """A job that reads `size` bytes of a `file`. Without a `key` it is not cached, and without a file not sent away."""

    job: _Own
    key: str | None
    file: DataFile | None
    size: int


def run_tasks(
    readers: Readers,
    function: Callable[[Shared, Job], Result],
    shared: Shared,
    tasks: Sequence[Task[Job]],
    result_type: type[Result],
    label: str,
    *,
    bundle_bytes: int = 0,
    is_lasting: Callable[[Result], bool] = lambda _: True,
) -> Iterator[tuple[int, Result]]:
    """Each task's position and `function(shared, job)`, in any order. A result is cached if it `is_lasting`.

    Small files go to a worker together, up to `bundle_bytes`, since one alone would take longer to send than to read.
    """
    missing = []
    for position, task in enumerate(tasks):
        if task.key and readers.cache and (record := readers.cache.get(task.key)) is not None:
            yield position, from_record(result_type, record)
        else:
            missing.append(position)
    sent = [at for at in missing if (file := tasks[at].file) and not isinstance(file.filesystem, MemoryFileSystem)]
    if sum(tasks[position].size for position in sent) < readers.least_bytes:
        sent = []

    def results() -> Iterator[tuple[int, Result]]:
        left, bundles = set(missing), _bundles(sent, tasks, bundle_bytes)
        jobs = [[tasks[position] for position in bundle] for bundle in bundles]
        for place, found in readers.workers.as_finished(_read_parts, (function, shared), jobs, label):
            for position, result in zip(bundles[place], found, strict=True):
                if result is not None:
                    left.remove(position)
                    yield position, result
        if unseen := len(left.intersection(sent)):
            logger.warning("The workers cannot reach %s parts of the readings, so this process reads them.", unseen)
        yield from ((position, function(shared, tasks[position].job)) for position in sorted(left))

    for position, result in results():
        if readers.cache and (key := tasks[position].key) and is_lasting(result):
            readers.cache.put(key, to_record(result))
        yield position, result


def _bundles(positions: list[int], tasks: Sequence[Task[Any]], most_bytes: int) -> list[list[int]]:
    bundles: list[list[int]] = []
    size = most_bytes
    for position in positions:
        if size >= most_bytes:
            bundles.append([])
            size = 0
        bundles[-1].append(position)
        size += tasks[position].size
    return bundles


def _read_parts(common: tuple[Callable[[Shared, Job], Result], Shared], tasks: list[Task[Job]]) -> list[Result | None]:
    function, shared = common
    return [function(shared, task.job) if task.file and _is_in_reach(task.file) else None for task in tasks]


def _is_in_reach(file: DataFile) -> bool:
    """A worker on another machine may lack the folder, or the login."""
    try:
        return bool(file.filesystem.isfile(file.path))
    except Exception:  # Each fsspec backend raises its own.
        return False
