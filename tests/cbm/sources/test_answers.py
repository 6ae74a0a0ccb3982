import unicodedata
from datetime import date

import duckdb
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cbm.config.sources import Source, SourceSettings
from cbm.sources.answer_file import with_row
from cbm.support.wording import printable
from tests.support.sources import configure, found, read, read_configured, write

EVENTS = """
    asset_id,timestamp,event
    P-1,2024-01-01,install
    P-1,2024-06-01,suspension
    P-1,2024-06-01,install
    007,2024-01-01,install
    P-3,2024-01-01,install
    P-3,2024-12-20,failure
"""
HEAD = "asset_id,timestamp,answer,day,work_order,by,note\n"
ROWS = pd.DataFrame(
    {
        "asset_id": ["P-1", "007"],
        "timestamp": pd.to_datetime(["2024-12-21 09:30", "2024-12-23 00:00"]),
        "answer": ["scheduled", "sound"],
        "day": pd.to_datetime(["2025-01-14", None]),
        "work_order": [4001, None],
    }
)


def answered(folder, content, name="answers.csv", extra="", events=EVENTS, **options):
    return read(folder, events, extra=f'answers = "{write(folder, name, content)}"\n{extra}', **options)


def gist(fleet):
    return [(each.asset_id, each.answer, each.given_on.day, each.day, each.work_order) for each in fleet.answers]


EXPECTED = [("P-1", "scheduled", 21, date(2025, 1, 14), "4001"), ("007", "sound", 23, None, None)]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.csv", ROWS),
        ("a.xlsx", ROWS),
        ("a.parquet", ROWS),
        (
            "a.csv",
            "Week 51\nAsset ID;Timestamp;Answer;Day;Work order\n"
            "7;23.12.2024; SOUND\np-1;21.12.2024 9:30;Scheduled;14.01.2025;4001\n",
        ),
    ],
)
def test_answers_read_the_same_however_they_are_saved(tmp_path, name, content):
    assert gist(answered(tmp_path, content, name)) == EXPECTED


def test_a_table_of_open_work_orders_gives_answers_beside_the_planners_own_file(tmp_path):
    orders = pd.DataFrame(
        {
            "WONUM": ["4001", "4002", "4003"],
            "ASSETNUM": ["P-1", "007", "007"],
            "STATUS": ["WSCH", "CANCELLED", "APPR"],
            "WORKTYPE": ["CM", "CM", "LUBE"],
            "CHANGEDATE": ROWS.timestamp[0],
            "SCHEDSTART": pd.Timestamp("2025-01-14 07:00"),
        }
    )
    names = (
        'asset_id = "ASSETNUM", timestamp = "CHANGEDATE", answer = "STATUS", day = "SCHEDSTART", work_order = "WONUM"'
    )
    extra = f"""
        answers = [
            "{write(tmp_path, "own.csv", ROWS[1:])}",
            {{ table = "orders", where = {{ WORKTYPE = "CM" }}, columns = {{ {names} }} }},
        ]
        answer_names = {{ scheduled = ["APPR", "WSCH"], ignore = "CAN*" }}
    """
    with duckdb.connect() as database:
        database.register("orders", orders)
        fleet = read(tmp_path, EVENTS, extra=extra, query=lambda sql: database.sql(sql).to_arrow_table())
    assert gist(fleet) == EXPECTED and not [each for each in fleet.findings if each.check_name.startswith("answer")]


def test_an_answer_holds_only_for_the_component_that_was_in_place_and_no_later_one_is_seen(tmp_path):
    rows = ["P-1,2024-06-01 15:00,worn", "P-1,2024-06-11,sound", "P-3,2024-12-19,sound", "P-3,2024-12-20,scheduled"]
    fleet = answered(tmp_path, HEAD + "\n".join([*rows, "P-1,2025-01-01,worn"]))
    assert [(each.life_id, each.is_current) for each in fleet.answers] == [
        ("P-1@2024-01-01", False),
        ("P-1@2024-06-01", True),
        ("P-3@2024-01-01", False),
        (None, True),
    ]
    assert fleet.answers[1].age == pytest.approx(11, abs=0.01)
    assert fleet.histories.found[fleet.histories.suspended].tolist() == ["worn"]


def test_a_row_with_only_a_date_overrules_one_above_it_of_the_same_day(tmp_path):
    fleet = answered(tmp_path, HEAD + "P-1,2024-12-20 15:00,worn\nP-1,2024-12-20,sound\nP-1,2024-12-20 09:00,scheduled")
    assert [each.answer for each in fleet.answers] == ["scheduled", "worn", "sound"]


