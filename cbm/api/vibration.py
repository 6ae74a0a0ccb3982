"""`cbm.vibration_features`."""

import math
import warnings
from collections.abc import Mapping
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from cbm.support.errors import ConfigurationError, InputError
from cbm.vibration import MOST_SAMPLES
from cbm.vibration.bearing import fault_orders
from cbm.vibration.features import analyse
from cbm.vibration.units import g_per


def vibration_features(
    samples: ArrayLike,
    sample_rate: float,
    *,
    unit: str = "g",
    speed_rpm: float | None = None,
    bearing: Mapping[str, float] | None = None,
) -> dict[str, float]:
    """The features of one channel of acceleration in `unit`, sampled `sample_rate` times a second.

    `velocity_rms` (10 to 1,000 Hz) is in mm/s and `acceleration_rms` in g; `crest_factor` and `kurtosis` have no unit.
    A speed adds `order_1` and `order_2`, in mm/s rms. A `bearing` adds `envelope_outer` and the like, in g rms. It is
    its fault frequencies per turn (any of `outer`, `inner`, `element`, `cage`) or its geometry (`elements`,
    `element_diameter`, `pitch_diameter`, and `contact_angle` in degrees).

    A recording that is flat, far too short or has gaps raises `CbmError`. Any other flaw, such as clipping, gives a
    warning, as does a feature that is NaN since the sample rate or the length does not allow it.
    """
    if not isinstance(unit, str) or (factor := g_per(unit)) is None:
        raise ConfigurationError(f'unit: {unit!r} is no unit of acceleration. Give one such as "g" or "m/s2".')
    rate = _positive("sample_rate", sample_rate)
    speed = None if speed_rpm is None else _positive("speed_rpm", speed_rpm)
    found = analyse(_one_channel(samples) * factor, rate, speed, {} if bearing is None else _orders(bearing, speed))
    if found.spectra is None:
        raise InputError(str(found.flaw))
    for flaw in filter(None, [found.flaw, *found.lacks]):
        warnings.warn(str(flaw), stacklevel=2)
    return found.features


def _positive(name: str, value: object) -> float:
    if not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise ConfigurationError(f"{name}: {value!r} is no number above 0.")
    return float(value)


def _orders(bearing: object, speed: float | None) -> dict[str, float]:
    if not isinstance(bearing, Mapping):
        raise ConfigurationError('bearing: give a dictionary, such as {"outer": 3.585, "inner": 5.415}.')
    if speed is None:
        raise ConfigurationError("bearing: its fault frequencies follow from the speed, so give speed_rpm too.")
    try:
        return fault_orders(bearing)
    except ValueError as error:
        raise ConfigurationError(f"bearing: {error}.") from None


def _one_channel(samples: ArrayLike) -> np.ndarray:
    try:
        values = np.atleast_1d(np.squeeze(samples))
    except ValueError:
        values = np.empty((0, 0))
    if values.ndim != 1 or values.dtype.kind not in "fiu":
        raise ConfigurationError("samples: give the real numbers of one channel, as a list or an array.")
    if len(values) > MOST_SAMPLES:
        raise InputError(f"samples: {len(values):,} are past the limit of {MOST_SAMPLES:,}. Give a part of them.")
    return np.ma.filled(values.astype(float, copy=False), np.nan)
