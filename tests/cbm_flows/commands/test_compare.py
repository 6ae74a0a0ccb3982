import json
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

from cbm.config.file import load_configuration
from cbm.sources.reading import read_fleet
from cbm.sources.sisters import Sisters
from cbm.store.models.versions import ModelStore
from cbm.training import train
from cbm_flows.cli import app
from cbm_flows.night import rehearsal
from tests.support.manual import blocks_of
from tests.support.plants import TONIGHT, PlantFolder
from tests.support.reports import text_of


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    """With a model in service, as a night leaves it."""
    plant = PlantFolder(tmp_path_factory.mktemp("plant"), {}).add_fleet(lives=(25, 0, 20), job_hours=8)
    plant.plan = {"crew_hours": 16, "time_limit_seconds": 1, "shutdowns": "stops.csv"}
    plant.write_configuration()
    for name, day in (("stops", "2024-07-08"), ("later", "2024-09-09")):
        (plant.folder / f"{name}.csv").write_text(f"start,end\n{day},{day}\n")
    fleet = load_configuration(plant.folder / "cbm.toml").fleets["pumps"]
    read = read_fleet("pumps", fleet.source, fleet.settings, as_of=TONIGHT)
    training, digest = train(read.fleet.histories, read.settings), Sisters().input_digest(read.fleet.histories)
    recipe = {"as_of": TONIGHT, "input_digest": digest, "settings": read.settings, "seed": 0}
    ModelStore(plant.artifacts).save("pumps", training.model, training.tables, **recipe)
    return plant


@pytest.fixture
def trained(monkeypatch):
    """The failure cost of each training."""
    costs = []

    def counting(histories, settings, **options):
        costs.append(settings.failure_cost)
        return train(histories, settings, **options)

    monkeypatch.setattr(rehearsal, "train", counting)
    return costs


def compare(plant, changes, *flags):
    text = (config := plant.folder / "cbm.toml").read_text()
    for old, new in changes.items():
        text = text.replace(old, new)
    (other := plant.folder / "other.toml").write_text(text)
    arguments = ["compare", str(other), "--config", str(config), "--as-of", str(TONIGHT), *flags]
    return CliRunner().invoke(app, arguments, catch_exceptions=False)


def test_half_the_crew_and_a_later_shutdown_train_nothing_and_move_only_the_days(plant, trained):
    result = compare(plant, {"crew_hours = 16": "crew_hours = 8", "stops.csv": "later.csv"})
    folder = plant.artifacts / "comparisons" / "other"
    assert (result.exit_code, trained) == (0, []) and "plan.crew_hours: 16 -> 8" in result.stdout
    assert "2024-07-08 to 2024-07-082024-09-09 to 2024-09-09" in text_of(folder / "index.html", "settings")
    figures, assets = pd.read_csv(folder / "figures.csv").set_index("figure"), pd.read_csv(folder / "assets.csv")
    assert (figures.difference[["delay_cost", "shutdown_risks"]] > 0).all()
    assert not figures.difference[["replace", "threshold", "yearly_cost"]].any()
    assert len(assets) and assets.action_present.equals(assets.action_other)
    assert assets.planned_for_other.value_counts().max() == 1


def test_a_dearer_failure_trains_that_side_alone_and_nothing_is_published(plant, trained, tmp_path):
    def stored():
        return {path: path.read_bytes() for path in plant.folder.rglob("*") if path.is_file() and path.stem != "other"}

    before = stored()
    result = compare(plant, {"16000": "48000"}, "--json", "--output", str(tmp_path))
    figures = pd.DataFrame(json.loads(result.stdout)["figures"]).set_index("figure").difference
    assert trained == [48000] and stored() == before
    assert figures["replacement_age"] < 0 < figures["yearly_cost"] and figures["yearly_failures"] < 0
    assert "other.toml is the one trained for this comparison" in text_of(tmp_path / "index.html")


@pytest.mark.parametrize(
    ("changes", "flags", "message"),
    [
        ({"crew_hours": "crew_hour"}, [], "Did you mean 'crew_hours'"),
        ({"stops.csv": "nowhere.csv"}, [], "nowhere.csv"),
        ({}, ["--fleet", "pump"], "has no fleet 'pump'"),
    ],
)
def test_a_mistake_is_told_before_anything_is_trained(plant, trained, changes, flags, message):
    result = compare(plant, changes | {"16000": "9000"}, *flags)
    assert (result.exit_code, trained) == (2, []) and message in result.stderr


def test_the_manuals_command_writes_the_files_that_it_names(plant, monkeypatch):
    (command,) = (block.text for block in blocks_of("docs/what-if.md") if block.language == "sh")
    monkeypatch.chdir(plant.folder)
    Path("dearer.toml").write_text(Path("cbm.toml").read_text().replace("crew_hours = 16", "crew_hours = 8"))
    assert CliRunner().invoke(app, [*command.split()[1:], "--as-of", str(TONIGHT)]).exit_code == 0
    written = {path.name for path in (plant.artifacts / "comparisons" / "dearer").iterdir()}
    assert written == {"index.html", "figures.csv", "assets.csv"}
