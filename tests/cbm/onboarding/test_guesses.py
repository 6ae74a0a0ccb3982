"""What `cbm init` guesses about fleets, orders and loggers, and how it shows its doubts."""

import re
import tomllib

import numpy as np
import pandas as pd
import pytest

from cbm.onboarding.proposal import propose_configuration
from tests.support.records import EVENTS, READINGS, read_records
from tests.support.sources import assert_same_histories, lives, read_configured, write

FAILURES = EVENTS[EVENTS.event == "failure"]


def settled(folder, *accepted):
    """The proposal, and its path once the costs are filled in and these suggestions are accepted."""
    text = proposal = propose_configuration(folder)
    for name, value in (("preventive_cost", 1), ("failure_cost", 5), ("interval", 7)):
        text = text.replace(f"# {name} =  # TODO", f"{name} = {value}  # TODO")
    for setting in accepted:
        text = re.sub(rf"^# ({re.escape(setting)}.*TODO)", r"\1", text, flags=re.MULTILINE)
    return proposal, folder / write(folder, "cbm.toml", text)


def orders(rows, kind, text, days=0, status="CLOSE"):
    finished = rows.timestamp + pd.Timedelta(days=days)
    return pd.DataFrame(
        {"LOCATION": rows.asset_id, "WORKTYPE": kind, "DESCRIPTION": text, "STATUS": status, "ACTFINISH": finished}
    )


def write_site(folder, letter):
    def own(rows):
        return rows.assign(asset_id=rows.asset_id.str.replace("F-", letter))

    installs, failures = own(EVENTS[EVENTS.event == "install"]), own(FAILURES)
    boxes = pd.DataFrame(
        {"asset_id": [f"GB-{letter[-1]}{number}" for number in (1, 2)], "timestamp": pd.Timestamp("2019")}
    )
    register = pd.concat([installs, boxes])[["asset_id", "timestamp"]].set_axis(["LOCATION", "INSTALLDATE"], axis=1)
    log = [
        orders(failures, "CM", "Bearing seized, replaced"),
        orders(failures[::2], "CM", "Laser alignment", -100),
        orders(failures[::3], "CM", "Bearing seized, replaced", -50, "CAN"),
        orders(boxes, "PM", "Oil change", 1500),
    ]
    write(folder, "assets.csv", register)
    write(folder, "work_orders.csv", pd.concat(log))
    write(folder, "route.csv", own(READINGS))


def test_sites_and_kinds_become_fleets_and_an_alignment_is_no_failure(tmp_path):
    write_site(tmp_path / "plant" / "east", "F-1")
    write_site(tmp_path / "plant" / "west", "F-2")
    proposal, path = settled(tmp_path / "plant", 'learns_from = ["west_f"]')
    fleets = tomllib.loads(path.read_text())["fleets"]
    assert list(fleets) == ["east_f", "east_gb", "west_f", "west_gb"] and fleets["east_f"]["learns_from"] == ["west_f"]

    fans = read_configured(path, name="east_f").fleet
    assert [life[1:] for life in lives(fans)] == [life[1:] for life in lives(read_records(tmp_path))]
    assert len(fans.histories.services.life) > 5
    assert list(read_configured(path, name="east_gb").fleet.histories.asset_id) == ["GB-11", "GB-12"]
    assert re.search(r"^event_names.failure = .* # TODO", proposal, re.MULTILINE)
    assert f'# - Laser alignment: {len(FAILURES[::2])} rows, of which {len(FAILURES[::2])} "CM"' in proposal


def test_a_type_stays_the_event_where_one_text_means_two_things(tmp_path):
    log = [orders(FAILURES, "EM", "Replaced bearing"), orders(FAILURES[:3], "Overhaul", "Replaced bearing", -80)]
    write(tmp_path, "orders.csv", pd.concat(log))
    proposal, path = settled(tmp_path)
    assert f'# - EM: {len(FAILURES)} rows, of which {len(FAILURES)} "Replaced bearing"' in proposal
    assert read_configured(path).fleet.histories.suspended.any()


def test_free_texts_that_contradict_their_type_are_offered_as_patterns(tmp_path):
    broken = [f"Fan {number} seized, replaced" for number in range(len(FAILURES))]
    aligned = [f"Realigned, shim {number}" for number in range(len(FAILURES))]
    write(tmp_path, "orders.csv", pd.concat([orders(FAILURES, "CM", broken), orders(FAILURES, "CM", aligned, -90)]))
    fleet = read_configured(settled(tmp_path, "event_names")[1]).fleet
    assert lives(fleet) == lives(read_records(tmp_path, FAILURES))


@pytest.mark.parametrize(
    ("done", "undone"),
    [
        ({"STATUS": "TECO CNF  PRC"}, {"STATUS": "CLSD NCMP PRC"}),
        ({"STATUS": "Closed"}, {"STATUS": "Closed - incomplete"}),
        ({"STATUS": "Closed"}, {"STATUS": "Closed duplicate"}),
        ({"User status": ""}, {"User status": "NCMP"}),
        ({}, {"DESCRIPTION": "Not required, raised in error"}),
    ],
)
def test_orders_that_were_closed_without_being_done_do_not_count(tmp_path, done, undone):
    real, others = orders(FAILURES, "EM", "Bearing seized"), orders(FAILURES[::2], "EM", "Bearing seized", -90)
    write(tmp_path, "orders.csv", pd.concat([real.assign(**done), others.assign(**undone)]))
    proposal, path = settled(tmp_path)
    assert lives(read_configured(path).fleet) == lives(read_records(tmp_path, FAILURES))
    assert re.search(rf"leaves out {len(others)} |: {len(others)} rows", proposal)


def test_kinds_that_the_ids_do_not_show_are_asked_about(tmp_path):
    numbered = EVENTS.assign(asset_id=EVENTS.asset_id.str.replace("F-", "1000"))
    write(tmp_path, "log.csv", numbered.assign(**{"Object type": np.where(numbered.asset_id < "10006", "Fan", "Gear")}))
    assert 'TODO: by Object type, the assets are 5 "Fan", 3 "Gear"' in propose_configuration(tmp_path)


def test_a_time_of_day_is_no_tag_and_any_column_of_known_ids_names_the_assets(tmp_path):
    shifts = pd.concat([READINGS.assign(Time="06:00"), READINGS.assign(Time="14:00", vib=READINGS.vib + 0.01)])
    write(tmp_path, "fans/events.csv", EVENTS)
    write(tmp_path, "fans/rounds.csv", shifts.rename(columns={"timestamp": "Date", "asset_id": "host"}))
    joined = shifts.assign(timestamp=shifts.timestamp + pd.to_timedelta(shifts.Time + ":00")).drop(columns="Time")
    read = read_configured(settled(tmp_path / "fans")[1])
    unit = f'time_unit = "{read.settings.time_unit}"'
    expected = read_records(tmp_path, readings=joined, extra=unit, interval=read.settings.interval)
    assert_same_histories(read.fleet.histories, expected.histories)


def test_hours_that_do_not_count_upwards_are_asked_about(tmp_path):
    write(tmp_path, "events.csv", EVENTS)
    write(tmp_path, "route.csv", READINGS.assign(**{"Run hours": 100 + READINGS.index * 7 % 11 * READINGS.index % 13}))
    assert '# meter = "since_last"  # TODO: set this if Run hours' in propose_configuration(tmp_path)
