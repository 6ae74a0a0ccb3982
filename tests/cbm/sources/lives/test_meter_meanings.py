import numpy as np
import pandas as pd
import pytest

from cbm.support.errors import InputError
from tests.support.records import EVENTS, METERED, read_records, warnings_of
from tests.support.sources import doubted, found, read

HOURS = 'time_unit = "hours"\ncolumns = { age = "hours" }\n'


def by_meter(folder, readings, extra=""):
    return read_records(folder, EVENTS, readings, HOURS + extra, interval=112)


def weekly_usage(spread):
    used = np.round(112 + spread * np.random.default_rng(0).uniform(-1, 1, len(METERED)))
    return METERED.assign(hours=used), METERED.assign(hours=pd.Series(used).groupby(METERED.asset_id).cumsum())


@pytest.mark.parametrize("spread", [0, 30])
def test_hours_since_the_last_reading_are_refused_until_the_setting_adds_them_up(tmp_path, spread):
    since_last, totals = weekly_usage(spread)
    with pytest.raises(InputError, match=r'inspections.csv row \d+: .* F-\d reads \d+, .* meter = "since_last"'):
        by_meter(tmp_path, since_last)
    added, expected = by_meter(tmp_path, since_last, 'meter = "since_last"'), by_meter(tmp_path, totals)
    np.testing.assert_allclose(added.histories.end_age, expected.histories.end_age)
    assert not warnings_of(added)


def test_one_such_meter_among_sound_ones_is_one_finding_and_a_doubt(tmp_path):
    since_last, totals = weekly_usage(30)
    fleet = by_meter(tmp_path, totals.assign(hours=totals.hours.mask(totals.asset_id == "F-3", since_last.hours)))
    assert [(each.check_name, each.asset_id) for each in warnings_of(fleet)] == [("meter_not_counting", "F-3")]
    assert list(doubted(fleet)) == ["F-3"]
    np.testing.assert_allclose(
        fleet.histories.end_age, by_meter(tmp_path, totals).histories.end_age, rtol=0.05, atol=150
    )


def test_usage_since_the_last_reading_needs_dates(tmp_path):
    with pytest.raises(InputError, match="needs dates"):
        read(tmp_path, "asset_id,age,event\nA,5,failure\n", extra='meter = "since_last"')


def log_of(*rows):
    """Rows of asset, day of 2024, event and meter."""
    table = pd.DataFrame(rows, columns=["asset_id", "timestamp", "event", "hours"])
    return table.assign(timestamp=pd.Timestamp("2024-01-01") + pd.to_timedelta(table.timestamp, "D"))


def spans(fleet, asset):
    own = fleet.histories.select(fleet.histories.asset_id == asset)
    return list(zip(own.entry_age.round().tolist(), own.end_age.round().tolist(), strict=True))


NEW = [("N", 0, "install", 0), ("N", 200, "failure", 2000), ("N", 200, "install", 0)]


@pytest.mark.parametrize("setting", ["", 'meter = "resets"'])
def test_a_used_part_starts_at_its_hours_since_new(tmp_path, setting):
    used = [("U", 0, "install", 300), ("U", 100, "failure", 1300), ("U", 100, "install", 9000)]
    fleet = read_records(tmp_path, log_of(*NEW, *used), extra=HOURS + setting)
    assert spans(fleet, "U") == [(300, 1300), (9000, 9000 + 2650)] and spans(fleet, "N") == [(0, 2000), (0, 1650)]
    assert not warnings_of(fleet) and "U" in found(fleet, "used_part")[0].message


def test_the_old_parts_last_value_on_an_install_is_no_used_part(tmp_path):
    copied = [("C", 0, "install", 0), ("C", 100, "failure", 1000), ("C", 100, "install", 1000)]
    renewed = [("R", 0, "install", 0), ("R", 150, "install", 1500)]
    fleet = read_records(tmp_path, log_of(*NEW, *copied, *renewed), extra=HOURS + 'meter = "resets"')
    assert spans(fleet, "C") == [(0, 1000), (0, 2650)] and spans(fleet, "R") == [(0, 1500), (0, 2150)]
    assert not found(fleet, "used_part")


def test_in_a_log_of_installs_alone_the_readings_show_whose_hours_they_are(tmp_path):
    starts = {f"P{number}": 3000 * number for number in range(6)}
    installs = [row for name, at in starts.items() for row in ((name, 0, "install", 5000), (name, 200, "install", at))]
    visits = [
        (name, day, 1.0, 5000 + 10 * day if day < 200 else at + 10 * (day - 200))
        for name, at in starts.items()
        for day in range(15, 366, 50)
    ]
    readings = log_of(*visits).rename(columns={"event": "vib"}).assign(vib=np.arange(len(visits)) / 7)
    fleet = read_records(tmp_path, log_of(*installs), readings, HOURS + 'meter = "resets"', interval=500)
    assert spans(fleet, "P0") == [(5000, 7000), (0, 1650)] and spans(fleet, "P3") == [(5000, 7000), (9000, 10650)]
    assert not found(fleet, "meter_out_of_line")
