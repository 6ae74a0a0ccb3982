import socket

import pytest

from tests.support.commands import have_ended, wait_until


@pytest.mark.slow
def test_a_scheduled_run_publishes_and_does_not_outlive_the_service(plant, postgres_url, prefect_server, api):
    plant.add_fleet().add_fleet("fans").file("events", "fans").unlink()
    plant.settings |= {"warehouse": postgres_url, "schedule": "* * * * * */10", "timezone": "Asia/Tokyo"}
    (plant.folder / "flows").mkdir()
    (plant.folder / "flows" / "__init__.py").touch()  # The user's own, which a scheduled run has on its path.
    command = plant.start("serve", "--name", "north")
    command.wait_for(lambda: "Report:" in command.output)

    assert f"Prefect's UI: {prefect_server.address}" in command.output
    assert (plant.statuses()[0], plant.statuses("fans")[0]) == ("published", "refused")
    flow_run = api.get(f"/flow_runs/{plant.warehouse.runs('pumps').run_id[0]}").json()
    assert flow_run["auto_scheduled"]
    deployment = api.get("/deployments/name/cbm-nightly/north").json()
    assert deployment["schedules"][0]["schedule"]["timezone"] == "Asia/Tokyo"
    assert api.get("/deployments/name/cbm-score/north").json()["schedules"] == []

    command.wait_for(lambda: "running" in plant.statuses())
    processes = command.descendants()
    command.process.kill()
    wait_until(lambda: have_ended(processes), 30)
    assert plant.statuses()[-1] == "running", "the run ended with the service, not by finishing"
    api.delete(f"/deployments/{deployment['id']}")


def test_a_port_in_use_is_reported(plant):
    plant.add_fleet().environment["PREFECT_API_URL"] = ""
    with socket.create_server(("127.0.0.1", 0)) as taken:
        output = plant.cbm("serve", "--port", taken.getsockname()[1], status=1)
    assert "already in use" in output
    assert "--port" in output


def test_without_the_team_s_server_serve_stops_but_a_run_goes_on(running_plant):
    plant = running_plant
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        plant.environment["PREFECT_API_URL"] = f"http://127.0.0.1:{closed.getsockname()[1]}/api"
        assert "Check PREFECT_API_URL" in plant.cbm("serve", status=1)
        assert "temporary one" in plant.run()
    assert plant.statuses() == ["published", "published"]
