import numpy as np
import pandas as pd
import pytest

from tests.support.records import EVENTS, METERED, read_records, warnings_of, with_rows
from tests.support.sources import doubted, found

OWN = METERED.index[METERED.asset_id == "F-4"]
SETTINGS = 'columns = { age = "hours" }\ntime_unit = "%s"\n'


def metered(folder, readings, events=EVENTS, unit="hours"):
    return read_records(folder, events, readings, SETTINGS % unit, interval=112)


def with_meter(rows, change, readings=METERED):
    return readings.assign(hours=readings.hours.mask(readings.index.isin(rows), change(readings.hours)))


def assert_clean_ages(fleet, folder):
    clean = metered(folder, METERED)
    assert not warnings_of(clean)
    for name in ("end_age", "age", "readings"):
        np.testing.assert_allclose(getattr(fleet.histories, name), getattr(clean.histories, name), atol=1e-6)


@pytest.mark.parametrize("unit", ["hours", "cycles"])
@pytest.mark.parametrize("factor", [10, 0.1, 0])
@pytest.mark.parametrize("place", [0, 1, 77, -2, -1])
def test_a_slipped_digit_costs_only_that_value(tmp_path, place, factor, unit):
    fleet = metered(tmp_path, with_meter([OWN[place]], lambda hours: hours * factor), unit=unit)
    assert_clean_ages(fleet, tmp_path)
    assert [each.row - 2 for each in warnings_of(fleet)] == [OWN[place]]
    assert list(doubted(fleet)) == ["F-4"] * (place == -1)


@pytest.mark.parametrize("new_at", [50, 90_000])
def test_the_age_counts_on_across_an_exchanged_meter(tmp_path, new_at):
    fleet = metered(tmp_path, with_meter(OWN[150:], lambda hours: hours - hours[OWN[150]] + new_at))
    assert_clean_ages(fleet, tmp_path)
    assert [each.row - 2 for each in found(fleet, "meter_changed")] == [OWN[150]]
    assert not doubted(fleet)


@pytest.mark.parametrize("size", [10_000, 32_768])
def test_a_meter_that_rolls_over_loses_not_an_hour(tmp_path, size):
    steps = pd.Series(np.random.default_rng(0).integers(60, 160, len(METERED)))
    uneven = METERED.assign(hours=steps.groupby(METERED.asset_id).cumsum() + 23_000.0)
    fleet = metered(tmp_path, uneven.assign(hours=uneven.hours % size))
    np.testing.assert_allclose(fleet.histories.end_age, metered(tmp_path, uneven).histories.end_age)
    assert {each.check_name for each in warnings_of(fleet)} == {"meter_rolled_over"}


@pytest.mark.parametrize("first", [150, -1])
@pytest.mark.parametrize("new_at", [np.nan, 500.0])
def test_a_logged_change_needs_no_warning(tmp_path, first, new_at):
    day = METERED.timestamp[OWN[first]] - pd.Timedelta(days=3)
    events = with_rows(EVENTS, ("F-4", day, "meter_change"))
    events["hours"] = np.where(events.event == "meter_change", new_at, np.nan)
    fleet = metered(tmp_path, with_meter(OWN[first:], lambda hours: hours - hours[OWN[first]] + 548), events)
    assert_clean_ages(fleet, tmp_path)
    assert not warnings_of(fleet)
    assert not doubted(fleet)


def test_where_meters_reset_a_fall_may_be_a_replacement_that_nobody_logged(tmp_path):
    since = pd.merge_asof(
        METERED.reset_index().sort_values("timestamp"),
        EVENTS.assign(start=EVENTS.timestamp).sort_values("timestamp"),
        on="timestamp",
        by="asset_id",
        allow_exact_matches=False,
    ).set_index("index")
    readings = METERED.assign(hours=16.0 * (since.timestamp - since.start).dt.days)
    assert not warnings_of(metered(tmp_path, readings))
    failures = EVENTS[(EVENTS.event == "failure") & (EVENTS.timestamp < "2024-12-01")]
    last = failures.drop_duplicates("asset_id", keep="last").timestamp.idxmax()
    assert EVENTS.asset_id[last] in doubted(metered(tmp_path, readings, EVENTS.drop(last)))


@pytest.mark.parametrize("is_busy", [METERED.index % 20 == 7, METERED.asset_id == "F-4"])
def test_long_trips_and_one_busy_asset_are_no_faults(tmp_path, is_busy):
    steps = pd.Series(np.where(is_busy, 2000.0, 100.0))
    assert not warnings_of(metered(tmp_path, METERED.assign(hours=steps.groupby(METERED.asset_id).cumsum()), unit="km"))


def test_a_meter_that_sticks_is_noticed(tmp_path):
    fleet = metered(tmp_path, with_meter(OWN[-9:], lambda hours: hours[OWN[-9]]))
    assert [each.asset_id for each in found(fleet, "meter_stuck")] == ["F-4"] == list(doubted(fleet))
