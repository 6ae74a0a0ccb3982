"""Each asset's speed and bearing, from the register or else from the source's settings."""

import math
from dataclasses import dataclass

from cbm.config.sources import Waveform
from cbm.domain.findings import Finding
from cbm.sources.parsing.extracts import Extract, load_extracts
from cbm.sources.parsing.identifiers import asset_labels, ids_of
from cbm.sources.parsing.numbers import read_numbers
from cbm.sources.problems import Problems
from cbm.sources.readers import Request
from cbm.vibration.bearing import GEOMETRY, PARTS, fault_orders

_SPEED = "speed_rpm"


@dataclass(frozen=True)
class Machine:
    """`orders` are its bearing's fault frequencies per turn."""

    speed_rpm: float | None
    orders: dict[str, float]

    def or_else(self, waveform: Waveform) -> "Machine":
        orders = self.orders or (fault_orders(waveform.bearing) if waveform.bearing else {})
        return Machine(self.speed_rpm or waveform.speed_rpm, orders)


def registered_machines(request: Request) -> dict[str, Machine]:
    """By asset. The register's own findings are made when it is read for its attributes."""
    rows: dict[str, dict[str, float]] = {}
    places: dict[str, tuple[str, int]] = {}
    for extract in load_extracts(request.settings, request.query, Problems(), ("assets",)):
        codes, texts = ids_of(extract)
        assets = asset_labels(texts)
        for name, values in _columns(extract).items():
            for code, row, value in zip(codes.tolist(), extract.raw.rows.tolist(), values, strict=True):
                if not math.isnan(value):
                    own = rows.setdefault(assets[code], {})
                    own[name] = value if own.get(name, value) == value else math.inf
                    places[assets[code]] = extract.raw.label, row
    machines = {}
    for asset, given in rows.items():
        try:
            machines[asset] = _machine(given)
        except ValueError as error:
            message = f"Its speed and bearing are not used: {error}. The source's own count instead."
            request.problems.add(Finding("error", "unreadable_bearing", message, *places[asset], asset))
    return machines


def _columns(extract: Extract) -> dict[str, list[float]]:
    """A cell that is no number is infinite."""
    places = {name: place for name in (_SPEED, *PARTS, *GEOMETRY) if (place := extract.place(name)) is not None}
    columns = {}
    for name, place in places.items():
        numbers = read_numbers(extract.raw, place, extract.source.decimal, exact=True)
        columns[name] = [
            math.inf if bad else each for each, bad in zip(numbers.values, numbers.unreadable, strict=True)
        ]
    return columns


def _machine(given: dict[str, float]) -> Machine:
    if bad := [name for name, value in given.items() if math.isinf(value) or (name == _SPEED and value <= 0)]:
        raise ValueError(f"{bad[0]} is no number above 0, or differs between its rows")
    speed = given.pop(_SPEED, None)
    # A register may list both. The maker's frequencies then go first.
    bearing = {part: given[part] for part in PARTS if part in given} or given
    return Machine(speed and float(speed), fault_orders(bearing) if bearing else {})
