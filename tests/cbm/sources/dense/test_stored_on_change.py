import numpy as np
import pandas as pd
import pytest

from tests.support.historian import CHANGE, TAGGED, assert_holds, by_day, expected, readings, summarised, tagged
from tests.support.sources import found, write


def plateaus(seed):
    """Every minute. Values hold for hours, but for a daily upset in which they move every minute."""
    rng, rows = np.random.default_rng(seed), readings(seed, step="1min")
    minute = rows.timestamp.dt.hour * 60 + rows.timestamp.dt.minute
    upset, is_first = minute.between(600, 640), rows.timestamp == rows.timestamp.min()
    moves = upset | (minute == 641) | is_first | (rng.random(len(rows)) < 1 / 120)
    moves |= rows.timestamp == "2024-03-28 13:03"
    return rows.assign(vib=(rows.vib + 2 * upset).where(moves).ffill(), temp=rows.temp.where(moves).ffill()), moves


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("files", ["by day", "by hour", "one, newest first"])
def test_the_windows_are_those_of_the_same_values_filled_in(tmp_path, seed, files):
    filled, moves = plateaus(seed)
    stored = tagged(filled[moves])
    if files == "by day":
        by_day(tmp_path, stored)
    elif files == "by hour":
        for hour, own in stored.groupby(stored.timestamp.dt.floor("7h")):
            write(tmp_path, f"historian/{hour:%m%d%H}.parquet", own)
    else:
        write(tmp_path, "historian/all.parquet", stored[::-1])
    result = summarised(tmp_path)
    at_change = (filled.asset_id == "P-1") & (filled.timestamp == CHANGE)
    assert_holds(result, expected(filled[~at_change]), rtol=1e-6)
    assert found(result.fleet, "weighed_by_time")


def test_the_source_may_say_how_it_is_stored(tmp_path):
    filled, moves = plateaus(0)
    by_day(tmp_path, tagged(filled[moves]))
    assert_holds(summarised(tmp_path, f"{TAGGED}, stored = 'regularly'"), expected(filled[moves]))


def test_a_burst_a_day_is_held_only_if_the_source_says_so(tmp_path):
    rows = readings().query("asset_id == 'P-2'")
    burst = rows[rows.timestamp.dt.hour == 0]
    by_day(tmp_path, tagged(burst))
    assert_holds(summarised(tmp_path), expected(burst))
    filled = rows.assign(vib=burst.vib, temp=burst.temp).ffill()
    assert_holds(summarised(tmp_path, f"{TAGGED}, stored = 'on_change'"), expected(filled), rtol=1e-6)


def test_an_outage_gives_the_reading_before_it_no_more_weight(tmp_path):
    rows = readings()
    rows = rows[~rows.timestamp.dt.hour.isin([3, 4, 5, 14, 15]) & (np.random.default_rng(0).random(len(rows)) > 0.05)]
    by_day(tmp_path, tagged(rows))
    assert_holds(summarised(tmp_path), expected(rows))


def test_a_later_reading_does_not_reach_back_into_the_night(tmp_path):
    filled, moves = plateaus(0)
    by_day(tmp_path / "later", tagged(filled[moves]))
    by_day(tmp_path / "then", tagged(filled[moves & (filled.timestamp < "2024-04-04")]))
    pd.testing.assert_frame_equal(*(summarised(tmp_path / name).inspections for name in ("then", "later")))
