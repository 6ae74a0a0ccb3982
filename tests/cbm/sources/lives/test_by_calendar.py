from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st

from benchmarks.fleet_data import frames_of
from cbm.onboarding.simulation import simulate_histories
from cbm.support.errors import InputError
from tests.support.sources import COSTS, assert_same_histories, doubted, found, lives, read, read_configured, write

NIGHT = date(2024, 1, 31)


def log(rows, header="asset_id,timestamp,event"):
    """Rows such as "A 5 install; A 9T14:00 failure", on days of January 2024."""
    cells = (row.split() for row in rows.split(";") if row.strip())
    lines = (f"{asset},2024-01-{day.zfill(8 if 'T' in day else 2)},{','.join(rest)}" for asset, day, *rest in cells)
    return "\n".join([header, *lines])


def night(folder, events, readings=None, extra="", as_of=NIGHT, header="asset_id,timestamp,vib", **options):
    return read(folder, log(events), readings and log(readings, header), extra, as_of=as_of, **options)


def metered(folder, events, readings, extra="", interval=100):
    extra = f'time_unit = "hours"\n{extra}'
    return night(folder, events, readings, extra, header="asset_id,timestamp,age", interval=interval)


def test_without_reinstalls_the_next_life_starts_at_once(tmp_path):
    fleet = night(tmp_path, "A 1 install; A 11 failure; A 16 suspension")
    assert lives(fleet) == [("A", "failure", 10), ("A", "suspension", 5), ("A", "running", 15)]
    assert fleet.histories.life_id.tolist() == ["A@2024-01-01", "A@2024-01-11", "A@2024-01-16"]


def test_with_reinstalls_a_position_can_be_empty(tmp_path):
    events = "A 1 install; A 11 failure; A 13 install; B 1 install; B 21 failure; C 1 install; C 5 suspension"
    fleet = night(tmp_path, events, "A 2 1; A 12 1; A 14 1")
    assert lives(fleet) == [("A", "failure", 10), ("A", "running", 18), ("B", "failure", 20), ("C", "suspension", 4)]
    assert (fleet.awaiting_install, doubted(fleet)) == ({"B": 20}, {})
    assert found(fleet, "outside_life")[0].row == 3
    assert set(doubted(night(tmp_path, events, "A 2 1; C 9 1"))) == {"C"}


def test_a_forgotten_install_or_removal_loses_no_failure(tmp_path):
    fleet = night(tmp_path, "A 1 install; A 3 install; A 6 failure; A 10 failure; A 11 install")
    assert lives(fleet) == [("A", "suspension", 2), ("A", "failure", 3), ("A", "failure", 4), ("A", "running", 20)]
    assert found(fleet, "install_missing")[0].row == 4


def test_a_failure_at_the_instant_of_its_install_is_reported(tmp_path):
    fleet = night(tmp_path, "A 1 install; A 5 failure; A 8 install; A 8 failure", extra='reinstalls = "logged"')
    assert "failure is not counted" in found(fleet, "zero_length_life")[0].message
    assert set(doubted(fleet)) == {"A"}


@pytest.mark.parametrize(
    ("failure", "reading", "counts"),
    [
        ("11", "11", [1, 0]),
        ("11", "11T15:00", [1, 0]),
        ("11T09:00", "11T15:00", [0, 1]),
        ("11T09:00", "11T09:00", [1, 0]),
    ],
)
def test_a_reading_on_the_day_of_a_replacement_is_the_old_components_unless_times_tell(
    tmp_path, failure, reading, counts
):
    fleet = night(tmp_path, f"A 1 install; A {failure} failure; A {failure} install", f"A {reading} 9")
    assert fleet.histories.inspection_counts.tolist() == counts


