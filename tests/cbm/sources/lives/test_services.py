from datetime import date

import pytest

from tests.support.sources import found, lives, read, write

LOG = """
asset_id,timestamp,event
A,2023-12-01,Regrease DE
A,2024-01-01,install
A,2024-01-11,Regrease DE
A,2024-01-11,service
A,2024-01-21,failure
A,2024-01-26,Regrease NDE
"""


def services(fleet):
    marks = fleet.histories.services
    return list(zip(marks.life.tolist(), marks.age.tolist(), strict=True))


def test_a_service_marks_its_life_and_ends_none(tmp_path):
    fleet = read(tmp_path, LOG, extra='event_names = { service = "Regrease*" }', as_of=date(2024, 1, 31))
    assert lives(fleet) == [("A", "failure", 20), ("A", "running", 10)]
    assert services(fleet) == [(0, 10), (1, 5)]
    assert fleet.histories.select([1]).services.age.tolist() == [5]


def test_a_source_of_services_by_the_meter(tmp_path):
    write(tmp_path, "installs.csv", "asset_id,timestamp\nA,2024-01-01")
    write(tmp_path, "oil.csv", "asset_id,timestamp\nA,2024-01-16")
    sources = 'events = [{ path = "installs.csv", event = "install" }, { path = "oil.csv", event = "service" }]'
    readings = "asset_id,timestamp,age,iron\nA,2024-01-11,100,9\nA,2024-01-21,200,3"
    fleet = read(tmp_path, None, readings, f"{sources}\ntime_unit = 'hours'", 100, as_of=date(2024, 1, 21))
    assert services(fleet) == [(0, pytest.approx(150))]


def test_by_age(tmp_path):
    fleet = read(tmp_path, "asset_id,age,event\nA,9,failure\nA,4,service\nA,12,service\nB,2,service\nB,5,running")
    assert (lives(fleet), services(fleet)) == ([("A", "failure", 9), ("B", "running", 5)], [(0, 4), (1, 2)])


def test_by_age_a_tag_of_several_lives_leaves_it_unclear(tmp_path):
    fleet = read(tmp_path, "asset_id,age,event\nA,9,failure\nA,4,service\nA,7,running", extra='meter = "resets"')
    assert (services(fleet), [each.row for each in found(fleet, "service_not_used")]) == ([], [3])
