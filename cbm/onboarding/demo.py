"""A small simulated plant in the input format, for `cbm demo`."""

import io
import zlib
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from cbm.domain.histories import Event, Histories
from cbm.onboarding.simulation import simulate_histories
from cbm.store.files import write_atomically
from cbm.support.errors import ConfigurationError

_SIMULATED_INTERVAL = 5.0
_LINES = 8
_MARK = "# A simulated plant. `cbm demo` overwrites this folder only while this file is unedited. Checksum "
_CONFIGURATION = """
warehouse = "warehouse.duckdb"
artifacts = "artifacts"

# One crew serves all fleets, and a line that stops for one job can have others done meanwhile.
[plan]
crew_hours = 12
shutdowns = "shutdowns.parquet"
setup_cost = 800

# Readings, failures, and removals of what looked worst: every method competes.
[fleets.pumps]
inspections = "pumps_inspections.parquet"
events = "pumps_events.parquet"
assets = "pumps_register.parquet"
time_unit = "days"
interval = 14
lead_time = 21
currency = "EUR"
preventive_cost = 3000
failure_cost = 16000
job_hours = 6
spares_in_stock = 3
answers = "answers.csv"

# None has failed yet, so the trend towards an alarm limit decides.
[fleets.fans]
inspections = "fans_inspections.parquet"
events = "fans_events.parquet"
assets = "fans_register.parquet"
time_unit = "days"
interval = 28
lead_time = 28
currency = "EUR"
preventive_cost = 1200
failure_cost = 9000
alarm = { measurement = "vibration_mm_s", limit = 7.1 }
job_hours = 4
answers = "answers.csv"

# A replacement log and no readings: age and supplier decide.
[fleets.contactors]
events = "contactors_events.parquet"
assets = "contactors_register.parquet"
time_unit = "days"
interval = 28
currency = "EUR"
preventive_cost = 900
failure_cost = 2600
job_hours = 2
answers = "answers.csv"
"""


def write_demo(folder: Path, today: date) -> Path:
    """Write a plant whose records reach up to `today`, and return the path of its configuration."""
    config, tables = folder / "cbm.toml", _simulate_plant(pd.Timestamp(today))
    paths = {name: folder / f"{name}.parquet" for name in tables} | {"answers": folder / "answers.csv"}
    if not _is_demo_configuration(config) and (taken := [path for path in (config, *paths.values()) if path.exists()]):
        raise ConfigurationError(
            f"{taken[0]} is yours, and the demo would overwrite it. Give an empty folder, as in `cbm demo new-folder`, "
            "or run what is there with `cbm run`."
        )
    write_atomically(config, f"{_header(_CONFIGURATION)}\n{_CONFIGURATION}")
    write_atomically(paths["answers"], _answers(today))
    for name, table in tables.items():
        table.to_parquet(content := io.BytesIO(), index=False)
        write_atomically(paths[name], content.getvalue())
    return config


def _answers(today: date) -> str:
    yesterday, next_monday = today - timedelta(1), today + timedelta(7 - today.weekday())
    return (
        "asset_id,timestamp,answer,day,work_order,by,note\n"
        f"K-103,{yesterday},scheduled,{next_monday + timedelta(1)},4711,Planner,\n"
        f"K-158,{yesterday},deferred,{next_monday + timedelta(14)},,Planner,The line cannot stop before the big order\n"
        f"P-117,{yesterday},worn,,,Fitter,The bearing is pitted\n"
        f"F-103,{yesterday},sound,,,Fitter,It runs smoothly\n"
    )


def _header(body: str) -> str:
    return f"{_MARK}{zlib.crc32(body.encode()):08x}"


def _is_demo_configuration(config: Path) -> bool:
    header, _, body = (config.read_text("utf-8", errors="replace") if config.is_file() else "").partition("\n")
    return header == _header(body)


