"""The alarm limit, the inspection interval and the ranking, from tables that are made up for each case."""

import json
import tarfile
from datetime import timedelta

import numpy as np
import pytest

from cbm.domain.fleet import Fleet
from cbm.onboarding.simulation import simulate_histories
from cbm.report.build import report_path, write_reports
from cbm.report.display import typed
from cbm.scoring import score
from cbm.store.models.versions import ModelStore
from cbm.store.runs import RunRecord
from cbm.store.warehouse.nights import Warehouse
from cbm.support.frames import as_table
from cbm.training import train
from cbm_flows.night.model_choice import Choice
from data_contracts.outputs import PUBLISHED_TABLES
from tests.support.fleets import settings_with
from tests.support.reports import text_of
from tests.support.stored_sample import NIGHT, SAMPLES
from tests.support.tables import example_tables

SETTINGS = settings_with(model="phm", currency="EUR")
ADVICE = ("alarm_limits", "interval_costs", "risk_ranking")
HISTORIES = simulate_histories(25, 0, 3)[0]
READING = HISTORIES.measurement_names[0]


@pytest.fixture(scope="module")
def night():
    training = train(HISTORIES, SETTINGS)
    return training.tables | score(training.model, Fleet(HISTORIES), SETTINGS, version="v1")


@pytest.fixture
def page(night, tmp_path):
    def with_rows(model="phm", threshold=0.01, **rows):
        tables = night | {name: as_table(PUBLISHED_TABLES[name], rows.get(name, [])) for name in (*ADVICE, "policies")}
        tables["fleets"] = night["fleets"].assign(model=model)
        tables["decisions"] = night["decisions"].assign(model=model, threshold=threshold)
        warehouse = Warehouse(tmp_path / "warehouse.duckdb")
        warehouse.publish(RunRecord("1", NIGHT, "pumps", "run").finished("published"), tables)
        write_reports(warehouse, tmp_path, ["pumps"])
        return report_path(tmp_path, "pumps")

    return with_rows


def policy(model, cost=np.nan, **more):
    costs = {"expected_cost_rate": cost, "expected_cost_rate_low": 0.9 * cost, "expected_cost_rate_high": 1.1 * cost}
    return {"model": model, "status": "evaluated", "is_champion": False, "threshold": 0.01, "note": ""} | costs | more


def rule(**more):
    row = {"measurement": READING, "direction": "above", "alarm_limit": 2388.12345, "smoothing": 1.0}
    return [row | {"has_conditions": False} | more]


@pytest.mark.parametrize(
    ("limit", "words", "absent"),
    [
        ([policy("limit", 40)], "25% less than the alarm limit: 150 EUR every 5 days", "chance"),
        ([policy("limit", 20)], "50% more than the alarm limit", "chance"),
        ([policy("limit", 31)], "the difference may be chance", "more than"),
        ([policy("limit", 30)], "would cost the same", "chance"),
        ([policy("limit", status="skipped", note="No <b> varies.")], "as it was skipped. No <b> varies.", "less than"),
        ([], "tried no alarm limit", "less than"),
    ],
)
def test_the_saving_against_an_alarm_limit_is_honest(page, limit, words, absent):
    money = text_of(page(policies=[policy("phm", 30), *limit]), "money")
    said = money.partition("Against a plain alarm limit")[2].partition("Cost against threshold")[0]
    assert words in said and absent not in said


@pytest.mark.parametrize(
    ("changes", "words", "has_line"),
    [
        ({}, "time constant of 1 day, is above 2388.123. The limit is on the reading itself", True),
        (
            {"baseline_span": 5, "direction": "below", "alarm_limit": -0.02},
            "5 days of that component's readings, is below -0.02.",
            False,
        ),
        ({"has_conditions": True}, "whatever the operating conditions", False),
        ({"has_conditions": None}, "is above", False),
        ({"measurement": "<b>&amp;"}, "Replace when <b>&amp;, smoothed", False),
    ],
)
def test_a_limit_in_service_comes_first_and_is_drawn_only_on_the_same_quantity(page, changes, words, has_line):
    path = page("limit", policies=[policy("limit", 30)], alarm_limits=rule(**changes))
    assert words in text_of(path).partition("Work list")[0]
    drawn = json.loads(path.read_text("utf-8").partition('id="views">')[2].partition("</script>")[0])["fleet"]["rule"]
    assert bool(drawn and drawn["measurement"] == READING and drawn["level"] == 2388.12345) == has_line
    assert "so it saves nothing against one" in text_of(path, "money")


