"""`running_when`: when each asset stood still, by a state or a current that is recorded with its readings."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cbm.config.sources import RunningWhen
from cbm.domain.calendar import DAY
from cbm.domain.histories import Mask
from cbm.sources.masks import masking
from cbm.sources.parsing.cells import MISSING, as_label, distinct_texts
from cbm.sources.parsing.dates import seconds
from cbm.sources.parsing.extracts import Extract
from cbm.sources.parsing.numbers import read_numbers
from cbm.sources.parsing.selection import matcher
from cbm.sources.problems import IDLE, Problems
from cbm.support.arrays import BoolArray, FloatArray, IntArray
from cbm.support.errors import InputError
from cbm.support.names import name_key, suggestion

RUNS = re.compile(r"run(ning)?( .*)?|on( ?line| load)?|operating|in (service|operation)|duty|started|loaded")
"""The words for the state of a machine that runs."""
STATE = "#state"
"""While a source's rows are tidied: 1 where the asset runs, 0 where it stands, and NaN where the row does not say."""
_ONE_VISIT = 600.0
"""The tags of one visit may be stamped up to so many seconds before its state."""
_FEW_REPEATS = 0.25


@dataclass(frozen=True)
class Standstills:
    """Each is from `start` up to but without `end`, in seconds. They are sorted by asset and time."""

    asset: IntArray
    start: FloatArray
    end: FloatArray

    @classmethod
    def of(cls, asset: IntArray, time: FloatArray, runs: BoolArray, lead: float = 0.0) -> "Standstills":
        """From readings of the state, in any order. Each holds until the next, from `lead` before its time.

        A state that is read regularly holds for a day at most, so that a tag that dies while its machine stands does
        not hide all later readings. One that is stored only when it changes holds for good.
        """
        order = np.lexsort((runs, time, asset))
        asset, time, runs = asset[order], time[order], runs[order]
        follows = np.diff(asset, prepend=-1) == 0
        is_regular = np.count_nonzero(follows[1:] & (runs[1:] == runs[:-1])) > _FEW_REPEATS * follows.sum()
        start = time - np.minimum(lead, np.where(follows, np.diff(time, prepend=0), np.inf) / 2)
        end = np.where(np.roll(follows, -1), np.roll(start, -1), np.inf)
        end = np.minimum(end, time + DAY) if is_regular else end
        return cls(asset[~runs], start[~runs], end[~runs])

    def cover(self, asset: IntArray, time: FloatArray) -> BoolArray:
        newest = np.searchsorted(self.asset + 1j * self.start, asset + 1j * time, side="right") - 1
        return np.asarray((np.append(self.asset, -2)[newest] == asset) & (time < np.append(self.end, 0)[newest]))


def states_in(extract: Extract, place: int, rule: RunningWhen) -> FloatArray:
    """A column as `STATE` has it."""
    if rule.measurement:
        return states_of(read_numbers(extract.raw, place, extract.source.decimal).values, rule)
    codes, texts = distinct_texts(extract.raw.table.column(place))
    runs = matcher(rule.values)
    return np.array([np.nan if text.lower() in MISSING else runs(as_label(text)) for text in texts], float)[codes]


def states_of(values: FloatArray, rule: RunningWhen) -> FloatArray:
    return np.where(np.isnan(values), np.nan, values > rule.above)


def without_stopped(rows: pd.DataFrame, readings: list[str], *, is_tagged: bool) -> pd.DataFrame:
    """One source's rows, with the values masked that were read at rest. A tag's state stands in a row of its own."""
    state, asset = rows.pop(STATE).to_numpy(), rows["asset_id"].to_numpy()
    stands, known = state == 0, ~np.isnan(state)
    if is_tagged and "timestamp" in rows:
        time = seconds(rows["timestamp"])
        said = known & ~np.isnan(time)
        stands |= ~known & Standstills.of(asset[said], time[said], ~stands[said], _ONE_VISIT).cover(asset, time)
        is_inspection = ~said | rows[["age", *readings]].notna().any(axis=1).to_numpy()
        rows, stands = rows[is_inspection], stands[is_inspection]
    elif is_tagged:
        stands = pd.Series(stands).groupby([asset, rows["age"].to_numpy()], dropna=False).transform("any").to_numpy()
    for name in readings:
        rows = masking(rows, name, stands, Mask.STOPPED)
    return rows.assign(**{IDLE: stands})


def require_state(inspected: list[Extract], rule: RunningWhen | None) -> None:
    """With a misspelt name, the readings of standing machines would stay in, and nobody would know."""
    names = [
        name for each in inspected for name in (*each.names, *(each.summarised.other_names if each.summarised else ()))
    ]
    if rule and inspected and name_key(rule.name) not in map(name_key, names):
        raise InputError(
            f"{inspected[0].raw.label} has no column or tag '{rule.name}', which running_when names. "
            f"{suggestion(rule.name, filter(None, names))}"
        )


def note_states(stood: int, ran: int, rule: RunningWhen, label: str, problems: Problems) -> None:
    """Of so many records of the state in a source."""
    if stood and not ran:
        remedy = "Lower its `above`" if rule.measurement else "List the states of a running machine in its `values`"
        raise InputError(f"{label}: by running_when and {rule.name}, no asset has ever run. {remedy}.")
    if stood:
        message = f"What was read while {rule.name} showed a standing machine is left out, as running_when says."
        problems.note("info", "not_running", message, label)
