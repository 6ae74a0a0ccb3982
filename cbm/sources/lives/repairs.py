"""Repairs: failures after which the same life went on, and which therefore cut no life."""

import numpy as np
import pandas as pd

from cbm.domain.histories import AGE_TOLERANCE
from cbm.sources.lives.table import LIFE, LIFE_AGE
from cbm.sources.parsing.details import LAST_GOOD
from cbm.sources.problems import ORIGIN, Problems

_MOST_IN_A_ROW = 1000
_SOON = pd.Timedelta(days=3)


def split_repairs(events: pd.DataFrame, problems: Problems) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The other events, and a row per repair, in the order of asset and time."""
    is_repair = (events["event"] == "repair").to_numpy()
    if not is_repair.any():
        return events, events.iloc[:0]
    key = ["asset_id", "timestamp" if "timestamp" in events else "age"]
    repairs = _counted_once(events[is_repair], key, problems)
    for name in repairs.columns.intersection(list(LAST_GOOD)):
        message = f"{name} cannot be used for a repair, which counts at the time at which it was found. Leave it empty."
        is_exact = repairs[name].isna() | (repairs[name] == repairs[LAST_GOOD[name]])
        problems.report(repairs[~is_exact], "error", "column_cannot_apply", message)
    if "count" in repairs:
        message = f"A row stands for at most {_MOST_IN_A_ROW:,} repairs, all of one component. Check its count."
        repairs = problems.set_aside("events", repairs, repairs["count"] > _MOST_IN_A_ROW, "bad_count", message)
        repairs = repairs.loc[repairs.index.repeat(repairs["count"].fillna(1).astype(int))]
    return events[~is_repair], repairs.sort_values(key, kind="stable").reset_index(drop=True)


def _counted_once(repairs: pd.DataFrame, key: list[str], problems: Problems) -> pd.DataFrame:
    """Two files that list one repair overlap. One file that lists it twice may well mean two."""
    alike = [*key, *repairs.columns.intersection(["failure_mode"])]
    place = repairs.groupby([*alike, ORIGIN], dropna=False).cumcount()
    overlaps = repairs[alike].assign(place=place).duplicated()
    if overlaps.any():
        problems.note("info", "duplicate_merged", f"{overlaps.sum():,} repairs stand in several files, and count once.")
    message = "Another repair of this asset has the same time, and both count. If they are one, remove this row."
    problems.report(repairs[(place > 0) & ~overlaps], "warning", "repeated_repair", message)
    return repairs[~overlaps]


def warn_of_double_entries(repairs: pd.DataFrame, events: pd.DataFrame, problems: Problems) -> None:
    """A breakdown that is logged as a failure and then as its repair would start a new life, and count twice."""
    if repairs.empty:
        return
    failures = events.loc[events["event"] == "failure", ["asset_id", "timestamp"]].assign(has_failure=True)
    paired = pd.merge_asof(
        *(rows.sort_values("timestamp") for rows in (repairs, failures)), on="timestamp", by="asset_id", tolerance=_SOON
    )
    message = (
        "This repair comes just after a failure, which has started a new life. If both are one breakdown that was "
        "mended, remove the failure; if the component was replaced, remove the repair."
    )
    problems.report(paired[paired["has_failure"].notna()], "warning", "repair_after_failure", message)


def within_lives(repairs: pd.DataFrame, lives: pd.DataFrame, problems: Problems) -> pd.DataFrame:
    """Of repairs with their LIFE and LIFE_AGE, those made while that life was under observation."""
    own = lives[["entry_age", "end_age"]].reindex(repairs[LIFE]).set_axis(repairs.index)
    too_early = repairs[LIFE_AGE] <= own["entry_age"]
    message = "This repair is not counted, as it lies where the records of its life begin. Add the install, if known."
    problems.report(repairs[too_early], "warning", "before_records", message)
    is_outside = ~(repairs[LIFE_AGE] <= own["end_age"] * (1 + AGE_TOLERANCE))
    message = "No component was in place at this repair, or its life had ended. Check its time, and the life's events."
    repairs = problems.set_aside("events", repairs[~too_early], is_outside[~too_early], "outside_life", message)
    return repairs.assign(**{LIFE_AGE: np.minimum(repairs[LIFE_AGE], own["end_age"][repairs.index])})
