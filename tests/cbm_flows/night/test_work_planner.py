"""The work plan through the `cbm` command."""

from datetime import timedelta

import pandas as pd
import psycopg

from tests.support.plants import LAST_NIGHT, TONIGHT
from tests.support.reports import text_of


def test_a_plan_outlives_a_refused_fleet_and_its_own_failure_costs_no_decision(plant, postgres_url):
    plant.add_fleet(job_hours=6).add_fleet("fans", job_hours=4)
    plant.settings |= {"warehouse": postgres_url, "export": "export"}
    plant.plan = {"crew_hours": 8, "horizon_days": 366}
    index = plant.artifacts / "reports" / "index.html"
    assert "12 jobs planned" in plant.run(LAST_NIGHT)
    first = plant.read("work_plan", "fans").set_index("job_id")
    assert len(pd.read_parquet(next((plant.folder / "export" / "work_plan" / "fans").glob("*.parquet")))) == 6

    plant.file("events", "fans").rename(away := plant.folder / "away")
    plant.cbm("score", "--as-of", TONIGHT, status=1)
    pumps, fans = (plant.read("work_plan", name).set_index("job_id") for name in ("pumps", "fans"))
    assert fans.planned_for.to_dict() == first.planned_for.to_dict()
    assert fans.is_stale.all() and not pumps.is_stale.any()
    assert pd.concat([pumps, fans]).groupby("planned_for").job_hours.sum().max() <= 8
    assert "fans is planned from its decisions of 29 Jun" in text_of(index)

    away.rename(plant.file("events", "fans"))
    with psycopg.connect(postgres_url) as connection:
        connection.execute("ALTER TABLE work_plan ADD CHECK (job_hours < 0) NOT VALID")
    night = TONIGHT + timedelta(1)
    assert "The work plan was not made" in plant.cbm("score", "--as-of", night, status=1)
    assert set(plant.read("decisions", "fans").as_of) == {night}
    assert plant.read("plans").status.tolist() == ["failed"]
    assert "There is no plan tonight, so the last one stands" in text_of(index)

    plant.plan = {}
    plant.cbm("score", "--as-of", night)
    assert plant.read("work_plan").empty
    assert not index.with_name("work_plan.ics").exists()


def test_a_mistake_in_the_shutdowns_or_a_plan_setting_keeps_the_last_plan_and_costs_no_decision(plant):
    plant.add_fleet(job_hours=20).plan = {"crew_hours": 8, "horizon_days": 366, "shutdowns": "stops.csv"}
    stops, index = plant.folder / "stops.csv", plant.artifacts / "reports" / "index.html"
    stops.write_text("start,end\n2024-08-05,2024-08-06\n")
    plant.run(LAST_NIGHT)
    first = plant.read("work_plan")
    assert (first.ends_on > first.planned_for).all()

    stops.write_text("start,end\n2024-08-05,2024-18-06\n")
    assert "stops.csv row 2: end is no date" in plant.cbm("score", "--as-of", TONIGHT, status=1)
    assert set(plant.read("decisions").as_of) == {TONIGHT} and plant.read("work_plan").equals(first)
    assert plant.statuses() == ["published"] * 2 and "row 2" in plant.warehouse.runs("pumps").message.iloc[-1]
    assert "stops.csv row 2: end is no date" in text_of(index)
    assert first.sort_values("planned_for").asset_id.iloc[-1] in text_of(index, "later")

    plant.fleets["pumps"]["job_hours"] = "long"
    assert "fleets.pumps.job_hours" in plant.cbm("validate", status=2)
