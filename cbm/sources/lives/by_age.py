"""Input by age: one life per asset number."""

import numpy as np
import pandas as pd

from cbm.domain.histories import AGE_TOLERANCE
from cbm.sources.lives.repairs import within_lives
from cbm.sources.lives.table import ENDINGS, LIFE, LIFE_AGE, Lives
from cbm.sources.problems import ORIGIN, ROW, Problems
from cbm.support.arrays import BoolArray, TextArray
from cbm.support.errors import InputError
from cbm.support.groups import highest
from cbm.support.names import listing


def prefer_failures(events: pd.DataFrame) -> pd.DataFrame:
    """A removal at the age of the asset's failure is that failure, as the replacement log has it."""
    if events["asset_id"].is_unique:
        return events
    failed = (events["event"] == "failure").groupby([events["asset_id"], events["age"]]).transform("any")
    return events.assign(event=events["event"].mask(failed & (events["event"] == "suspension"), "failure"))


def lives_by_age(
    inspections: pd.DataFrame, events: pd.DataFrame, repairs: pd.DataFrame, life_ids: TextArray, problems: Problems
) -> Lives:
    count = len(problems.assets)
    _refuse_unclear_owners(inspections, events, repairs, problems)
    too_short = (events["event"] != "running") & (events["age"] <= events["entry_age"].fillna(0))
    message = "The life ends at the age at which its record begins. Check age and entry_age."
    events = problems.set_aside("events", events, too_short, "zero_length_life", message)

    table = events.set_index(events["asset_id"].to_numpy()).reindex(range(count))
    finished = table["event"].isin(ENDINGS).to_numpy()
    # Without its event row, a finished life would pass for a running one.
    lost = _known_to_have_ended(problems) & table["event"].isna().to_numpy()
    limit = np.where(finished, table["age"] * (1 + AGE_TOLERANCE), np.inf)
    inspections = problems.set_aside(
        "inspections",
        inspections,
        inspections["age"] > limit[inspections["asset_id"]],
        "outside_life",
        lambda row: (
            f"The reading at age {row['age']:g} comes after the life ended at {limit[row['asset_id']]:g}. Check both "
            "ages, and give each new component an id of its own."
        ),
    )
    inspections = inspections[~lost[inspections["asset_id"]]] if lost.any() else inspections

    last_inspection = highest(inspections["asset_id"], inspections["age"], count)
    last_repair = np.where(finished | lost, -np.inf, highest(repairs["asset_id"], repairs["age"], count))
    if (unended := np.flatnonzero(table["event"].isna() & (last_repair > last_inspection))).size:
        message = (
            f"The records of {listing(problems.assets[unended])} end with a repair, which makes repairs seem more "
            "frequent than they are. Add a row with the event running and today's age."
        )
        problems.note("warning", "ends_with_repair", message)
    table = table.assign(
        asset_id=np.arange(count),
        life_id=life_ids,
        entry_age=table["entry_age"].fillna(0),
        end_age=np.fmax(table["age"], np.maximum(last_inspection, last_repair)),
        event=table["event"].fillna("running"),
    )
    inspections = inspections.assign(**{LIFE: inspections["asset_id"], LIFE_AGE: inspections["age"]})
    is_none = (table["count"] == 0).to_numpy() if "count" in table else np.zeros(count, dtype=bool)
    table = table[(table["end_age"] >= 0) & ~is_none]
    repairs = within_lives(repairs.assign(**{LIFE: repairs["asset_id"], LIFE_AGE: repairs["age"]}), table, problems)
    return Lives(table, inspections, events, repairs, retired=finished | lost | is_none)


def _refuse_unclear_owners(
    inspections: pd.DataFrame, events: pd.DataFrame, repairs: pd.DataFrame, problems: Problems
) -> None:
    """A reading or a repair belongs to one life."""
    several = events[events["count"].fillna(1) != 1] if "count" in events else events.iloc[:0]
    shared = several["asset_id"].isin(inspections["asset_id"]) | several["asset_id"].isin(repairs["asset_id"])
    for row in several[shared].head(1).to_dict("records"):
        raise InputError(
            f"{problems.origins[row[ORIGIN]]} row {row[ROW]}: {problems.assets[row['asset_id']]} stands for "
            f"{row['count']:,.0f} lives, so it can have no readings or repairs. Give each of those lives its own id, "
            "or if count means something else, set columns = { count = [] }."
        )
    has_lives = pd.Index(problems.assets).duplicated(keep=False) if len(repairs) else np.zeros(0, dtype=bool)
    for row in repairs[has_lives[repairs["asset_id"]]].head(1).to_dict("records"):
        raise InputError(
            f"{problems.origins[row[ORIGIN]]} row {row[ROW]}: {problems.assets[row['asset_id']]} has several lives, "
            "and it is unclear to which this repair belongs. Give each life its own id, or give events by calendar."
        )


def _known_to_have_ended(problems: Problems) -> BoolArray:
    """The assets of which every event row that was set aside tells of a failure or a suspension."""
    ended, unsure = np.zeros((2, len(problems.assets) + 1), dtype=bool)
    for rows in problems.distrusted["events"]:
        is_ending = rows["event"].isin(ENDINGS)
        ended[rows["asset_id"][is_ending]] = True
        unsure[rows["asset_id"][~is_ending]] = True
    return (ended & ~unsure)[:-1]
