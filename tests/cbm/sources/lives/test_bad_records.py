import pandas as pd
import pytest

from cbm.domain.findings import findings_table
from cbm.store.runs import RunRecord
from cbm.support.errors import InputError
from cbm_flows.night.outcome import Outcome
from cbm_flows.night.summary import summary
from tests.support.records import EVENTS, NIGHT, READINGS, read_records, warnings_of, with_rows
from tests.support.sources import assert_same_histories, doubted, found, read

FAILURES = EVENTS[EVENTS.event == "failure"]
LOGGED = pd.concat([EVENTS, FAILURES.assign(event="install")], ignore_index=True)
RENEWED = FAILURES.groupby("asset_id").timestamp.max().sort_values()
FAN, FAILED = RENEWED.index[0], RENEWED.iloc[0]


@pytest.mark.parametrize("days", [1, 25])
def test_a_failure_that_is_logged_again_after_its_install_leaves_the_asset_running(tmp_path, days):
    fleet = read_records(tmp_path, with_rows(LOGGED, (FAN, FAILED + pd.Timedelta(days=days), "failure")), READINGS)
    assert_same_histories(fleet.histories, read_records(tmp_path, LOGGED, READINGS).histories)
    assert not fleet.awaiting_install and found(fleet, "repeated_event")[0].asset_id == FAN


def test_readings_after_a_failure_without_an_install_begin_a_life_unless_the_machine_stands(tmp_path):
    forgotten = LOGGED[(LOGGED.asset_id != FAN) | (LOGGED.timestamp != FAILED) | (LOGGED.event != "install")]
    fleet = read_records(tmp_path, forgotten, READINGS)
    assert_same_histories(fleet.histories, read_records(tmp_path, LOGGED, READINGS).histories)
    assert list(doubted(fleet)) == [FAN] and [each.check_name for each in warnings_of(fleet)] == ["install_missing"]

    standing = READINGS.assign(vib=READINGS.vib.mask((READINGS.asset_id == FAN) & (READINGS.timestamp > FAILED), 0.1))
    assert list(read_records(tmp_path, forgotten, standing).awaiting_install) == [FAN]


def test_ignored_orders_do_not_water_down_the_share_of_bad_rows(tmp_path):
    greased = READINGS[["asset_id", "timestamp"]].assign(event="greased")
    events = pd.concat([EVENTS.astype(str).assign(event=EVENTS.event.replace("failure", "kaput")), greased.astype(str)])
    with pytest.raises(InputError, match=f"{len(FAILURES)} of {len(EVENTS)} rows of events are bad"):
        read_records(tmp_path, events, extra='event_names.ignore = "greased"')


@pytest.mark.parametrize(
    ("spoil", "complaint"),
    [
        (lambda rows: rows.assign(timestamp=rows.timestamp.mask(rows.index % 2 == 1, "?")), "failures stand in bad"),
        (lambda rows: rows.assign(event=rows.event.mask(rows.index % 2 == 1, "kaput")), r"spoil \d+ of \d+ lives"),
    ],
)
def test_a_few_bad_rows_that_spoil_most_lives_refuse_the_fleet(tmp_path, spoil, complaint):
    serviced = READINGS[["asset_id", "timestamp"]].assign(event="service")
    events = pd.concat([spoil(EVENTS.astype(str)), serviced.astype(str)])
    with pytest.raises(InputError, match=complaint):
        read_records(tmp_path, events)
    assert read_records(tmp_path, events, extra="max_bad_share = 1").histories.running.any()


def test_lives_whose_few_readings_are_bad_are_spoiled_however_many_another_asset_has(tmp_path):
    rare = READINGS[READINGS.asset_id != "F-1"].groupby("asset_id").tail(2).astype(str).assign(timestamp="?")
    with pytest.raises(InputError, match=r"bad rows spoil \d+ of \d+ lives"):
        read_records(tmp_path, readings=pd.concat([READINGS[READINGS.asset_id == "F-1"].astype(str), rare]))


def test_a_finding_can_be_looked_up_and_a_cause_with_many_rows_hides_no_other(tmp_path):
    readings = READINGS.astype({"vib": object, "heat": object})
    readings.loc[100:129, "vib"], readings.loc[7, "heat"] = [f"E{number}" for number in range(30)], "hot"
    readings.loc[500:505, "timestamp"] = pd.NaT
    fleet = read_records(tmp_path, readings=readings)
    heat, vib = sorted(found(fleet, "unreadable_reading"), key=lambda each: each.row)
    assert (heat.source, heat.row, heat.asset_id) == ("inspections.csv", 9, "F-1")
    assert "'hot' in heat" in heat.message and heat.message.endswith(f"dated {READINGS.timestamp[7].date()}.")
    assert vib.message.endswith("found 29 more times, for F-1: inspections.csv rows 103-131.")

    run = RunRecord("id", NIGHT, "pumps", "run", "published")
    lines = summary({"pumps": [Outcome.of(run, {"findings": findings_table(fleet.findings)})]}, "", None, None)
    _, empty, unreadable = lines.splitlines()[:3]
    assert "inspections.csv row 502: F-3: timestamp is empty" in empty and empty.endswith("(and 5 more like it)")
    assert "is no number" in unreadable


def test_findings_of_events_to_come_and_of_false_values_can_be_looked_up(tmp_path):
    readings = READINGS.assign(vib=READINGS.vib.mask(READINGS.index == 3, -9999))
    fleet = read_records(tmp_path, with_rows(EVENTS, ("F-2", "2150-03-02", "failure")), readings)
    (future,), (code,) = found(fleet, "future_event"), found(fleet, "error_code")
    assert future.asset_id == "F-2" and "2150-03-02" in future.message and "The value is -9999." in code.message


def test_a_row_is_dated_on_the_plants_clocks(tmp_path):
    events = "asset_id,timestamp,event\nA,2024-01-01,install\nA,2024-03-02T23:30Z,kaput\n"
    (finding,) = found(read(tmp_path, events, extra='timezone = "Europe/Berlin"'), "unknown_event")
    assert finding.message.endswith("dated 2024-03-03 00:30.")
