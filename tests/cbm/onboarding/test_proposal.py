import re
import tomllib

import numpy as np
import pandas as pd
import pytest

from cbm.onboarding.proposal import propose_configuration
from cbm.support.errors import InputError
from tests.support import historian
from tests.support.layouts import LAYOUTS, lives_table
from tests.support.records import EVENTS, READINGS, read_records
from tests.support.sources import COSTS, assert_same_histories, lives, read_configured, write

FAILURES = EVENTS[EVENTS.event == "failure"]


def as_proposed(folder):
    """The proposal, and the fleet that it gives once the costs and the interval are filled in."""
    proposal = propose_configuration(folder)
    write(folder, "cbm.toml", proposal.replace("# interval =", "interval = 7") + COSTS)
    return proposal, read_configured(folder / "cbm.toml").fleet


def questions(proposal):
    asked = {line.removeprefix("# ").split()[0] for line in proposal.splitlines() if "# TODO:" in line}
    return asked - {"preventive_cost", "failure_cost", "plan", "job_hours"}


def days_later(times, days):
    return times + pd.Timedelta(days=days)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_needs_only_its_costs(tmp_path, layout):
    layout(tmp_path / "fans")
    proposal, fleet = as_proposed(tmp_path / "fans")
    assert_same_histories(fleet.histories, read_records(tmp_path, readings=READINGS).histories)
    assert not questions(proposal)
    assert tomllib.loads(proposal)["fleets"]["fans"]["interval"] == 7


def notifications():
    breakdowns = pd.DataFrame(
        {"Equipment": FAILURES.asset_id, "Malfunction start": FAILURES.timestamp, "Breakdown": "X"}
    )
    others = breakdowns[::4].assign(Breakdown="", **{"Malfunction start": days_later(FAILURES.timestamp, -90)})
    rows = pd.concat([breakdowns, others], ignore_index=True)
    start = rows["Malfunction start"]
    clerical = {
        "Created on": days_later(start, 3),
        "Malfunction end": days_later(start, 1),
        "Completed": days_later(start, 40),
    }
    return pd.DataFrame({"Notification": 300_000 + rows.index, "Type": "M2", **clerical, **rows}), FAILURES


def work_orders():
    kinds = EVENTS.event.map({"install": "INSTALL", "failure": "EM"})
    done = pd.DataFrame(
        {"ASSETNUM": EVENTS.asset_id, "WORKTYPE": kinds, "STATUS": "COMP", "ACTFINISH": EVENTS.timestamp}
    )
    cancelled = done[1::5].assign(STATUS="CAN", ACTFINISH=days_later(EVENTS.timestamp, -100))
    rows = pd.concat([done, cancelled], ignore_index=True)
    hours = np.random.default_rng(0).integers(1, 9, len(rows))
    return pd.DataFrame(
        {"WONUM": rows.index, "REPORTDATE": days_later(rows.ACTFINISH, -2), **rows, "Hours": hours}
    ), EVENTS


def start_and_end():
    return lives_table().rename(columns={"Installed": "Start", "Removed": "End"}), EVENTS


@pytest.mark.parametrize("export", [notifications, work_orders, start_and_end])
def test_a_maintenance_systems_export(tmp_path, export):
    table, meant = export()
    write(tmp_path, "fans/export.xlsx", table)
    proposal, fleet = as_proposed(tmp_path / "fans")
    assert lives(fleet) == lives(read_records(tmp_path, meant))
    assert questions(proposal) == {"interval", *["event_names.failure"] * (export is work_orders)}


def flagged(rows_before):
    upcoming = pd.merge_asof(
        READINGS.sort_values("timestamp"),
        FAILURES.assign(fails=FAILURES.timestamp).sort_values("timestamp"),
        on="timestamp",
        by="asset_id",
        direction="forward",
    )
    return upcoming[READINGS.columns].assign(
        Failure=((upcoming.fails - upcoming.timestamp).dt.days < 7 * rows_before) * 1
    )


