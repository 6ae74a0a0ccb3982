"""Values that are no measurement of wear: error codes, and what a stopped machine or a dead sensor reads.

They would pass for a sudden recovery, so they are left out. What lives often show just before they fail, and seldom
otherwise, is kept.
"""

from collections.abc import Collection

import numpy as np
import pandas as pd

from cbm.domain.histories import Mask
from cbm.sources.checks.error_codes import FEWEST, UNUSUAL, error_codes
from cbm.sources.checks.series import Series
from cbm.sources.lives.table import LIFE, Lives
from cbm.sources.masks import masking
from cbm.sources.problems import READING, Problems
from cbm.support.arrays import BoolArray, FloatArray, IntArray
from cbm.support.names import name_key

_REMEDY = 'so it counts as missing. If such values are real, set keep_as_read = ["{}"].'
_TIMES = "#times"
_SHORTEST_STUCK_RUN, _STUCK_BY_CHANCE = 6, 1e-4
_NEAR_ZERO, _LOW = 0.1, 0.25
"""As shares of what a new component reads."""
_READINGS_WHEN_NEW = 5
_LOWEST_VALUES = 8
_COMMON = 0.02


def without_false_readings(
    lives: Lives,
    measurements: tuple[str, ...],
    conditions: tuple[str, ...],
    spared: Collection[str],
    problems: Problems,
) -> pd.DataFrame:
    """The inspections, with such values masked."""
    rows, kept = lives.inspections, set(map(name_key, spared))
    life = lives.table.index.get_indexer(rows[LIFE])
    failed = (lives.table["event"] == "failure").to_numpy()

    def series_of(name: str) -> Series:
        values = rows[name].to_numpy()
        is_read = ~np.isnan(values) & ~np.isin(values, list(problems.detection_limits[name]))
        return Series(values, life, is_read)

    def at_rows(series: Series, marked: BoolArray) -> BoolArray:
        mask = np.zeros(len(rows), dtype=bool)
        mask[series.rows[marked]] = True
        return mask

    names, dead = [name for name in (*measurements, *conditions) if name_key(name) not in kept], {}
    for name in names:
        if len((series := series_of(name)).rows) <= FEWEST:
            continue
        if (codes := _error_codes(series, failed)).any():
            message = f"{name} reads what looks like an error code, {_REMEDY.format(name)}"
            rows = problems.without_reading(rows, name, at_rows(series, codes), Mask.ERROR_CODE, "error_code", message)
            series = series_of(name)
        if name in measurements and (collapsed := _collapses(series, failed)).any():
            dead[name] = at_rows(series, collapsed)
        if name in measurements and (stuck := _stuck(series, collapsed)).any():
            rows = _without_stuck(rows, name, series, stuck, problems)
    if not dead:
        return rows
    is_suspect, fallen = np.any(list(dead.values()), axis=0), {}
    for name in names:
        series = series_of(name)
        fallen[name] = at_rows(series, _falls_with(series, is_suspect[series.rows])) | dead.get(name, False)
    cause = np.where(np.sum(list(fallen.values()), axis=0) > 1, Mask.STOPPED, Mask.COLLAPSED)
    for name in (name for name in names if name in measurements):
        own = dead.get(name, np.zeros(len(rows), dtype=bool))
        message = f"{name} falls to next to nothing, as from a stopped machine or a dead sensor, {_REMEDY.format(name)}"
        rows = problems.without_reading(rows, name, own, cause, "stopped_or_dead", message)
        message = f"{name} falls at the same time, as on a stopped machine, so it counts as missing too."
        rows = problems.without_reading(rows, name, fallen[name] & ~own, cause, "stopped_or_dead", message)
    return rows


def _stuck(series: Series, known_dead: BoolArray) -> BoolArray:
    """The repeats in runs of one value that are too long for chance, given how often this measurement repeats."""
    if series.is_coarse:
        return np.zeros(len(series.values), dtype=bool)
    firsts = np.flatnonzero(~series.repeats)
    lengths, values = np.diff(firsts, append=len(series.values)), series.values[firsts]
    is_long = lengths >= _SHORTEST_STUCK_RUN
    # A value at which many lives rest is the end of the scale, or a detection limit.
    resting = np.unique(np.column_stack([values[is_long], series.life[firsts[is_long]]]), axis=0)[:, 0]
    levels, lives = np.unique(resting, return_counts=True)
    is_usual = np.isin(values, levels[lives > max(FEWEST, 0.1 * np.count_nonzero(~series.continues))])
    # A controlled temperature repeats far more readily once it has begun to, which shows in the shorter runs.
    runs = np.bincount(lengths[~is_long], minlength=_SHORTEST_STUCK_RUN)[2:]
    goes_on = min(max(series.repeat_share, (runs[1:] / (runs[:-1] + UNUSUAL)).max()), 0.9)
    by_chance = 1 + np.log(_STUCK_BY_CHANCE / len(series.values)) / np.log(goes_on)
    return np.repeat(is_long & (lengths >= by_chance) & ~is_usual, lengths) & series.repeats & ~known_dead


