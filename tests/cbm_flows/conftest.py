import os
import shutil

import httpx
import pytest

from cbm_flows.runtime.environment import NO_ANALYTICS
from cbm_flows.runtime.server import LocalServer
from tests.support.commands import wait_until
from tests.support.plants import LAST_NIGHT, PlantFolder
from tests.support.postgres import pooled_url, postgres, postgres_url  # noqa: F401

os.environ.update(NO_ANALYTICS)


@pytest.fixture(scope="session")
def prefect_server(tmp_path_factory, cache_home):
    """Stands for a team's server: it keeps history and runs schedules."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", cache_home)
        server = LocalServer(tmp_path_factory.mktemp("prefect"), port=0, temporary=False)
    try:
        server.wait_until_ready()
        yield server
    finally:
        server.stop()


@pytest.fixture(scope="session")
def environment(prefect_server, tmp_path_factory, cache_home):
    return {
        "PREFECT_API_URL": prefect_server.api_url,
        "PREFECT_HOME": str(tmp_path_factory.mktemp("prefect-home")),
        "XDG_CACHE_HOME": cache_home,
        "CBM_WAREHOUSE": "",
    }


@pytest.fixture(scope="session")
def api(prefect_server):
    with httpx.Client(base_url=prefect_server.api_url, trust_env=False, timeout=60) as client:
        yield client


@pytest.fixture(scope="session")
def recorded(api):
    """Asks the server for the objects of a kind that belong to a flow run, until there are `at_least` so many."""

    def ask(kind, run_id, at_least=1):
        def found():
            query = {"flow_runs": {"id": {"any_": [run_id]}}}
            answer = api.post(f"/{kind}/filter", json=query)
            return answer.json() if len(answer.raise_for_status().json()) >= at_least else None

        return wait_until(found, 120)

    return ask


@pytest.fixture
def new_plant(tmp_path, environment):
    plants = []

    def create():
        plants.append(PlantFolder(tmp_path / f"plant {len(plants)}", dict(environment)))
        return plants[-1]

    yield create
    for command in (command for plant in plants for command in plant.started):
        command.process.kill()


@pytest.fixture
def plant(new_plant):
    return new_plant()


@pytest.fixture(scope="session")
def _last_night(tmp_path_factory, environment):
    plant = PlantFolder(tmp_path_factory.mktemp("last-night"), environment).add_fleet()
    plant.run(LAST_NIGHT)
    return plant


@pytest.fixture
def running_plant(plant, _last_night):
    """A fleet of pumps whose last night is published."""
    shutil.copytree(_last_night.folder, plant.add_fleet().folder, dirs_exist_ok=True)
    return plant
