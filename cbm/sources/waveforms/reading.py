"""Reading a fleet's recordings: their table, what is wrong with them, and each point's spectra."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa

from cbm.config.sources import Source
from cbm.domain.findings import Finding
from cbm.domain.histories import Mask
from cbm.domain.points import Point, Snapshot
from cbm.domain.signals import Severity, Signal
from cbm.sources.formats.grids import RawTable
from cbm.sources.formats.limits import check_limit
from cbm.sources.parsing.dates import Dates
from cbm.sources.parsing.extracts import Extract, Summarised
from cbm.sources.parsing.tidying import dated_events
from cbm.sources.problems import Problems
from cbm.sources.readers import Request
from cbm.sources.waveforms.files import UNREADABLE, Files
from cbm.sources.waveforms.machines import registered_machines
from cbm.sources.waveforms.recordings import COLUMNS, FEATURES, SPEED, Recording, flaws_beside_earlier
from cbm.support.names import name_key
from cbm.vibration import flaws
from cbm.vibration.features import ENVELOPE

_Points = dict[tuple[str, str], list[Recording]]
"""The recordings by asset and point, in the order of time."""


def read(request: Request) -> list[Extract]:
    """A table for each source, with a row per recorded channel."""
    machines, extracts, problems = registered_machines(request), [], request.problems
    for source in map(request.settings.spelling_of, request.settings.inspections):
        files = Files(request, source, machines)
        if not (recordings := files.recordings()):
            message = f"It has no recording of this fleet up to {request.last_day}. Check the export."
            problems.note("warning", "no_readings", message, files.label)
            continue
        points, lives = _by_point(recordings, request)
        _report(recordings, files, problems)
        running = {key: [each for each in own if each.life == lives[key[0]]] for key, own in points.items()}
        problems.doubts += _doubts(running, files)
        problems.points += _with_spectra(running, files, request.settings.zone)
        extracts.append(_table(recordings, files, source, request))
    return extracts


def measurement_of(point: str, feature: str) -> str:
    return f"{point} {feature}".strip()


def _by_point(recordings: list[Recording], request: Request) -> tuple[_Points, dict[str, int]]:
    """With the number of each asset's last life. The recordings get their `life`, and any flaw that shows here."""
    assets = sorted({each.asset for each in recordings})
    renewals: dict[str, list[int]] = {asset: [] for asset in assets}
    for log in (log for log in request.logs if log.dates and len(log.raw.rows)):
        places, instants, renews = dated_events(log, assets, request.settings)
        for place, instant in zip(places[renews].tolist(), instants[renews].view(np.int64).tolist(), strict=True):
            renewals[assets[place]].append(instant)
    points: _Points = defaultdict(list)
    spellings: dict[str, str] = {}
    for each in sorted(recordings, key=lambda each: each.instant):
        each.life = sum(instant <= each.instant for instant in renewals[each.asset])
        each.point = spellings.setdefault(name_key(each.point), each.point)
        points[each.asset, each.point].append(each)
    for own in points.values():
        for each, flaw in list(flaws_beside_earlier(own)):
            each.flaw = flaw
    return points, {asset: len(own) for asset, own in renewals.items()}


def _report(recordings: list[Recording], files: Files, problems: Problems) -> None:
    for each in recordings:
        for flaw in [each.flaw] if each.flaw else each.lacks:
            if flaw.kind != UNREADABLE:
                message = f"The recording{_at(each)} {flaw.cause}.{' It is left out.' * bool(each.flaw)} {flaw.remedy}"
                problems.add(
                    Finding("warning", f"recording_{flaw.kind}", message, files.names[each.file], None, each.asset)
                )
    sound = sum(each.flaw is None for each in recordings)
    problems.note("info", "recordings", f"{sound:,} of {len(recordings):,} recordings are used.", files.label)


def _at(recording: Recording) -> str:
    return f" at {recording.point}" if recording.point else ""


def _doubts(running: _Points, files: Files) -> Iterator[Signal]:
    """Where a point's newest recording is bad, or lacks a feature. Slow shafts' lacking turns are only a finding."""
    for (asset, point), own in running.items():
        if not own:
            continue
        newest, had_more = own[-1], any(each.flaw is None and not each.lacks for each in own)
        lacks = (each for each in newest.lacks if had_more or each.kind == flaws.LOW_RATE)
        if flaw := newest.flaw or next(lacks, None):
            message = f"Its newest recording{_at(newest)} ({files.names[newest.file]}) {flaw.cause}. {flaw.remedy}"
            kind = "read_at_rest" if flaw.kind == flaws.STOPPED else "bad_recording"
            severity = Severity.LOOK_SOON if flaw.kind == flaws.CLIPPED else Severity.LOOK
            yield Signal(asset, kind, message, severity, measurement_of(point, "acceleration_rms"))


def _with_spectra(running: _Points, files: Files, zone: str) -> Iterator[Point]:
    """Only two recordings of each point are drawn, so these are fetched again, and no others stay in memory."""
    sound = ([each for each in own if each.flaw is None] for own in running.values())
    ends = [(own[0], own[-1]) for own in sound if own]
    reductions = dict(files.reductions(sorted({each.file for pair in ends for each in pair})))

    def snapshot(recording: Recording) -> Snapshot | None:
        """None if the file has changed meanwhile."""
        channels = reductions[recording.file].channels[recording.channel :]
        day = datetime.fromtimestamp(recording.instant / 1e6, ZoneInfo(zone)).date()
        return Snapshot(day, spectra) if channels and (spectra := channels[0].spectra) else None

    for first, last in ends:
        if latest := snapshot(last):
            faults = reductions[last.file].channels[last.channel].faults
            by_measurement = {measurement_of(last.point, ENVELOPE + part): words for part, words in faults.items()}
            yield Point(last.asset, last.point, None if first is last else snapshot(first), latest, by_measurement)


def _table(recordings: list[Recording], files: Files, source: Source, request: Request) -> Extract:
    """A bad recording keeps its row, without values, so that its asset is known. A stop's are masked."""
    values = np.array([each.values for each in recordings])
    is_sound = np.array([each.flaw is None for each in recordings])
    is_stopped = np.array([bool(each.flaw and each.flaw.kind == flaws.STOPPED) for each in recordings])
    points, point = np.unique([each.point for each in recordings], return_inverse=True)
    instants = np.array([each.instant for each in recordings], "datetime64[us]")
    columns = {"asset_id": pa.array([each.asset for each in recordings], pa.string()), "timestamp": instants}
    masked = {}
    for number, name in enumerate(points.tolist()):
        for place, feature in enumerate(FEATURES):
            own = np.where(point == number, values[:, place], np.nan)
            if not np.isnan(own).all():
                columns[measurement_of(name, feature)] = np.where(is_sound, own, np.nan)
                masked[measurement_of(name, feature)] = (is_stopped & ~np.isnan(own)) * Mask.STOPPED, own
        check_limit(files.label, "columns", len(columns))
    if name_key(SPEED) in map(name_key, request.settings.conditions):
        columns[SPEED] = values[:, COLUMNS.index(SPEED)]
    table, none = pa.table(columns), np.zeros(len(recordings), bool)
    file, channel = np.array([(each.file, each.channel + 1) for each in recordings]).T
    return Extract(
        "inspections",
        Source(path=files.label, timezone=source.timezone, valid_ranges=source.valid_ranges, waveform=source.waveform),
        RawTable(files.label, table, channel),
        table.column_names,
        Dates(instants, none, none, none, files.is_zoned),
        Summarised(files.names, file, is_stopped, masked, np.empty((3, 0), np.int64), []),
    )
