"""Public and simulated fleets, as the frames and plain arrays that the benchmarks take."""

import tomllib
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cbm.domain.histories import Event, Histories
from cbm.prognostics.phm.segments import Segments, cut_segments
from cbm.support.arrays import BoolArray, FloatArray
from cbm.support.groups import offsets_of


def read_frames(fleet: Path) -> tuple[pd.DataFrame, pd.DataFrame, dict[str, Any]]:
    """The inspections, the events, and the other settings of the one fleet in the folder's cbm.toml."""
    (settings,) = tomllib.loads((fleet / "cbm.toml").read_text())["fleets"].values()
    inspections, events = (pd.read_parquet(fleet / settings.pop(kind)) for kind in ("inspections", "events"))
    return inspections, events, settings


def frames_of(histories: Histories) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The inspections and events by age that hold these histories."""
    inspections = pd.DataFrame(histories.readings, columns=histories.measurement_names)
    inspections = inspections.assign(asset_id=histories.asset_id[histories.life_of_row], age=histories.age)
    events = [Event(event).name.lower() for event in histories.event]
    return inspections, pd.DataFrame({"asset_id": histories.asset_id, "age": histories.end_age, "event": events})


def read_lifetimes(fleet: Path) -> tuple[FloatArray, FloatArray, BoolArray]:
    """Entry ages, end ages and which lives failed."""
    events = pd.read_parquet(fleet / "events.parquet")
    entry_age = events["entry_age"].to_numpy(float) if "entry_age" in events else np.zeros(len(events))
    return entry_age, events["age"].to_numpy(float), (events["event"] == "failure").to_numpy(bool)


def read_segments(fleet: Path, measurements: tuple[str, ...]) -> Segments:
    """Raw readings between inspections, for a fleet whose every life ends at its last inspection."""
    inspections = pd.read_parquet(fleet / "inspections.parquet").sort_values(["asset_id", "age"])
    events = pd.read_parquet(fleet / "events.parquet")
    lives = inspections.groupby("asset_id")["age"].agg(["size", "max"])
    failed = lives.index.isin(events.loc[events["event"] == "failure", "asset_id"])
    histories = Histories(
        asset_id=lives.index.to_numpy(object),
        life_id=lives.index.to_numpy(object),
        entry_age=np.zeros(len(lives)),
        end_age=lives["max"].to_numpy(float),
        event=np.where(failed, Event.FAILURE, Event.RUNNING),
        offsets=offsets_of(lives["size"].to_numpy()),
        age=inspections["age"].to_numpy(float),
        readings=inspections[list(measurements)].to_numpy(float),
        conditions=np.empty((len(inspections), 0)),
        measurement_names=measurements,
        condition_names=(),
    )
    return cut_segments(histories, histories.readings)
