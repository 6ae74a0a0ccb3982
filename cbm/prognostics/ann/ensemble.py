"""Small networks on condensed inputs, in groups that each leave out one fold of the assets."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from cbm.domain.histories import Histories
from cbm.prognostics.ann.architecture import EPOCHS, Design, mean_output, starting_weights
from cbm.prognostics.ann.life_scale import LifeScale
from cbm.prognostics.ann.wear_inputs import Smoothed, WearInputs
from cbm.prognostics.features import Features
from cbm.prognostics.prediction_cache import predict_once
from cbm.support.arrays import FloatArray, IntArray
from cbm.support.records import digest

_MOST_PAIRS = 450
_REPEATS = 3
_FOCUS = 0.5
_ROWS_AT_ONCE = 2048
_MIDDLE_SCORE = 1.5
"""The networks' output runs from -1 at failure to about 1 in a young life."""


@dataclass(frozen=True)
class NetworkGroup:
    """Networks that share their inputs and pairs; `weights` is (networks, weights)."""

    inputs: WearInputs
    weights: FloatArray
    hidden: tuple[int, ...]

    @classmethod
    def train(
        cls, smoothed: Smoothed, score: FloatArray, weight: FloatArray, lives: int, design: Design, seed: int
    ) -> Self:
        """As section 3.4 of [suspension-histories], but we keep the best quarter of the starts and not just one.

        The kernel weighs all pairs alike, so they are drawn in proportion to `weight`, and more often late in life.
        """
        from cbm.prognostics.ann.kernel import train_networks

        inputs = WearInputs.fit(smoothed, score, weight, lives)
        total = np.cumsum(weight * np.exp(-_FOCUS * score))
        count = min(_REPEATS * len(score), _MOST_PAIRS)
        drawn = np.searchsorted(total, (np.arange(count) + 0.5) / count * total[-1])
        pairs = np.column_stack([inputs.of(smoothed.select(drawn)), score[drawn] / _MIDDLE_SCORE - 1])
        trained = train_networks(pairs, starting_weights(pairs.shape[1] - 1, seed, design), EPOCHS, design.hidden)
        better = np.argsort(trained.validation_error, kind="stable")[: (design.starts + 3) // 4]
        return cls(inputs, trained.weights[better], design.hidden)

    def score(self, smoothed: Smoothed) -> FloatArray:
        """The networks' mean life left on the `LifeScale`, (rows,)."""
        return _MIDDLE_SCORE * (mean_output(self.weights, self.inputs.of(smoothed), self.hidden) + 1)


@dataclass(frozen=True)
class Ensemble:
    features: Features
    scale: LifeScale
    groups: tuple[NetworkGroup, ...]

    def score(self, histories: Histories, rows: IntArray) -> tuple[FloatArray, FloatArray]:
        """The groups' mean life left on the `scale` at these inspections, and their variance; both (rows,)."""
        return predict_once(self._score, self._digest, histories, rows)

    @cached_property
    def _digest(self) -> str:
        """Each error model has its own copy of the ensemble."""
        return digest(self)

    def _score(self, histories: Histories, distinct: IntArray) -> tuple[FloatArray, FloatArray]:
        smoothed = Smoothed.at(self.features, histories, distinct)
        smoothed = replace(smoothed, age=np.minimum(smoothed.age, self.scale.oldest_age / self.scale.typical_life))
        scores = np.empty((len(self.groups), len(distinct)))
        for start in range(0, len(distinct), _ROWS_AT_ONCE):
            part = slice(start, start + _ROWS_AT_ONCE)
            scores[:, part] = [group.score(smoothed.select(part)) for group in self.groups]
        return scores.mean(axis=0), scores.var(axis=0)
