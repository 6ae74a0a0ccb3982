"""The rows of `spectra`."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from cbm.domain.points import Point, Snapshot
from cbm.vibration.bearing import PARTS
from data_contracts.vibration import MOST_POINTS


def spectra_rows(points: Sequence[Point], urgent: Iterable[str]) -> list[dict[str, Any]]:
    """`urgent` are the assets, the most urgent first. Of a point that two sources record, the last counts."""
    rank = {asset: place for place, asset in enumerate(urgent)} if points else {}
    distinct = {(point.asset_id, point.name): point for point in points}.values()
    return [
        {"asset_id": point.asset_id, "point": point.name, "recording": which} | row
        for point in sorted(distinct, key=lambda each: (rank.get(each.asset_id, len(rank)), each.name))[:MOST_POINTS]
        for which, snapshot in (("early", point.early), ("latest", point.latest))
        if snapshot
        for row in _rows_of(snapshot)
    ]


def _rows_of(snapshot: Snapshot) -> Iterator[dict[str, Any]]:
    spectra = snapshot.spectra
    marks = {f"{name}_hz": spectra.marks.get(name) for name in ("shaft", *PARTS)}
    for kind, lines, band in (("velocity", spectra.velocity, None), ("envelope", spectra.envelope, spectra.band)):
        if lines:
            amplitudes = ",".join(f"{each:.3g}" for each in lines.amplitudes.tolist())
            row = {"kind": kind, "recorded_on": snapshot.day, "step_hz": lines.step, "amplitudes": f"[{amplitudes}]"}
            yield row | marks | dict(zip(("band_low_hz", "band_high_hz"), band or (None, None), strict=True))
