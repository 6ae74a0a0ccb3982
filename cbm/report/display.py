"""Numbers, dates, names and units as the report shows them."""

import math
from dataclasses import dataclass
from datetime import date

import numpy as np

from cbm.support import wording

ACTION_WORDS = {
    "replace_failed": "Failed: replace",
    "replace": "Replace",
    "prepare": "Prepare",
    "inspect": "Inspect",
    "continue": "Continue",
}
_METHOD_WORDS = {
    "survival": "Survival network",
    "trees": "Extra trees",
    "degradation": "Degradation paths",
    "blend": "Blend of network and trees",
    "ann": "Life-percentage network, constant error",
    "ann_improving": "Life-percentage network, improving error",
    "phm": "Proportional hazards",
    "iple": "Product-limit network",
    "trend": "Deterioration trend",
    "limit": "Alarm limit on one reading",
    "age": "Replace at a fixed age",
    "block": "Replace all on a fixed schedule",
    "run_to_failure": "Run to failure",
    "current_practice": "Current practice",
}
UNKNOWN = "\N{EN DASH}"
_MINUS = "\N{MINUS SIGN}"


def is_known(value: float | None) -> bool:
    return value is not None and math.isfinite(value)


def figure(value: float, digits: int = 3) -> str:
    """To this many significant digits, but never rounded above the units."""
    if not is_known(value):
        return UNKNOWN
    if value == 0:
        return "0"
    if not 1e-6 <= abs(value) < 1e12:
        return f"{value:.{digits - 1}e}".replace("-", _MINUS)
    text = f"{value:,.{max(0, digits - 1 - math.floor(math.log10(abs(value))))}f}"
    return (text.rstrip("0").rstrip(".") if "." in text else text).replace("-", _MINUS)


def typed(value: float) -> str:
    """A setting to type in: the seven digits that a controller's float holds, a plain minus, and no separators."""
    digits = max(7, len(f"{abs(value):.0f}"))
    return np.format_float_positional(value + 0.0, digits, unique=False, fractional=False, trim="-")


def rounded(value: float) -> str:
    """An estimate: two significant digits, and three from a hundred up."""
    return figure(float(f"{value:.{2 if abs(value) < 100 else 3}g}")) if is_known(value) else UNKNOWN


def rounded_down(value: float) -> float:
    """A deadline, to the digits that `figure` shows: it must not read as later than it is."""
    if value <= 0:
        return 0.0
    last_digit = min(10.0 ** (math.floor(math.log10(value)) - 2), 1.0)
    return math.floor(round(value / last_digit, 6)) * last_digit


def expected(count: float) -> str:
    """An expected number of events, which reads as none only if it is none."""
    if count == 0:
        return "0"
    return "<0.1" if count < 0.05 else f"{count:,.{int(count < 100)}f}"


def percent(share: float) -> str:
    if not is_known(share):
        return UNKNOWN
    return f"{figure(100 * share, 3 if share > 0.99 else 2)}%"


def chance(probability: float) -> str:
    """A forecast's probability, as a decision's reason gives it."""
    return wording.chance(probability) if is_known(probability) else UNKNOWN


def short_day(night: date) -> str:
    return f"{night.day} {night:%b %Y}"


def weekday(planned: date) -> str:
    return f"{planned:%a} {planned.day} {planned:%b}"


def distribution(name: str) -> str:
    return {"loglogistic": "Log-logistic", "competing": "Two competing Weibulls"}.get(name, name.capitalize())


def method(name: str) -> str:
    return _METHOD_WORDS.get(name, name.replace("_", " ").capitalize())


@dataclass(frozen=True)
class Units:
    """A fleet's own units."""

    time_unit: str
    currency: str

    @property
    def money_unit(self) -> str:
        return self.currency or "cost units"

    @property
    def one_time_unit(self) -> str:
        return self.time_unit.removesuffix("s") if len(self.time_unit) > 3 else self.time_unit

    @property
    def rate_unit(self) -> str:
        return f"{self.money_unit} per asset and {self.one_time_unit}"

    def time(self, value: float, *, roughly: bool = False) -> str:
        text = rounded(value) if roughly else figure(value, 4)
        return text if text == UNKNOWN else self._with_time_unit(text)

    def typed_time(self, value: float) -> str:
        return self._with_time_unit(typed(value))

    def _with_time_unit(self, text: str) -> str:
        return f"{text} {self.one_time_unit if text == '1' else self.time_unit}"

    def money(self, value: float, *, roughly: bool = False) -> str:
        return f"{rounded(value) if roughly else figure(value, 6)} {self.money_unit}"
