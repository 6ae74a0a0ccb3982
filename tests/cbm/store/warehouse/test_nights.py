from concurrent.futures import ThreadPoolExecutor
from dataclasses import fields, replace
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from cbm.store.runs import RunRecord
from cbm.store.warehouse import reading
from cbm.store.warehouse.nights import Warehouse
from cbm.support.errors import ConfigurationError, StoreError
from data_contracts.outputs import PUBLISHED_TABLES, RUNS, stamped
from tests.support.store_faults import sql_client
from tests.support.tables import NIGHT, example_frame, example_tables, published_run


def run_ids(warehouse, table, fleet="pumps", as_of=None):
    return warehouse.read(table, fleet, as_of)["run_id"].tolist()


def test_a_run_record_is_a_row_of_runs():
    assert [field.name for field in fields(RunRecord)] == stamped(RUNS).column_names


def test_every_table_comes_back_as_published(warehouse):
    assert (warehouse.fleets(), len(warehouse.runs("pumps"))) == ([], 0)
    tables, run = example_tables(), published_run()
    warehouse.publish(run, tables)

    stored = warehouse.read_tables([*tables, *(f"latest_{name}" for name in tables)], "pumps")
    for name, frame in tables.items():
        expected = frame.sort_values(list(PUBLISHED_TABLES[name].key), ignore_index=True)
        for found in (stored[name], stored[f"latest_{name}"]):
            assert found.iloc[0, :3].tolist() == ["first", NIGHT, "pumps"]
            pd.testing.assert_frame_equal(found.iloc[:, 3:], expected, check_dtype=False, check_exact=True)
    assert warehouse.runs("pumps")["started_at"].tolist() == [run.started_at]
    assert warehouse.fleets() == ["pumps"]


def test_fleets_that_are_published_and_read_together_are_as_each_alone(warehouse, monkeypatch):
    monkeypatch.setattr(reading, "_SMALL_FLEET_ROWS", 3)
    monkeypatch.setattr(reading, "_MOST_IN_A_GROUP", 3)
    names, sizes = ["decisions", "lives"], {"fans": 1, "pumps": 2, "large": 4, "it's": 3, "mills": 2}
    warehouse.publish_nights(
        [(published_run(fleet=fleet), example_tables(names, rows)) for fleet, rows in sizes.items()]
    )
    warehouse.publish(published_run("later", day=1, fleet="fans"), example_tables(["decisions"], 3))
    names += ["runs", "latest_decisions"]

    with warehouse.at_once() as snapshot:
        together = {fleet: own.read_tables(names, fleet) for fleet, own in snapshot.fleet_by_fleet([*sizes, "new"])}
    assert [len(tables["decisions"]) for tables in together.values()] == [3, 2, 4, 3, 2, 0]
    assert [len(tables["runs"]) for tables in together.values()] == [2, 1, 1, 1, 1, 0]
    for fleet, tables in together.items():
        for name, rows in tables.items():
            pd.testing.assert_frame_equal(rows, warehouse.read(name, fleet))


def test_an_attempt_and_the_decided_assets_are_looked_up(warehouse):
    run = published_run()
    assert (warehouse.was_published(run), warehouse.decided_assets("pumps", NIGHT)) == (False, set())
    warehouse.start_run(RunRecord(run.run_id, NIGHT, "pumps", "run"))
    assert (warehouse.was_published(run), warehouse.decided_assets("pumps", NIGHT)) == (False, set())

    for day, assets in enumerate((["A", "B"], ["B", "C"])):
        decisions = example_frame(PUBLISHED_TABLES["decisions"], 2, asset_id=assets)
        warehouse.publish(published_run(day=day), {"decisions": decisions})
    assert warehouse.was_published(run) and not warehouse.was_published(published_run("another"))
    assert warehouse.decided_assets("pumps", NIGHT) == {"A", "B"}
    assert warehouse.decided_assets("pumps", published_run(day=5).as_of) == {"B", "C"}


def test_any_text_and_number_survive(warehouse):
    texts = st.text(st.characters(codec="utf-8", exclude_characters="\0"))
    numbers = st.floats(allow_nan=False, allow_infinity=False)

    @settings(max_examples=2)
    @example("'); DROP TABLE runs; --$2 %s \\", ["", None, "\\.", "a\n\\.\nb", '"', "NULL", "007", "\r", "泵"], 5e-324)
    @given(texts, st.lists(texts | st.none(), min_size=1), numbers)
    def round_trip(fleet, sources, number):
        findings = example_frame(PUBLISHED_TABLES["findings"], len(sources), source=sources, row=np.nan)
        fleets = example_frame(PUBLISHED_TABLES["fleets"], 2, alarm_limit=[number, np.nan])
        warehouse.publish(published_run(fleet=fleet), {"findings": findings, "fleets": fleets})
        stored = warehouse.read_tables(["findings", "fleets"], fleet)
        assert [None if pd.isna(source) else source for source in stored["findings"]["source"]] == sources
        assert stored["findings"]["row"].isna().all()
        np.testing.assert_array_equal(stored["fleets"]["alarm_limit"], [number, np.nan])

    round_trip()
    warehouse.publish(published_run(), {"lives": example_frame(PUBLISHED_TABLES["lives"], 1, asset_id="a\0b")})
    assert warehouse.read("lives", "pumps")["asset_id"].tolist() == ["a\ufffdb"]


