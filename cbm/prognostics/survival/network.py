"""The ensemble's weights and its forward pass."""

from dataclasses import dataclass

import numpy as np

from cbm.support.arrays import FloatArray

LEAST_SIGMA = 0.03
LOG_SIGMA_RANGE, LOG_SIGMA_SHIFT = (-8.0, 3.0), -0.7
_TREND_GAIN = 2.0
_ROWS_AT_ONCE = 1_000


@dataclass(frozen=True)
class Weights:
    """Each is (members, inputs, outputs). The mixings turn all measurements into a few indices."""

    mixing: np.ndarray
    roughness_mixing: np.ndarray
    hidden: np.ndarray
    hidden_bias: np.ndarray
    output: np.ndarray
    output_bias: np.ndarray


def contrasts(readings: FloatArray) -> FloatArray:
    """From the views that `Features` gives to the level, two trends, the drift since new, and the roughness."""
    fast, middle, slow, early, roughness = np.moveaxis(readings, 1, 0)
    trends = _TREND_GAIN * (fast - middle), _TREND_GAIN * (middle - slow)
    return np.stack([fast, *trends, middle - early, roughness], axis=1)


def forward(weights: Weights, readings: FloatArray, context: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Standardised mean and sigma, (members, rows), from `contrasts`, (rows, views, measurements), and (rows, n)."""
    members, rows = len(weights.mixing), len(readings)
    health = (readings[:, :-1].reshape(-1, readings.shape[2]) @ weights.mixing).reshape(members, rows, -1)
    extras = readings[:, -1] @ weights.roughness_mixing, np.broadcast_to(context, (members, *context.shape))
    hidden = np.concatenate([health, *extras], axis=2) @ weights.hidden + weights.hidden_bias
    hidden /= 2  # SiLU by way of tanh, which NumPy has as vector code
    hidden *= 1 + np.tanh(hidden)
    outputs = hidden @ weights.output + weights.output_bias
    return outputs[..., 0], LEAST_SIGMA + np.exp(np.clip(outputs[..., 1], *LOG_SIGMA_RANGE) + LOG_SIGMA_SHIFT)


def predict_members(weights: Weights, readings: FloatArray, context: FloatArray) -> tuple[FloatArray, FloatArray]:
    parts = [slice(start, start + _ROWS_AT_ONCE) for start in range(0, len(readings), _ROWS_AT_ONCE)]
    outputs = [forward(weights, readings[part].astype(np.float32), context[part].astype(np.float32)) for part in parts]
    mean, sigma = np.concatenate(outputs, axis=2, dtype=np.float64)
    return mean, sigma
