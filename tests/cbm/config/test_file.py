import re
from pathlib import Path

import pytest

from cbm.config.file import Configuration, load_configuration
from cbm.config.fleet import METHODS, Alarm, FleetSettings
from cbm.config.sources import Source, SourceSettings
from cbm.policy.candidates import CANDIDATES
from cbm.support.errors import ConfigurationError

FLEET = '[fleets.pumps]\nevents = "data/new.csv"\ninterval = 20\npreventive_cost = 3\nfailure_cost = 16\n'


def load(folder, content, **flags):
    (folder / "cbm.toml").write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_configuration(folder / "cbm.toml", **flags)


def test_the_flag_beats_the_environment_which_beats_the_file(tmp_path, monkeypatch):
    monkeypatch.delenv("CBM_WAREHOUSE", raising=False)
    assert load(tmp_path, FLEET).warehouse == str(tmp_path / "warehouse.duckdb")
    assert load(tmp_path, FLEET).artifacts == tmp_path / "artifacts"
    monkeypatch.setenv("CBM_WAREHOUSE", "postgresql://cbm:secret@127.0.0.1/plant")
    assert load(tmp_path, FLEET).warehouse == "postgresql://cbm:secret@127.0.0.1/plant"
    assert "secret" not in repr(load(tmp_path, FLEET))
    assert load(tmp_path, FLEET, warehouse="other.duckdb").warehouse == str(Path.cwd() / "other.duckdb")


@pytest.mark.parametrize(
    "content",
    [
        FLEET.encode("utf-8-sig"),
        FLEET.encode("utf-16"),
        FLEET.replace("\n", "\r\n"),
        FLEET.replace("\n", "\r"),
        f"# Kühlwasser\n{FLEET}".encode("cp1252"),
        f"# Насосы\n{FLEET}".encode("cp1251"),
        FLEET.replace(" = ", "\xa0=\xa0"),
        FLEET.replace("20", '"20"'),
    ],
)
def test_a_file_saved_on_windows_reads_the_same(tmp_path, content):
    assert load(tmp_path, content) == load(tmp_path, FLEET)


@pytest.mark.parametrize(
    "path", [r'"data\new.csv"', r'"data\\new.csv"', r"'data\new.csv'", r'[{ path = "data\new.csv" }]']
)
def test_a_backslash_in_a_path_is_no_escape(tmp_path, path):
    configuration = load(tmp_path, FLEET.replace('"data/new.csv"', path))
    assert configuration.fleets["pumps"].source.events[0].path == r"data\new.csv"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (FLEET + "mesurements = []", "unknown key fleets.pumps.mesurements. Did you mean 'measurements'"),
        ('warehous = "x"\n' + FLEET, "Did you mean 'warehouse'"),
        (FLEET + "seed = 1", "move it above"),
        (FLEET + 'model = "survivel"', "Did you mean 'survival'"),
        (FLEET + 'alarm = { measurement = "v", limit = 1, directon = "below" }', "Did you mean 'direction'"),
        (FLEET.replace("failure_cost = 16\n", ""), "fleets.pumps.failure_cost: it is missing"),
        (FLEET.replace("20", "0"), "interval: it should be greater than 0"),
        (FLEET.replace("20", "nan"), "interval: it should be a finite"),
        (FLEET.replace("20", "true"), "interval: it should be a number"),
        (FLEET.replace("20", ""), "line 3"),
        (FLEET + 'timezone = "Berlin"', "no time zone"),
        (FLEET + 'encoding = "ansi-x"', "no encoding"),
        (FLEET + 'event_names = { failure = ["PM"], suspension = ["pm"] }', "two meanings"),
        (FLEET + 'event_names = { failur = ["PM"] }', "event_names.failur: it should be 'failure'"),
        (FLEET + 'inspections = "i"\nmeasurements = ["a"]\nconditions = ["A"]', "two roles"),
        ('schedule = "nightly"\n' + FLEET, "no cron schedule"),
        ("", r"\[fleets.pumps\]"),
    ],
)
def test_a_mistake_is_named_with_its_remedy(tmp_path, content, message):
    with pytest.raises(ConfigurationError, match=message):
        load(tmp_path, content)


def test_split_names_its_fleets_without_reading_data(tmp_path):
    configuration = load(tmp_path, FLEET + 'split = { part = ["seal", "bearing"] }')
    assert list(configuration.select(None)) == ["pumps_seal", "pumps_bearing"]
    with pytest.raises(ConfigurationError, match="Did you mean 'pumps_seal'"):
        configuration.select(["pump_seal"])


def test_the_manual_has_every_key():
    manual = (Path(__file__).parents[3] / "docs" / "configuration.md").read_text()
    documented = set(re.findall(r"`(\w+)`", manual))
    keys = {key for kind in (Configuration, FleetSettings, Alarm, SourceSettings, Source) for key in kind.model_fields}
    assert keys - documented - {"folder", "fleets", "plan_mistake", "shares_answers"} == set()


def test_the_models_that_can_be_named_are_the_contest_s_candidates():
    assert tuple(CANDIDATES) == METHODS


def test_the_example_configuration_loads():
    configuration = load_configuration(Path(__file__).parents[3] / "deployments" / "cbm.toml")
    assert configuration.score_schedule is not None
