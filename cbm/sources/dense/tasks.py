"""Running a pass over the parts: from the cache where it can, and otherwise on the workers."""

import logging
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from cbm.config.sources import SourceSettings
from cbm.sources.dense.passes import Job
from cbm.sources.readers import Request
from cbm.support.records import digest, from_record, to_record

logger = logging.getLogger(__name__)

Result = TypeVar("Result")
_READ_BY_A_PASS = {"measurements", "conditions", "where", "split", "timezone", "running_when", "units"}


def run_pass(
    request: Request,
    task: Callable[[SourceSettings, Job], Result],
    jobs: Sequence[Job],
    result_type: type[Result],
    label: str,
) -> Iterator[tuple[int, Result]]:
    """Each job's position and result, in any order."""
    settings, readers = request.settings, request.readers
    shared = task.__name__, settings.model_dump(mode="json", include=_READ_BY_A_PASS)
    # The window is left out, since the survey does not depend on it.
    sources = {id(job.source): job.source for job in jobs}
    common = {key: digest(shared, each.model_dump_json(exclude={"summarise"})) for key, each in sources.items()}
    keys = [job.part.stamp and digest(common[id(job.source)], job.part.stamp, job.instructions) for job in jobs]
    missing = []
    for position, key in enumerate(keys):
        if key and readers.cache and (record := readers.cache.get(key)) is not None:
            yield position, from_record(result_type, record)
        else:
            missing.append(position)
    sent = [position for position in missing if jobs[position].part.file]
    if sum(jobs[position].part.size for position in sent) < readers.least_bytes:
        sent = []
    # Workers need neither the other sources nor their passwords.
    bare = settings.model_copy(update={"events": (), "inspections": (), "assets": ()})

    def results() -> Iterator[tuple[int, Result]]:
        left = set(missing)
        for place, result in readers.workers.as_finished(_read_part, (task, bare), [jobs[at] for at in sent], label):
            if result is not None:
                left.remove(sent[place])
                yield sent[place], result
        if unseen := len(left.intersection(sent)):
            logger.warning("The workers cannot reach %s parts of the readings, so this process reads them.", unseen)
        yield from ((position, task(settings, jobs[position])) for position in sorted(left))

    for position, result in results():
        if readers.cache and (key := keys[position]):
            readers.cache.put(key, to_record(result))
        yield position, result


def _read_part(shared: tuple[Callable[[SourceSettings, Job], Result], SourceSettings], job: Job) -> Result | None:
    task, settings = shared
    return task(settings, job) if job.part.is_in_reach else None
