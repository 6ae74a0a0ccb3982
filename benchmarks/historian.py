"""`summarise` on a historian's minute readings, beside DuckDB's own group-by over the same files.

python -m benchmarks.historian [--millions 50 500] [--quick]
"""

import os
import shutil
import tempfile
import time
from datetime import date
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.commands import Measurement, measure
from benchmarks.options import parser_for
from cbm.config.file import load_configuration
from cbm.sources.readers import Readers
from cbm.sources.reading import read_fleet
from cbm.store.models.cache import DiskCache

_DAYS, _MINUTES, _START = 365, 1440, pd.Timestamp("2024-01-01")
_MEASUREMENTS = ("vib", "temp", "amps")
_GROUP_BY = """
SELECT Tag, date_trunc('day', timestamp) AS day, avg(Value), max(Value), stddev_pop(Value)
FROM read_parquet(?) GROUP BY ALL
"""
_FLEET = """
[fleets.pumps]
events = "events.parquet"
interval = 7
preventive_cost = 3000
failure_cost = 16000
model = "limit"

[fleets.pumps.inspections]
"""
_DENSE = r"""
path = "historian"
tag = "Tag"
value = "Value"
tag_pattern = '(?P<asset_id>.+)\.(?P<measurement>.+)'
summarise = "1d"
"""


class Historian:
    """A file a day. Each machine stands for two hours on one day in five, and one reading in 10,000 is a code.

    Nearly every file has a stop and a replacement, so little can be skipped.
    """

    def __init__(self, folder: Path, assets: int) -> None:
        self._folder, self._rng = folder, np.random.default_rng(0)
        self._names = np.array([f"P-{number}" for number in range(assets)])
        lives = 150 * self._rng.weibull(4, (assets, 12)) + 5
        self._ends = np.cumsum(np.column_stack([np.zeros(assets), lives]), axis=1)
        (folder / "historian").mkdir()
        asset, life = np.nonzero(self._ends <= _DAYS + 1)
        time = _START + pd.to_timedelta(self._ends[asset, life], unit="D").round("s")
        events = {"asset_id": self._names[asset], "timestamp": time, "event": np.where(life, "failure", "install")}
        pd.DataFrame(events).to_parquet(folder / "events.parquet")

    def write_day(self, day: int) -> None:
        rng, minutes, assets = self._rng, np.arange(_MINUTES), np.arange(len(self._names))
        now = day + minutes[:, None] / _MINUTES
        life = (self._ends < now[..., None]).sum(axis=2).clip(1)
        start, end = self._ends[assets, life - 1], self._ends[assets, life]
        wear = ((now - start) / (end - start)) ** 3
        values = np.stack([2 + 4 * wear, 60 + 10 * wear, 40 + 0 * wear], axis=2)
        values *= rng.normal(1, [0.1, 0.02, 0.05], values.shape)
        since = minutes[:, None] - rng.integers(0, 5 * _MINUTES, len(assets))
        values[(since >= 0) & (since < 120)] = 0.02, 25, 0
        values[rng.random(values.shape) < 1e-4] = -9999
        tags = pa.array([f"{name}.{each}" for name in self._names for each in _MEASUREMENTS])
        times = (_START + pd.to_timedelta(day * _MINUTES + minutes, unit="min")).as_unit("us")
        table = {
            "Tag": tags.take(np.tile(np.arange(len(tags)), _MINUTES)),
            "timestamp": np.repeat(times, len(tags)),
            "Value": values.ravel().round(3),
        }
        pq.write_table(pa.table(table), self._folder / "historian" / f"{day:03}.parquet")


def group_by_seconds(folder: Path) -> float:
    started = time.perf_counter()
    with duckdb.connect() as connection:
        connection.sql(_GROUP_BY, params=[str(folder / "historian" / "*.parquet")]).to_arrow_table()
    return time.perf_counter() - started


def next_night(folder: Path) -> tuple[float, pd.DataFrame]:
    """The seconds that reading takes with the first night's cache, and the inspections."""
    configuration = load_configuration(folder / "cbm.toml")
    fleet, readers = configuration.fleets["pumps"], Readers(cache=DiskCache(configuration.artifacts))
    started = time.perf_counter()
    read = read_fleet("pumps", fleet.source, fleet.settings, as_of=_night(_DAYS), readers=readers)
    return time.perf_counter() - started, read.inspections


def _first_night(work: Path) -> Measurement:
    shutil.rmtree(work / "artifacts", ignore_errors=True)
    (work / "warehouse.duckdb").unlink(missing_ok=True)
    return measure(work, "run", "--as-of", str(_night(_DAYS - 1)))


def compare(work: Path, millions: float, turns: int) -> str:
    """What the readings add is the night's time less that of a night on their windows. Each is a median of `turns`."""
    assets = round(millions * 1e6 / (_DAYS * _MINUTES * len(_MEASUREMENTS)))
    historian = Historian(work, assets)
    for day in range(_DAYS):
        historian.write_day(day)
    (work / "cbm.toml").write_text(_FLEET + _DENSE)
    os.sync()
    ducks, nights = [], []
    for _ in range(turns):
        ducks.append(group_by_seconds(work))
        nights.append(_first_night(work))
    duck, dense = float(np.median(ducks)), sorted(nights, key=lambda each: each.seconds)[turns // 2]
    historian.write_day(_DAYS)
    later, inspections = next_night(work)
    inspections.drop(columns="age").to_parquet(work / "windows.parquet")
    (work / "cbm.toml").write_text(_FLEET + 'path = "windows.parquet"')
    added = dense.seconds - float(np.median([_first_night(work).seconds for _ in range(turns)]))
    return (
        f"| {millions:g} million | {3 * assets} | {duck:.1f} | {dense.seconds:.1f} | {added:.1f} | {added / duck:.1f} "
        f"| {dense.peak_bytes / 1e9:.1f} | {later:.2f} | {later / added:.1%} |"
    )


def main() -> None:
    parser = parser_for(__doc__, quick="a tiny size")
    parser.add_argument("--millions", type=float, nargs="+", default=[50, 500])
    options = parser.parse_args()
    print("| readings | tags | DuckDB, s | night, s | added, s | times DuckDB | GB | next reading, s | of added |")
    print("| ---: " * 9 + "|", flush=True)
    # The first size only compiles the kernels.
    for turn, millions in enumerate([5] if options.quick else [5, *options.millions]):
        with tempfile.TemporaryDirectory(prefix="cbm-benchmark-") as work:
            row = compare(Path(work), millions, 3 if turn else 1)
        if turn or options.quick:
            print(row, flush=True)


def _night(day: int) -> date:
    return (_START + pd.Timedelta(days=day)).date()


if __name__ == "__main__":
    main()
