"""The features of vibration beside plain scipy, and the reading of many recordings on a first and a second night.

python -m benchmarks.vibration [--recordings 10000] [--data DIR] [--quick]
"""

import os
import shutil
import tempfile
import time
from collections.abc import Callable
from datetime import date, timedelta
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import fft, signal, stats
from scipy.io import wavfile
from threadpoolctl import threadpool_limits

import cbm
from benchmarks.options import parser_for
from cbm.config.file import configure_fleet
from cbm.sources.readers import Readers
from cbm.sources.reading import read_fleet
from cbm.store.models.cache import DiskCache
from cbm.support.workers import Workers
from cbm.vibration.envelope import Band, bands_for
from cbm.vibration.simulation import BEARING, Rig
from cbm_flows.runtime.cluster import Cluster
from cbm_flows.runtime.environment import collect_garbage_rarely
from cbm_flows.runtime.executor import DaskExecutor

_RIG = Rig(sample_rate=20_480, resonance=4500)
_ASSETS, _START = 100, date(2024, 1, 1)


def plain_features(samples: np.ndarray, rate: float, shaft: float, bands: list[Band]) -> dict[str, float]:
    """The textbook's way: a band-pass, the Hilbert envelope and its spectrum, for each band."""
    samples = samples.astype(float) - samples.mean()
    frequencies, window = fft.rfftfreq(len(samples), 1 / rate), signal.get_window("hann", len(samples))

    def power_of(values: np.ndarray) -> np.ndarray:
        return 2 * np.abs(fft.rfft((values - values.mean()) * window)) ** 2 / (len(values) * window @ window)

    def line(power: np.ndarray, frequency: float) -> float:
        low, high = np.searchsorted(frequencies, [0.97 * frequency, 1.03 * frequency])
        return np.convolve(power[low - 2 : high + 2], np.ones(4), "valid").max()

    velocity = power_of(samples) * (9806.65 / (2 * np.pi * frequencies.clip(1))) ** 2
    filters = (signal.butter(4, (low, min(high, 0.49 * rate)), "band", fs=rate, output="sos") for low, high in bands)
    envelopes = [power_of(np.abs(signal.hilbert(signal.sosfiltfilt(each, samples)))) for each in filters]
    features = {
        "velocity_rms": np.sqrt(velocity[(frequencies >= 10) & (frequencies <= 1000)].sum()),
        "acceleration_rms": samples.std(),
        "crest_factor": np.abs(samples).max() / samples.std(),
        "kurtosis": stats.kurtosis(samples, fisher=False),
        **{f"order_{order}": np.sqrt(line(velocity, order * shaft)) for order in (1, 2)},
    }
    for part, order in BEARING.items():
        powers = (sum(line(each, harmonic * order * shaft) for harmonic in (1, 2, 3)) for each in envelopes)
        features[f"envelope_{part}"] = np.sqrt(max(powers))
    return features


def compare_features(recordings: list[np.ndarray]) -> None:
    """Each is the best of five turns. The envelopes differ by design where there is only noise, so one has a fault."""
    rate, shaft = _RIG.sample_rate, _RIG.speed_rpm / 60
    bands = bands_for(rate / 2, BEARING["inner"] * shaft)
    ours = partial(cbm.vibration_features, sample_rate=rate, speed_rpm=_RIG.speed_rpm, bearing=BEARING)
    ways: dict[str, Callable[[np.ndarray], dict[str, float]]] = {
        "ours": ours,
        f"scipy, the same {len(bands)} bands": partial(plain_features, rate=rate, shaft=shaft, bands=bands),
        "scipy, one band that is given": partial(plain_features, rate=rate, shaft=shaft, bands=[(2000, 8000)]),
    }
    seconds = dict.fromkeys(ways, np.inf)
    for name, way in [*ways.items()] * 5:
        started = time.process_time()
        for samples in recordings:
            way(samples)
        seconds[name] = min(seconds[name], (time.process_time() - started) / len(recordings))
    print("| 20,480 samples, one core | ms | times ours | largest difference |\n| --- | ---: | ---: | ---: |")
    own = pd.Series(ours(recordings[0]))[:"envelope_outer"]
    for name, way in ways.items():
        apart = (pd.Series(way(recordings[0])) / own - 1).abs().max()
        print(f"| {name} | {1000 * seconds[name]:.2f} | {seconds[name] / seconds['ours']:.1f} | {apart:.1%} |")


