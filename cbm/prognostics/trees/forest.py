"""Regression trees as plain arrays, so that they are stored without pickle and forecast without scikit-learn."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from cbm.support.arrays import FloatArray, IntArray
from cbm.support.compiling import compiled
from cbm.support.groups import offsets_of

_TREES_PER_FOLD = 12
_FEWEST_IN_LEAF = 2
_MOST_INPUTS_PER_SPLIT = 16
"""A split is the best of a random one on each of half of the inputs, but of no more than so many."""


@dataclass(frozen=True)
class Forest:
    """The nodes of all trees. `roots` is (folds, trees): each fold's trees were grown without it.

    `links` is (nodes, 2): the input to split on, and how far on the right child lies; the left one is next.
    `values` is (nodes, 2): the split's level or, in a leaf, whose input is negative, the mean; and the variance.
    """

    roots: IntArray
    links: np.ndarray
    values: np.ndarray

    @classmethod
    def grow(cls, inputs: FloatArray, target: FloatArray, fold: IntArray, folds: int, seed: int) -> Self:
        links, values, inputs = [], [], inputs.astype(np.float32)
        for number, states in enumerate(
            np.random.default_rng([seed, 8]).integers(2**31, size=(folds, _TREES_PER_FOLD))
        ):
            for tree in _grow(inputs[fold != number], target[fold != number], states):
                links.append(np.column_stack([tree.feature, tree.children_right - np.arange(tree.node_count)]))
                level = np.where(tree.feature < 0, tree.value[:, 0, 0], tree.threshold)
                values.append(np.column_stack([level, np.maximum(tree.impurity, 0.0)]))
        roots = offsets_of(np.array([len(tree) for tree in links]))[:-1].reshape(folds, -1)
        return cls(roots, np.vstack(links, dtype=np.int16), np.vstack(values, dtype=np.float32))

    def predict(self, inputs: FloatArray, fold: int | None = None) -> tuple[FloatArray, FloatArray]:
        """The mean and deviation of the targets in the leaves that each row reaches, in all trees or a fold's."""
        roots = self.roots.ravel() if fold is None else self.roots[fold]
        mean, square = _descend(np.ascontiguousarray(inputs, dtype=np.float32), roots, self.links, self.values)
        return mean, np.sqrt(np.maximum(square - mean**2, 0.0))


def _grow(inputs: np.ndarray, target: FloatArray, states: IntArray) -> list[Any]:
    """A tree for each random state. On a small fleet, checking the arguments would take longer than growing it."""
    from sklearn import config_context  # slow to import
    from sklearn.tree import ExtraTreeRegressor

    tried = int(np.clip(inputs.shape[1] // 2, 1, _MOST_INPUTS_PER_SPLIT))
    options = {"min_samples_leaf": _FEWEST_IN_LEAF, "max_features": tried}
    rng, trees = np.random.RandomState(0), []  # To seed one takes a tenth of the time that it takes to make one.
    with config_context(skip_parameter_validation=True):
        for state in states:
            rng.seed(state)
            trees.append(ExtraTreeRegressor(random_state=rng, **options).fit(inputs, target, check_input=False).tree_)
    return trees


@compiled()
def _descend(
    inputs: np.ndarray, roots: IntArray, links: np.ndarray, values: np.ndarray
) -> tuple[FloatArray, FloatArray]:
    mean, square = np.zeros(len(inputs)), np.zeros(len(inputs))
    for root in roots:
        for row in range(len(inputs)):
            node = root
            while links[node, 0] >= 0:
                node += 1 if inputs[row, links[node, 0]] <= values[node, 0] else links[node, 1]
            leaf = np.float64(values[node, 0])
            mean[row] += leaf / len(roots)
            square[row] += (leaf * leaf + values[node, 1]) / len(roots)
    return mean, square
