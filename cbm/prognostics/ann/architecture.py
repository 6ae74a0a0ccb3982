"""The life-percentage network's shape and training rule, which the kernel and its torch reference share.

A network is one flat row of weights: layer by layer, each unit's input weights and then its bias.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from cbm.support.arrays import FloatArray

HIDDEN_UNITS = (3, 2)
STARTS = 30
EPOCHS = 200
_ROWS_IN_CACHE = 2048

# RPROP: a weight's step grows while its gradient keeps its sign, and shrinks when the sign turns.
FIRST_STEP, SMALLEST_STEP, LARGEST_STEP = 0.02, 1e-6, 1.0
STEP_GROWTH, STEP_SHRINKAGE = 1.2, 0.5


@dataclass(frozen=True)
class Design:
    """The units of each hidden layer, and how many networks are trained from different starting weights."""

    hidden: tuple[int, ...] = HIDDEN_UNITS
    starts: int = STARTS


PAPERS_DESIGN = Design()


@dataclass(frozen=True)
class Trained:
    """Each start's weights at its epoch of lowest validation error, and that mean squared error."""

    weights: FloatArray
    validation_error: FloatArray


def layer_positions(inputs: int, hidden: tuple[int, ...] = HIDDEN_UNITS) -> list[np.ndarray]:
    """Where each layer lies in a row of weights, as (units, fan-in + 1) positions."""
    layers, start = [], 0
    for fan_in, units in pairwise((inputs, *hidden, 1)):
        layers.append(start + np.arange(units * (fan_in + 1)).reshape(units, fan_in + 1))
        start += layers[-1].size
    return layers


def starting_weights(inputs: int, seed: int, design: Design = PAPERS_DESIGN) -> FloatArray:
    """(starts, weights), small enough that no unit begins saturated."""
    rng, layers = np.random.default_rng(seed), layer_positions(inputs, design.hidden)
    return np.hstack([rng.uniform(-1, 1, (design.starts, layer.size)) / np.sqrt(layer.shape[1]) for layer in layers])


def split_pairs(pairs: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Training and validation rows of `pairs`, (n, inputs + 1), whose last column is the target.

    Every third one is held out, as in section 3.3 of [suspension-histories].
    """
    held_out = np.arange(len(pairs)) % 3 == 2
    return pairs[~held_out], pairs[held_out]


def network_output(weights: FloatArray, inputs: FloatArray, hidden: tuple[int, ...] = HIDDEN_UNITS) -> FloatArray:
    """One network's output, (weights,) and (n, inputs) -> (n,). Equations 2 to 4 of [suspension-histories]."""
    *inner, last = (weights[layer] for layer in layer_positions(inputs.shape[1], hidden))
    for layer in inner:
        inputs = np.tanh(inputs @ layer[:, :-1].T + layer[:, -1])
    return inputs @ last[0, :-1] + last[0, -1]


def mean_output(weights: FloatArray, inputs: FloatArray, hidden: tuple[int, ...]) -> FloatArray:
    """The mean output of several networks, (networks, weights) and (n, inputs) -> (n,), in the training's precision."""
    *inner, last = (weights[:, layer].astype(np.float32) for layer in layer_positions(inputs.shape[1], hidden))
    result = np.empty(len(inputs))
    for start in range(0, len(inputs), _ROWS_IN_CACHE):
        values = np.ascontiguousarray(inputs[start : start + _ROWS_IN_CACHE].T, np.float32)
        for layer in inner:
            values = layer[:, :, :-1] @ values
            values += layer[:, :, -1:]
            np.tanh(values, out=values)
        result[start : start + _ROWS_IN_CACHE] = (last[:, :, :-1] @ values).mean(axis=0)[0]
    return result + last[:, 0, -1].mean()
