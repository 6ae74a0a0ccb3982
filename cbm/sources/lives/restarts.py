"""Readings by age whose ages start again under one id, though no event says that a life has ended."""

import numpy as np
import pandas as pd

from cbm.sources.problems import ORIGIN, ROW, Problems
from cbm.support.errors import InputError

_FEWEST_A_LIFE = 3
"""In shuffled rows, the age falls at every second one."""


def with_unlogged_ends(
    inspections: pd.DataFrame, events: pd.DataFrame, readings: list[str], meter: str, problems: Problems
) -> pd.DataFrame:
    """The events, and with meter = "resets" a suspension at the last reading before each restart of such an id."""
    if meter == "runs_on" or not (inspections["age"].groupby(inspections["asset_id"]).diff() < 0).any():
        return events
    rows = inspections[~inspections["asset_id"].isin(events["asset_id"][events["asset_id"].duplicated()])]
    if meter == "auto":
        _refuse_restarts(rows, readings, problems)
        return events
    ends = rows[(rows["age"].groupby(rows["asset_id"]).diff(-1) > 0)]
    newest = rows[rows["asset_id"].isin(ends["asset_id"]) & ~rows["asset_id"].isin(events["asset_id"])]
    added = [
        each[["asset_id", "age", ORIGIN, ROW]].assign(event=event).astype({"event": events["event"].dtype})
        for each, event in ((ends, "suspension"), (newest.drop_duplicates("asset_id", keep="last"), "running"))
    ]
    if len(ends):
        message = f"{len(ends):,} lives end where the ages of their id start again. They count as suspended."
        problems.note("info", "successive_lives", message)
    return pd.concat([added[0], events, added[1]], ignore_index=True)


def _refuse_restarts(rows: pd.DataFrame, readings: list[str], problems: Problems) -> None:
    """Sorted into one life, an old sample would pass for the newest. A late row or a second export is no restart."""
    rows = rows[rows[readings[0]].notna()] if readings else rows
    rows = rows.drop_duplicates(["asset_id", "age", *readings[:1]])
    series = [rows[ORIGIN], rows["asset_id"]]
    falls = rows["age"].groupby(series).diff() < 0
    runs = rows["age"].groupby([*series, falls.groupby(series).cumsum().rename("run")]).agg(["min", "max", "size"])
    before = runs.groupby(level=[0, 1]).shift()
    overlap = np.minimum(runs["max"], before["max"]) - np.maximum(runs["min"], before["min"])
    span = np.maximum(runs["max"], before["max"]) - np.minimum(runs["min"], before["min"])
    repeats = (overlap > span / 2) & (np.minimum(runs["size"], before["size"]) >= _FEWEST_A_LIFE)
    if repeats.sum() >= 2 and 2 * repeats.sum() > falls.sum():
        row = (
            rows[falls & rows["asset_id"].isin(repeats[repeats].index.get_level_values(1))]
            .iloc[:1]
            .to_dict("records")[0]
        )
        raise InputError(
            f"{problems.origins[row[ORIGIN]]} row {row[ROW]}: the age of {problems.assets[row['asset_id']]} starts "
            f"again, at {row['age']:g}, and ages do so {falls.sum() - 1:,} more times. If each time is a new life, "
            'such as an oil charge, list the oldest first and set meter = "resets". If the rows are only out of '
            'order, set meter = "runs_on".'
        )
