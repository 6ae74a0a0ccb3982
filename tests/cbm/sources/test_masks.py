"""What cleaning leaves out of the readings still reaches the monitors, from tables and from historians."""

import numpy as np
import pytest

import cbm
from cbm.domain.histories import Mask
from tests.support import historian
from tests.support.records import EVENTS, NIGHT, READINGS, read_records

NEWEST = READINGS.index[READINGS.asset_id == "F-3"][-1]
ROWS = historian.readings()
COSTS = {"preventive_cost": 1, "failure_cost": 6, "model": "age", "progress": False}


def newest_reads(**values):
    return READINGS.assign(**{name: READINGS[name].mask(READINGS.index == NEWEST, v) for name, v in values.items()})


@pytest.mark.parametrize(
    ("values", "extra", "cause"),
    [
        ({"heat": 0.2}, "", Mask.COLLAPSED),
        ({"heat": 21, "vib": 0}, "", Mask.STOPPED),
        ({"vib": -9999}, "", Mask.ERROR_CODE),
        ({"vib": 12}, "valid_ranges = { vib = [0, 11.5] }", Mask.DECLARED_BAD),
    ],
)
def test_a_masked_value_keeps_its_life_age_and_cause(tmp_path, values, extra, cause):
    clean = read_records(tmp_path, readings=READINGS).histories
    masked = read_records(tmp_path, readings=newest_reads(**values), extra=extra).histories.masked
    life = np.flatnonzero(clean.running & (clean.asset_id == "F-3"))[0]
    assert dict(zip(masked.measurement, masked.value, strict=True)) == values
    assert {*zip(masked.life, masked.age, masked.cause, strict=True)} == {
        (life, clean.age[clean.offsets[life + 1] - 1], cause)
    }


def test_a_faulty_sensor_is_told_of_once():
    fitted = cbm.fit(newest_reads(vib=-9999), EVENTS, as_of=NIGHT, interval=7, **COSTS)
    assert fitted.signals().query("asset_id == 'F-3'").kind.tolist() == ["sensor_fault"]


def test_no_doubt_hides_another(tmp_path):
    fleet = read_records(tmp_path, readings=newest_reads(vib=12, heat=12), extra="error_codes = 12")
    assert [(each.asset_id, each.measurement) for each in fleet.doubts] == [("F-3", "heat"), ("F-3", "vib")]


@pytest.mark.parametrize("value", [20, 0.2, 0])
def test_a_lower_alarm_sees_a_collapse_in_a_table(value):
    alarm = {"measurement": "heat", "limit": 30, "direction": "below"}
    fitted = cbm.fit(newest_reads(heat=value), EVENTS, as_of=NIGHT, interval=7, alarm=alarm, **COSTS)
    assert fitted.signals().query("kind == 'alarm'").asset_id.tolist() == ["F-3"]
    assert fitted.decide().set_index("asset_id").action["F-3"] == "replace"


@pytest.mark.parametrize("since", ["2024-04-03 15:00", "2024-04-03", "2024-04-01 06:00"])
@pytest.mark.parametrize("window", ["3h", "1d", "1w"])
def test_a_historians_collapse_is_the_newest_value_of_its_series(tmp_path, since, window):
    is_lost = (ROWS.asset_id == "P-2") & (ROWS.timestamp >= since)
    historian.by_day(tmp_path, historian.tagged(ROWS.assign(temp=ROWS.temp.mask(is_lost, 0.2))))
    histories = historian.summarised(tmp_path, window=window).fleet.histories
    assert histories.series("temp", also=Mask.COLLAPSED).value[-1] == pytest.approx(0.2)
