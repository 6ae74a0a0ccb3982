from datetime import date

import numpy as np
import pandas as pd
import pytest

from tests.support.sources import configure, read_configured

NIGHT = date(2024, 12, 31)
BY_AGE = "asset_id,age,event\nA,50,failure\nB,20,running"
BY_CALENDAR = "asset_id,timestamp,event\nA,2024-01-01,install\nA,2024-06-01,failure"


def read(folder, events, inspections=None, extra=""):
    return read_configured(configure(folder, events, inspections, extra), NIGHT)


@pytest.mark.parametrize(
    ("events", "extra", "decide_every", "usage_per_day"),
    [
        (BY_CALENDAR, "", 1, 1),
        (BY_CALENDAR, 'time_unit = "Hours"\nusage_per_day = 8', 24, 24),
        (BY_CALENDAR, 'time_unit = "weeks"', 1 / 7, 1 / 7),
        (BY_CALENDAR, "decide_every = 7", 7, 1),
        (BY_AGE, "", 10, 1),
        (BY_AGE, 'time_unit = "cycles"', 10, None),
        (BY_AGE, 'time_unit = "hours"\nusage_per_day = 8', 10, 8),
        (BY_AGE, 'time_unit = "cycles"\nusage_per_day = 20\ndecide_every = 2', 2, 20),
    ],
)
def test_decisions_fall_every_night_by_calendar_and_every_interval_by_age(
    tmp_path, events, extra, decide_every, usage_per_day
):
    found = read(tmp_path, events, extra=extra)
    assert found.settings.decide_every == pytest.approx(decide_every)
    assert (found.fleet.calendar.night, found.fleet.calendar.usage_per_day) == (NIGHT, pytest.approx(usage_per_day))
    by_age = "stated" if "usage_per_day" in extra else "assumed"
    assert found.fleet.calendar.basis == ("calendar" if events == BY_CALENDAR else by_age)


@pytest.mark.parametrize("meter", ["resets", "runs_on"])
def test_a_meter_tells_each_assets_recent_usage_across_its_lives(tmp_path, meter):
    days = pd.date_range("2024-01-01", "2024-12-23", freq="7D")
    renewed = pd.Timestamp("2024-12-16")
    usage = {"busier": np.where(days > "2024-09-01", 20, 2), "renewed": 8.03, "slow": 4, "idle": 0, "sold": 24}
    readings = pd.concat(
        pd.DataFrame({"asset_id": asset, "timestamp": days, "age": np.cumsum(7 * per_day * (days > days[0]))})
        for asset, per_day in usage.items()
    )
    if meter == "resets":
        readings.loc[(readings.asset_id == "renewed") & (readings.timestamp > renewed), "age"] = 7 * 8.03
    events = pd.DataFrame(
        [(asset, days[0], "install") for asset in usage]
        + [("renewed", renewed, "failure"), ("renewed", renewed, "install"), ("sold", days[-1], "suspension")],
        columns=["asset_id", "timestamp", "event"],
    )
    found = read(tmp_path, events, readings, f'time_unit = "hours"\nmeter = "{meter}"\nusage_per_day = 1')
    own = found.fleet.calendar.usage_of(np.array(["busier", "renewed", "slow", "idle"], dtype=object))
    np.testing.assert_allclose(own.per_day, [20, 8.03, 4, 0])
    np.testing.assert_allclose(own.known_at, -8)
    assert (found.fleet.calendar.usage_per_day, found.fleet.calendar.basis) == (8, "meters")


@pytest.mark.parametrize(("extra", "decide_every"), [("usage_per_day = 3", 3), ("", 10)])
def test_a_meter_that_was_read_once_tells_nothing(tmp_path, extra, decide_every):
    readings = "asset_id,timestamp,age\nA,2024-12-01,500"
    found = read(tmp_path, None, readings, f'time_unit = "cycles"\nmeter = "runs_on"\n{extra}')
    assert found.settings.decide_every == decide_every


def metered(days, per_day=(0.5,)):
    """Readings on these days of the year, of an asset for each usage."""
    days = np.asarray(days, dtype=float)
    times = pd.Timestamp("2024-01-01") + pd.to_timedelta(days, "D").round("min")
    return pd.concat(
        pd.DataFrame({"asset_id": f"A{number}", "timestamp": times, "age": usage * days, "wear": np.sin(days)})
        for number, usage in enumerate(per_day)
    )


WEEKLY = np.arange(0, 365, 7)
METER = 'time_unit = "cycles"\nmeter = "runs_on"\n'


@pytest.mark.parametrize(
    ("readings", "extra", "decide_every"),
    [
        (metered(WEEKLY), "", 3.5),
        (metered(WEEKLY, (0.1, 0.5, 2)), "", 3.5),
        (metered(np.add.outer(WEEKLY, [0, 0.01, 0.02]).ravel()), "", 3.5),
        (metered(WEEKLY), "decide_every = 1", 1),
        (metered(np.arange(365), (0.1, 0.5, 2)), "", 0.5),
        (metered(np.arange(0, 365, 0.25)), "", 0.5),
        (metered([*range(300), *range(350, 365)]), "", 0.5),
        (metered([*range(200), *range(200, 365, 7)]), "", 3.5),
        (metered(np.arange(0, 365, 28)), "", 10),
        (metered(WEEKLY, (24,)), "", 24),
    ],
    ids=["weekly", "unlike", "visits", "set", "daily", "shifts", "outage", "new habit", "interval", "long night"],
)
def test_with_a_meter_decisions_fall_as_often_as_it_is_read(tmp_path, readings, extra, decide_every):
    assert read(tmp_path, None, readings, METER + extra).settings.decide_every == decide_every


def test_an_uneven_round_gives_the_same_step_night_after_night(tmp_path):
    rng = np.random.default_rng(0)
    rounds = [metered(WEEKLY + rng.integers(0, 3, len(WEEKLY))).assign(asset_id=name) for name in "ABCDEF"]
    configured = configure(tmp_path, None, pd.concat(rounds), METER)
    nights = pd.date_range("2024-11-01", periods=10).date
    assert {read_configured(configured, night).settings.decide_every for night in nights} == {3.5}
