"""Following each life against its own normal, block by block and with only its past in view.

Deviations are in the units of `Blocks.values`, and scores in standard deviations of a sound asset's.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from cbm.normal.blocks import Blocks
from cbm.support.arrays import BoolArray, FloatArray, IntArray
from cbm.support.compiling import compiled

OWN_FROM, SETTLED, _OWN_UNTIL = 3, 16, 48
"""A life has a normal of its own from so many blocks on, has settled with so many, and learns from so many at most."""
_RUNNING_IN = 7
_DRIFT_WEIGHT = 0.15
"""Of the newest block, in the moving average that shows a slow drift."""
_STRAY = 4.0
"""In that average no block counts for more than this score."""
_RETURNED = 1.25
_WITH_WEAR = 0.5
"""Once three measurements show a life's ageing, any reading may be off by this share of the least of them, as scores:
parts that are visibly worn differ in everything."""
_BACK_FOR = 2.5
"""A departure closes once its score has been below `_RETURNED` for as long as so many blocks take."""
USUAL_RANGE = 3.0
"""In spreads of the median of three, which is about two of a single reading."""
_USUAL_FOR = 8.0
"""A departure also closes once it has been inside `USUAL_RANGE` for so many times as long. Otherwise a normal that was
learned a little off would keep it open for years, since nothing is learned meanwhile."""
_MOVES_ALONG = 2.0
_MOST_OF_ONE = 3.0
"""The most that one measurement's score adds to the joint one, which so needs several. One that has departed
adds nothing."""


@dataclass(frozen=True)
class Spreads:
    """What sound assets show, by measurement.

    Their normals lie around `centre` by `between_assets`, and around their predecessors' by `between_lives`. Around
    that, the median of three blocks varies by `step`, or by `early_step` while the normal is still being learned, and
    the moving average by `drift`. The ageing that the fleet shares may take a reading down by `ages_down`, or up by
    `ages_up`, per unit of age. A fall scores `fall_counts` times as much as a like rise. The score of all
    measurements together stays below `joint`.
    """

    centre: FloatArray
    between_assets: FloatArray
    between_lives: FloatArray
    early_step: FloatArray
    step: FloatArray
    drift: FloatArray
    ages_down: FloatArray
    ages_up: FloatArray
    fall_counts: FloatArray
    joint: float


@dataclass(frozen=True)
class Track:
    """(blocks, measurements), but `own_normal` is (lives, measurements) and `joint` is (blocks,).

    `step` is the median of the last three deviations from the life's `normal`, and `drift` their moving average, both
    as far as ageing does not explain them. `departed` is 1 above normal and -1 below. The normal rested on `known`
    blocks of the life's own. A block that lacks a measurement repeats the last one's figures.
    """

    normal: FloatArray
    step: FloatArray
    drift: FloatArray
    score: FloatArray
    departed: np.ndarray
    known: np.ndarray
    joint: FloatArray
    own_normal: FloatArray

    @classmethod
    def of(cls, blocks: Blocks, spreads: Spreads, thresholds: FloatArray) -> Self:
        """A departure opens where a measurement's score passes its threshold."""
        arrays = blocks.offsets, blocks.predecessor, blocks.age, blocks.is_serviced, blocks.values
        return cls(*_track(*arrays, *vars(spreads).values(), blocks.span * _BACK_FOR, thresholds))