@pytest.mark.parametrize(("model", "threshold"), [("phm", 0.01), ("limit", 0.02)])
def test_a_limit_that_did_not_decide_stays_in_the_money_section(page, model, threshold):
    path = page(model, threshold, policies=[policy("phm", 20), policy("limit", 30)], alarm_limits=rule())
    assert "is above 2388.123" in text_of(path, "money")
    assert not text_of(path, "alarm") and "once smoothed" not in path.read_text("utf-8")


@pytest.mark.parametrize(
    ("value", "text"),
    [(7.1, "7.1"), (-0.0, "0"), (1200.0, "1200"), (123456789.4, "123456789"), (-1.23456789e-5, "-0.00001234568")],
)
def test_a_limit_can_be_typed_in(value, text):
    assert typed(value) == text


def intervals(price, costs=(30, 33, 45)):
    totals = {interval: cost + price / interval for interval, cost in zip((5, 10, 20), costs, strict=True)}
    return [
        {"inspection_interval": interval, "model": "phm", "cost_rate": total, "inspection_cost_rate": price / interval}
        | {"is_cheapest": total == min(totals.values())}
        for interval, total in totals.items()
    ]


@pytest.mark.parametrize(
    ("rows", "words", "absent"),
    [
        (
            intervals(0),
            "That pays if one inspection of one asset costs more than about 30 EUR",
            "cheapest",
        ),
        (intervals(0), "every 10 days instead of every 5 days would add 10% to the cost", "cheapest"),
        (intervals(0, (30, 29, 31)), "would add nothing", "cheapest"),
        (intervals(10), "Keep inspecting every 5 days", "inspection_cost"),
        (intervals(100), "every 10 days is cheapest: 14% less than every 5 days", "longest"),
        (intervals(1000), "the longest interval tried", "Keep"),
    ],
)
def test_the_advice_on_the_interval(page, rows, words, absent):
    said = text_of(page(interval_costs=rows), "intervals")
    assert words in said and absent not in said
    assert ("set inspection_cost" in said) == (rows[0]["inspection_cost_rate"] == 0)


def ranking(model, lift):
    return [
        {
            "model": model,
            "riskiest_share": top,
            "failure_share": lift * top,
            "age_failure_share": 2 * top,
            "failures": 80,
        }
        for top in (0.01, 0.05, 0.1)
    ]


@pytest.mark.parametrize(
    ("model", "threshold", "cost", "words", "comes_first"),
    [
        (
            "phm",
            0.01,
            30,
            "“Proportional hazards” had 25% of the failures in its riskiest 5% of assets; the oldest 5% had 10%",
            False,
        ),
        ("phm", 0.01, 90, "Sort the work list by failure chance", True),
        ("run_to_failure", 1.0, 100, 'not in service: model = "trees"', True),
        ("trend", 0.01, 30, "no better than age alone", False),
    ],
)
def test_the_ranking_comes_first_where_the_policy_prevents_little(page, model, threshold, cost, words, comes_first):
    policies = {"run_to_failure": policy("run_to_failure", 100), model: policy(model, cost)}
    rows = [*ranking("phm", 5), *ranking("trees", 8), *ranking("trend", 1)]
    path = page(model, threshold, policies=list(policies.values()), risk_ranking=rows)
    assert words in text_of(path, "ranking")
    assert ("On lives that it never saw" in text_of(path).partition("Most urgent first")[0]) == comes_first


def test_a_released_warehouse_and_model_version_gain_the_tables(tmp_path):
    with tarfile.open(SAMPLES / "warehouse-1-models-1.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    warehouse = Warehouse(tmp_path / "warehouse.duckdb")
    write_reports(warehouse, tmp_path, ["phm"])
    text = text_of(report_path(tmp_path, "phm"))
    assert "tried no alarm limit" in text and "How often" not in text and "Where the failures" not in text

    def rows_after(tables, days):
        run = RunRecord(str(days), NIGHT + timedelta(days), "phm", "run")
        warehouse.publish(run.finished("published"), tables)
        return [len(warehouse.query(f"SELECT * FROM latest_{name}")) for name in ADVICE]

    assert rows_after(example_tables(ADVICE, rows=1), days=1) == [1, 1, 1]
    # Going back to the released version must not leave the newer training's advice standing.
    assert rows_after(Choice(ModelStore(tmp_path).in_service("phm")).training_tables, days=2) == [0, 0, 0]
