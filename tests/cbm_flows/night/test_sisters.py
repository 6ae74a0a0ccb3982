import json

import pandas as pd
import pytest

from tests.support.plants import LAST_NIGHT, TONIGHT


@pytest.fixture
def sites(plant):
    plant.plan = {"crew_hours": 16}
    return plant.add_fleet(lives=(1, 0, 6), learns_from=["south"]).add_fleet("south", history_only=True)


def about_sisters(plant, night=None):
    findings = plant.read("findings", night=night)
    return dict(findings[findings.check_name.str.startswith("sister")][["check_name", "message"]].to_numpy())


def test_a_sister_teaches_retrains_when_it_changes_and_costs_no_night_when_it_is_gone(sites):
    said = json.loads(sites.cbm("validate", "--json", "--as-of", TONIGHT))["fleets"]
    assert (said["pumps"]["learns_from"], said["south"]["teaches"]) == (["south"], ["pumps"])
    sites.run()
    assert sites.warehouse.fleets() == ["pumps"] and not sites.models.list("south")
    assert "14 failures" in about_sisters(sites)["sister"]

    sites.edit("events", lambda rows: rows.replace({"event": {"suspension": "failure"}}), "south")
    sites.run()
    sites.file("events", "south").unlink()
    sites.run()
    assert "30 June 2024" in about_sisters(sites)["sister_out_of_date"]
    sites.cbm("score", "--as-of", TONIGHT)
    first, changed, gone, scored = sites.warehouse.runs("pumps").model_version
    assert first != changed == gone == scored

    sites.run(LAST_NIGHT)
    assert list(about_sisters(sites, LAST_NIGHT)) == ["sister_left_out"]


def test_a_fleet_that_now_only_teaches_leaves_the_planners_page(sites):
    index = sites.artifacts / "reports" / "index.html"
    sites.fleets["south"]["history_only"] = False
    sites.run(LAST_NIGHT)
    assert "south/latest.html" in index.read_text()
    sites.fleets["south"]["history_only"] = True
    sites.run()
    assert "south/latest.html" not in index.read_text() and sites.nights("south") == [LAST_NIGHT]


def test_a_backfill_knows_of_a_sister_only_what_was_known_then(sites):
    events = pd.read_parquet(sites.file("events", "south"))
    failed = events.timestamp[events.event == "failure"].dt.date
    night = sorted(failed)[-2]
    by_age = pd.DataFrame({"asset_id": ["A", "B"], "age": [50, 70], "event": "failure"})
    by_age.to_csv(sites.folder / "east.csv", index=False)
    sites.fleets["east"] = {"events": "east.csv", "interval": 14, "history_only": True}
    sites.fleets["pumps"]["learns_from"].append("east")
    sites.cbm("backfill", "--from", night, "--to", night)
    found = about_sisters(sites)
    assert f"{(failed <= night).sum()} failures" in found["sister"] and failed.max() > night
    assert "east. Its input is by age" in found["sister_left_out"]
