"""How long a large fleet takes to read: by age and by calendar, from Parquet and from CSV."""

import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from datetime import date
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from benchmarks.options import parser_for
from cbm.config.fleet import FleetSettings
from cbm.config.sources import SourceSettings
from cbm.sources.reading import read_fleet

INSPECTIONS_PER_LIFE = 20
MEASUREMENTS = 7
INTERVAL = 30
NIGHT = date(2024, 12, 31)
WRITERS = {"parquet": pyarrow.parquet.write_table, "csv": pyarrow.csv.write_csv}


def write_fleet(folder: Path, lives: int, layout: str, suffix: str) -> None:
    """Inspections in random order, which is the slowest to sort. Every twentieth life fails."""
    rng = np.random.default_rng(0)
    names = pd.array([f"A{number:07d}" for number in range(lives)], dtype="str")
    life, visit = np.divmod(rng.permutation(lives * INSPECTIONS_PER_LIFE), INSPECTIONS_PER_LIFE)
    readings = {f"sensor_{number}": rng.normal(50, 5, len(life)).round(3) for number in range(MEASUREMENTS)}
    inspections = pd.DataFrame({"asset_id": names.take(life), "age": (visit + 1) * INTERVAL} | readings)
    length = INSPECTIONS_PER_LIFE * INTERVAL
    events = pd.DataFrame({"asset_id": names[::20], "age": length, "event": "failure"})
    if layout == "calendar":
        events = pd.concat([events, pd.DataFrame({"asset_id": names, "age": 0, "event": "install"})], ignore_index=True)
        for rows in (inspections, events):
            rows["timestamp"] = pd.Timestamp(NIGHT) - pd.to_timedelta(length - rows.pop("age"), "D")
    for name, rows in (("inspections", inspections), ("events", events)):
        WRITERS[suffix](pa.table(rows), folder / f"{name}.{suffix}")


def measure(folder: Path, suffix: str) -> tuple[int, float, float]:
    """The inspections read, the processor's seconds, and the peak memory in GB."""
    source = SourceSettings(folder=folder, inspections=f"inspections.{suffix}", events=f"events.{suffix}")
    settings = FleetSettings(interval=INTERVAL, preventive_cost=1, failure_cost=5)
    start = time.process_time()
    fleet = read_fleet("fleet", source, settings, as_of=NIGHT).fleet
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    return len(fleet.histories.age), time.process_time() - start, peak


def main() -> None:
    parser = parser_for(__doc__, quick="a small fleet")
    lives = 2_000 if parser.parse_args().quick else 360_000
    print("| input | format | lives | inspections | processor time, s | peak memory, GB |")
    print("| --- | --- | ---: | ---: | ---: | ---: |")
    for layout, suffix in (("age", "parquet"), ("calendar", "parquet"), ("calendar", "csv")):
        # A new process for each step, so that the peak is the reader's own.
        fresh = ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1)
        with tempfile.TemporaryDirectory() as folder, fresh:
            fresh.submit(write_fleet, Path(folder), lives, layout, suffix).result()
            rows, seconds, peak = fresh.submit(measure, Path(folder), suffix).result()
        print(f"| by {layout} | {suffix} | {lives:,} | {rows:,} | {seconds:.1f} | {peak:.1f} |", flush=True)


if __name__ == "__main__":
    main()
