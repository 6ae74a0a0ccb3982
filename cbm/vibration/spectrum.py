"""The one Fourier transform of a recording, from which every spectral feature comes."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Self

import numpy as np
import scipy.fft

from cbm.support.arrays import FloatArray

SPEED_TOLERANCE = 0.03
"""How far a line may lie from where it is expected: the speed may be a little off, and rolling elements slip."""
LINE_BINS = 4
"""The Hann window spreads a sine over so many bins."""
POWER_OF_A_BIN = 16 / 3
"""Turns the squared magnitude of a bin into mean square: 2 for the negative frequencies, over the window's 3 / 8."""
_MM_PER_S2_IN_G = 9806.65


@dataclass(frozen=True)
class Spectrum:
    """The `bins` of the Hann-windowed acceleration in g, `step` Hz apart and divided by the number of samples."""

    bins: np.ndarray
    step: float

    @classmethod
    def of(cls, samples: np.ndarray, sample_rate: float) -> Self:
        """The last few samples are left out where that makes the transform fast."""
        count = scipy.fft.prev_fast_len(len(samples), real=True)
        return cls(scipy.fft.rfft(samples[:count] * _window(count), norm="forward"), sample_rate / count)

    @property
    def highest(self) -> float:
        return (len(self.bins) - 1) * self.step

    def between(self, low: float, high: float) -> slice:
        return slice(max(math.ceil(low / self.step), 0), math.floor(high / self.step) + 1)

    @cached_property
    def power(self) -> FloatArray:
        """The mean square of the acceleration in each bin."""
        return np.asarray(POWER_OF_A_BIN * np.abs(self.bins).astype(float) ** 2)

    def velocity_power(self, low: float, high: float) -> FloatArray:
        """The mean square of the velocity, in mm/s, in each bin of a range above 0 Hz."""
        power = self.power[bins := self.between(max(low, self.step / 2), high)]
        return power * (_MM_PER_S2_IN_G / (2 * np.pi * self.step) / (bins.start + np.arange(len(power)))) ** 2

    def velocity_at(self, frequency: float) -> float:
        """The rms, in mm/s, of the largest line near a frequency."""
        reach = SPEED_TOLERANCE * frequency + LINE_BINS / 2 * self.step
        power = self.power[bins := self.between(frequency - reach, frequency + reach)]
        first = int(np.convolve(power, np.ones(LINE_BINS), "valid").argmax())
        line = power[first : first + LINE_BINS]
        if not (total := line.sum()):
            return 0.0
        centre = self.step * (bins.start + first + line @ np.arange(len(line)) / total)
        return float(math.sqrt(total) * _MM_PER_S2_IN_G / (2 * np.pi * max(centre, self.step)))


@lru_cache(4)
def _window(count: int) -> np.ndarray:
    return (0.5 - 0.5 * np.cos(2 * np.pi / count * np.arange(count))).astype(np.float32)