def test_a_publication_replaces_only_its_own_tables_night_and_fleet(warehouse):
    both = ["decisions", "policies"]
    warehouse.publish(published_run("eve", day=-1), example_tables(both, 1))
    warehouse.publish(published_run("first"), example_tables(both, 2))
    warehouse.publish(published_run("fans", fleet="fans"), example_tables(both, 1))
    for _ in range(2):
        warehouse.publish(published_run("score", command="score"), example_tables(["decisions"], 1))

    assert run_ids(warehouse, "latest_decisions") == ["score"]
    assert run_ids(warehouse, "latest_policies") == ["first", "first"]
    assert run_ids(warehouse, "decisions", as_of=NIGHT - timedelta(days=1)) == ["eve"]
    assert run_ids(warehouse, "decisions", as_of=NIGHT - timedelta(days=2)) == []
    assert run_ids(warehouse, "latest_decisions", "fans") == ["fans"]
    assert warehouse.runs("pumps")["run_id"].tolist() == ["eve", "first", "score"]


def test_latest_is_the_newest_night_even_if_empty_or_published_earlier(warehouse):
    warehouse.publish(published_run("newest", day=1), example_tables(["findings"], 0) | example_tables(["lives"], 1))
    warehouse.publish(published_run("backfill"), example_tables(["findings", "lives"]))
    assert run_ids(warehouse, "latest_findings") == run_ids(warehouse, "findings") == []
    assert run_ids(warehouse, "latest_lives") == run_ids(warehouse, "latest_runs") == ["newest"]


def test_a_publication_that_fails_midway_changes_nothing(warehouse):
    warehouse.publish(published_run(), example_tables(["decisions", "lives"], 1))
    tables = example_tables(["decisions", "lives"])
    tables["lives"].loc[2, "end_age"] = np.nan
    with pytest.raises(StoreError, match="end_age") as caught:
        warehouse.publish(published_run("second"), tables)
    assert type(caught.value) is StoreError
    assert run_ids(warehouse, "decisions") == run_ids(warehouse, "runs") == ["first"]


def test_runs_keeps_every_attempt(warehouse):
    killed, refused, lost_answer = (RunRecord(name, NIGHT, "pumps", "run") for name in ("killed", "refused", "lost"))
    warehouse.start_run(killed)
    warehouse.start_run(replace(killed, fleet="fans"))
    warehouse.mark_interrupted("pumps")
    warehouse.finish_run(refused.finished("refused", "No events."))
    warehouse.publish(lost_answer.finished("degraded"), example_tables(["lives"]))
    warehouse.finish_run(lost_answer.finished("failed", "The connection was lost."))

    assert warehouse.runs("pumps")["status"].tolist() == ["interrupted", "refused", "degraded"]
    assert warehouse.runs("fans")["status"].tolist() == ["running"]
    assert warehouse.fleets() == ["pumps"]


def test_threads_share_a_new_warehouse(warehouse):
    def publish_and_read(fleet):
        warehouse.publish(published_run(fleet, fleet=fleet), example_tables(["decisions"], 1))
        return run_ids(warehouse, "latest_decisions", fleet)

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(publish_and_read, "abcd")) == [["a"], ["b"], ["c"], ["d"]]


def test_a_query_reads_the_users_tables_and_cannot_write(location):
    with sql_client(location) as client:
        client.execute(
            "CREATE TABLE readings AS SELECT '007' AS tag, CAST(2.5 AS DECIMAL(6, 2)) AS rms, true AS ok, "
            "TIMESTAMPTZ '2025-03-01 12:00:00+02' AS seen, CAST(12345678901234567891 AS DECIMAL(20, 0)) AS serial"
        )
    warehouse = Warehouse(location, "cbm")
    for sql in ("DELETE FROM readings", "SELECT 1; DELETE FROM readings", "SELECT * FROM absent"):
        with pytest.raises(StoreError):
            warehouse.query(sql)
    (row,) = warehouse.query("SELECT * FROM readings WHERE tag LIKE '0%';").to_pylist()
    seen = pd.Timestamp("2025-03-01 10:00Z")
    assert row == {"tag": "007", "rms": 2.5, "ok": True, "seen": seen, "serial": 12345678901234567891}
    assert warehouse.query("SELECT tag FROM readings WHERE NOT ok -- none").column_names == ["tag"]


def test_reading_creates_no_file(tmp_path):
    decisions = Warehouse(tmp_path / "absent.duckdb").read("decisions", "pumps")
    assert list(decisions.columns) == stamped(PUBLISHED_TABLES["decisions"]).column_names
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("name", ["readings.csv", "notes.duckdb"])
def test_a_file_of_another_kind_is_refused_and_left_alone(tmp_path, name):
    (tmp_path / name).write_text("a,b\n1,2\n")
    with pytest.raises(StoreError, match=r"not a (valid )?DuckDB"):
        Warehouse(tmp_path / name).start_run(published_run())
    assert (tmp_path / name).read_text() == "a,b\n1,2\n"


def test_wrong_calls_are_explained(duckdb_path):
    with pytest.raises(ConfigurationError, match="not memory://"):
        Warehouse("memory://warehouse")
    with pytest.raises(StoreError, match="decision: no such table"):
        Warehouse(duckdb_path).publish(published_run(), {"decision": pd.DataFrame()})
    with pytest.raises(StoreError, match="lacks the columns event"):
        Warehouse(duckdb_path).publish(published_run(), {"lives": example_tables()["lives"].drop(columns="event")})
