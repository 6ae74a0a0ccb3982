"""The two tasks that read a part. They run on any worker, and return little."""

import json
from dataclasses import dataclass

import numpy as np

from cbm.config.sources import Source, SourceSettings
from cbm.domain.calendar import DAY
from cbm.sources.dense import kernels
from cbm.sources.dense.cells import Counts, Edges, Sums
from cbm.sources.dense.days import midnights
from cbm.sources.dense.series import Notes, Readings, Series, SeriesReader
from cbm.sources.dense.states import States
from cbm.sources.formats.limits import check_limit
from cbm.sources.formats.parts import Part
from cbm.support.arrays import BoolArray, FloatArray, IntArray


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
    `is_held` marks the series that are stored on change.
    """

    series: str
    window_seconds: int
    is_held: BoolArray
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
class Summed:
    sums: Sums
    edges: Edges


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
        for unordered in reader.read(raw):
            each = _in_order(unordered, len(reader.numbers))
            cells, slots = kernels.survey_keys(each.series, each.times, each.values, each.grades, days)
            keys = kernels.number_cells(cells)
            count, seen, *ends = kernels.count_readings(cells, len(keys), each.values, slots)
            gaps = kernels.measure_gaps(cells, keys, len(reader.numbers), each.times)
            with np.errstate(over="ignore"):  # An instrument's code for overload
                found.append(Counts(keys, count, seen, *(values.astype(np.float32) for values in (*ends, *gaps))))
        counts = Counts.joined(found).merged()
        check_limit(raw.label, "partial summaries", len(counts.key))
    return Survey(
        json.dumps(list(reader.numbers)), counts, reader.notes, States.joined(reader.states).thinned(settings.zone)
    )


def sum_part(settings: SourceSettings, job: Job) -> Summed:
    told = job.instructions
    assert told
    known, days = series_in(told.series), midnights(settings.zone)
    reader, sums, codes = SeriesReader(job.source, settings, known), Sums.none(), _codes_by_series(told, len(known))
    window = told.window_seconds * 1_000_000, max(int(DAY) // told.window_seconds - 1, 0)
    marks: tuple[np.ndarray, ...] = told.stop_days, told.floors, told.stop_slots, told.cut_days, told.cut_times
    marks += told.switch_days, told.switch_times
    edges = [Edges.none()]
    for raw in job.part.batches():
        found = [sums]
        for unordered in reader.read(raw):
            if len(reader.numbers) > len(known):  # The source has grown since its survey.
                unordered.grades[unordered.series >= len(known)] = -1
            each, weights = _in_order(unordered, len(known)) if told.is_held.any() else unordered, np.empty(0)
            cells = kernels.sum_keys(each.series, each.times, each.values, each.grades, days, *window, codes, *marks)
            if told.is_held.any():
                weights, is_first = kernels.hold_times(cells, each.series, each.times, told.is_held)
                edges.append(_edges(cells, each, np.flatnonzero(is_first), np.flatnonzero(weights == 0)))
            keys = kernels.number_cells(cells)
            found.append(
                Sums(keys, *kernels.sum_readings(cells, len(keys), each.values, weights, each.times, each.rows))
            )
        reader.states.clear()
        sums = Sums.joined(found).merged()
        check_limit(raw.label, "partial summaries", len(sums.key))
    return Summed(sums, Edges.joined(edges))


def _in_order(readings: Readings, series: int) -> Readings:
    if kernels.is_in_order(readings.series, series, readings.times, readings.grades):
        return readings
    return readings.take(np.argsort(readings.times, kind="stable"))


def _edges(keys: IntArray, readings: Readings, firsts: IntArray, lasts: IntArray) -> Edges:
    own = readings.take(places := np.append(firsts, lasts))
    is_last = np.arange(len(places)) >= len(firsts)
    return Edges(keys[places], np.ones_like(places), own.times, own.values, own.rows.astype(np.int64), is_last)


def _codes_by_series(told: Instructions, series: int) -> FloatArray:
    place = np.arange(len(told.codes)) - np.searchsorted(told.code_series, told.code_series)
    codes = np.full((series, place.max(initial=-1) + 1), np.nan)
    codes[told.code_series, place] = told.codes
    return codes
