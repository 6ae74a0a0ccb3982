"""A bearing's fault frequencies, as given or from its geometry."""

import math
from collections.abc import Mapping
from numbers import Real

from cbm.support.names import suggestion

PARTS = {"outer": "outer race", "inner": "inner race", "element": "rolling elements", "cage": "cage"}
GEOMETRY = ("elements", "element_diameter", "pitch_diameter", "contact_angle")
_MOST_PER_TURN = 60


def fault_orders(bearing: Mapping[str, float]) -> dict[str, float]:
    """How often a fault of each part strikes in a turn of the shaft. A ValueError says what is wrong with `bearing`.

    The geometry is that of a turning inner ring. A flaw in a rolling element strikes both races, so `element` is
    twice its spin frequency.
    """
    for key, value in bearing.items():
        if key not in (*PARTS, *GEOMETRY):
            raise ValueError(f"a bearing has no '{key}'. {suggestion(str(key), [*PARTS, *GEOMETRY])}".rstrip("."))
        if not isinstance(value, Real) or not (0 <= value < 90 if key == "contact_angle" else 0 < value < math.inf):
            raise ValueError(f"{key} must be {'from 0 to 90 degrees' if key == 'contact_angle' else 'above 0'}")
    given = {part: float(bearing[part]) for part in PARTS if part in bearing}
    if len(given) == len(bearing) > 0:
        if max(given.values()) > _MOST_PER_TURN or given.get("cage", 0) >= 1:
            raise ValueError("give the fault frequencies per turn of the shaft, such as outer = 3.585, and not in Hz")
        return given
    if given or not set(GEOMETRY[:3]) <= set(bearing):
        raise ValueError(f"give either any of {', '.join(PARTS)}, or all of {', '.join(GEOMETRY[:3])}")
    count, size = bearing["elements"], bearing["element_diameter"] / bearing["pitch_diameter"]
    if count % 1 or count < 3 or size > 1.01 * math.sin(math.pi / count):
        raise ValueError(
            f"{count:g} elements of that size do not fit the pitch circle; give both diameters in one unit"
        )
    ratio = size * math.cos(math.radians(bearing.get("contact_angle", 0.0)))
    cage = (1 - ratio) / 2
    return {"outer": count * cage, "inner": count * (1 - cage), "element": (1 - ratio**2) / size, "cage": cage}
