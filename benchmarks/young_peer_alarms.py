"""The peers' side of `benchmarks.young_peers`. It runs in their environment, so it imports nothing of this project.

For each plant, rival and setting it says at which decisions there is an alarm. A decision sees no later reading.
"""

import json
import sys
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from importlib.metadata import version
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Alarms = Iterator[tuple[str, Array]]

_SIGMAS = (3, 4, 6, 9, 14, 20, 30, 50)
_CONTAMINATIONS = (0.001, 0.005, 0.02, 0.05, 0.1)
_IN_A_ROW = (1, 2)
_NEW_INTERVALS = 2
_MARGINS = (0, 1, 2, 3, 4, 6, 8, 12, 16)
_GROWTHS = np.linspace(0.01, 1, 100)
_RATE_NOISES = (0.1, 0.5)


@dataclass(frozen=True)
class Life:
    """Ages are in intervals, and decisions fall on the whole numbers from 1."""

    age: Array
    values: Array
    failed: bool
    decisions: int = 0

    def at_decisions(self, by_reading: Array, before_first: float) -> Array:
        newest = np.searchsorted(self.age, np.arange(1, self.decisions + 1) + 1e-9)
        return np.append(before_first, by_reading)[newest]

    def since_new(self) -> "Life":
        """Less the mean of its first readings, or of as many as there are so far."""
        is_new = (self.age <= self.age[0] + _NEW_INTERVALS)[:, None]
        return replace(self, values=self.values - np.cumsum(self.values * is_new, axis=0) / np.cumsum(is_new, axis=0))

    def by_interval(self) -> "Life":
        _, first, counts = np.unique(np.ceil(self.age - 1e-9), return_index=True, return_counts=True)
        age, values = np.add.reduceat(self.age, first), np.add.reduceat(self.values, first)
        return replace(self, age=age / counts, values=values / counts[:, None])


def _noise(lives: list[Life]) -> Array:
    """The standard deviation of a reading, from the mean moving range."""
    return np.abs(np.concatenate([np.diff(life.values, axis=0) for life in lives])).mean(axis=0) / 1.128


def _past(lives: list[Life], scores: list[Array], limits: dict[str, float]) -> Alarms:
    for (name, limit), run in product(limits.items(), _IN_A_ROW):
        held = [np.convolve(score > limit, np.ones(run))[: len(score)] == run for score in scores]
        alarms = [life.at_decisions(each, False) for life, each in zip(lives, held, strict=True)]
        yield f"{name}, {run} in a row", np.concatenate(alarms)


def control_chart(records: list[Life], unseen: list[Life]) -> Alarms:
    """Any measurement against the life's own first readings."""
    noise = _noise(records)
    scores = [np.abs(life.since_new().values / noise).max(axis=1) for life in unseen]
    yield from _past(unseen, scores, {f"{sigmas} sigma": sigmas for sigmas in _SIGMAS})


def outliers(detector: Callable[..., Any], records: list[Life], unseen: list[Life]) -> Alarms:
    """PyOD's `contamination` only sets the limit, at that quantile of the training scores, so one fit serves all."""
    for view, seen_as in (("as read", lambda life: life), ("change since new", Life.since_new)):
        known, new = (np.concatenate([seen_as(life).values for life in lives]) for lives in (records, unseen))
        mean, spread = known.mean(axis=0), np.where(known.std(axis=0) > 0, known.std(axis=0), 1.0)
        fitted = detector(random_state=0).fit((known - mean) / spread)
        scores = fitted.decision_function((new - mean) / spread)
        limits = {f"{view}, {share:.1%}": np.quantile(fitted.decision_scores_, 1 - share) for share in _CONTAMINATIONS}
        yield from _past(unseen, np.split(scores, np.cumsum([len(life.age) for life in unseen])[:-1]), limits)


def as_wear(records: list[Life], unseen: list[Life]) -> tuple[list[Life], list[Life]]:
    """Interval means of the measurement that moved most against its noise: 0 when new, 1 at the mean failure."""
    noise = _noise(records)
    records, unseen = ([life.by_interval() for life in lives] for lives in (records, unseen))
    new, worn = (np.mean([life.values[end] for life in records if life.failed], axis=0) for end in (0, -1))
    most = np.argmax(np.abs(worn - new) / noise)

    def wear(life: Life) -> Life:
        return replace(life, values=(life.values[:, most] - new[most]) / (worn - new)[most])

    return [wear(life) for life in records], [wear(life) for life in unseen]


def _within_margins(name: str, unseen: list[Life], life_left: list[Array]) -> Alarms:
    """`life_left` is as of each reading, and counts down until the next."""
    ends = [life.at_decisions(life.age + left, np.inf) for life, left in zip(unseen, life_left, strict=True)]
    left = np.concatenate([end - np.arange(1, len(end) + 1) for end in ends])
    for margin in _MARGINS:
        yield f"{name}, margin {margin}", left <= margin


def _long_form(lives: list[Life]) -> dict[str, Any]:
    lives = [life for life in lives if life.failed or len(life.age) > 3]
    x, y = np.concatenate([life.age for life in lives]), np.concatenate([life.values for life in lives])
    unit = np.repeat(np.arange(len(lives)), [len(life.age) for life in lives])
    return {"x": x, "y": y, "i": unit, "threshold": 1.0}


