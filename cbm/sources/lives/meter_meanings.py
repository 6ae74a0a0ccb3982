"""Meters that do not show a new component's age: they count since the last reading, or come with a used part."""

import numpy as np
import pandas as pd

from cbm.sources.problems import ORIGIN, ROW, Problems
from cbm.support.errors import InputError
from cbm.support.names import listing

_FEWEST_STEPS, _FEWEST_FALLS = 6, 3
_HABIT, _FEWEST_FOR_A_HABIT = 0.9, 5


def added_up(tables: list[pd.DataFrame]) -> list[pd.DataFrame]:
    """The tables, in which `age` counts since the asset's last value, as if one meter had run on."""
    key = ["asset_id", "timestamp"]
    values = pd.concat([rows[[*key, "age"]] for rows in tables]).dropna().groupby(key)["age"].max()
    totals = values.groupby("asset_id").cumsum()
    return [rows.assign(age=totals.reindex(pd.MultiIndex.from_frame(rows[key])).to_numpy()) for rows in tables]


def counting_upwards(points: pd.DataFrame, problems: Problems) -> tuple[pd.DataFrame, dict[int, str]]:
    """The points of the meters that count upwards, and why each life with another meter is in doubt.

    `points` has `asset`, `life` and `value`, in order. If most meters do not count upwards, the fleet is refused.
    """
    step = points["value"].groupby(points["life"]).diff()
    counts = pd.DataFrame({"steps": step.notna(), "rises": step > 0, "falls": step < 0}).groupby(points["asset"]).sum()
    fleet = counts.sum()
    wavers = (counts.steps >= _FEWEST_STEPS) & (counts.falls >= _FEWEST_FALLS) & (2 * counts.falls >= counts.rises)
    never_rises = fleet.steps >= 2 * _FEWEST_STEPS and not fleet.rises and (counts.steps > 0).sum() > 1
    if never_rises or (fleet.falls >= _FEWEST_STEPS and 2 * fleet.falls >= fleet.rises):
        own = points[points["life"] == points["life"].value_counts().idxmax()]
        first, values = own.to_dict("records")[0], listing(f"{value:.10g}" for value in own["value"][:4])
        raise InputError(
            f"{problems.origins[first[ORIGIN]]} row {first[ROW]}: the column age does not count upwards. "
            f"{problems.assets[first['asset']]} reads {values} in one life. If each value is the usage since the "
            'reading before, set meter = "since_last". If it is no meter, leave it out with columns = { age = [] }.'
        )
    is_unfit = points["asset"].isin(counts.index[wavers])
    message = (
        "The meter does not count upwards, so it is not used, and the age is estimated from the fleet's usage. If "
        "each value is the usage since the reading before, give the running total."
    )
    firsts = points[is_unfit].drop_duplicates("asset").rename(columns={"asset": "asset_id"})
    problems.report(firsts, "warning", "meter_not_counting", message)
    return points[~is_unfit], dict.fromkeys(points["life"][is_unfit].tolist(), message)


def ages_when_fitted(lives: pd.DataFrame, points: pd.DataFrame, problems: Problems) -> pd.Series:
    """Where meters start anew with each component: the value that each life starts from, which is a used part's age.

    The value on an install's row may also be the last of the old component. It is the new one's if the log gives the
    old one another, or if nearly all later values in the fleet follow on from their install's.
    """
    fitted = lives["fitted_at"].where(lives["fitted_at"] > 0)
    later = points.groupby("life")["value"].first().reindex(lives.index)
    before = lives[["meter", "asset_id"]].groupby("asset_id")["meter"].shift()
    is_first = ~lives["asset_id"].duplicated()
    is_judged = fitted.notna() & later.notna()
    follows_on = (later >= fitted)[is_judged]
    is_habit = len(follows_on) >= _FEWEST_FOR_A_HABIT and follows_on.mean() >= _HABIT
    is_its_own = is_first | (before.notna() & ~np.isclose(before, fitted, rtol=0.01))
    ages = fitted.where((is_its_own | is_habit) & ~(later < fitted)).fillna(0.0)
    if (used := ages > 0).any():
        message = (
            f"{used.sum():,} installs give a meter above 0, so each is taken for a used part that was fitted at that "
            f"age: {listing(problems.assets[lives['asset_id'][used].unique()])}. If the parts were new, write 0."
        )
        problems.note("info", "used_part", message)
    return ages
