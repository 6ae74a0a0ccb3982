"""Predicting each inspection once, though a model is asked for it for risks, for accuracy and by other methods."""

import weakref
from collections.abc import Callable

import numpy as np

from cbm.domain.histories import Histories
from cbm.support.arrays import BoolArray, FloatArray, IntArray

Predict = Callable[[Histories, IntArray], tuple[FloatArray, FloatArray]]
"""Two figures for each of distinct, rising rows."""

_predicted: dict[int, dict[object, tuple[Predict, BoolArray, FloatArray]]] = {}
"""By the id of the histories, for as long as these exist."""


def predict_once(predict: Predict, key: object, histories: Histories, rows: IntArray) -> tuple[FloatArray, FloatArray]:
    """For any rows. Each is predicted only the first time that these histories are asked for it under `key`."""
    if id(histories) not in _predicted:
        weakref.finalize(histories, _predicted.pop, id(histories), None)
    own, count = _predicted.setdefault(id(histories), {}), len(histories.age)
    # Holding on to `predict` keeps its model in being, so no other can take the id that is its key.
    _, is_known, figures = own.setdefault(key, (predict, np.zeros(count, dtype=bool), np.empty((2, count))))
    is_new = np.zeros(count, dtype=bool)
    is_new[rows] = ~is_known[rows]
    if len(new := np.flatnonzero(is_new)):
        figures[:, new], is_known[new] = predict(histories, new), True
    return figures[0, rows], figures[1, rows]
