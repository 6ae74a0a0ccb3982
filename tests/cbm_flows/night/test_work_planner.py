"""The work plan through the `cbm` command."""

from datetime import timedelta

import pandas as pd
import psycopg

from tests.support.inboxes import SECRET, webhook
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


def test_answers_and_stock_reach_the_plan_and_news_reaches_a_webhook(plant):
    plant.add_fleet(answers="answers.csv", stock="stores.csv").add_fleet("fans", (14, 4, 3), answers="answers.csv")
    plant.plan, answers = {"crew_hours": 8}, plant.folder / "answers.csv"
    (plant.folder / "stores.csv").write_text("part,on hand\nseal,4\n")
    plant.cbm("answer", "P-106", "scheduled", "--day", "2024-07-07", "--work-order", "4001", "--as-of", LAST_NIGHT)
    answers.write_text(answers.read_text() + "P-105,2024-06-29,worn\nP-999,2024-06-29,sound\n")
    with webhook() as hook:
        plant.settings["notify"] = {"urls": [hook.url]}
        output = plant.run(LAST_NIGHT)
        found = pd.concat([plant.read("findings", name) for name in ("pumps", "fans")]).query("severity != 'info'")
        found = found[found.check_name.str.startswith("answer")]
        assert dict(zip(found.asset_id, found.check_name, strict=True)) == {
            "P-106": "answer_not_kept",
            "P-999": "answer_of_no_fleet",
        }
        assert "there is no crew then" in text_of(plant.artifacts / "reports" / "index.html")
        assert plant.read("plans").spares_in_stock.tolist() == [4]

        answers.write_text("Access denied")
        plant.file("events", "fans").unlink()
        output += plant.cbm("score", "--as-of", TONIGHT, status=1)
    jobs = plant.read("work_plan").set_index("asset_id")
    assert (str(jobs.planned_for["P-106"]), jobs.work_order["P-106"], jobs.action["P-105"]) == (
        "2024-07-07",
        "4001",
        "replace",
    )
    first, second = hook.messages
    assert "P-105 (pumps): Replace. It was found worn" in first and "P-105" not in second
    assert "fans: the night of 30 June 2024 was refused" in second and SECRET not in output
