"""What a maker or a handbook says of a component's life."""

import math
from collections.abc import Mapping
from typing import Self

from pydantic import Field, field_validator, model_validator

from cbm.config.base import Settings

SHAPES = (0.2, 50.0)
"""The flattest and the sharpest Weibull that a component can have."""
B10_HAZARD = -math.log(0.9)
_LARGEST_MISMATCH = 1.5
_EXAMPLE = "as in { shape = 2.0, b10 = 900 }"


def b10_over_mean(shape: float) -> float:
    return B10_HAZARD ** (1 / shape) / math.gamma(1 + 1 / shape)


class Prior(Settings):
    """Figures of a Weibull, with ages in the fleet's `time_unit`. They count as much as `worth_failures` failures."""

    shape: float | None = Field(default=None, ge=SHAPES[0], le=SHAPES[1])
    b10: float | None = Field(default=None, gt=0)
    mean_life: float | None = Field(default=None, gt=0)
    worth_failures: float = Field(default=3.0, ge=0.1, le=1_000_000)

    @model_validator(mode="before")
    @classmethod
    def _is_a_table(cls, given: object) -> object:
        if not isinstance(given, Mapping | Prior):
            raise ValueError(f"name its figures, {_EXAMPLE}")
        return given

    @field_validator("*", mode="before")
    @classmethod
    def _is_no_flag(cls, given: object) -> object:
        if isinstance(given, bool):
            raise ValueError(f"it should be a number, not {str(given).lower()}")
        return given

    @field_validator("b10", "mean_life")
    @classmethod
    def _is_an_age(cls, age: float | None) -> float | None:
        if age is not None and not 1e-12 <= age <= 1e15:
            raise ValueError("no life is that short or that long. Give it in the fleet's time_unit")
        return age

    @model_validator(mode="after")
    def _describes_one_weibull(self) -> Self:
        if not (self.shape or self.b10 or self.mean_life):
            raise ValueError(f"give at least one of shape, b10 and mean_life, {_EXAMPLE}")
        if not (self.b10 and self.mean_life):
            return self
        if not b10_over_mean(SHAPES[0]) < self.b10 / self.mean_life < b10_over_mean(SHAPES[1]):
            raise ValueError(
                f"no Weibull has a b10 of {self.b10:g} and a mean_life of {self.mean_life:g}. A tenth have failed by "
                "b10, so it is the lower one. Check that both are in the fleet's time_unit"
            )
        mean = self.b10 / b10_over_mean(self.shape) if self.shape else self.mean_life
        if not 1 / _LARGEST_MISMATCH < mean / self.mean_life < _LARGEST_MISMATCH:
            raise ValueError(
                f"a shape of {self.shape:g} and a b10 of {self.b10:g} make a mean life of {mean:.4g}, not "
                f"{self.mean_life:g}. Give only the two that you trust most"
            )
        return self
