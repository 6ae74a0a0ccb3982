"""How the readings move from one interval to the next: a Markov chain over bands of the risk that they imply.

Banding the combined risk keeps it small with any number of measurements. It remembers only the present band, so it
loses a slow trend where noise moves a reading across bands far faster than wear does.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from cbm.domain.histories import AGE_TOLERANCE, Histories, Moments
from cbm.support.arrays import FloatArray, IntArray
from cbm.support.errors import NotEnoughEvidenceError
from cbm.support.groups import positions_within

_MOST_BANDS = 24
_FEWEST_IN_TOP_BAND = 8
_MOST_STAGES, _FAILURES_PER_STAGE = 6, 10
_MOST_MOMENTS = 200_000
_MOMENTS_PER_INTERVAL = 4
_STEPS_PER_DOUBLING = 16


@dataclass(frozen=True)
class Chain:
    """Bands of log risk, cut at `edges`, and stages of life, cut at `stage_ages`.

    `transitions[stage, i, j]` is the chance that a survivor moves from band i to j within one interval. `levels` is
    the log of each band's mean risk, and `initial` the share of young components in it.
    """

    edges: FloatArray
    stage_ages: FloatArray
    levels: FloatArray
    transitions: FloatArray
    initial: FloatArray

    @classmethod
    def fit(cls, histories: Histories, log_risk: FloatArray, interval: float) -> Self:
        """Count moves between moments one interval apart. `log_risk` is (inspections,).

        The transition probabilities of [control-limit], over bands of the combined risk and not of each covariate.
        """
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
        stage_ages = _stage_ages(histories)
        moves = np.zeros((len(stage_ages) + 1, count, count))
        np.add.at(moves, (_stage(stage_ages, moments.age[survives]), band[survives], next_band), 1.0)
        # Each stage leans on all ages by as much as one observed interval; a band never seen to move stays put.
        at_any_age = moves.sum(axis=0) + np.diag(moves.sum(axis=(0, 2)) == 0)
        moves += _MOMENTS_PER_INTERVAL * at_any_age / at_any_age.sum(axis=1, keepdims=True)

        firsts = np.flatnonzero(np.diff(moments.life, prepend=-1))
        young_until = max(interval, float(np.quantile(moments.age[firsts], 0.1))) * (1 + AGE_TOLERANCE)
        young = firsts[moments.age[firsts] <= young_until]
        return cls(
            edges=edges,
            stage_ages=stage_ages,
            levels=np.log(np.bincount(band, np.exp(risk)) / np.bincount(band)),
            transitions=moves / moves.sum(axis=2, keepdims=True),
            initial=np.bincount(band[young], minlength=count) / len(young),
        )

    def band(self, log_risk: FloatArray) -> IntArray:
        return np.searchsorted(self.edges, log_risk)

    def transitions_at(self, age: FloatArray | float) -> FloatArray:
        return self.transitions[_stage(self.stage_ages, age)]


def stride_after(intervals: int) -> int:
    """How many intervals to take in one step, so that a life of a million intervals needs only some 250 steps."""
    return 1 << max((intervals // _STEPS_PER_DOUBLING).bit_length() - 1, 0)


def _stage_ages(histories: Histories) -> FloatArray:
    """Readings worsen faster late in life, so moves are counted by stage of life where there are failures enough."""
    failure_ages = histories.end_age[histories.failed]
    stages = int(np.clip(len(failure_ages) // _FAILURES_PER_STAGE, 1, _MOST_STAGES))
    return np.quantile(failure_ages, 0.75) * np.arange(1, stages) / stages


def _stage(stage_ages: FloatArray, age: FloatArray | float) -> IntArray:
    return np.searchsorted(stage_ages, np.asarray(age) * (1 + AGE_TOLERANCE))


def _observed_moments(histories: Histories, interval: float) -> Moments:
    """Evenly spaced moments over each life from its first inspection, so that a band weighs by the time spent in it."""
    lives = np.flatnonzero(histories.inspection_counts)
    first_age = np.maximum(histories.age[histories.offsets[lives]], histories.entry_age[lives])
    span = np.maximum(histories.end_age[lives] - first_age, 0.0)
    spacing = max(interval / _MOMENTS_PER_INTERVAL, span.sum() / _MOST_MOMENTS)
    counts = np.ceil(span / spacing - 1e-6).astype(np.int64)
    return Moments(np.repeat(lives, counts), np.repeat(first_age, counts) + spacing * positions_within(counts))


def _band_edges(log_risk: FloatArray) -> FloatArray:
    """A third of the edges share out the time. The rest are evenly spaced, for the rare high risks that decide."""
    ordered = np.sort(log_risk)
    third = int(np.clip(np.sqrt(len(ordered)) / 6, 1, _MOST_BANDS // 3))
    by_time = np.arange(1, third + 1) * len(ordered) // (third + 1)
    top = ordered[max(len(ordered) - _FEWEST_IN_TOP_BAND, 0)]
    by_risk = np.searchsorted(ordered, np.linspace(ordered[len(ordered) // 2], top, 2 * third)[1:] - 1e-7) - 1
    # An edge goes midway across a gap between values, where no rounding error can move a reading over it.
    gaps = np.flatnonzero(np.diff(ordered) > 1e-6)
    chosen = gaps[np.unique(np.minimum(np.searchsorted(gaps, np.append(by_time, by_risk)), len(gaps) - 1))[: len(gaps)]]
    return (ordered[chosen] + ordered[chosen + 1]) / 2
