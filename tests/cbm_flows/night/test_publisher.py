import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from cbm.config.file import load_configuration
from cbm.store.warehouse.nights import Warehouse
from cbm.support.errors import StoreError
from cbm_flows.night.publisher import Publisher
from tests.support.commands import wait_until
from tests.support.tables import example_tables, published_run

CONFIGURATION = """
[fleets.pumps]
events = "events.csv"
interval = 10
preventive_cost = 1
failure_cost = 5
"""


@pytest.fixture
def publish_in_a_queue(tmp_path, monkeypatch):
    """The others line up while the first fleet publishes. Returns the publisher, the errors and the commits."""
    (tmp_path / "cbm.toml").write_text(CONFIGURATION)
    publisher = Publisher(load_configuration(tmp_path / "cbm.toml", warehouse=str(tmp_path / "warehouse.duckdb")))
    commits, are_in_line, publish_nights = [], threading.Event(), Warehouse.publish_nights

    def once_in_line(warehouse, nights):
        commits.append(None)
        are_in_line.wait()
        commits.pop()
        publish_nights(warehouse, nights)
        commits.append({run.fleet for run, _ in nights})

    def publish(nights):
        futures = {}
        with ThreadPoolExecutor(len(nights)) as threads:
            try:
                for place, (fleet, tables) in enumerate(nights.items()):
                    futures[fleet] = threads.submit(publisher.publish, published_run(fleet=fleet), tables)
                    wait_until(lambda place=place: commits and len(publisher._waiting) == place, 60)
            finally:
                are_in_line.set()
        return publisher, {fleet: each.exception() for fleet, each in futures.items() if each.exception()}, commits

    monkeypatch.setattr(Warehouse, "publish_nights", once_in_line)
    return publish


def test_the_nights_that_wait_share_a_commit(publish_in_a_queue):
    publisher, errors, commits = publish_in_a_queue({fleet: example_tables(["decisions"]) for fleet in "abcd"})
    assert (errors, commits) == ({}, [{"a"}, {"b", "c", "d"}])
    assert [len(publisher.warehouse.read("decisions", fleet)) for fleet in "abcd"] == [3] * 4


def test_a_night_that_cannot_be_stored_keeps_no_other_out(publish_in_a_queue):
    nights = {fleet: example_tables(["decisions"]) for fleet in "abcd"}
    nights["c"]["decisions"].pop("action")
    publisher, errors, _ = publish_in_a_queue(nights)
    assert list(errors) == ["c"] and isinstance(errors["c"], StoreError)
    assert publisher.warehouse.fleets() == ["a", "b", "d"]
    assert publisher.warehouse.runs("c").empty
