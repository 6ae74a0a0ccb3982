"""Converting between units as plants write them. pint knows the units, and this file their spellings."""

import math
import re
from functools import cache, lru_cache
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pint

_AMPLITUDE = re.compile(
    r"[\s_,(\[-]*(?:(?P<rms>rms|eff)|(?P<range>p(?:ea)?k?[\s-]*(?:to)?[\s-]*p(?:ea)?k?)|(?:0[\s-]*)?(?:pk|peak)|0-p)[)\]]?$",
    re.IGNORECASE,
)
_SPELLINGS = {
    **dict.fromkeys(("c", "°c", "℃", "ºc", "degc", "celsius"), "degC"),
    **dict.fromkeys(("f", "°f", "℉", "ºf", "degf", "fahrenheit"), "degF"),
    **dict.fromkeys(("g", "gs", "g's"), "standard_gravity"),
    **dict.fromkeys(("mil", "mils"), "thou"),
    **dict.fromkeys(("rpm", "cpm", "1/min"), "Hz / 60"),  # For pint, a turn is 2 pi.
    **{"ips": "in/s", "psig": "psi", "barg": "bar", "kpa": "kPa", "kw": "kW", "cst": "cSt", "hz": "Hz", "amps": "A"},
}
_PLAIN = re.compile(r"[%a-zµμ]{1,20}[23²³]?(/[a-z]{1,10}[23²³]?)?", re.IGNORECASE)
"""pint evaluates whatever it is given as arithmetic, so it gets nothing else."""
_LONGEST = 40


@lru_cache(1000)
def conversion(unit: str, target: str) -> tuple[float, float] | None:
    """The factor and the offset, or None if either unit is unknown or they measure different things.

    A peak is taken for that of a sine wave, as instruments do that derive it. A unit that does not say whether it is
    rms or peak is taken to be as the other.
    """
    (name, per_rms), (target_name, target_per_rms) = _split(unit), _split(target)
    scale = target_per_rms / per_rms if per_rms and target_per_rms else 1.0
    ours, theirs = (None, None) if name == target_name else (_parse(name), _parse(target_name))
    if ours is None or theirs is None or ours.dimensionality != theirs.dimensionality:
        return (scale, 0.0) if name.casefold() == target_name.casefold() else None
    quantities = (type(ours)(value * ours.magnitude, ours.units) for value in range(3))
    zero, one, two = (float(each.m_as(theirs.units) / theirs.magnitude) for each in quantities)
    is_linear = math.isclose(two - one, one - zero)  # Decibels are not.
    return (float(f"{one - zero:.12g}") * scale, zero) if is_linear else None


def is_unit(text: str) -> bool:
    return _parse(_split(text)[0]) is not None


def _split(unit: str) -> tuple[str, float | None]:
    """The unit itself, and how many of it an rms of 1 makes."""
    unit, per_rms = unit.strip()[:_LONGEST], None
    if match := _AMPLITUDE.search(unit):
        unit, per_rms = unit[: match.start()], 1.0 if match["rms"] else math.sqrt(8 if match["range"] else 2)
    return re.sub(r"[\s^()\[\]]", "", unit), per_rms


@lru_cache(1000)
def _parse(name: str) -> "pint.Quantity[float] | None":
    import pint  # It takes half a second to start, and most fleets have one unit.

    if (spelled := _SPELLINGS.get(name.casefold())) is None and not _PLAIN.fullmatch(name):
        return None
    cases = (name.lower(), name) if name.isupper() and len(name) > 2 else (name, name.lower())
    for text in [spelled] if spelled else [re.sub(r"([23])", r"**\1", each) for each in cases]:
        try:
            return _registry().Quantity(1.0, text) if text in ("degC", "degF") else _registry().Quantity(text)
        except (pint.PintError, ValueError, TypeError):
            continue
    return None


@cache
def _registry() -> "pint.UnitRegistry":
    import pint

    return pint.UnitRegistry()
