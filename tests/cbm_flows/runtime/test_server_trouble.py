"""The orchestrator's trouble must not cost a night, or hang it."""

import os
import signal
import subprocess
import sys
from contextlib import contextmanager

import httpx
import pytest

from cbm.store.locks import run_lock
from tests.support.commands import wait_until
from tests.support.plants import TONIGHT


@contextmanager
def own_server(folder, plant, **settings):
    folder.mkdir()
    command = [sys.executable, "-m", "cbm_flows.runtime.server_process", "0", "temporary"]
    environment = os.environ | {"XDG_CACHE_HOME": plant.environment["XDG_CACHE_HOME"]} | settings
    with subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.PIPE, text=True) as server:
        try:
            url = plant.environment["PREFECT_API_URL"] = f"http://127.0.0.1:{server.stdout.readline().strip()}/api"
            httpx.get(f"{url}/health", trust_env=False, timeout=300).raise_for_status()
            yield server
        finally:
            server.kill()


@pytest.mark.slow
def test_wrong_credentials_are_named(running_plant, tmp_path):
    plant = running_plant
    with own_server(tmp_path / "server", plant, PREFECT_SERVER_API_AUTH_STRING="team:r1ght"):
        plant.environment["PREFECT_API_AUTH_STRING"] = "team:wr0ng"
        outputs = plant.cbm("serve", status=1), plant.run()
        assert all("refuses the credentials" in output and "wr0ng" not in output for output in outputs)
        plant.environment["PREFECT_API_AUTH_STRING"] = "team:r1ght"
        assert "cannot be used" not in plant.run()
    assert plant.statuses() == ["published"] * 3


@pytest.mark.parametrize("fate", [signal.SIGKILL, signal.SIGSTOP])
@pytest.mark.slow
def test_a_server_that_dies_or_freezes_in_the_middle_of_a_run(running_plant, tmp_path, fate):
    plant = running_plant
    with own_server(tmp_path / "server", plant) as server:
        with run_lock(plant.artifacts):
            command = plant.start("run", "--as-of", TONIGHT, constants={"cbm_flows.runtime.server._ANSWER_SECONDS": 6})
            wait_until(lambda: "Another run" in command.output)
            server.send_signal(fate)
        ended = command.wait()
    assert (ended.status, "Traceback" in ended.output) == (0, False), ended.output
    assert "server was lost during the run" in ended.output
    assert plant.statuses() == ["published"] * 2
