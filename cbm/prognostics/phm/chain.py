"""How the readings move from one interval to the next: a Markov chain over bands of the risk that they imply."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from cbm.arrays import FloatArray, IntArray
from cbm.errors import NotEnoughEvidenceError
from cbm.histories import AGE_TOLERANCE, Histories, Moments, positions_within

_MOST_BANDS = 24
_MOST_MOMENTS = 200_000
_MOMENTS_PER_INTERVAL = 4
_STEPS_PER_DOUBLING = 16


@dataclass(frozen=True)
class Chain:
    """Bands of log risk, cut at `edges`. `transitions[i, j]` is the chance that a survivor moves from band i to j.

    `levels` is the log of each band's mean risk, and `initial` the share of young components in it.
    """

    edges: FloatArray
    levels: FloatArray
    transitions: FloatArray
    initial: FloatArray

    @classmethod
    def fit(cls, histories: Histories, log_risk: FloatArray, interval: float) -> Self:
        """Count moves between moments one interval apart. `log_risk` has a value per inspection."""
        moments = _observed_moments(histories, interval)
        risk = log_risk[histories.latest_row(moments)]
        later = Moments(moments.life, moments.age + interval)
        end_age = histories.end_age[later.life]
        # A life suspended at an inspection still shows its move; one that fails at that very age does not survive.
        survives = later.age < end_age * np.where(histories.failed[later.life], 1 - AGE_TOLERANCE, 1 + AGE_TOLERANCE)
        if not survives.any():
            raise NotEnoughEvidenceError(
                "no life was followed for a whole interval after an inspection, so the readings' course is unknown"
            )
        edges = _band_edges(risk)
        count = len(edges) + 1
        band = np.searchsorted(edges, risk)
        next_band = np.searchsorted(edges, log_risk[histories.latest_row(later.select(survives))])
        moves = np.bincount(band[survives] * count + next_band, minlength=count**2).reshape(count, count)
        moves += np.diag(moves.sum(axis=1) == 0)

        firsts = np.flatnonzero(np.diff(moments.life, prepend=-1))
        young_until = max(interval, float(np.quantile(moments.age[firsts], 0.1))) * (1 + AGE_TOLERANCE)
        young = firsts[moments.age[firsts] <= young_until]
        return cls(
            edges=edges,
            levels=np.log(np.bincount(band, np.exp(risk)) / np.bincount(band)),
            transitions=moves / moves.sum(axis=1, keepdims=True),
            initial=np.bincount(band[young], minlength=count) / len(young),
        )

    def band(self, log_risk: FloatArray) -> IntArray:
        return np.searchsorted(self.edges, log_risk)


def stride_after(intervals: int) -> int:
    """How many intervals to take in one step, so that a life of a million intervals needs only some 250 steps."""
    return 1 << max((intervals // _STEPS_PER_DOUBLING).bit_length() - 1, 0)


def _observed_moments(histories: Histories, interval: float) -> Moments:
    """Evenly spaced moments over each life from its first inspection, so that a band weighs by the time spent in it."""
    lives = np.flatnonzero(histories.inspection_counts)
    first_age = np.maximum(histories.age[histories.offsets[lives]], histories.entry_age[lives])
    span = np.maximum(histories.end_age[lives] - first_age, 0.0)
    spacing = max(interval / _MOMENTS_PER_INTERVAL, span.sum() / _MOST_MOMENTS)
    counts = np.ceil(span / spacing - 1e-6).astype(np.int64)
    return Moments(np.repeat(lives, counts), np.repeat(first_age, counts) + spacing * positions_within(counts))


def _band_edges(log_risk: FloatArray) -> FloatArray:
    """Half the edges share out the time, and half the risk: both the long quiet stretch and the steep end count."""
    ordered = np.sort(log_risk)
    half = int(np.clip(np.sqrt(len(ordered)) / 4, 2, _MOST_BANDS // 2))
    by_time = np.arange(1, half + 1) * len(ordered) // (half + 1)
    # The root of the risk puts bands on the way up to failure, where the decisions fall, and not only at the top.
    weight = np.cumsum(np.exp((ordered - ordered[-1]) / 2))
    by_risk = np.searchsorted(weight, (np.arange(1, half) / half + 1e-9) * weight[-1])
    # An edge goes midway across a gap between values, where no rounding error can move a reading over it.
    gaps = np.flatnonzero(np.diff(ordered) > 1e-6)
    chosen = gaps[np.unique(np.minimum(np.searchsorted(gaps, np.append(by_time, by_risk)), len(gaps) - 1))[: len(gaps)]]
    return (ordered[chosen] + ordered[chosen + 1]) / 2