@compiled(error_model="numpy")
def _track(
    offsets: IntArray,
    predecessor: IntArray,
    age: FloatArray,
    is_serviced: BoolArray,
    values: FloatArray,
    centre: FloatArray,
    between_assets: FloatArray,
    between_lives: FloatArray,
    early_spread: FloatArray,
    step_spread: FloatArray,
    drift_spread: FloatArray,
    ages_down: FloatArray,
    ages_up: FloatArray,
    fall_counts: FloatArray,
    highest_joint: float,
    back_for: float,
    thresholds: FloatArray,
) -> tuple:
    """The fields of `Track`. For each block and measurement: follow a service, score, open or close, and then learn.

    The arrays that have one value for each measurement are the state of the life at hand.
    """
    (blocks, width), shape = values.shape, values.shape
    normals, steps, drifts, scores = np.zeros(shape), np.zeros(shape), np.zeros(shape), np.zeros(shape)
    departures, knowns, aged = np.zeros(shape, np.int8), np.zeros(shape, np.int8), np.zeros(width)
    off_at, unusual_at, size = np.zeros(width), np.zeros(width), np.zeros(width)
    joint, own_normal = np.zeros(blocks), np.full((len(predecessor), width), np.nan)
    recent, learned = np.empty((width, 3)), np.empty((width, _OWN_UNTIL))
    read, known, since_service = np.zeros(width, np.int64), np.zeros(width, np.int64), np.zeros(width, np.int64)
    borrowed, doubt, normal, before_service = np.empty(width), np.empty(width), np.empty(width), np.empty(width)
    step, drift, score, departed = np.empty(width), np.empty(width), np.empty(width), np.zeros(width, np.int8)
    for life in range(len(predecessor)):
        for j in range(width):
            last = own_normal[predecessor[life], j] if 0 <= predecessor[life] < life else np.nan
            borrowed[j], doubt[j] = (centre[j], between_assets[j]) if np.isnan(last) else (last, between_lives[j])
            own_normal[life, j], normal[j], recent[j] = last, borrowed[j], borrowed[j]
            read[j], known[j], since_service[j], departed[j], step[j], drift[j], score[j] = 0, 0, 3, 0, 0.0, 0.0, 0.0
        aged[:] = 0.0
        for block in range(offsets[life], offsets[life + 1]):
            squares, wear = 0.0, _third_highest(aged) * _WITH_WEAR
            for j in range(width):
                if is_serviced[block] and known[j] >= OWN_FROM:
                    since_service[j], before_service[j] = 0, recent[j, 2] - normal[j]
                if not np.isnan(values[block, j]):
                    recent[j, 0], recent[j, 1], recent[j, 2] = recent[j, 1], recent[j, 2], values[block, j]
                    read[j], since_service[j] = read[j] + 1, since_service[j] + 1
                    older, old, new = recent[j, 0] - normal[j], recent[j, 1] - normal[j], recent[j, 2] - normal[j]
                    if since_service[j] == 2 and _is_new_level(old, new, before_service[j], step_spread[j]):
                        shift = (old + new) / 2
                        for place in range(known[j]):
                            learned[j, place] += shift
                        normal[j], borrowed[j], drift[j] = normal[j] + shift, borrowed[j] + shift, 0.0
                        old, new = old - shift, new - shift

                    # A part that is still running in may yet settle where the others did.
                    settling = (borrowed[j] - normal[j]) * (known[j] < _RUNNING_IN)
                    down, up = -ages_down[j] * age[block], ages_up[j] * age[block]
                    low, high = down + min(settling, 0.0), up + max(settling, 0.0)
                    worn = (wear * step_spread[j]) ** 2
                    spread = (early_spread[j] if known[j] < SETTLED else step_spread[j]) ** 2
                    spread = np.sqrt(spread + worn + doubt[j] ** 2 * (known[j] < OWN_FROM))
                    middle, stray = _middle(older, old, new), _STRAY * spread * (known[j] >= OWN_FROM)
                    aged[j] = abs(_middle(down, up, middle)) / step_spread[j]
                    step[j] = middle - _middle(low, high, middle)
                    drift[j] += _DRIFT_WEIGHT * (_middle(-stray, stray, new - _middle(low, high, new)) - drift[j])
                    score[j] = step[j] / spread
                    if departed[j] * score[j] >= _RETURNED:
                        off_at[j] = age[block]
                    if departed[j] * score[j] >= USUAL_RANGE:
                        unusual_at[j] = age[block]
                    if departed[j] and age[block] >= min(off_at[j] + back_for, unusual_at[j] + _USUAL_FOR * back_for):
                        departed[j], drift[j] = 0, 0.0
                    drift_score = drift[j] / np.sqrt(spread**2 - step_spread[j] ** 2 + drift_spread[j] ** 2)
                    if np.sign(drift[j]) * score[j] > _RETURNED and abs(drift_score) > abs(score[j]):
                        score[j] = drift_score
                size[j] = max(score[j], -fall_counts[j] * score[j])
                squares += min(size[j], _MOST_OF_ONE) ** 2 * (size[j] < thresholds[j] and not departed[j])
            joint[block] = np.sqrt(squares)

            is_joint = joint[block] > highest_joint
            for j in range(width):
                if not departed[j] and size[j] > (_MOVES_ALONG if is_joint else thresholds[j]):
                    departed[j], off_at[j], unusual_at[j] = 1 if score[j] > 0 else -1, age[block], age[block]
                normals[block, j], steps[block, j], drifts[block, j] = normal[j], step[j], drift[j]
                scores[block, j], departures[block, j], knowns[block, j] = score[j], departed[j], known[j]
                is_quiet = known[j] < SETTLED or abs(score[j]) < _MOST_OF_ONE
                # A block is learned one block late, once it is clear that no departure began with it.
                if (
                    read[j] > 1
                    and not departed[j]
                    and known[j] < _OWN_UNTIL
                    and is_quiet
                    and not np.isnan(values[block, j])
                ):
                    known[j] = _insert(learned[j], known[j], recent[j, 1])
                    if known[j] >= OWN_FROM:
                        own = (learned[j, (known[j] - 1) // 2] + learned[j, known[j] // 2]) / 2
                        error = 3 * step_spread[j] ** 2 / known[j]
                        normal[j] = own + (borrowed[j] - own) * error / (error + doubt[j] ** 2)
                        own_normal[life, j] = normal[j]
    return normals, steps, drifts, scores, departures, knowns, joint, own_normal


@compiled()
def _third_highest(values: FloatArray) -> float:
    first = second = third = 0.0
    for value in values:
        first, second, third = max(first, value), _middle(first, second, value), _middle(second, third, value)
    return third


@compiled()
def _middle(first: float, second: float, third: float) -> float:
    return max(min(first, second), min(max(first, second), third))


@compiled()
def _is_new_level(first: float, second: float, before: float, spread: float) -> bool:
    """Whether two deviations since a service agree on a new level, towards which the life was not heading anyway."""
    shift, is_steady = (first + second) / 2, abs(second - first) < _MOST_OF_ONE * spread
    return is_steady and abs(shift) > _MOST_OF_ONE * spread and np.sign(shift) * before < _MOVES_ALONG * spread


@compiled()
def _insert(ordered: FloatArray, count: int, value: float) -> int:
    place = count
    while place and ordered[place - 1] > value:
        ordered[place], place = ordered[place - 1], place - 1
    ordered[place] = value
    return count + 1
