"""Records that fall silent: an export that is no longer refreshed, and an asset that may be gone."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cbm.sources.parsing.dates import seconds
from cbm.sources.problems import Problems
from cbm.support.arrays import BoolArray, FloatArray
from cbm.support.groups import highest

_BY_CHANCE, _BY_CHANCE_WITHOUT_READINGS = 1e-3, 0.1
_TIMES_THE_LONGEST_PAUSE = 1.5
_FEWEST_TIMES = 5
_TIMES_THE_LONGEST_LIFE = 1.5
_FEWEST_LIVES = 10
_FEW = 0.2


@dataclass(frozen=True)
class Silence:
    """The export is taken to be complete `until` a time; `due` lives should have ended after the log's last event."""

    until: float
    due: float


def has_stopped(times: FloatArray, now: float, patience: float) -> bool:
    """Whether a table has been without a new row for longer than `patience`, and than ever before."""
    times = np.unique(times)
    pause = _TIMES_THE_LONGEST_PAUSE * np.diff(times).max(initial=0.0)
    return len(times) >= _FEWEST_TIMES and now - times[-1] > max(pause, patience)


def find_silence(
    lives: pd.DataFrame,
    age_then: FloatArray,
    age_now: FloatArray,
    last_event: float,
    stopped_at: float | None,
    now: float,
) -> Silence | None:
    """Whether too many lives were due to end since the last event for none to have done so.

    The ages are those at the last event and now. `stopped_at` is the time of the last reading, if they have stopped
    too; less is then enough.
    """
    running, entry = (lives["event"] == "running").to_numpy(), lives["entry_age"].to_numpy()
    seen_to = np.maximum(np.where(running, age_then, lives["end_age"]), entry)
    ends = np.sort(seen_to[~running & (seen_to > entry)])
    if not len(ends):
        return None
    # Nelson-Aalen over failures and suspensions alike. Past the oldest life, the fleet's mean rate goes on.
    at_risk = np.searchsorted(np.sort(entry), ends) - np.searchsorted(np.sort(seen_to), ends)
    hazard, rate = np.append(0.0, np.cumsum(1 / np.maximum(at_risk, 1))), len(ends) / (seen_to - entry).sum()
    before, after = (
        hazard[np.searchsorted(ends, age, side="right")] + rate * np.maximum(age - seen_to.max(), 0.0)
        for age in (age_then[running], age_now[running])
    )
    due = float((after - before).sum())
    # The hazard is only as sure as the endings on record make it, so the count is negative binomial.
    chance_of_none = (1 + due / len(ends)) ** -len(ends)
    if chance_of_none >= (_BY_CHANCE if stopped_at is None else _BY_CHANCE_WITHOUT_READINGS):
        return None
    return Silence(now if stopped_at is None else max(last_event, stopped_at), due)


def silent_assets(
    lives: pd.DataFrame, inspections: pd.DataFrame, patience: float, problems: Problems
) -> dict[str, str]:
    """The running assets of which nothing has been heard for long, while the records of the others go on."""
    asset, time = lives["asset_id"].to_numpy(), seconds(inspections["timestamp"])
    last_read = highest(inspections["asset_id"], time, len(problems.assets))[asset]
    heard = np.maximum(last_read, lives["start"])
    if len(time):
        same_asset = np.diff(inspections["asset_id"]) == 0
        own_gap = highest(inspections["asset_id"][1:][same_asset], np.diff(time)[same_asset], len(problems.assets))
        usual = np.maximum(own_gap[asset], patience)
        silent = (lives["event"] == "running").to_numpy() & np.isfinite(last_read) & (time.max() - heard > 2 * usual)
    else:
        silent = _too_old(lives)
    days = pd.to_datetime(heard[silent], unit="s").dt.date
    return {
        name: f"Nothing has been recorded of it since {day}. If it is gone for good, log a retire event."
        for name, day in zip(problems.assets[asset[silent]], days, strict=True)
    }


def _too_old(lives: pd.DataFrame) -> BoolArray:
    """Without readings, an asset is heard of only when a life ends. After a removal, nothing may have been put in."""
    running = (lives["event"] == "running").to_numpy()
    ended, before = lives[~running], lives.groupby("asset_id")[["event", "end"]].shift()
    # Where most lives outlast the records, the oldest are simply survivors.
    if len(ended) < max(2 * running.sum(), _FEWEST_LIVES):
        return np.zeros(len(lives), dtype=bool)
    was_removed = (before["event"] == "suspension") & (before["end"] == lives["start"])
    after_removal = ended["end_age"].quantile(0.9 if (ended["event"] == "suspension").mean() <= _FEW else 1.0)
    longest = np.where(was_removed, after_removal, _TIMES_THE_LONGEST_LIFE * ended["end_age"].max())
    too_old = running & (lives["end_age"].to_numpy() > longest)
    return np.asarray(too_old & (too_old.sum() <= max(_FEW * running.sum(), 1)))