@pytest.mark.parametrize("event", ["suspension", "install"])
def test_the_work_order_of_a_failure_is_no_second_replacement(tmp_path, event):
    write(tmp_path, "orders.csv", "asset_id,timestamp\nA,2024-01-01\nA,2024-01-11")
    write(tmp_path, "faults.csv", "asset_id,timestamp\nA,2024-01-11 12:00")
    extra = f'events = [{{ path = "orders.csv", event = "{event}" }}, {{ path = "faults.csv", event = "failure" }}]'
    assert lives(read(tmp_path, extra=extra, as_of=NIGHT)) == [("A", "failure", 10.5), ("A", "running", 19.5)]


def test_a_night_sees_its_whole_day_and_equals_files_cut_off_there(tmp_path):
    events, readings = "A 1 install; A 10T23:59 failure; B 2 install", "A 5 1; B 10T18:00 2"
    cut = night(tmp_path, events, readings, as_of=date(2024, 1, 10))
    full = night(tmp_path, events + "; A 11 install; C 12 ?", readings + "; B 11 inf; D 12 1", as_of=date(2024, 1, 10))
    assert_same_histories(cut.histories, full.histories)
    assert (cut.findings, doubted(cut)) == (full.findings, doubted(full))
    assert lives(full)[1:] == [("A", "running", 0), ("B", "running", 8.75)]
    with pytest.raises(InputError, match="no row for this fleet up to 2023-01-01"):
        night(tmp_path, events, readings, as_of=date(2023, 1, 1))


def test_a_failure_dated_in_the_future_is_not_hidden_silently(tmp_path):
    assert found(read(tmp_path, log("A 1 install") + "\nA,2124-01-05,failure"), "future_event")[0].row == 3


def test_a_life_with_an_old_install_enters_late(tmp_path):
    events = log("A 21 failure; B 12 install") + "\nA,2023-01-11,install"
    fleet = read(tmp_path, events, log("A 11 1; B 13 1", "asset_id,timestamp,vib"), as_of=NIGHT)
    assert fleet.histories.entry_age.tolist() == [365, 0, 0]
    assert lives(fleet)[0] == ("A", "failure", 375)
    assert read(tmp_path, events, extra="records_begin = 2024-01-01").histories.entry_age.tolist() == [355, 0, 0]
    assert found(read(tmp_path, events, extra="records_begin = 2024-01-25"), "before_records")[0].row == 2


def test_a_life_without_an_install_says_what_was_assumed(tmp_path):
    fleet = night(tmp_path, "A 11 failure; B 21 failure", "A 3 1; C 29 1")
    assert lives(fleet) == [("A", "failure", 8), ("A", "running", 20), ("B", "running", 10), ("C", "running", 2)]
    assert "A, C" in found(fleet, "install_assumed")[0].message
    assert [(finding.asset_id, finding.row) for finding in found(fleet, "life_unknown")] == [("B", 3)]


@pytest.mark.parametrize(
    ("install", "failure", "hours"),
    [
        ("2024-03-30 12:00", "2024-03-31 12:00", 23),
        ("2024-03-30T12:00+01:00", "2024-03-31T10:00Z", 23),
        ("2024-10-26 12:00", "2024-10-27 02:30", 14.5),
        ("2024-03-30", "2024-04-01", 48),
    ],
)
def test_daylight_saving_shifts_no_life(tmp_path, install, failure, hours):
    events = f"asset_id,timestamp,event\nA,{install},install\nA,{failure},failure"
    assert lives(read(tmp_path, events, extra='timezone = "Europe/Berlin"\ntime_unit = "hours"'))[0][2] == hours


def test_the_night_ends_at_the_plants_midnight(tmp_path):
    events = log("A 1 install") + "\nA,2024-02-01T03:00Z,failure"
    assert read(tmp_path, events, extra='timezone = "America/Chicago"', as_of=NIGHT).histories.failed.sum() == 1
    assert read(tmp_path, events, as_of=NIGHT).histories.failed.sum() == 0


