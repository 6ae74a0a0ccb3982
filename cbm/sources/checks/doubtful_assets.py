"""The assets in service for which `continue` would rest on rows that cannot be trusted."""

from functools import cache

import numpy as np
import pandas as pd

from cbm.config.fleet import FleetSettings
from cbm.domain.histories import Histories
from cbm.sources.checks.sensor_faults import find_sensor_faults
from cbm.sources.lives.table import Lives
from cbm.sources.parsing.dates import seconds
from cbm.sources.problems import ORIGIN, READING, ROW, Problems
from cbm.support.arrays import FloatArray
from cbm.support.groups import highest


def doubts_from_rows(lives: Lives, problems: Problems) -> dict[str, str]:
    """A bad row or value matters unless a good one is newer. An asset with only bad rows is thus always in doubt."""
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
    doubts = dict.fromkeys(problems.assets[unheard_of], "The input gives it no install, reading or age.")
    for table, newest, what in (("inspections", newest_row, "newest reading"), ("events", newest_event, "last event")):
        for rows in problems.distrusted[table]:
            rows = rows[rows["asset_id"] >= 0]
            asset = rows["asset_id"].to_numpy()
            newer = newest
            if READING in rows and len(rows):
                newer = np.maximum(newest_event, newest_value(rows[READING].iloc[0]))
            matters = ~(_position(rows) < newer[asset]) & ~lives.retired[asset]
            for number, origin, row in rows.loc[matters, ["asset_id", ORIGIN, ROW]].to_numpy().tolist():
                place = f"{problems.origins[origin]} row {row}"
                doubts[problems.assets[number]] = f"What may be its {what} could not be used ({place})."
    return doubts


def doubts_from_blanks(histories: Histories, settings: FleetSettings) -> dict[str, str]:
    """Inspections that measured nothing must not make old readings look fresh."""
    if not histories.measurement_names:
        return {}
    measured = ~np.isnan(histories.readings).all(axis=1)
    last_measured = highest(histories.life_of_row[measured], histories.age[measured], len(histories))
    last_visit = highest(histories.life_of_row, histories.age, len(histories))
    since = histories.end_age - np.maximum(last_measured, histories.entry_age)
    stale = (last_visit > last_measured) & (since > settings.stale_after_intervals * settings.interval)
    return dict.fromkeys(histories.asset_id[stale & histories.running], "Its recent inspections hold no measurement.")


def doubts_from_sensor_faults(
    histories: Histories, checked: tuple[str, ...], lives: Lives, problems: Problems
) -> dict[str, str]:
    """Report every sensor fault, and doubt the running assets whose newest readings have one."""
    found = pd.DataFrame(map(vars, find_sensor_faults(histories, checked)))
    if found.empty:
        return {}
    rows = lives.inspections[["asset_id", ORIGIN, ROW]].iloc[found["row"]].assign(message=found["message"].to_numpy())
    for check_name in found["check_name"].unique():
        own = rows[(found["check_name"] == check_name).to_numpy()]
        problems.report(own, "warning", check_name, lambda row: row["message"])
    life = histories.life_of_row[found["row"]]
    in_doubt = found["current"].to_numpy() & histories.running[life]
    return dict(zip(histories.asset_id[life[in_doubt]], found["message"][in_doubt], strict=True))


def _position(rows: pd.DataFrame) -> FloatArray:
    return seconds(rows["timestamp"]) if "timestamp" in rows else rows["age"].to_numpy()