def test_by_a_meter_a_look_has_seen_the_readings_before_it_and_none_after(tmp_path):
    route = "asset_id,timestamp,age,vib\nA,2024-11-01,100,1\nA,2024-12-01,110,2\nA,2024-12-03,150,3\nA,2024-12-30,160,4"
    options = {"events": "asset_id,timestamp,event\nA,2024-10-01,install", "inspections": route}
    (look,) = answered(tmp_path, HEAD + "A,2024-12-02,sound", extra='time_unit = "hours"', **options).answers
    assert 110 <= look.age < 150


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("P-9,2024-12-20,sound", "No such asset"),
        (",2024-12-20,sound", "asset_id is empty"),
        ("P-1,2024-12-20,{fine}", "'{fine}' is none of scheduled, deferred, sound, worn"),
        ("P-1,soon,sound", "timestamp is no date"),
        ("P-1,2099-12-20,scheduled", "timestamp lies in the future"),
        ("P-1,2024-12-20,scheduled,Thursday", "day is no date"),
        ("P-1,2024-12-20,scheduled,2052-01-14", "more than two years ahead"),
        ("P-1,2024-12-20,deferred", "not until a day"),
        ("P-1,2024-12-20,sound,,,,fine, but loud", "more cells than the header"),
    ],
)
def test_a_bad_row_is_a_finding_and_the_others_hold(tmp_path, row, message):
    fleet = answered(tmp_path, f"{HEAD}007,2024-12-20,worn,,,,\n{row}")
    (finding,) = (each for each in fleet.findings if each.check_name.startswith("answer"))
    assert (finding.source, finding.row, finding.severity) == ("answers.csv", 3, "error") and message in finding.message
    assert [each.asset_id for each in fleet.answers] == ["007"]


def test_a_missing_empty_or_unreadable_file_refuses_no_night(tmp_path):
    assert found(read(tmp_path, EVENTS, extra='answers = "none.csv"'), "answer_file_missing")
    assert not answered(tmp_path, HEAD).answers and not answered(tmp_path, "").answers
    (finding,) = found(answered(tmp_path, "asset_id,when,answer\nP-1,2024-12-20,worn"), "answer_file_unreadable")
    assert "no column 'timestamp'" in finding.message


def test_in_a_shared_file_another_fleets_asset_is_no_error(tmp_path):
    path = configure(tmp_path, EVENTS, extra=f'answers = "{write(tmp_path, "a.csv", HEAD + "F-1,2024-12-20,worn")}"')
    path.write_text(f"{path.read_text()}\n{path.read_text().replace('pumps', 'fans')}")
    assert [each.severity for each in read_configured(path).fleet.findings if each.asset_id == "F-1"] == ["info"]


def test_input_by_age_needs_the_age_at_which_an_asset_was_found_sound(tmp_path):
    options = {"events": "asset_id,age,event\nA,50,running\nB,50,running\nC,9,failure", "extra": 'time_unit = "cycles"'}
    fleet = answered(tmp_path, "asset_id,timestamp,answer,age\nA,2024-12-01,sound,40\nB,2024-12-01,sound,", **options)
    assert fleet.answers[0].age == 40 and [each.asset_id for each in found(fleet, "answer_without_age")] == ["B"]


@pytest.mark.parametrize("by_calendar", [False, True])
def test_as_found_is_read_of_suspensions_alone(tmp_path, by_calendar):
    ends = [
        ("A", "suspension", " Sound"),
        ("B", "suspension", "worn"),
        ("C", "suspension", "meh"),
        ("D", "failure", "sound"),
    ]
    events = pd.DataFrame(ends, columns=["asset_id", "event", "As found"]).assign(age=10)
    if by_calendar:
        events = events.drop(columns="age").assign(timestamp="2024-06-01")
        events = pd.concat([events[["asset_id"]].assign(event="install", timestamp="2024-01-01"), events])
    fleet = read(tmp_path, events)
    assert fleet.histories.found[~fleet.histories.running].tolist() == ["sound", "worn", "", ""]
    assert "meh" in found(fleet, "unknown_as_found")[0].message


@settings(max_examples=20)
@given(
    st.text(min_size=1).map(lambda text: " ".join(f"={printable(text)}; -é".split())),
    st.sampled_from([",", ";", "\t"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["", "\n", "\r\n"]),
)
def test_an_added_row_is_read_back_and_leaves_the_others(tmp_path_factory, note, separator, encoding, end):
    before = f"Tag,Timestamp,Answer,By\r\n007,23.12.2024,sound,Zoë{end}".replace(",", separator).encode(encoding)
    row = {"asset_id": "P-1", "timestamp": "2024-12-24T10:00:00+00:00", "answer": "worn", "day": "", "note": note}
    source = Source(path="a.csv", columns={"asset_id": "Tag"})
    after = with_row(before, "a.csv", source, SourceSettings(events="e.csv"), row)
    old, new = answered(tmp_path_factory.mktemp("file"), after, extra='columns = { asset_id = "Tag" }').answers
    assert (old.given_by, old.note, new.asset_id, new.answer) == ("Zoë", None, "P-1", "worn")
    assert new.note == unicodedata.normalize("NFC", note) and b"'=" in after.replace(b"\0", b"")
