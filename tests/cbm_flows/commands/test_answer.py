import shlex

import pytest
from typer.testing import CliRunner

from cbm_flows.cli import app
from tests.support.manual import blocks_of
from tests.support.sources import configure, read_configured, write

EVENTS = """
    asset_id,timestamp,event,part
    P-1,2024-01-01,install,seal
    P-1,2024-01-01,install,bearing
    =K1,2024-01-01,install,seal
"""
SPLIT = 'answers = "answers.csv"\nsplit = { part = ["seal", "bearing"] }'


def answer(config, *arguments):
    return CliRunner().invoke(app, ["answer", *arguments, "--config", str(config)], catch_exceptions=False)


def test_each_answer_reaches_its_own_fleet_and_stays_text(tmp_path):
    config, today = configure(tmp_path, EVENTS, extra=SPLIT), ["--as-of", "2024-12-20"]
    assert "=K1 (pumps_seal): worn" in answer(config, "=k1", "Worn", "--note", '@crew, "loud"\nx', *today).output
    flags = ["--fleet", "pumps_bearing", "--day", "2025-01-14", "--work-order", "4001", "--by", "Kim"]
    assert answer(config, "P-1", "scheduled", *flags, *today).exit_code == 0

    (worn,), (job,) = (read_configured(config, name=f"pumps_{part}").fleet.answers for part in ("seal", "bearing"))
    assert (worn.asset_id, worn.answer, worn.note) == ("=K1", "worn", '@crew, "loud" x')
    assert (str(job.day), job.work_order, job.given_by, job.is_current) == ("2025-01-14", "4001", "Kim", True)
    assert "\n'=K1," in (tmp_path / "answers.csv").read_text()


def test_by_age_an_answer_stays_with_its_component(tmp_path):
    config = configure(
        tmp_path, "asset_id,age,event\nA,50,running\nB,9,failure", extra='answers = "a.csv"\nmeter = "resets"'
    )
    assert answer(config, "A", "worn", "--as-of", "2024-12-20").exit_code == 0
    assert [(each.age, each.is_current) for each in read_configured(config).fleet.answers] == [(50, True)]
    write(tmp_path, "events.csv", "asset_id,age,event\nA,52,suspension\nA,60,running\nB,9,failure")
    assert [each.is_current for each in read_configured(config).fleet.answers] == [False]


@pytest.mark.parametrize(
    ("arguments", "extra", "message"),
    [
        (["P-1", "sound"], SPLIT, "may be any of P-1 (pumps_seal), P-1 (pumps_bearing)"),
        (["P-11", "sound"], SPLIT, "No asset 'P-11' is in service. Did you mean 'P-1'?"),
        (["=K1", "defered"], SPLIT, "Did you mean 'deferred'?"),
        (["=K1", "deferred"], SPLIT, "with --day"),
        (["=K1", "scheduled", "--day", "2020-01-01"], SPLIT, "has passed"),
        (["=K1", "sound"], 'answers = "orders.xlsx"', 'as in answers = "answers.csv"'),
    ],
)
def test_a_wrong_call_says_what_to_do_and_writes_nothing(tmp_path, arguments, extra, message):
    result = answer(configure(tmp_path, EVENTS, extra=extra), *arguments)
    assert result.exit_code == 2 and message in result.output
    assert not (tmp_path / "answers.csv").exists()


def test_the_manuals_commands_are_taken(tmp_path):
    events = "asset_id,timestamp,event\n" + "".join(f"P-10{number},2024-01-01,install\n" for number in (1, 2, 3))
    config = configure(tmp_path, events, extra='answers = "answers.csv"')
    (commands,) = (block.text for block in blocks_of("docs/answers.md") if block.language == "sh")
    for line in commands.splitlines():
        assert answer(config, *shlex.split(line)[2:], "--as-of", "2024-12-20").exit_code == 0
    assert [each.answer for each in read_configured(config).fleet.answers] == ["scheduled", "deferred", "sound"]
