import numpy as np
import pandas as pd
import pytest

from cbm.domain.histories import Mask
from cbm.support.errors import CbmError
from tests.support import historian
from tests.support.records import EVENTS, METERED, READINGS, read_records, warnings_of
from tests.support.sources import assert_same_histories, read, write

BY_STATE = 'running_when = { column = "State", values = ["Run*"] }\n'
BY_CURRENT = 'running_when = { measurement = "AMPS", above = 10 }\n'
STANDS = (READINGS.index % 8 == 3) | (READINGS.index >= len(READINGS) - 6)
ROUTE = READINGS.assign(vib=READINGS.vib.mask(STANDS, 0.9), heat=READINGS.heat.mask(STANDS, 40))
STATE, AMPS = np.where(STANDS, "Standby", "running"), np.where(STANDS, 0.5, 80 + READINGS.index % 7)


@pytest.mark.parametrize(
    ("column", "extra"),
    [
        ({"State": STATE}, BY_STATE),
        ({"State": 1 - STANDS}, 'running_when = { column = "state", values = 1 }'),
        ({"AMPS": AMPS}, BY_CURRENT + 'measurements = ["heat", "vib"]'),
        ({"State": STATE}, BY_STATE + "valid_ranges = { heat = [50, 90] }"),
    ],
)
def test_a_standing_machine_gives_marks_and_no_inspections(tmp_path, column, extra):
    fleet = read_records(tmp_path, readings=ROUTE.assign(**column), extra=extra)
    assert_same_histories(fleet.histories, read_records(tmp_path, readings=READINGS[~STANDS]).histories)
    masked = fleet.histories.masked
    assert (set(masked.cause), sorted(masked.value)) == ({Mask.STOPPED}, [0.9] * STANDS.sum() + [40] * STANDS.sum())
    assert (fleet.doubts, warnings_of(fleet)) == ((), [])


@pytest.mark.parametrize("stored", ["each visit", "a minute later", "on change"])
def test_the_state_may_be_a_tag(tmp_path, stored):
    states = READINGS[["asset_id", "timestamp"]].assign(variable="State", value=STATE)
    if stored == "a minute later":
        states["timestamp"] += pd.Timedelta("1min")
    if stored == "on change":
        states = states[states.value != states.groupby("asset_id").value.shift()]
    write(
        tmp_path, "tags.csv", pd.concat([ROUTE.melt(["asset_id", "timestamp"]), states]).astype({"timestamp": "M8[s]"})
    )
    extra = BY_STATE + 'inspections = { path = "tags.csv", tag = "variable", value = "value" }'
    histories = read_records(tmp_path, extra=extra).histories
    np.testing.assert_array_equal(histories.readings, READINGS[~STANDS][["heat", "vib"]])


def test_a_days_low_current_costs_no_route_reading(tmp_path):
    write(tmp_path, "days.csv", READINGS[["asset_id", "timestamp"]].assign(AMPS=AMPS))
    write(tmp_path, "route.csv", READINGS)
    histories = read_records(tmp_path, extra=BY_CURRENT + 'inspections = ["days.csv", "route.csv"]').histories
    np.testing.assert_array_equal(histories.series("vib").value, READINGS.vib)


def test_a_reading_at_rest_does_not_displace_the_last_at_that_meter_value(tmp_path):
    last = METERED.iloc[[-7]]
    at_rest = pd.concat(last.assign(timestamp=last.timestamp + pd.Timedelta(weeks=n), vib=0.9) for n in range(1, 7))
    rows = pd.concat([METERED[:-6].assign(State="Running"), at_rest.assign(State="Off")])
    extra = BY_STATE + 'columns = { age = "hours" }\ntime_unit = "hours"'
    fleet = read_records(tmp_path, readings=rows, extra=extra, interval=112)
    assert (fleet.histories.series("vib").value[-1], fleet.doubts) == (last.vib.item(), ())


def test_by_age(tmp_path):
    rows = "asset_id,age,vib,State\nA,1,2,Running\nA,2,0.5,Off\nA,3,2.2,\n"
    histories = read(tmp_path, "asset_id,age,event\nA,4,running", rows, BY_STATE).histories
    assert (histories.age.tolist(), histories.masked.age.tolist()) == ([1, 3], [2])


ROWS = historian.readings()
MINUTE = (ROWS.timestamp - historian.START) // pd.Timedelta("1min")
# P-1 starts and stops every few minutes, and P-2 stands for the last days. No tag falls far enough to show it.
IS_OFF = np.where(ROWS.asset_id == "P-1", MINUTE % 35 < 15, ROWS.timestamp >= "2024-04-01 10:10")
DENSE = ROWS.assign(vib=ROWS.vib.mask(IS_OFF, 1.0), temp=ROWS.temp.mask(IS_OFF, 45.0))


@pytest.mark.parametrize("layout", ["current", "state in its own file", "state on change", "column"])
def test_a_window_is_summarised_over_its_running_time(tmp_path, layout):
    states = historian.tagged(ROWS[["asset_id", "timestamp"]].assign(State=np.where(IS_OFF, "Off", "Running")))
    keys, extra = historian.TAGGED, BY_STATE
    if layout == "current":
        extra = BY_CURRENT + "conditions = 'AMPS'"
        historian.by_day(tmp_path, historian.tagged(DENSE.assign(AMPS=np.where(IS_OFF, 9.0, 30.0))))
    elif layout == "column":
        keys = ""
        historian.by_day(tmp_path, DENSE.assign(State=np.where(IS_OFF, "Off", "Running")))
    else:
        historian.by_day(tmp_path, historian.tagged(DENSE))
        changes = states.Value != states.groupby("Tag").Value.shift()
        write(tmp_path, "historian/states.csv", states[changes] if layout == "state on change" else states)
    result = historian.summarised(tmp_path, keys, extra)
    historian.assert_holds(result, historian.expected(ROWS[~IS_OFF]))
    histories = result.fleet.histories
    newest = histories.masked.select(histories.masked.age == histories.masked.age.max())
    assert (set(newest.cause), set(histories.asset_id[newest.life])) == ({Mask.STOPPED}, {"P-2"})
    assert newest.age[0] == pytest.approx(histories.end_age[-1], abs=0.01)
    assert (result.fleet.doubts, warnings_of(result.fleet)) == ((), [])


def test_a_state_that_is_no_longer_recorded_hides_one_day_at_most(tmp_path):
    amps = pd.Series(np.where(ROWS.timestamp < "2024-03-30", 30.0, 0.0)).where(ROWS.timestamp < "2024-03-31")
    historian.by_day(tmp_path, historian.tagged(ROWS.assign(AMPS=amps)))
    days = historian.summarised(tmp_path, extra=BY_CURRENT).inspections.timestamp.dt.day
    assert {1, 2, 3} < set(days)
    assert 30 not in set(days)


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ('{ column = "Stat", values = "Running" }', "Did you mean 'State'"),
        ('{ column = "State", values = "On" }', "no asset has ever run"),
        ('{ column = "State" }', "give { measurement"),
        ('{ measurement = "vib" }', "give { measurement"),
        ('{ measurement = "vib", abov = 1 }', "Did you mean 'above'"),
    ],
)
def test_a_rule_that_cannot_work_is_refused(tmp_path, rule, message):
    with pytest.raises(CbmError, match=message):
        read_records(tmp_path, EVENTS, ROUTE.assign(State=STATE), f"running_when = {rule}")
