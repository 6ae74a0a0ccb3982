import numpy as np
import pandas as pd
import pytest

from cbm.domain.histories import Mask
from tests.support.records import EVENTS, READINGS, clean_records, read_records, warnings_of, with_rows
from tests.support.sources import assert_same_histories, found

FAILURES = EVENTS[EVENTS.event == "failure"]
OF_F3 = FAILURES[FAILURES.asset_id == "F-3"]


def kinds(fleet):
    return {each.check_name for each in warnings_of(fleet)}


def lengths(fleet):
    return fleet.histories.end_age[fleet.histories.failed]


@pytest.mark.parametrize("seed", range(6))
def test_clean_records_have_no_step(tmp_path, seed):
    events, readings = clean_records(seed, shape=2.5)
    fleet = read_records(tmp_path, events, readings.drop(columns="hours"))
    assert (kinds(fleet) - {"very_short_life"}, fleet.doubts) == (set(), ())


def test_a_life_that_was_logged_late_ends_where_its_readings_fall(tmp_path):
    firsts = FAILURES.drop_duplicates("asset_id").index
    late = EVENTS.assign(
        timestamp=EVENTS.timestamp.mask(EVENTS.index.isin(firsts), EVENTS.timestamp + pd.Timedelta("40D"))
    )
    fleet, clean = (read_records(tmp_path, events, READINGS) for events in (late, EVENTS))
    assert (kinds(fleet), len(found(fleet, "replacement_logged_late"))) == ({"replacement_logged_late"}, len(firsts))
    is_first = FAILURES.index.isin(firsts)
    np.testing.assert_allclose(lengths(fleet)[is_first], lengths(clean)[is_first], atol=3.5)
    finding = found(fleet, "replacement_logged_late")[0]
    assert f"on {READINGS.timestamp[finding.row - 2].date()}" in finding.message


def test_a_life_that_is_two_is_learned_from_its_second_part(tmp_path):
    fleet, clean = (read_records(tmp_path, events, READINGS) for events in (EVENTS.drop(OF_F3.index[0]), EVENTS))
    assert [(each.check_name, each.asset_id) for each in warnings_of(fleet)] == [("replacement_not_logged", "F-3")]
    np.testing.assert_allclose(lengths(fleet), lengths(clean)[FAILURES.index != OF_F3.index[0]], atol=3.5)
    assert fleet.histories.age.min() >= 0


def test_a_running_life_that_is_two_is_in_doubt_until_an_event_explains_it(tmp_path):
    events = EVENTS.drop(OF_F3.index[-1])
    fleet = read_records(tmp_path, events, READINGS)
    assert [(each.asset_id, each.kind) for each in fleet.doubts] == [("F-3", "replacement_not_logged")]
    own = fleet.histories.select(fleet.histories.running & (fleet.histories.asset_id == "F-3"))
    assert set(own.masked.cause) == {Mask.EARLIER_PART}
    assert own.masked.age.max() < fleet.doubts[0].since_age == own.age[0]
    serviced = read_records(tmp_path, with_rows(events, ("F-3", OF_F3.timestamp.iloc[-1], "service")), READINGS)
    assert (kinds(serviced), serviced.doubts) == (set(), ())


def test_one_sensor_that_reads_well_again_is_no_new_part(tmp_path):
    is_last = (READINGS.asset_id == "F-3") & (OF_F3.timestamp.iloc[0] - READINGS.timestamp).dt.days.between(0, 6)
    readings = READINGS.assign(heat=60 + (READINGS.vib - 2) * 8, vib=READINGS.vib.mask(is_last, 2.0))
    assert kinds(read_records(tmp_path, readings=readings)) == set()


IS_NEWEST = (READINGS.asset_id == "F-3") & (READINGS.timestamp > "2024-11-20")


@pytest.mark.parametrize(
    ("factor", "rows", "kind"),
    [
        (2.5, IS_NEWEST, None),
        (4, IS_NEWEST, None),
        (25.4, IS_NEWEST, "unit_jump"),
        (0.3, IS_NEWEST, "reading_falls"),
        (2.5, READINGS.timestamp > "2024-11-20", "unit_jump"),
    ],
)
def test_a_unit_is_blamed_only_for_its_factor_or_for_a_whole_fleet(tmp_path, factor, rows, kind):
    fleet = read_records(tmp_path, readings=READINGS.assign(heat=READINGS.heat.mask(rows, READINGS.heat * factor)))
    assert kinds(fleet) == {each.kind for each in fleet.doubts} == {kind} - {None}


def test_readings_that_dip_together_are_a_standing_machines(tmp_path):
    stands = (READINGS.index % 8 == 3) | IS_NEWEST
    rng = np.random.default_rng(0)
    vib, heat = rng.normal(0.45, 0.04, len(stands)), rng.normal(25, 1, len(stands))
    fleet = read_records(
        tmp_path, readings=READINGS.assign(vib=READINGS.vib.mask(stands, vib), heat=READINGS.heat.mask(stands, heat))
    )
    assert_same_histories(fleet.histories, read_records(tmp_path, readings=READINGS[~stands]).histories)
    assert kinds(fleet) == {"stopped_or_dead"}
    assert "F-3" in {each.asset_id for each in fleet.doubts}
