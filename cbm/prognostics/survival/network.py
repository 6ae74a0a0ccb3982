"""The ensemble's weights and its forward pass, written once for NumPy (forecasting) and torch (training)."""

from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np

from cbm.arrays import FloatArray

Tensor = Any
"""A NumPy array or a torch tensor."""

_LEAST_SIGMA = 0.03
_TREND_GAIN = 2.0
_ROWS_AT_ONCE = 20_000


@dataclass(frozen=True)
class Weights:
    """Each has the members on its first axis. `mixing` turns the measurements into a few health indices."""

    mixing: Tensor
    hidden: Tensor
    hidden_bias: Tensor
    output: Tensor
    output_bias: Tensor


def forward(weights: Weights, readings: Tensor, context: Tensor, library: ModuleType) -> tuple[Tensor, Tensor]:
    """Standardised mean and sigma, (members, rows), from (members or 1, rows, ...) inputs as `Features` gives them."""
    sets, rows, views, measurements = readings.shape
    members = len(weights.mixing)
    indices = (readings.reshape(sets, rows * views, measurements) @ weights.mixing).reshape(members, rows, views, -1)
    level, early = indices[:, :, :1], indices[:, :, -1:]
    trends = _TREND_GAIN * (indices[:, :, :-2] - indices[:, :, 1:-1])
    health = library.concatenate([level, trends, indices[:, :, 1:2] - early], axis=2).reshape(members, rows, -1)
    inputs = library.concatenate([health, library.broadcast_to(context, (members, *context.shape[1:]))], axis=2)
    outputs = library.tanh(inputs @ weights.hidden + weights.hidden_bias) @ weights.output + weights.output_bias
    return outputs[..., 0], _LEAST_SIGMA + library.exp(outputs[..., 1] - 0.7)


def predict_members(weights: Weights, readings: FloatArray, context: FloatArray) -> tuple[FloatArray, FloatArray]:
    parts = [slice(start, start + _ROWS_AT_ONCE) for start in range(0, len(readings), _ROWS_AT_ONCE)]
    outputs = [
        forward(weights, readings[None, part].astype(np.float32), context[None, part].astype(np.float32), np)
        for part in parts
    ]
    mean, sigma = np.concatenate(outputs, axis=2, dtype=np.float64)
    return mean, sigma
