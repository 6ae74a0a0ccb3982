import numpy as np
import pytest

from cbm.support.errors import InputError
from cbm.support.units import conversion
from tests.support import historian
from tests.support.records import READINGS, read_records, warnings_of
from tests.support.sources import found, write

IS_LATE = READINGS.timestamp > "2024-03-01"
LONG = READINGS.melt(["asset_id", "timestamp"], var_name="Parameter", value_name="Value")
IS_VIB, IS_OTHER = LONG.Parameter == "vib", LONG.timestamp > "2024-03-01"
MIXED = LONG.assign(
    Value=LONG.Value.mask(IS_OTHER, np.where(IS_VIB, LONG.Value * 2**0.5 / 25.4, LONG.Value * 1.8 + 32)),
    Unit=np.select([IS_VIB & IS_OTHER, IS_VIB, IS_OTHER], ["in/s pk", "mm/s RMS", "°F"], "deg C"),
)


def read_tagged(folder, rows, keys="", extra=""):
    write(folder, "route.csv", rows)
    return read_records(folder, extra=f'inspections = {{ path = "route.csv", tag = "Parameter"{keys} }}\n{extra}')


@pytest.mark.parametrize(
    ("value", "unit", "target", "result"),
    [
        (212, "°F", "degC", 100),
        (300, "K", "C", 26.85),
        (1, "ips pk", "MM/S rms", 17.9605),
        (1, "mils p-p", "µm peak", 12.7),
        (1, "g", "m/s^2", 9.80665),
        (100, "psig", "bar", 6.89476),
        (25, "Hz", "RPM", 1500),
        (1, "%", "mg/kg", 10_000),
        (1, "MPa", "mPa", 1e9),
        (3, "gE", "GE", 3),
    ],
)
def test_known_conversions(value, unit, target, result):
    factor, offset = conversion(unit, target)
    assert value * factor + offset == pytest.approx(result, rel=1e-5)


@pytest.mark.parametrize("unit", ["mm/s", "gE", "dB", "9**9**9", "", "__import__('os')", "m/0", "x" * 10_000])
def test_what_does_not_convert(unit):
    assert conversion(unit, "ppm") is None


@pytest.mark.parametrize(("name", "keys"), [("Unit", ""), ("Dim", ', unit = "Dim"')])
def test_tags_are_converted_to_their_commonest_unit(tmp_path, name, keys):
    fleet = read_tagged(tmp_path, MIXED.rename(columns={"Unit": name}), keys)
    np.testing.assert_allclose(fleet.histories.readings, READINGS[["heat", "vib"]])
    assert ([each.check_name for each in warnings_of(fleet)], fleet.doubts) == (["several_units"] * 2, ())


def test_units_says_what_to_convert_to_and_ranges_count_in_it(tmp_path):
    extra = 'units = { heat = "K", VIB = "mm/s pk" }\nvalid_ranges = { heat = [300, 400] }'
    fleet = read_tagged(tmp_path, MIXED, extra=extra)
    np.testing.assert_allclose(
        fleet.histories.readings, np.column_stack([READINGS.heat + 273.15, READINGS.vib * 2**0.5])
    )
    assert warnings_of(fleet) == []


def test_a_column_for_each_measurement_and_a_unit_for_a_whole_source(tmp_path):
    rows = READINGS.assign(
        heat=READINGS.heat.mask(IS_LATE, READINGS.heat + 273.15), heat_unit=np.where(IS_LATE, "K", "C")
    )
    write(tmp_path, "heat.csv", rows.drop(columns="vib"))
    write(tmp_path, "vib.csv", READINGS.drop(columns="heat").assign(vib=READINGS.vib / 25.4))
    extra = 'inspections = ["heat.csv", { path = "vib.csv", unit = "in/s" }]\nunits = { vib = "mm/s" }'
    np.testing.assert_allclose(read_records(tmp_path, extra=extra).histories.readings, READINGS[["heat", "vib"]])


def test_a_foreign_unit_is_left_out_and_a_code_stays_a_code(tmp_path):
    rows = MIXED.copy()
    rows.loc[len(rows) - 1, "Unit"], rows.loc[len(READINGS) - 9, "Value"] = "g", 9999
    fleet = read_tagged(tmp_path, rows)
    assert [each.row for each in found(fleet, "foreign_unit")] == [len(rows) + 1]
    assert [(each.asset_id, each.measurement) for each in fleet.doubts] == [("F-8", "heat")]
    assert 9999 in fleet.histories.masked.value


def test_a_plants_units_a_and_b_are_no_amperes(tmp_path):
    rows = READINGS.drop(columns="heat").assign(Unit=np.where(READINGS.asset_id < "F-4", "A", "B"))
    assert warnings_of(read_records(tmp_path, readings=rows)) == []


@pytest.mark.parametrize(
    ("keys", "extra", "message"),
    [
        (', unit = "Unitt"', "", "Did you mean 'Unit'"),
        ("", 'units = { vib = "bar" }', "cannot be converted to 'bar'"),
        ("", 'units = { vibe = "mm/s" }', "no column 'vibe'"),
    ],
)
def test_what_cannot_work_is_refused(tmp_path, keys, extra, message):
    with pytest.raises(InputError, match=message):
        read_tagged(tmp_path, MIXED, keys, extra)


@pytest.mark.parametrize("extra", ["", "units = { temp = 'degC' }"])
def test_a_historians_readings_are_converted_before_they_are_summarised(tmp_path, extra):
    rows = historian.tagged(clean := historian.readings())
    is_temp, is_late = rows.Tag.str.endswith("temp"), rows.timestamp > "2024-04-02 11:00"
    unit = np.select([is_temp & is_late, is_temp], ["°F", "°C"], "mm/s")
    historian.by_day(tmp_path, rows.assign(Value=rows.Value.mask(unit == "°F", rows.Value * 1.8 + 32), UoM=unit))
    historian.assert_holds(historian.summarised(tmp_path, extra=extra), historian.expected(clean), rtol=1e-7)