@pytest.mark.parametrize(
    "readings",
    ["A 6 50; A 11 100; A 21 100; A 30 190", "A 6 5050; A 11 5100; A 21 5200; A 30 5290"],
    ids=["resets", "runs on"],
)
def test_a_meter_gives_the_same_ages_whether_it_resets_or_runs_on(tmp_path, readings):
    fleet = metered(tmp_path, "A 1 install; A 11 failure", readings.replace("A 21 100", "A 16 50; A 21 100"))
    assert lives(fleet) == [("A", "failure", 100), ("A", "running", 190)]
    assert fleet.histories.age[[0, 1, -1]] == pytest.approx([50, 100, 190])


def test_a_meter_is_interpolated_at_a_replacement_between_readings(tmp_path):
    fleet = metered(tmp_path, "A 1 install; A 16 failure", "A 1 1000; A 11 1100; A 21 1300; A 31 1400")
    assert lives(fleet) == [("A", "failure", 200), ("A", "running", 200)]


def test_a_meter_in_the_event_log_alone_is_enough(tmp_path):
    events = log("A 1 install 500; A 11 failure 700; A 21 suspension 900", "asset_id,timestamp,event,age")
    fleet = read(tmp_path, events, extra='time_unit = "km"', as_of=NIGHT)
    assert lives(fleet) == [("A", "failure", 200), ("A", "suspension", 200), ("A", "running", 200)]


def test_a_slip_in_the_meter_costs_no_reading_and_idling_none_of_the_newest(tmp_path):
    fleet = metered(tmp_path, "A 1 install", "A 5 40; A 10 9000; A 15 140; A 20 190; A 30 190")
    assert fleet.histories.age.tolist() == [40, 90, 140, 190]
    assert [finding.row for finding in found(fleet, "meter_out_of_line")] == [3]
    assert not doubted(fleet)


def test_a_reset_meter_on_the_day_of_a_replacement_is_the_new_components(tmp_path):
    fleet = metered(tmp_path, "A 1 install; A 11 failure", "A 6 50; A 11 0; A 30 190")
    assert fleet.histories.inspection_counts.tolist() == [1, 2]


def test_a_meter_that_is_no_longer_read_casts_doubt(tmp_path):
    fleet = metered(tmp_path, "A 1 install; B 1 install", "A 2 10; A 3 20; B 2 10; B 30 290", interval=10)
    assert [(each.asset_id, each.kind) for each in fleet.doubts] == [("A", "asset_silent"), ("A", "meter_unread")]
    assert fleet.doubts[1].message == "Its meter was last read on 2024-01-03, so its age is not known."


def test_ignored_events_create_no_asset(tmp_path):
    fleet = night(tmp_path, "A 1 install; B 2 greased", extra='event_names.ignore = "greased"')
    assert (list(fleet.histories.asset_id), fleet.doubts) == (["A"], ())


def test_cycles_need_a_meter(tmp_path):
    with pytest.raises(InputError, match="dates cannot give an age in 'cycles'"):
        night(tmp_path, "A 1 install", extra='time_unit = "cycles"')


def test_one_fleet_by_age_and_by_calendar_has_the_same_histories(tmp_path):
    histories, _ = simulate_histories(8, 4, 4)
    inspections, events = frames_of(replace(histories, end_age=np.ceil(histories.end_age * 4) / 4))
    by_age = read(tmp_path, events, inspections, interval=5)

    days = pd.Timedelta(days=1)
    ended = np.where(histories.running, 0, np.arange(len(events)) * 3 + 1)
    start = pd.Series(pd.Timestamp(NIGHT) - (events["age"] + ended).to_numpy() * days, index=events["asset_id"])

    def dated(rows):
        return rows.assign(timestamp=rows["asset_id"].map(start) + rows["age"] * days).drop(columns="age")

    dated_events = dated(
        pd.concat([events.assign(age=0, event="install"), events[~histories.running]], ignore_index=True)
    )
    by_calendar = read(tmp_path, dated_events, dated(inspections), 'reinstalls = "logged"', 5, as_of=NIGHT)
    assert_same_histories(by_age.histories, replace(by_calendar.histories, life_id=by_calendar.histories.asset_id))


ROW = st.sampled_from("AB"), st.sampled_from(["1", "2", "2T12:00", "3", "9", "99"])


