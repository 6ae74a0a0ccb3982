"""The places on an asset where vibration is recorded."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

from cbm.vibration.spectra import Spectra


@dataclass(frozen=True)
class Snapshot:
    """One recording, with its date on the plant's clocks."""

    day: date
    spectra: Spectra


@dataclass(frozen=True)
class Point:
    """`name` is empty on an asset with one point. `early` and `latest` are the running life's first and last sound
    recordings.

    `faults` has, by measurement, what the latest one shows in an analyst's words, such as "outer race, 236 Hz".
    """

    asset_id: str
    name: str
    early: Snapshot | None
    latest: Snapshot
    faults: Mapping[str, str]
