"""Units of acceleration."""

from cbm.support.units import conversion


def g_per(unit: str) -> float | None:
    """None for anything but a unit of acceleration. To pint, mg would be a mass."""
    found = (1e-3, 0.0) if unit.strip() == "mg" else conversion(unit, "g")
    return found[0] if found else None
