"""A recorded channel, and what a file says about it."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from cbm.sources.parsing.cells import MISSING, as_label
from cbm.support.names import name_key
from cbm.support.units import conversion

Facts = dict[str, str]
"""Texts under any of the keys of `_FACTS`."""

_FACTS = {
    "asset_id": r"asset(id)?|machine(id)?|equipment(id)?",
    "point": r"(measur(ing|ement))?point",
    "timestamp": r"timestamp|date(/?time)?|(wf)?start(time|date)|recorded(at)?",
    "time": r"time",
    "sample_rate": r"sampl(e|ing)(rate|freq(uency)?)(k?hz)?|fs|sr",
    "speed_rpm": r".*rpm",
    "unit": r"units?(string)?",
}
_UNIT = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]\s*$")
_RECORDED = ("g", "s", "rpm", "V", "mm/s", "mm", "degC", "bar")
_QUANTITY = re.compile(r"(\d+(?:[.,]\d+)?(?:e[-+]?\d+)?) ?(k?)(?:hz|rpm|s/s|sps|1/min)?", re.IGNORECASE)


@dataclass(frozen=True)
class Channel:
    """`name` is empty where the file gives none. `timed_rate` is the sample rate that a column of times implies."""

    name: str
    samples: np.ndarray
    facts: Facts = field(default_factory=dict)
    timed_rate: float | None = None

    @property
    def is_counted(self) -> bool:
        """Whether its samples are whole numbers, as a converter gives them. A flat channel says nothing either way."""
        is_whole = all(np.array_equal(each, each.round()) for each in (self.samples[:100], self.samples))
        return is_whole and bool((self.samples != self.samples[:1]).any())


def is_recorded_unit(text: str) -> bool:
    """Nearly any two letters are some unit to pint, so only what a logger may record counts."""
    return text == "mg" or any(conversion(text, unit) for unit in _RECORDED)


def split_unit(name: str) -> tuple[str, str]:
    """A header such as "acc [g]" as its name and its unit. In "acc (DE)", the brackets are part of the name."""
    if (match := _UNIT.search(name)) and ((unit := match[1].strip()).lower() in MISSING or is_recorded_unit(unit)):
        return name[: match.start()].strip(), "" if unit.lower() in MISSING else unit
    return name.strip(), ""


def fact_named(name: str) -> str | None:
    name, unit = split_unit(name)
    if unit.lower() == "rpm":
        return "speed_rpm"
    return next((fact for fact, pattern in _FACTS.items() if re.fullmatch(pattern, name_key(name))), None)


def facts_of(pairs: Mapping[str, object] | Iterable[tuple[str, object]]) -> Facts:
    """Those of a file's properties that have a known name."""
    facts = {}
    for name, value in pairs.items() if isinstance(pairs, Mapping) else pairs:
        if (fact := fact_named(str(name))) and value is not None and (text := as_label(str(value).strip())):
            in_thousands = fact == "sample_rate" and "khz" in str(name).lower() and not text.lower().endswith("hz")
            facts[fact] = text + " kHz" * in_thousands
    if "time" in facts and ":" not in facts.get("timestamp", ""):
        facts["timestamp"] = f"{facts.get('timestamp', '')} {facts['time']}".strip()
    return facts


def number_in(text: str) -> float | None:
    """A rate or a speed such as "25.6 kHz". None also for "25,600", which may be either of two numbers."""
    match = _QUANTITY.fullmatch(text)
    if not match or (not match[2] and re.fullmatch(r"[1-9]\d{0,2},\d{3}", match[1])):
        return None
    number = float(match[1].replace(",", ".")) * (1000 if match[2] else 1)
    return number if np.isfinite(number) else None
