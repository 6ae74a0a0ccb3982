import numpy as np
import pytest

from benchmarks.fleet_data import frames_of
from cbm.domain.histories import Mask
from cbm.onboarding.simulation import simulate_histories
from tests.support.sources import doubted, found, read

HISTORIES, TRUE_END = simulate_histories(8, 4, 6, seed=1)
INSPECTIONS, EVENTS = frames_of(HISTORIES)
LIFE = HISTORIES.life_of_row
REMAINING = TRUE_END[LIFE] - HISTORIES.age
LONGEST_RUNNING = np.argmax(HISTORIES.inspection_counts * HISTORIES.running)
ASSET = HISTORIES.asset_id[LONGEST_RUNNING]
NEWEST_ROWS = np.arange(HISTORIES.offsets[LONGEST_RUNNING + 1] - 8, HISTORIES.offsets[LONGEST_RUNNING + 1])


def with_noise_changed(rows, change):
    inspections = INSPECTIONS.copy()
    inspections.loc[rows, "noise"] = change(inspections.loc[rows, "noise"])
    return inspections


def test_a_stuck_sensor_is_named_and_only_its_first_value_counts(tmp_path):
    fleet = read(tmp_path, EVENTS, with_noise_changed(NEWEST_ROWS, lambda _: 50.0))
    assert [(each.asset_id, each.row) for each in found(fleet, "stuck_sensor")] == [(ASSET, NEWEST_ROWS[0] + 1)]
    masked = fleet.histories.masked
    assert (masked.age.tolist(), set(masked.cause)) == (HISTORIES.age[NEWEST_ROWS[1:]].tolist(), {Mask.STUCK})
    assert np.count_nonzero(fleet.histories.readings == 50) == 1


def test_counters_and_detection_limits_are_not_stuck(tmp_path):
    inspections = INSPECTIONS.assign(starts=HISTORIES.age // 60, debris=np.maximum(INSPECTIONS["wear"] - 180, 0))
    assert read(tmp_path, EVENTS, inspections).findings == ()


@pytest.mark.parametrize("factor", [25.4, 1 / 14.5, 1000])
def test_a_change_of_unit_within_a_life(tmp_path, factor):
    fleet = read(tmp_path, EVENTS, with_noise_changed(NEWEST_ROWS, lambda values: values * factor))
    assert [(each.asset_id, each.row) for each in found(fleet, "unit_jump")] == [(ASSET, NEWEST_ROWS[0] + 1)]
    assert set(doubted(fleet)) == {ASSET}


def test_lives_in_another_unit_but_not_a_spike(tmp_path):
    fleet = read(tmp_path, EVENTS, with_noise_changed(LIFE < 2, lambda values: values * 25.4))
    assert [each.asset_id for each in found(fleet, "unit_jump")] == HISTORIES.asset_id[:2].tolist()
    assert read(tmp_path, EVENTS, with_noise_changed([0, 5], lambda values: values * 25.4)).findings == ()


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("RUL", INSPECTIONS["noise"]),
        ("DaysToFailure", INSPECTIONS["noise"]),
        ("x", REMAINING),
        ("x", np.minimum(np.round(REMAINING * 24), 1200)),
        ("x", np.where(HISTORIES.failed[LIFE], REMAINING, np.nan)),
        ("x", TRUE_END[LIFE]),
        ("x", HISTORIES.failed[LIFE]),
        ("x", np.where(HISTORIES.failed[LIFE], 45_000 + LIFE, np.nan)),
    ],
)
def test_a_column_that_gives_the_outcome_away_is_left_out_unless_named(tmp_path, name, values):
    inspections = INSPECTIONS.assign(**{name: values})
    fleet = read(tmp_path, EVENTS, inspections)
    assert fleet.histories.measurement_names == ("noise", "wear")
    assert f"{name} is left out" in found(fleet, "gives_outcome_away")[0].message
    named = read(tmp_path, EVENTS, inspections, f'measurements = ["{name}"]')
    assert named.histories.measurement_names == (name,)
    assert found(named, "gives_outcome_away")


def test_a_failure_date_is_warned_of_and_a_very_good_sensor_is_kept(tmp_path):
    extra = {"Failure date": "2024-01-01", "remaining wall": 12 - 9 * HISTORIES.age / TRUE_END[LIFE]}
    fleet = read(tmp_path, EVENTS, INSPECTIONS.assign(**extra))
    assert fleet.histories.measurement_names == ("noise", "remaining wall", "wear")
    assert [each.message[:12] for each in found(fleet, "gives_outcome_away")] == ["Failure date"]