@settings(max_examples=20)
@given(
    st.lists(st.tuples(*ROW, st.sampled_from(["install", "failure", "suspension", "?"])), min_size=1, max_size=7),
    st.lists(st.tuples(*ROW, st.sampled_from(["0", "5", "7", "20", "n/a"])), max_size=7),
    st.sampled_from(["vib", "age"]),
)
@example([("A", "99", "failure")], [("A", "1", "5")], "age")
def test_any_log_gives_sound_histories_and_accounts_for_every_failure(tmp_path, events, readings, column):
    def outcome(step):
        texts = ("; ".join(map(" ".join, rows[::step])) for rows in (events, readings))
        return night(
            tmp_path, next(texts), next(texts) or None, "max_bad_share = 1", header=f"asset_id,timestamp,{column}"
        )

    logged = {asset for asset, _, _ in events}
    assume(not readings or logged & {asset for asset, _, _ in readings})
    fleet = outcome(1)
    histories = fleet.histories
    assert_same_histories(histories, outcome(-1).histories)
    assert (histories.entry_age >= 0).all()
    assert np.where(
        histories.running, histories.end_age >= histories.entry_age, histories.end_age > histories.entry_age
    ).all()
    assert ((histories.age >= 0) & (histories.age <= histories.end_age[histories.life_of_row] + 1e-9)).all()
    assert (np.diff(histories.age)[np.diff(histories.life_of_row) == 0] > 0).all()
    assert len(set(histories.life_id)) == len(histories)
    reported = {events[each.row - 2] for each in fleet.findings if "failure is not counted" in each.message}
    assert histories.failed.sum() + len(reported) == len({row for row in events if row[2] == "failure"})
    never_removed = {row[0] for row in events + readings} - {row[0] for row in events if row[2] == "suspension"}
    assert never_removed <= {*histories.asset_id[histories.running], *doubted(fleet), *fleet.awaiting_install}


def test_one_source_splits_into_fleets_and_strays_are_named(tmp_path):
    events = log(
        "A 1 install seal; A 1 install Shaft; A 9 failure seal; A 9 failure sael", "asset_id,timestamp,event,part"
    )
    fleet = read(tmp_path, events, extra='split = { part = ["seal", "shaft"] }', as_of=NIGHT, name="pumps_shaft")
    assert lives(fleet) == [("A", "running", 30)]
    assert found(fleet, "no_fleet")[0].row == 5


def test_the_azure_logs_reconcile_by_configuration_alone(tmp_path, reference_data):
    logs = (reference_data / "raw" / "azure_logs").as_posix()
    configuration = f"""
        [fleets.machines]
        events = [
          {{ path = "{logs}/PdM_maint.csv", event = "suspension" }},
          {{ path = "{logs}/PdM_failures.csv", event = "failure" }},
        ]
        columns = {{ asset_id = "machineID", timestamp = "datetime", component = ["comp", "failure"] }}
        split = {{ component = ["comp1", "comp2", "comp3", "comp4"] }}
        records_begin = 2015-01-01
        interval = 7
    """
    path = tmp_path / write(tmp_path, "cbm.toml", configuration + COSTS)
    fleets = [read_configured(path, date(2016, 1, 1), f"machines_comp{number}").fleet for number in (1, 2, 3, 4)]
    assert sum(fleet.histories.failed.sum() for fleet in fleets) == 761
    assert sum(int(found(fleet, "failure_also_replacement")[0].message.split()[0]) for fleet in fleets) == 743
    assert sum(fleet.histories.running.sum() for fleet in fleets) == 400
    assert {finding.severity for fleet in fleets for finding in fleet.findings} == {"info"}


def test_a_life_keeps_its_name_when_earlier_ones_are_trimmed(tmp_path):
    whole = read(tmp_path, log("A 1 install; A 11 failure; A 21 failure")).histories.life_id
    assert read(tmp_path, log("A 11 failure; A 21 failure")).histories.life_id.tolist() == whole[1:].tolist()