def test_a_failure_flag_among_the_readings(tmp_path):
    write(tmp_path, "daily.csv", flagged(1))
    proposal, fleet = as_proposed(tmp_path)
    assert fleet.histories.failed.sum() == flagged(1).Failure.sum() > 20
    assert fleet.histories.measurement_names == ("heat", "vib")
    assert not questions(proposal)


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        (
            "status,time\nF,16\nF,21\nS,30",
            [("row 2", "failure", 16), ("row 3", "failure", 21), ("row 4", "suspension", 30)],
        ),
        ("Pump,Hours,Status\nA,90,Failed\nA,20,Running", [("A", "running", 20), ("A", "failure", 90)]),
        ("Pump,Installed,Hours,Status\nA,2020-01-31,90,Failed", [("A", "failure", 90)]),
    ],
)
def test_life_tables(tmp_path, table, expected):
    write(tmp_path, "data.csv", table)
    assert lives(as_proposed(tmp_path)[1]) == expected


@pytest.mark.parametrize(
    ("name", "table", "question"),
    [
        ("daily.csv", flagged(4), "event_names"),
        ("work_orders.csv", FAILURES.drop(columns="event"), "event"),
        (
            "log.csv",
            FAILURES.rename(columns={"timestamp": "Start date"}).assign(End_date=FAILURES.timestamp),
            "timestamp",
        ),
    ],
)
def test_what_is_unsure_is_asked_and_does_not_validate(tmp_path, name, table, question):
    write(tmp_path, name, table)
    assert question in questions(propose_configuration(tmp_path))
    with pytest.raises(InputError):
        as_proposed(tmp_path)


def test_the_commonest_free_texts_are_listed_and_stay_comments(tmp_path):
    texts = np.resize(["CHANGE BELT", "change  belt", 'noisy\ninterval = 1 "\x0b'], len(FAILURES))
    write(tmp_path, "work_orders.csv", FAILURES.drop(columns="event").assign(ShortText=texts, PMType="PM01", Cost=5.5))
    proposal = propose_configuration(tmp_path)
    assert f"# {len(texts) - len(texts) // 3} times: change belt\n" in proposal
    (fleet,) = tomllib.loads(proposal)["fleets"].values()
    assert fleet["columns"] == {"event": "ShortText"}
    assert "interval" not in fleet


@pytest.mark.parametrize("label", ["Replaced before failure", "Failure finding test", "Seized, replaced", "PM"])
def test_a_word_that_may_mean_something_else_is_asked(tmp_path, label):
    others = pd.concat(
        [FAILURES.assign(timestamp=days_later(FAILURES.timestamp, -days), event=label) for days in (50, 90, 130)]
    )
    write(tmp_path, "log.csv", pd.concat([EVENTS, others]))
    assert f'# event_names.ignore = ["{label}"]  # TODO' in propose_configuration(tmp_path)


@pytest.mark.parametrize(("done", "cancelled"), [("TECO CNF", "TECO DLFL"), ("Finalised", "Cancelled")])
def test_cancelled_jobs_do_not_count(tmp_path, done, cancelled):
    write(tmp_path, "fans/orders.csv", work_orders()[0].replace({"COMP": done, "CAN": cancelled}))
    assert lives(as_proposed(tmp_path / "fans")[1]) == lives(read_records(tmp_path))


def test_a_life_tables_count_mode_and_last_good_age_are_proposed(tmp_path):
    table = "Time,Status,Qty,Failure Mode,Last known good\n50,F,3,Wear,20\n80,F,1,Surge,80\n90,S,40,,\n"
    write(tmp_path, "lives.csv", table)
    histories = as_proposed(tmp_path)[1].histories
    assert (histories.count.tolist(), histories.modes.tolist()) == ([3, 1, 40], ["Wear", "Surge", ""])
    assert histories.failure_window[0].tolist() == [20, 50]


@pytest.mark.parametrize("most_bytes", [10**9, 50_000])
def test_a_historian_is_summarised_and_a_large_one_only_sampled(tmp_path, monkeypatch, most_bytes):
    monkeypatch.setattr("cbm.onboarding.proposal._MOST_BYTES", most_bytes)
    monkeypatch.setattr("cbm.onboarding.proposal._MOST_ROWS", 1000)
    monkeypatch.setattr("cbm.onboarding.proposal._FEWEST_ROWS", 100)
    historian.by_day(tmp_path, historian.tagged(rows := historian.readings()))
    historian.EVENTS.to_csv(tmp_path / "log.csv", index=False)
    text = re.sub(r"# (\w+_cost) =.*", r"\1 = 1", propose_configuration(tmp_path))
    (tmp_path / "cbm.toml").write_text(text.replace("failure_cost = 1", "failure_cost = 5"))
    result = read_configured(tmp_path / "cbm.toml", as_of=historian.NIGHT)
    historian.assert_holds(result, historian.expected(rows))
    assert result.settings.interval == 1
