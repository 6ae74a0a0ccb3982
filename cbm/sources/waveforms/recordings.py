"""A fleet's recordings as a table, and what shows only beside the earlier ones of the same point."""

import bisect
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cbm.vibration import flaws
from cbm.vibration.bearing import PARTS
from cbm.vibration.features import ENVELOPE, ORDERS, OVERALL
from cbm.vibration.flaws import Flaw

FEATURES = (*OVERALL, *ORDERS, *(ENVELOPE + part for part in PARTS))
SPEED = "speed_rpm"
COLUMNS = (*FEATURES, SPEED)
_VELOCITY, _ACCELERATION = FEATURES.index("velocity_rms"), FEATURES.index("acceleration_rms")
_STANDING = 0.2
"""A machine stands if both its velocity and its acceleration are under this share of their earlier medians."""
_SHORT, _RECENT = 0.5, 5
"""A recording is cut short at this share of the median length of so many before it."""


@dataclass(slots=True)
class Recording:
    """All that is kept in memory of one `channel` of a `file`, both by their numbers. `values` are its `COLUMNS`.

    `instant` is in microseconds, and `life` counts its asset's earlier renewals.
    """

    file: int
    channel: int
    asset: str
    point: str
    time: str
    values: np.ndarray
    seconds: float = 0.0
    flaw: Flaw | None = None
    lacks: tuple[Flaw, ...] = ()
    instant: int = 0
    life: int = 0


def flaws_beside_earlier(recordings: list[Recording]) -> Iterator[tuple[Recording, Flaw]]:
    """Of one point's recordings, in the order of time. A new component may run far more smoothly, so it starts anew."""
    levels: tuple[list[float], list[float]] = [], []
    lengths: list[float] = []
    life = 0
    for each in (each for each in recordings if each.flaw is None):
        if each.life != life:
            levels, life = ([], []), each.life
        now = float(each.values[_ACCELERATION]), float(np.nan_to_num(each.values[_VELOCITY]))
        usual = [own[(len(own) - 1) // 2] if own else 0.0 for own in levels]
        length = sorted(lengths[-_RECENT:])[len(lengths[-_RECENT:]) // 2] if lengths else 0.0
        lengths.append(each.seconds)
        if now[0] < _STANDING * usual[0] and now[1] <= _STANDING * usual[1]:
            yield each, flaws.stopped(f"it has {now[0]:.2g} g, where this point usually has {usual[0]:.2g}")
        elif each.seconds < _SHORT * length:
            cause = f"is cut short: it lasts {each.seconds:.2g} s, and those before it {length:.2g}"
            yield each, Flaw(flaws.CUT_SHORT, cause, "Copy it again, or take a new one.")
        else:
            for own, level in zip(levels, now, strict=True):
                bisect.insort(own, level)