def surpyval_models(records: list[Life], unseen: list[Life]) -> Alarms:
    """The median life left under a Wiener process, and under paths that each life's readings update."""
    from surpyval.degradation import DegradationAnalysis, WienerProcess

    process, levels = WienerProcess.fit(**_long_form(records), y0=0.0), np.linspace(-0.5, 0.98, 38)
    medians = [np.ravel(process.qf(0.5, y0=level))[0] for level in levels]
    yield from _within_margins("Wiener", unseen, [np.interp(life.values, levels, medians, right=0) for life in unseen])
    for path in ("linear", "quadratic"):
        model = DegradationAnalysis.fit(**_long_form(records), path=path)
        predict = partial(model.predict_rul, n_samples=200, random_state=0)
        left = [[predict(life.age[: n + 1], life.values[: n + 1]).rul for n in range(len(life.age))] for life in unseen]
        yield from _within_margins(f"{path} path", unseen, [np.array(each) for each in left])


def _exponential_fit(failed: list[Life]) -> tuple[float, float, float]:
    """By least squares: the growth that the failed lives share, their mean first rate, and the variance left over."""
    fits = []
    for growth in _GROWTHS:
        curves = [np.expm1(growth * life.age) for life in failed]
        lines = [np.polyfit(curve / curve[-1], life.values, 1) for curve, life in zip(curves, failed, strict=True)]
        each = list(zip(lines, curves, failed, strict=True))
        errors = np.concatenate([np.polyval(line, curve / curve[-1]) - life.values for line, curve, life in each])
        rate = np.mean([line[0] / curve[-1] for line, curve, _ in each]) * np.expm1(growth)
        fits.append((np.mean(errors**2), growth, rate))
    variance, growth, rate = min(fits)
    return growth, rate, variance


def progpy_filter(records: list[Life], unseen: list[Life]) -> Alarms:
    """ProgPy brings the filter and the simulation, and its user the model: here wear whose rate grows exponentially."""
    from progpy import LinearModel
    from progpy.state_estimators import KalmanFilter
    from progpy.uncertain_data import MultivariateNormalDist

    failed = [life for life in records if life.failed]
    growth, rate, variance = _exponential_fit(failed)
    mean_rate = 1 / np.mean([life.age[-1] for life in failed])
    names = {"inputs": [], "states": ["wear", "rate"], "outputs": ["wear"], "events": ["failure"]}
    matrices = {"A": [[0, 1], [0, np.expm1(growth)]], "C": [[1, 0]], "F": [[-1, 0]], "G": [[1]]}
    model = type("Wear", (LinearModel,), names | {key: np.array(rows, float) for key, rows in matrices.items()})()
    spread = np.diag([np.var([life.values[0] for life in records]) + variance, rate**2])
    new = MultivariateNormalDist(names["states"], np.array([0.0, rate]), spread)

    def life_left(life: Life, noise: float) -> Iterator[float]:
        drift = np.diag([0.0, (noise * mean_rate) ** 2])
        tracker = KalmanFilter(model, new, t0=-1, Q=drift, R=np.array([[variance]]))
        for step, wear in zip(np.ceil(life.age - 1e-9), life.values, strict=True):
            tracker.estimate(step, {}, {"wear": wear})
            # Stepping the model by hand is many times quicker than `simulate_to_threshold`.
            state, left = model.StateContainer(tracker.x.mean), 0
            while left <= 2 * _MARGINS[-1] and not model.threshold_met(state)["failure"]:
                state, left = model.next_state(state, no_load, 1), left + 1
            yield left

    no_load = model.InputContainer({})
    for noise in _RATE_NOISES:
        left = [np.fromiter(life_left(life, noise), float) for life in unseen]
        yield from _within_margins(f"rate noise {noise:.0%}", unseen, left)


def alarms_for(plant: dict[str, Any]) -> dict[str, dict[str, list[bool]]]:
    def life_of(life: dict[str, Any], decisions: int = 0) -> Life:
        age = np.array(life["age"]) / plant["interval"]
        return Life(age, np.array(life["readings"])[:, varies], life["failed"], decisions)

    known = [life for life in plant["records"] if life["age"]]
    varies = np.any([np.ptp(life["readings"], axis=0) > 0 for life in known], axis=0)
    lives = [life_of(life) for life in known], list(map(life_of, plant["unseen"], plant["decisions"]))
    if not all(np.isfinite(life.values).all() for life in lives[0] + lives[1]):
        sys.exit("The rivals need a fleet without gaps in its readings.")
    if any(life["failed"] for life in known):
        wear = as_wear(*lives)
        rivals = {
            f"SurPyval {version('surpyval')}": surpyval_models(*wear),
            f"ProgPy {version('progpy')}": progpy_filter(*wear),
        }
    else:
        from pyod.models.iforest import IForest
        from pyod.models.pca import PCA

        rivals = {
            "control chart": control_chart(*lives),
            f"PyOD {version('pyod')} isolation forest": outliers(IForest, *lives),
            f"PyOD {version('pyod')} PCA": outliers(PCA, *lives),
        }
    return {rival: {name: alarms.astype(bool).tolist() for name, alarms in tried} for rival, tried in rivals.items()}


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # SurPyval warns of every young life whose path does not yet reach the threshold.
    print(json.dumps([alarms_for(plant) for plant in json.loads(Path(sys.argv[1]).read_text())]))
