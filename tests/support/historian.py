"""A small historian, and what its windows should hold, worked out with pandas alone."""

from datetime import date

import numpy as np
import pandas as pd

from tests.support.sources import configure, read_configured

TAGGED = "tag = 'Tag', value = 'Value', tag_pattern = '(?P<asset_id>.+)\\.(?P<measurement>.+)'"
START, NIGHT = pd.Timestamp("2024-03-25"), date(2024, 4, 3)
CHANGE = pd.Timestamp("2024-03-28 13:02")
EVENTS = pd.DataFrame(
    {
        "asset_id": ["P-1", "P-2", "P-1", "P-1"],
        "timestamp": [START - pd.Timedelta("70min")] * 2 + [CHANGE] * 2,
        "event": ["install", "install", "failure", "install"],
    }
)


def readings(seed=0, days=12, step="5min"):
    """A row per asset and time. P-1 reads three times as much vibration until it is changed."""
    rng, times = np.random.default_rng(seed), pd.date_range(START, START + pd.Timedelta(days=days), freq=step)[:-1]
    rows = pd.DataFrame({"asset_id": np.repeat(["P-1", "P-2"], len(times)), "timestamp": np.tile(times, 2)})
    is_worn = (rows.asset_id == "P-1") & (rows.timestamp < CHANGE)
    return rows.assign(vib=rng.normal(2, 0.2, len(rows)) * np.where(is_worn, 3, 1), temp=rng.normal(60, 1, len(rows)))


def tagged(rows):
    long = rows.melt(["asset_id", "timestamp"], value_name="Value").dropna()
    long = long.assign(Tag=long.asset_id + "." + long.variable)[["Tag", "timestamp", "Value"]]
    return long.sort_values(["timestamp", "Tag"], ignore_index=True)


def by_day(folder, rows):
    (folder / "historian").mkdir(parents=True, exist_ok=True)
    for day, own in rows.groupby(rows.timestamp.dt.date):
        own.to_parquet(folder / "historian" / f"{day}.parquet", index=False)


def summarised(folder, keys=TAGGED, extra="", window="1d", events=EVENTS, place="path = 'historian'", **options):
    source = ", ".join(filter(None, [place, keys, f"summarise = '{window}'"]))
    path = configure(folder, events, extra=f"inspections = {{ {source} }}\n{extra}", interval=1)
    return read_configured(path, **{"as_of": NIGHT} | options)


def expected(rows, window="1D", zone="UTC"):
    clock = rows.timestamp.dt.tz_localize("UTC").dt.tz_convert(zone).dt.tz_localize(None)
    first = (clock - START).dt.floor(window)
    is_old = (rows.asset_id == "P-1") & (rows.timestamp < CHANGE)
    groups = rows[clock.dt.date <= NIGHT].groupby(["asset_id", first, ~is_old])
    columns = {}
    for name in ("temp", "vib"):
        own = groups[name]
        columns |= {name: own.mean(), f"{name} (peak)": own.max(), f"{name} (spread)": own.std(ddof=0)}
    return pd.DataFrame(columns).reset_index(drop=True)


def assert_holds(read, table, rtol=1e-9):
    pd.testing.assert_frame_equal(read.inspections[list(table)], table, rtol=rtol, atol=1e-9)
