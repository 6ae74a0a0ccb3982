"""What the asset register says of each life's asset, such as its supplier or its duty."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from cbm.support.arrays import FloatArray, IntArray, TextArray
from cbm.support.names import name_key


@dataclass(frozen=True)
class Attributes:
    """By name, each life's value as text, (lives,); empty where it is not known. A number has a decimal point."""

    values: dict[str, TextArray] = field(default_factory=dict)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.values)

    def select(self, lives: IntArray) -> "Attributes":
        return Attributes({name: values[lives] for name, values in self.values.items()})

    def numbers(self, name: str, lives: int) -> FloatArray:
        """NaN where the value is no number, or the attribute is missing."""
        return np.array(self._converted(name, lives, _number), dtype=float)

    def places(self, name: str, levels: tuple[str, ...], lives: int) -> IntArray:
        """Each value's place among the levels, or -1. Tonight's register may spell one in another case."""
        place = {name_key(level): place for place, level in enumerate(levels)}
        return np.array(self._converted(name, lives, lambda text: place.get(name_key(text), -1)), dtype=np.int64)

    def texts(self, name: str, lives: int) -> TextArray:
        """Empty where the attribute is missing."""
        own = (each for key, each in self.values.items() if name_key(key) == name_key(name))
        return next(own, np.full(lives, "", dtype=object))

    def _converted(self, name: str, lives: int, convert: Callable[[str], float]) -> list[float]:
        return list(map(cache(convert), self.texts(name, lives)))


def _number(text: str) -> float:
    try:
        return float(text) if math.isfinite(float(text)) else math.nan
    except ValueError:
        return math.nan