def _simulate_plant(today: pd.Timestamp) -> dict[str, pd.DataFrame]:
    pumps = _removed_when_worn(simulate_histories(90, 0, 40, interval=_SIMULATED_INTERVAL, seed=1)[0])
    fans = simulate_histories(0, 0, 16, interval=_SIMULATED_INTERVAL, seed=2)[0]
    contactor_events, contactors = _contactors(today)
    pump_inspections, pump_events = by_calendar(pumps, "P", 14, today)
    fan_inspections, fan_events = by_calendar(fans, "F", 28, today)
    monday = today - pd.Timedelta(days=today.weekday())
    # As in any plant, one asset has dropped off the inspection route.
    is_missed = (pump_inspections.asset_id == "P-107") & (pump_inspections.timestamp > today - pd.Timedelta(days=60))
    # One fan's cooling has been failing for some months. Nothing of the kind is on record.
    days_ago = (today - fan_inspections.timestamp).dt.days
    is_hot = (
        fan_inspections.asset_id == fan_inspections[days_ago > 200].groupby("asset_id").vibration_mm_s.max().idxmin()
    )
    fan_inspections["temperature_c"] += (is_hot * (55 - days_ago / 2.5)).clip(lower=0).round(1)
    return {
        "pumps_inspections": pump_inspections[~is_missed],
        "pumps_events": pump_events,
        "fans_inspections": fan_inspections,
        "fans_events": fan_events,
        "contactors_events": contactor_events,
        # The pumps of the first line have no standby, so their failure stops production.
        "pumps_register": _register(pump_events).assign(
            failure_cost=lambda rows: np.where(rows.machine == "Line 1", 60_000, np.nan)
        ),
        "fans_register": _register(fan_events),
        "contactors_register": contactors,
        "shutdowns": pd.DataFrame(
            {"start": [monday + pd.Timedelta(days=35)], "end": [monday + pd.Timedelta(days=37)], "crew_hours": [36]}
        ),
    }


def _removed_when_worn(lives: Histories) -> Histories:
    """The crew takes out what looks worn, though not always at the same reading."""
    limit = np.random.default_rng(4).normal(470, 70, len(lives))
    looks_worn = (lives.readings[:, 0] > limit[lives.life_of_row]) & lives.failed[lives.life_of_row]
    end_age = lives.end_age.copy()
    np.minimum.at(end_age, lives.life_of_row[looks_worn], lives.age[looks_worn])
    return replace(lives.ended_at(end_age), event=np.where(end_age < lives.end_age, Event.SUSPENSION, lives.event))


def _register(events: pd.DataFrame) -> pd.DataFrame:
    assets = sorted(set(events.asset_id))
    return pd.DataFrame({"asset_id": assets, "machine": [f"Line {1 + turn % _LINES}" for turn in range(len(assets))]})


def _contactors(today: pd.Timestamp) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Eight years of a log and its register. One supplier's last half as long again, and none stays past 700 days."""
    rng, assets = np.random.default_rng(3), np.array([f"K-{101 + turn}" for turn in range(64)])
    supplier = rng.choice(["Supplier A", "Supplier B"], len(assets))
    life = 900 * np.where(supplier == "Supplier B", 1.5, 1.0)[:, None] * rng.weibull(3.2, (len(assets), 12))
    length = np.clip(np.ceil(life), 30, 700)
    day = np.column_stack([0 * length[:, 0], length.cumsum(axis=1)]) - rng.integers(2400, 3100, (len(assets), 1))
    event = np.column_stack([np.full(len(assets), "install"), np.where(life < 700, "failure", "suspension")])
    timestamp = today + pd.to_timedelta(day[day < 0], unit="D")
    events = pd.DataFrame({"asset_id": assets[np.nonzero(day < 0)[0]], "timestamp": timestamp, "event": event[day < 0]})
    return events, _register(events).assign(supplier=supplier)


def by_calendar(
    histories: Histories, prefix: str, interval_days: int, today: pd.Timestamp
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Inspections and events of one position per running life, with the finished lives dealt out before those."""
    days = interval_days / _SIMULATED_INTERVAL
    newest_first = np.arange(len(histories))[::-1]
    lives = pd.DataFrame(
        {
            "asset_id": [f"{prefix}-{101 + turn % histories.running.sum()}" for turn in range(len(histories))],
            "length": pd.to_timedelta(np.floor(histories.end_age[newest_first] * days + 1e-6) + 1, unit="D"),
            "event": np.where(histories.failed, "failure", "suspension")[newest_first],
        },
        index=newest_first,
    )
    lives["start"] = today - lives.groupby("asset_id").length.cumsum()
    lives = lives.sort_index()
    installs = lives.assign(timestamp=lives.start, event="install")
    ends = lives.assign(timestamp=lives.start + lives.length)[~histories.running]
    events = pd.concat([ends, installs]).sort_values(["asset_id", "timestamp"], kind="stable")
    inspected = lives.iloc[histories.life_of_row]
    wear, noise = histories.readings.T
    inspections = pd.DataFrame(
        {
            "asset_id": inspected.asset_id.to_numpy(),
            "timestamp": inspected.start.to_numpy() + pd.to_timedelta(np.round(histories.age * days), unit="D"),
            "vibration_mm_s": np.round(1.1 + wear * 0.012, 2),
            "temperature_c": np.round(noise, 1),
        }
    )
    return inspections.sort_values(["asset_id", "timestamp"]), events[["asset_id", "timestamp", "event"]]
