"""The two tasks that read a part. They run on any worker, and return little."""

import json
from dataclasses import dataclass

import numpy as np

from cbm.config.sources import Source, SourceSettings
from cbm.domain.calendar import DAY
from cbm.sources.dense import kernels
from cbm.sources.dense.cells import Counts, Sums
from cbm.sources.dense.days import midnights
from cbm.sources.dense.series import Notes, Series, SeriesReader
from cbm.sources.dense.states import States
from cbm.sources.formats.limits import check_limit
from cbm.sources.formats.parts import Part
from cbm.support.arrays import FloatArray, IntArray


@dataclass(frozen=True)
class Survey:
    """`series` lists the part's series in JSON. Most parts have the same text, which is then read once."""

    series: str
    counts: Counts
    notes: Notes
    states: States


@dataclass(frozen=True)
class Instructions:
    """What the surveys and the log say of one part. A day is given as `series << DAY_BITS | day`, in order.

    On `stop_days`, readings under the floor are a stopped machine's, and the others in `stop_slots` are near a stop.
    `cut_times` are the events of `cut_days`. `codes` are the error codes that were found, each with its series.
    On `switch_days`, the asset stands from the first of the `switch_times` to the second, and so on.
    """

    series: str
    window_seconds: int
    code_series: IntArray
    codes: FloatArray
    stop_days: IntArray
    floors: FloatArray
    stop_slots: np.ndarray
    cut_days: IntArray
    cut_times: IntArray
    switch_days: IntArray
    switch_times: IntArray


@dataclass(frozen=True)
class Job:
    part: Part
    source: Source
    instructions: Instructions | None = None


def series_in(text: str) -> list[Series]:
    return [(asset, measurement) for asset, measurement in json.loads(text)]


def survey_part(settings: SourceSettings, job: Job) -> Survey:
    reader, counts, days = SeriesReader(job.source, settings), Counts.none(), midnights(settings.zone)
    for raw in job.part.batches():
        found = [counts]
        for each in reader.read(raw):
            cells, slots = kernels.survey_keys(each.series, each.times, each.values, each.grades, days)
            keys = kernels.number_cells(cells)
            count, seen, low, high = kernels.count_readings(cells, len(keys), each.values, slots)
            with np.errstate(over="ignore"):  # An instrument's code for overload
                found.append(Counts(keys, count, seen, low.astype(np.float32), high.astype(np.float32)))
        counts = Counts.joined(found).merged()
        check_limit(raw.label, "partial summaries", len(counts.key))
    return Survey(
        json.dumps(list(reader.numbers)), counts, reader.notes, States.joined(reader.states).thinned(settings.zone)
    )


def sum_part(settings: SourceSettings, job: Job) -> Sums:
    told = job.instructions
    assert told
    known, days = series_in(told.series), midnights(settings.zone)
    reader, sums, codes = SeriesReader(job.source, settings, known), Sums.none(), _codes_by_series(told, len(known))
    window = told.window_seconds * 1_000_000, max(int(DAY) // told.window_seconds - 1, 0)
    marks: tuple[np.ndarray, ...] = told.stop_days, told.floors, told.stop_slots, told.cut_days, told.cut_times
    marks += told.switch_days, told.switch_times
    for raw in job.part.batches():
        found = [sums]
        for each in reader.read(raw):
            if len(reader.numbers) > len(known):  # The source has grown since its survey.
                each.grades[each.series >= len(known)] = -1
            cells = kernels.sum_keys(each.series, each.times, each.values, each.grades, days, *window, codes, *marks)
            keys = kernels.number_cells(cells)
            found.append(Sums(keys, *kernels.sum_readings(cells, len(keys), each.values, each.times, each.rows)))
        reader.states.clear()
        sums = Sums.joined(found).merged()
        check_limit(raw.label, "partial summaries", len(sums.key))
    return sums


def _codes_by_series(told: Instructions, series: int) -> FloatArray:
    place = np.arange(len(told.codes)) - np.searchsorted(told.code_series, told.code_series)
    codes = np.full((series, place.max(initial=-1) + 1), np.nan)
    codes[told.code_series, place] = told.codes
    return codes