def write_day(folder: Path, day: int, recordings: list[np.ndarray]) -> None:
    rng = np.random.default_rng(day)
    for asset in range(_ASSETS):
        samples = recordings[rng.integers(len(recordings))] * np.float32(rng.lognormal(0, 0.05))
        wavfile.write(folder / f"P-{asset}_{_START + timedelta(day)}.wav", _RIG.sample_rate, samples)


def reading_seconds(work: Path, day: int, cluster: Cluster | None, *, is_first: bool) -> float:
    """From the files to checked histories, with the cache's writing."""
    waveform = {"unit": "g", "speed_rpm": _RIG.speed_rpm, "bearing": BEARING}
    source = {"path": str(work / "waves"), "file_pattern": "(?P<asset_id>.+)_", "waveform": waveform}
    fleet = configure_fleet({"inspections": source, "interval": 1, "preventive_cost": 1, "failure_cost": 5})
    if is_first:
        shutil.rmtree(work / "cache", ignore_errors=True)
    os.sync()
    readers = Readers(Workers(cluster and DaskExecutor(cluster)), DiskCache(work))
    started = time.perf_counter()
    read = read_fleet("pumps", fleet.source, fleet.settings, as_of=_START + timedelta(day), readers=readers)
    assert len(read.inspections) == _ASSETS * (day + 1)
    return time.perf_counter() - started


def _features_of(recordings: list[np.ndarray], _: int) -> None:
    for samples in recordings:
        cbm.vibration_features(samples, _RIG.sample_rate, speed_rpm=_RIG.speed_rpm, bearing=BEARING)


def features_seconds(recordings: list[np.ndarray], count: int, cluster: Cluster | None) -> float:
    started = time.perf_counter()
    Workers(cluster and DaskExecutor(cluster)).map(_features_of, recordings, range(count // len(recordings)), "")
    return time.perf_counter() - started


def compare_nights(work: Path, days: int, recordings: list[np.ndarray], turns: int) -> None:
    """Medians of `turns`. The workers have started and have read one day before, as has this process."""
    (work / "waves").mkdir()
    for day in range(days):
        write_day(work / "waves", day, recordings)
    cases: dict[str, Callable[[Cluster | None], float]] = {
        "the features alone": partial(features_seconds, recordings, days * _ASSETS),
        "from files to checked histories": partial(reading_seconds, work, days - 1, is_first=True),
    }
    print(f"\n| {days * _ASSETS:,} recordings | one core, s | two workers, s | times |\n| --- | ---: | ---: | ---: |")
    with Cluster(None, 2) as cluster:
        for each in (None, cluster):
            reading_seconds(work, 0, each, is_first=True)
        for name, case in cases.items():
            one, two = np.median([[case(None), case(cluster)] for _ in range(turns)], axis=0)
            print(f"| {name} | {one:.1f} | {two:.1f} | {one / two:.2f} |", flush=True)
    write_day(work / "waves", days, recordings)
    print(f"| the night after, with {_ASSETS} more | {reading_seconds(work, days, None, is_first=False):.1f} | | |")


def seeded_faults(folder: Path) -> None:
    print("\n| recording | fault | largest | its g | times the next |\n| --- | --- | --- | ---: | ---: |")
    for row in pd.read_csv(folder / "index.csv").itertuples():
        rate, samples = wavfile.read(folder / row.file)
        found = cbm.vibration_features(samples, rate, speed_rpm=row.speed_rpm, bearing=BEARING)
        lines = pd.Series({part: found[f"envelope_{part}"] for part in BEARING}).sort_values(ascending=False)
        first, second = lines.iloc[:2]
        print(f"| {row.file} | {row.fault} | {lines.index[0]} | {first:.4f} | {first / second:.1f} |")


def main() -> None:
    parser = parser_for(__doc__, quick="a tiny size")
    parser.add_argument("--recordings", type=int, default=10_000)
    options, rng = parser.parse_args(), np.random.default_rng(0)
    collect_garbage_rarely()
    recordings = [_RIG.record(rng, strike=1.0) for _ in range(5 if options.quick else 50)]
    with threadpool_limits(1), tempfile.TemporaryDirectory(prefix="cbm-benchmark-") as work:
        compare_features(recordings)
        days = 2 if options.quick else max(options.recordings // _ASSETS, 1)
        compare_nights(Path(work), days, recordings, 1 if options.quick else 3)
    if options.data and (options.data / "raw/cwru").is_dir():
        seeded_faults(options.data / "raw/cwru")


if __name__ == "__main__":
    from benchmarks import vibration  # The workers must find `_features_of` under the module's own name.

    vibration.main()
