import signal
from datetime import timedelta

import pandas as pd

from data_contracts.outputs import PUBLISHED_TABLES
from tests.support.plants import LAST_NIGHT, TONIGHT

NIGHTS = [TONIGHT - timedelta(days) for days in (400, 300, 200)]
BACKFILL = ("backfill", "--from", NIGHTS[0], "--to", NIGHTS[-1], "--every", 100)


def test_a_backfill_resumes_sees_no_later_night_and_leaves_the_model_in_service(running_plant, new_plant):
    plant = running_plant
    (serving,) = plant.models.list("pumps")
    plant.cbm("models", "pin", serving.name)
    plant.cbm(*BACKFILL, die_after="publish", status=-signal.SIGKILL)
    assert plant.nights() == [NIGHTS[0], LAST_NIGHT]
    plant.cbm("models", "unpin")

    assert "2 published" in plant.cbm(*BACKFILL)

    assert list(plant.warehouse.runs("pumps").as_of) == [LAST_NIGHT, *NIGHTS]
    assert plant.models.in_service("pumps").version == serving
    assert set(plant.read("decisions").as_of) == {LAST_NIGHT}

    cut = new_plant().add_fleet()
    for table in ("events", "inspections"):
        cut.edit(table, lambda rows: rows[rows.timestamp.dt.date <= NIGHTS[0]])
    cut.run(NIGHTS[0])
    assert len(cut.read("lives")) < len(plant.read("lives"))
    for table in PUBLISHED_TABLES:
        backfilled, direct = (own.read(table, night=NIGHTS[0]).drop(columns="run_id") for own in (plant, cut))
        pd.testing.assert_frame_equal(backfilled, direct, check_exact=True, obj=table)


def test_a_later_champion_is_no_incumbent_and_no_fallback(running_plant):
    plant = running_plant
    plant.fleets["pumps"]["model"] = "run_to_failure"
    assert "champion changed" not in plant.run(NIGHTS[1])
    assert "champion changed from age to run_to_failure" in plant.run(TONIGHT)

    plant.fleets["pumps"] |= {"model": "phm", "measurements": []}
    plant.cbm("backfill", "--from", NIGHTS[0], "--to", NIGHTS[0], status=1)
    assert plant.statuses()[-1] == "failed"


def test_input_by_age_cannot_be_backfilled(plant):
    plant.add_fleet()
    del plant.fleets["pumps"]["inspections"]
    plant.edit("events", lambda _: pd.DataFrame({"asset_id": list("abc"), "age": [90, 99, 120], "event": "failure"}))
    assert "has no dates" in plant.cbm(*BACKFILL, status=1)
    assert plant.statuses() == ["refused"]