def _without_stuck(rows: pd.DataFrame, name: str, series: Series, stuck: BoolArray, problems: Problems) -> pd.DataFrame:
    firsts, lasts = series.runs(stuck)
    found = rows.iloc[series.rows[firsts - 1]].assign(**{_TIMES: lasts - firsts + 2})
    remedy = "so only the first counts. Check the sensor."
    problems.report(
        found,
        "warning",
        "stuck_sensor",
        lambda row: f"{name} reads exactly {row[name]:g} {row[_TIMES]:,} times in a row, {remedy}",
    )
    problems.distrusted["inspections"].append(rows.iloc[series.rows[lasts]].assign(**{READING: name}))
    return masking(rows, name, np.isin(np.arange(len(rows)), series.rows[stuck]), Mask.STUCK)


def _error_codes(series: Series, failed: BoolArray) -> BoolArray:
    values, counts = np.unique(series.values, return_counts=True)

    def lasts(place: int) -> IntArray:
        return series.runs(series.values == values[place])[1]

    def recurs(place: int) -> bool:
        return len(np.unique(series.life[lasts(place)[~series.ends_life(lasts(place))]])) >= FEWEST

    codes = error_codes(values, values, counts.astype(float), recurs, counter_share=0.5)
    false = [place for place in codes if values[place] < 0 or not series.foretells_failure(lasts(place), failed)]
    return np.isin(series.values, values[false])


def _collapses(series: Series, failed: BoolArray) -> BoolArray:
    """Runs of values next to zero that are reached in one step or, at the start of a life, left in one."""
    values, marked = series.values, np.zeros(len(series.values), dtype=bool)
    if series.is_counter or values.min() > _NEAR_ZERO * values.max() or values.max() <= 0:
        return marked
    life = series.life[values > 0]
    when_new = float(
        np.median(values[values > 0][np.arange(len(life)) - np.searchsorted(life, life) < _READINGS_WHEN_NEW])
    )
    if not (low := np.abs(values) <= _NEAR_ZERO * when_new).any():
        return marked
    firsts, lasts = series.runs(low)
    at_start, at_end = ~series.continues[firsts], series.ends_life(lasts)
    # The lower of the two values before, so that the way down from a spike is no collapse.
    has_two = series.continues[firsts - 1] & ~low[firsts - 2]
    before = np.minimum(values[firsts - 1], np.where(has_two, values[firsts - 2], np.inf))
    level = np.where(at_start, values[np.minimum(lasts + 1, len(values) - 1)], before)
    peaks = np.maximum.reduceat(np.abs(values) * low, firsts)
    sudden = (peaks <= 2 * _NEAR_ZERO * level) & (level > _LOW * when_new) & ~(at_start & at_end)
    if at_start.sum() > 1 and low[~series.continues].mean() > 3 * low.mean():
        sudden &= ~at_start  # Wear starts from nothing, and so does a machine that is starting up.
    lowest = np.unique(values[values > 0])[:_LOWEST_VALUES]
    just_above = ~low & (values <= max(_LOW * when_new, 1.5 * np.diff(lowest, prepend=0).min()))
    # Counts, noise and signed values reach 0 by degrees. A machine that stops, or a sensor that dies, leaves a gap.
    if just_above.sum() + np.count_nonzero(~sudden) > min(int(sudden.sum()), _COMMON * len(values)):
        keeps_off_zero = len(lowest) == _LOWEST_VALUES and lowest[0] > lowest[-1] - lowest[0]
        step = series.usual_step(~low, 0.9)
        is_steep = ~at_start & (step > 0) & (level > UNUSUAL * step)
        sudden &= (peaks == 0) & (values.min() >= 0) & (is_steep | keeps_off_zero)
    elif sudden.any():
        sudden |= at_start & at_end & (peaks == 0)  # A sensor that was dead for a whole life.
    for run in np.flatnonzero(sudden & at_end):
        sudden[run] = not _is_another_unit(values[firsts[run] : lasts[run] + 1])
    if not series.foretells_failure(lasts[sudden], failed):
        marked[low] = np.repeat(sudden, lasts - firsts + 1)
    return marked


def _is_another_unit(run: FloatArray) -> bool:
    """Small values that go on as steadily as real ones are left to the check for a change of unit."""
    return bool(len(run) >= FEWEST and run.min() > 0 and np.abs(np.diff(np.log(run))).max() < np.log(1.5))


def _falls_with(series: Series, stopped: BoolArray) -> BoolArray:
    """Those of the `stopped` values that lie far below their life's last sound one, or else its next."""
    if not stopped.any():
        return stopped
    sound = pd.Series(np.where(stopped, np.nan, series.values)).groupby(series.life)
    level = sound.ffill().fillna(sound.bfill()).to_numpy()
    return stopped & (level - series.values > UNUSUAL * series.usual_step(~stopped))
