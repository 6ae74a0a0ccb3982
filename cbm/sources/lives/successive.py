"""Input by age that lists the successive lives of a position under its one tag."""

import numpy as np
import pandas as pd

from cbm.domain.histories import AGE_TOLERANCE
from cbm.sources.problems import ORIGIN, ROW, Problems
from cbm.support.arrays import IntArray, TextArray
from cbm.support.errors import InputError
from cbm.support.names import listing

REMEDY = (
    'If each row is a life of that position, set meter = "resets", or "runs_on" if the ages count on from life to life.'
)


def separate_lives(
    inspections: pd.DataFrame, events: pd.DataFrame, meter: str, problems: Problems
) -> tuple[dict[str, pd.DataFrame], TextArray]:
    """Both frames, by kind, with an asset number for each life; and the lives' ids. They come in the files' order.

    A tag's last life keeps its number, and `problems.assets` gets the tag again for each earlier one.
    """
    if meter == "since_last":
        raise InputError('meter = "since_last" needs dates to add the values up by. Give all tables a timestamp.')
    unchanged = {"inspections": inspections, "events": events}, problems.assets
    if events["asset_id"].is_unique:
        return unchanged
    rows = events if meter == "resets" else events.drop_duplicates(["asset_id", "age", "event"])
    tag, running = rows["asset_id"], rows["event"] == "running"
    several = rows[tag.duplicated(keep=False) & (running.groupby(tag).transform("sum") <= 1)]
    if several.empty or (meter == "auto" and not _ages_start_anew(several, tag.nunique())):
        return unchanged
    if meter == "auto":
        names = listing(problems.assets[several["asset_id"].unique()])
        message = f"Each row is taken for a life of its own, with its age from new, under the tags {names}."
        problems.note("info", "successive_lives", f'{message} If the ages count on instead, set meter = "runs_on".')

    order = ["asset_id", "age", "running"] if meter == "runs_on" else ["asset_id", "running"]
    lives = several.assign(running=running).sort_values(order, kind="stable").drop(columns="running")
    tag, place = lives["asset_id"], lives.groupby("asset_id").cumcount()
    is_earlier = tag.duplicated(keep="last").to_numpy()
    number = np.where(is_earlier, len(problems.assets) + np.cumsum(is_earlier) - 1, tag)
    names = problems.assets[tag]
    life_ids = np.concatenate([problems.assets, names[is_earlier]])
    life_ids[number] = np.where(place > 0, names + "#" + (place + 1).astype(str).to_numpy(object), names)

    start = (lives["age"].groupby(tag).shift(fill_value=0.0) * (meter == "runs_on")).to_numpy()
    own = inspections["asset_id"].isin(tag).to_numpy()
    readings = inspections[own]
    life = _by_total_age(readings, lives) if meter == "runs_on" else _by_restarts(readings, lives, problems)
    inspections = inspections.copy()
    inspections.loc[own, "age"] -= start[life]
    inspections.loc[own, "asset_id"] = number[life]
    entry_age = (lives["entry_age"] - start).clip(lower=0)
    lives = lives.assign(asset_id=number, age=lives["age"] - start, entry_age=entry_age)
    if "last_good_age" in lives:
        lives["last_good_age"] = (lives["last_good_age"] - start).clip(lower=0)
    problems.assets = np.concatenate([problems.assets, names[is_earlier]])
    events = pd.concat([events[~events["asset_id"].isin(tag)], lives])
    return {"inspections": inspections, "events": events}, life_ids


def _ages_start_anew(several: pd.DataFrame, tags: int) -> bool:
    """Whether it is the table's habit and no slip, and the ages cannot be those of a meter that runs on."""
    tag, age, running = several["asset_id"], several["age"], several["event"] == "running"
    if tag.nunique() < min(2, tags) or 10 * tag.nunique() < tags:
        return False
    step = age.groupby(tag).diff()
    # A running row before a later ending is more likely that life's own, from an older export.
    is_younger = running & (step < 0) & ~tag.duplicated(keep="last")
    return bool(is_younger.any() or ((step[~running] < 0).any() and (step[~running] > 0).any()))


def _by_total_age(inspections: pd.DataFrame, lives: pd.DataFrame) -> IntArray:
    tag = lives["asset_id"].to_numpy()
    life = np.searchsorted(
        tag + 1j * lives["age"].to_numpy(), (inspections["asset_id"] + 1j * inspections["age"]).to_numpy()
    )
    return np.minimum(life, np.searchsorted(tag, inspections["asset_id"], side="right") - 1)


def _by_restarts(inspections: pd.DataFrame, lives: pd.DataFrame, problems: Problems) -> IntArray:
    """A tag's readings pass to its next life where their age falls. Only a running life may have none yet."""
    tag, own = lives["asset_id"].to_numpy(), inspections["asset_id"]
    restarts = (inspections["age"].groupby(own).diff() < 0).groupby(own).cumsum()
    first, last = np.searchsorted(tag, own), np.searchsorted(tag, own, side="right") - 1
    life, reached = np.minimum(first + restarts.to_numpy(), last), first + restarts.groupby(own).transform("max")
    running = (lives["event"] == "running").to_numpy()
    too_old = ~running[life] & (inspections["age"] > lives["age"].to_numpy()[life] * (1 + AGE_TOLERANCE))
    if (unclear := too_old | (reached > last) | (reached < last - running[last])).any():
        row = inspections[unclear].iloc[:1].to_dict("records")[0]
        raise InputError(
            f"{problems.origins[row[ORIGIN]]} row {row[ROW]}: {problems.assets[row['asset_id']]} has several lives, "
            "and it is unclear to which this reading belongs. List lives and readings in the order in which they "
            "happened, or give each life its own id."
        )
    return np.asarray(life)
