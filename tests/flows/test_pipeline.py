import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.plants import TONIGHT, PlantFolder


def run(folder, *command, cache=None):
    ours = {name: value for name, value in os.environ.items() if not name.startswith(("PREFECT_", "CBM_"))}
    places = {"PYTHONPATH": str(folder), "PREFECT_HOME": str(folder / "home"), "XDG_CACHE_HOME": cache or str(folder)}
    done = subprocess.run(command, cwd=folder, env=ours | places, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def add_own_flows(folder, is_package):
    (folder / "flows").mkdir()
    (folder / "flows" / "etl.py").write_text("OWNER = 'the user'")
    (folder / "flows" / "runtime.py").write_text("OWNER = 'the user too'")
    if is_package:
        (folder / "flows" / "__init__.py").touch()


@pytest.mark.parametrize("is_package", [False, True])
def test_the_user_s_own_flows_and_our_command_both_work(tmp_path, is_package, cache_home):
    plant = PlantFolder(tmp_path, {}).add_fleet(model="phm")
    plant.write_configuration()
    add_own_flows(tmp_path, is_package)
    theirs = "import flows.etl, flows.runtime; print(flows.etl.OWNER, '|', flows.runtime.OWNER)"
    assert run(tmp_path, sys.executable, "-c", theirs).strip() == "the user | the user too"
    if not is_package:  # Only a package hides ours from a worker.
        assert "pumps: 14 failures" in run(tmp_path, Path(sys.executable).with_name("cbm"), "validate")
        return
    run(tmp_path, Path(sys.executable).with_name("cbm"), "run", "--as-of", str(TONIGHT), cache=cache_home)
    assert plant.statuses() == ["published"]
    assert set(plant.read("decisions").model) == {"phm"}


def test_the_released_entry_points_load_beside_the_user_s_folder(tmp_path):
    add_own_flows(tmp_path, is_package=False)
    names = [f"flows.pipeline.{name}" for name in ("nightly", "score", "backfill")]
    names.append(f"{Path(__file__).parents[2] / 'flows' / 'pipeline.py'}:nightly")
    load = f"from prefect.flows import load_flow_from_entrypoint as load; print(*(load(name).name for name in {names}))"
    assert run(tmp_path, sys.executable, "-c", load).split() == [
        "cbm-nightly",
        "cbm-score",
        "cbm-backfill",
        "cbm-nightly",
    ]
