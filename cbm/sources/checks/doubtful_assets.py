"""The assets in service for which `continue` would rest on rows that cannot be trusted."""

from collections.abc import Iterator
from functools import cache

import numpy as np
import pandas as pd

from cbm.config.fleet import FleetSettings
from cbm.domain.histories import SENSOR_FAULTS, Histories, Mask
from cbm.domain.signals import Signal
from cbm.sources.lives.table import Lives
from cbm.sources.parsing.dates import seconds
from cbm.sources.problems import CAUSE, ORIGIN, READING, ROW, Problems
from cbm.support.arrays import FloatArray
from cbm.support.groups import highest
from cbm.support.names import listing


def doubts_from_rows(lives: Lives, measurements: tuple[str, ...], problems: Problems) -> Iterator[Signal]:
    """A bad row or value matters unless a good one is newer. An asset with only bad rows is thus always in doubt.

    A faulty sensor of one of the `measurements` raises none, since a monitor tells of it.
    """
    count = len(problems.assets)
    by_calendar = "timestamp" in lives.events
    newest_event = np.full(count, -np.inf)
    if by_calendar:
        newest_event = highest(lives.events["asset_id"], _position(lives.events), count)
    newest_row = np.maximum(newest_event, highest(lives.inspections["asset_id"], _position(lives.inspections), count))

    @cache
    def newest_value(name: str) -> FloatArray:
        read = lives.inspections[name].notna().to_numpy()
        return highest(lives.inspections["asset_id"][read], _position(lives.inspections)[read], count)

    unheard_of = ~lives.retired
    for rows in (lives.table, lives.events):
        unheard_of[rows["asset_id"]] = False
    for asset in problems.assets[unheard_of]:
        yield Signal(asset, "no_record", "The input gives it no install, reading or age.")
    for table, newest, what in (("inspections", newest_row, "newest reading"), ("events", newest_event, "last event")):
        for rows in problems.distrusted[table]:
            rows = rows[(rows["asset_id"] >= 0) & (rows.get("event") != "service")]
            asset = rows["asset_id"].to_numpy()
            name = rows[READING].iloc[0] if READING in rows and len(rows) else None
            newer = np.maximum(newest_event, newest_value(name)) if name else newest
            matters = ~(_position(rows) < newer[asset]) & ~lives.retired[asset]
            cause = rows[CAUSE].to_numpy() if CAUSE in rows else np.zeros(len(rows))
            matters &= ~(np.isin(cause, SENSOR_FAULTS) & (name in measurements))
            places = rows.assign(stood=cause == Mask.STOPPED).loc[matters, ["asset_id", ORIGIN, ROW, "stood"]]
            for number, origin, row, has_stood in places.itertuples(index=False):
                asset_id, place = problems.assets[number], f"({problems.origins[origin]} row {row})"
                if has_stood:
                    message = f"It seems to have stood still at its newest reading {place}. Take one while it runs."
                    yield Signal(asset_id, "read_at_rest", message)
                else:
                    message = f"What may be its {what}{f' of {name}' if name else ''} could not be used {place}."
                    yield Signal(asset_id, f"unusable_{what.split()[1]}", message, measurement=name)


def doubts_from_blanks(histories: Histories, settings: FleetSettings) -> Iterator[Signal]:
    """Inspections that measured nothing must not make old readings look fresh."""
    if not histories.measurement_names:
        return
    measured = ~np.isnan(histories.readings).all(axis=1)
    last_measured = highest(histories.life_of_row[measured], histories.age[measured], len(histories))
    last_visit = highest(histories.life_of_row, histories.age, len(histories))
    since = histories.end_age - np.maximum(last_measured, histories.entry_age)
    stale = (last_visit > last_measured) & (since > settings.stale_after_intervals * settings.interval)
    for life in np.flatnonzero(stale & histories.running):
        message, since_age = "Its recent inspections hold no measurement.", histories.end_age[life] - since[life]
        yield Signal(histories.asset_id[life], "blank_inspections", message, since_age=since_age)


def doubts_from_missing_columns(histories: Histories, missing: list[str], problems: Problems) -> Iterator[Signal]:
    if missing and len(histories.age):
        reason = f"The input lacks {listing(missing)}, which the model in service or the alarm names."
        problems.note("warning", "column_missing", f"{reason} Restore it, or retrain with `cbm run`.")
        yield from (Signal(asset, "column_missing", reason) for asset in histories.asset_id[histories.running])


def _position(rows: pd.DataFrame) -> FloatArray:
    return seconds(rows["timestamp"]) if "timestamp" in rows else rows["age"].to_numpy()
