from datetime import timedelta

import pandas as pd
import pytest

from data_contracts.outputs import PUBLISHED_TABLES
from tests.support.tables import NIGHT, example_frame, published_run

INTERVAL = 10
# Each life's decisions on the nights at ages 100, 110 and 120, then how it ended.
LIVES = {
    "warned": (["continue", "prepare", "replace"], "failure", 125),
    "missed": (["continue", "inspect", "replace_failed"], "failure", 115),
    "withdrawn": (["prepare", "continue"], "failure", 120),
    "advised": (["replace"], "suspension", 102),
    "routine": (["continue", "continue"], "suspension", 110),
    "running": (["continue"] * 4, None, None),
    "unseen": ([], "failure", 50),
}


def publish_night(warehouse, night, fleet="pumps", lives=LIVES, with_lives=True):
    age = 100 + INTERVAL * night
    actions = {life: actions[night] for life, (actions, _, _) in lives.items() if night < len(actions)}
    ended = pd.DataFrame(
        [(life, event, end) for life, (_, event, end) in lives.items() if event and end <= age],
        columns=["life_id", "event", "end_age"],
    )
    decisions = {"life_id": list(actions), "action": list(actions.values()), "age": age, "failure_probability": 0.1}
    tables = {
        "decisions": example_frame(PUBLISHED_TABLES["decisions"], len(actions), **decisions),
        "fleets": example_frame(PUBLISHED_TABLES["fleets"], 1, inspection_interval=INTERVAL),
    }
    if with_lives:
        tables["lives"] = example_frame(PUBLISHED_TABLES["lives"], len(ended), **ended)
    warehouse.publish(published_run(day=INTERVAL * night, fleet=fleet), tables)


def test_decisions_are_joined_to_what_then_happened(warehouse):
    for night in range(4):
        publish_night(warehouse, night)
    publish_night(warehouse, 0, "fans", {"missed": (["replace"], None, None)})
    # `cbm score` learns of survivors but not of failures, so it must settle nothing.
    publish_night(warehouse, 4, lives={"running": (["continue"] * 5, None, None)}, with_lives=False)

    record = warehouse.read("track_record", "pumps").set_index("life_id")
    assert record["outcome"].to_dict() == {
        "warned": "failed after a warning",
        "missed": "failed without warning",
        "withdrawn": "failed after a warning was withdrawn",
        "advised": "replaced after a warning",
        "routine": "replaced without warning",
    }
    columns = ["warned", "first_warning_as_of", "first_warning_age", "warning_lead_time", "last_action"]
    assert record.loc["warned", columns].tolist() == [True, NIGHT + timedelta(days=10), 110, 15, "replace"]
    assert record.loc["missed", columns].dropna().tolist() == [False, "inspect"]

    counts = warehouse.read("track_record_counts", "pumps")
    assert counts["as_of"].tolist() == [NIGHT + timedelta(days=day) for day in (0, 10, 20)]
    assert counts["decisions"].tolist() == [5, 4, 2]
    assert counts["observed_failures"].tolist() == [0, 2, 1]
    assert counts["predicted_failures"].tolist() == pytest.approx([0.5, 0.4, 0.2])
    assert counts["replaced"].tolist() == [1, 1, 0]


def test_a_failure_long_after_the_last_night_is_no_miss(warehouse):
    lives = {"soon": (["continue"], "failure", 110), "late": (["continue"], "failure", 111)}
    lives["warned"] = (["replace"], "failure", 150)
    for night in (0, 9):
        publish_night(warehouse, night, lives=lives)
    # The age of this one stood still, as its meter was not read, but the nights went on.
    for day, table, rows in (
        (0, "decisions", {"life_id": "unread", "action": "continue", "age": 100}),
        (1, "lives", {"life_id": "unread", "event": "failure", "end_age": 150}),
    ):
        tables = {"fleets": {"inspection_interval": INTERVAL}, table: rows}
        frames = {name: example_frame(PUBLISHED_TABLES[name], 1, **given) for name, given in tables.items()}
        warehouse.publish(published_run(day=day, fleet="fans"), frames)

    record = pd.concat(warehouse.read("track_record", fleet) for fleet in ("pumps", "fans"))
    assert {row.life_id: (row.could_warn, row.outcome) for row in record.itertuples()} == {
        "soon": (True, "failed without warning"),
        "late": (False, "failed while no night ran"),
        "warned": (False, "failed after a warning"),
        "unread": (True, "failed without warning"),
    }


def test_a_night_is_not_counted_while_only_its_failures_are_known(warehouse):
    lives = {"early": (["continue"], "failure", 101)} | dict.fromkeys("abc", (["continue"], None, None))
    publish_night(warehouse, 0, lives=lives)
    publish_night(warehouse, 1, lives=lives)
    assert len(warehouse.read("track_record", "pumps")) == 1
    assert warehouse.read("track_record_counts", "pumps").empty


def test_a_repair_is_a_failure_that_was_forecast(warehouse):
    for night in range(3):
        publish_night(warehouse, night, lives={"mended": (["continue"] * 3, None, None)})
    repairs = example_frame(PUBLISHED_TABLES["repairs"], 2, life_id="mended", age=[100.0, 115.0])
    warehouse.publish(published_run("again", day=20), {"repairs": repairs})
    assert warehouse.read("track_record_counts", "pumps")["observed_failures"].tolist() == [0, 1]


def test_a_check_counts_only_after_a_warning_that_it_did_not_cause_itself(warehouse):
    def rows(table, count, **given):
        return example_frame(PUBLISHED_TABLES[table], count, **given)

    lives = ["looked", "opened", "false", "unwarned", "early"]
    named = {"asset_id": lives, "life_id": lives}
    first = rows("decisions", 5, **named, action=["inspect", "replace", "prepare", "continue", "continue"])
    warehouse.publish(published_run(), {"decisions": first, "fleets": rows("fleets", 1)})
    answers = {"life_id": ["early", "looked", "looked", "unwarned"], "answer": ["sound", "sound", "worn", "worn"]}
    tables = {
        "decisions": rows("decisions", 5, **named, action="replace"),
        "signals": rows("signals", 2, asset_id=["looked", "unwarned"], kind="found_worn"),
        "given_answers": rows("given_answers", 4, **answers, given_on=[NIGHT + timedelta(day) for day in (1, 1, 5, 5)]),
        "lives": rows("lives", 2, life_id=["opened", "false"], event="suspension", as_found=["worn", "sound"]),
    }
    warehouse.publish(published_run(day=5), tables)
    checked = warehouse.read("checked_warnings", "pumps").set_index("life_id")
    assert checked.confirmed.to_dict() == {"looked": True, "opened": True, "false": False}
