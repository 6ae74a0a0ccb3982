"""Simulated fleets, from the degradation model of [constant-error]."""

from dataclasses import dataclass

import numpy as np

from cbm.domain.histories import Event, Histories
from cbm.support.arrays import FloatArray
from cbm.support.groups import offsets_of

_STEPS_PER_INTERVAL = 10


@dataclass(frozen=True)
class Degradation:
    """A signal of random start and slope plus Brownian motion; the component fails when it first reaches `limit`.

    Equation 16 of [constant-error]; the defaults are those of its first simulated set.
    """

    start_mean: float = 5.0
    start_deviation: float = 1.0
    slope_mean: float = 5.0
    slope_deviation: float = 1.5
    diffusion: float = 0.5
    limit: float = 500.0

    def path_to_failure(self, step: float, rng: np.random.Generator) -> tuple[FloatArray, float]:
        """The signal at 0, step, 2 step, ... up to the first value past the limit, and the failure age.

        Under the paper's model a path may never fail. We draw again if it outlasts five times the life at mean slope.
        """
        drift = self.slope_mean - self.diffusion**2 / 2
        times = np.arange(0, 5 * self.limit / drift, step)
        while True:
            noise = np.concatenate([[0], np.cumsum(rng.normal(0, self.diffusion * np.sqrt(step), len(times) - 1))])
            start = rng.normal(self.start_mean, self.start_deviation)
            signal = start + rng.normal(drift, self.slope_deviation) * times + noise
            crossing = int(np.argmax(signal >= self.limit))
            if crossing > 0:
                around = slice(crossing - 1, crossing + 1)
                return signal[: crossing + 1], float(np.interp(self.limit, signal[around], times[around]))


def simulate_histories(
    failures: int,
    suspensions: int = 0,
    running: int = 0,
    *,
    interval: float = 5.0,
    degradation: Degradation | None = None,
    reading_noise: float = 5.0,
    seed: int = 0,
) -> tuple[Histories, FloatArray]:
    """Histories with the measurements `wear` and `noise` (unrelated to failure), and the true failure ages, (lives,).

    `wear` is the paper's signal plus our `reading_noise`. Suspensions fall at 60 to 97% of their life, and running
    lives stand anywhere in theirs.
    """
    rng = np.random.default_rng(seed)
    degradation = degradation or Degradation()
    event = np.repeat([Event.FAILURE, Event.SUSPENSION, Event.RUNNING], [failures, suspensions, running])
    share = np.concatenate([np.ones(failures), rng.uniform(0.6, 0.97, suspensions), rng.uniform(0.1, 0.99, running)])
    paths = [degradation.path_to_failure(interval / _STEPS_PER_INTERVAL, rng) for _ in event]
    failure_age = np.array([age for _, age in paths])
    end_age = share * failure_age
    counts = np.floor(end_age / interval).astype(np.int64)
    end_age = np.where((event == Event.RUNNING) & (counts > 0), counts * interval, end_age)
    steps = [np.arange(1, count + 1) for count in counts]
    wear = np.concatenate([path[step * _STEPS_PER_INTERVAL] for (path, _), step in zip(paths, steps, strict=True)])
    names = np.array([f"A{number:05d}" for number in range(len(event))], dtype=object)
    histories = Histories(
        asset_id=names,
        life_id=names,
        entry_age=np.zeros(len(event)),
        end_age=end_age,
        event=event.astype(np.int64),
        offsets=offsets_of(counts),
        age=np.concatenate(steps) * float(interval),
        readings=np.column_stack([wear + rng.normal(0, reading_noise, len(wear)), rng.normal(50, 5, len(wear))]),
        conditions=np.empty((len(wear), 0)),
        measurement_names=("wear", "noise"),
        condition_names=(),
    )
    return histories, failure_age
