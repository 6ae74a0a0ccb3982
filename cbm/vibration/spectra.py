"""A recording's spectra, few enough lines to keep and to draw."""

from dataclasses import dataclass
from typing import Self

import numpy as np

MOST_LINES = 400


@dataclass(frozen=True)
class Lines:
    """Rms amplitudes, from 0 Hz on and `step` Hz apart."""

    step: float
    amplitudes: np.ndarray

    @classmethod
    def of(cls, power: np.ndarray, step: float) -> Self:
        """From the mean square in each bin. A line stands for several bins, and is as high as their largest sine."""
        bins = -(-len(power) // MOST_LINES)
        of_a_sine = np.convolve(power, np.ones(3), "same")
        highest = np.maximum.reduceat(of_a_sine, (np.arange(0, len(power), bins) - bins // 2).clip(0))
        return cls(step * bins, np.sqrt(highest).clip(0, np.finfo(np.float16).max).astype(np.float16))


@dataclass(frozen=True)
class Spectra:
    """The `velocity` in mm/s and, with a bearing, the `envelope` in g of the `band`.

    `marks` has the frequency of the "shaft", and of each part's fault. All frequencies are in Hz.
    """

    velocity: Lines
    envelope: Lines | None
    band: tuple[float, float] | None
    marks: dict[str, float]
