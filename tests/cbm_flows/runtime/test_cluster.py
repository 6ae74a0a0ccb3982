"""The night on real Dask workers: the local cluster, and one that was started separately."""

import json
import operator
import os
import signal
import subprocess
import sys
import threading
from contextlib import ExitStack
from pathlib import Path

import dask.config
import pandas as pd
import psutil
import pytest
from distributed import Client, LocalCluster

from cbm.support.errors import CbmError
from cbm_flows.night.readers import ReadingExecutor
from cbm_flows.runtime.cluster import Cluster, ClusterError, usable_cores
from cbm_flows.runtime.executor import DaskExecutor
from tests.support import historian
from tests.support.commands import have_ended, listening_addresses, wait_until
from tests.support.plants import COSTS, TONIGHT, PlantFolder

SUSPENSIONS = 8
# In a mount namespace of its own, a process finds the folder given first empty.
BLIND = ["unshare", "--map-root-user", "--mount", "sh", "-c", 'mount -t tmpfs none "$0" && exec "$@"']


def searching(plant):
    return plant.add_fleet(lives=(12, SUSPENSIONS, 6), model="ann")


def results(plant):
    return {name: plant.read(name).drop(columns="run_id") for name in ("decisions", "suspension_estimates", "policies")}


def assert_same(found, expected):
    for name, table in expected.items():
        pd.testing.assert_frame_equal(found[name], table, check_exact=True, obj=name)


@pytest.fixture(scope="module")
def despite_a_killed_worker(tmp_path_factory, environment):
    """The results of a local cluster whose only worker is killed in the middle of the search."""
    plant = searching(PlantFolder(tmp_path_factory.mktemp("one-worker"), environment))
    plant.settings["workers"] = 1
    command = plant.start("run", "--as-of", TONIGHT)
    command.wait_for(
        lambda: any(b"validation_errors" in path.read_bytes() for path in plant.artifacts.glob("cache/*/[!.]*"))
    )
    (worker,) = command.workers()
    worker.kill()
    (successor,) = command.wait_for(lambda: set(command.workers()) - {worker})
    ended = command.wait()
    assert ended.status == 0, ended.output
    assert have_ended([successor])
    return results(plant)


def test_a_worker_killed_during_the_search_costs_nothing_but_time(despite_a_killed_worker):
    assert len(despite_a_killed_worker["suspension_estimates"]) == SUSPENSIONS
    assert "failed" not in set(despite_a_killed_worker["policies"].status)


@pytest.mark.skipif(usable_cores() < 2, reason="Workers are forked only where a core is spare.")
def test_forked_workers_come_back_and_import_nothing_from_the_working_folder(plant):
    (plant.folder / "torch.py").write_text("")
    command = plant.add_fleet(model="auto").start("run", "--as-of", TONIGHT)
    command.wait_for(lambda: any(plant.artifacts.glob("cache/*/[!.]*")))
    (worker,) = command.workers()
    assert worker.ppid() != command.process.pid
    worker.kill()
    command.wait_for(lambda: set(command.workers()) - {worker})
    processes = [each.parent() for each in command.workers()] + command.workers()

    ended = command.wait()

    assert ended.status == 0, ended.output
    assert have_ended(processes)
    status = plant.read("policies").set_index("model").status
    assert status["iple"] == "evaluated" and "failed" not in set(status)


def test_each_of_many_small_fleets_is_one_job_with_the_same_result(plant, recorded, despite_a_killed_worker):
    searching(plant).add_fleet("fans").run()

    assert_same(results(plant), despite_a_killed_worker)
    ((run_id, _),) = plant.nights_shown()
    tasks = {task["name"] for task in recorded("task_runs", run_id, at_least=14) if task["name"].startswith("pumps")}
    assert tasks == {f"pumps: {stage}" for stage in ("ingest", "validate", "retrain", "decide", "publish")}


@pytest.fixture
def separate_cluster(tmp_path, plant):
    """A scheduler and two workers that cannot see the plant's folder, and that log every job."""
    if subprocess.run(["sh", "-c", '"$@"', "-", *BLIND, plant.folder, "true"], check=False).returncode:
        pytest.skip("hiding a folder from the workers needs Linux user namespaces")
    dask, address = [*BLIND, plant.folder, Path(sys.executable).with_name("dask")], tmp_path / "scheduler.json"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", address]
    worker = ["worker", "--nthreads", "1", "--no-nanny", "--local-directory", tmp_path]
    options = {
        "stderr": subprocess.DEVNULL,
        "env": os.environ | {"DASK_DISTRIBUTED__ADMIN__LOW_LEVEL_LOG_LENGTH": "None"},
    }
    with ExitStack() as stack:
        for role in (["scheduler", "--port", "0"], worker, worker):
            process = stack.enter_context(subprocess.Popen([*dask, *role, *local], **options))
            stack.callback(process.kill)
        client = stack.enter_context(Client(scheduler_file=str(address), set_as_default=False))
        client.wait_for_workers(2, timeout=300)
        plant.settings["scheduler"] = json.loads(address.read_text())["address"]
        yield client


def searches_by_worker(client):
    finished = client.run(lambda dask_worker: [entry[0] for entry in dask_worker.state.log if "put-in-memory" in entry])
    return [len({key for key in keys if key[0].startswith("search-")}) for keys in finished.values()]


@pytest.mark.slow
def test_a_separate_cluster_gives_the_same_night_and_searches_nothing_twice(
    plant, separate_cluster, despite_a_killed_worker
):
    searching(plant).run()

    assert set(separate_cluster.run(os.path.exists, str(plant.file("events"))).values()) == {False}
    assert_same(results(plant), despite_a_killed_worker)
    first_night = searches_by_worker(separate_cluster)
    assert min(first_night) > 0

    plant.edit("inspections", lambda rows: rows.drop(rows.index[-1]))
    assert "was reused" not in plant.run()
    assert searches_by_worker(separate_cluster) == first_night

    oldest = plant.read("decisions").set_index("asset_id").age.idxmax()
    replaced = {"asset_id": oldest, "timestamp": pd.Timestamp(TONIGHT), "event": ["suspension", "install"]}
    plant.edit("events", lambda rows: pd.concat([rows, pd.DataFrame(replaced)]))
    plant.run()
    assert len(plant.read("suspension_estimates")) == SUSPENSIONS + 1
    folds_and_all = 6
    assert 0 < sum(searches_by_worker(separate_cluster)) - sum(first_night) <= folds_and_all

    separate_cluster.run(exec, "import cbm.store.models.code_version as module; module.code_version = lambda: '0.0.1'")
    with Cluster(plant.settings["scheduler"], None) as cluster, pytest.raises(ClusterError, match=r"\(0\.0\.1\)"):
        cluster.client()


def test_dense_readings_are_read_by_the_workers_that_can_reach_them_and_only_once(plant, separate_cluster, tmp_path):
    def parts_read():
        done = separate_cluster.run(
            lambda dask_worker: [each[0] for each in dask_worker.state.log if "put-in-memory" in each]
        )
        return len({key for keys in done.values() for key in keys if key[0].startswith("read_parts-")})

    rows = historian.readings(days=10)
    tagged = historian.tagged(rows)
    historian.by_day(tmp_path, tagged[tagged.timestamp < "2024-04-03"])
    historian.EVENTS.to_parquet(plant.folder / "log.parquet")
    source = {"tag": "Tag", "tag_pattern": "(?P<asset_id>.+)[.](?P<measurement>.+)", "summarise": "1d"}
    places = [{"path": str(tmp_path / "historian")} | source]
    plant.fleets["pumps"] = COSTS | {"events": "log.parquet", "inspections": places, "model": "age"}
    assert "cannot reach" not in plant.run(historian.NIGHT)
    assert parts_read() == 2 * 9

    historian.by_day(plant.folder, tagged[tagged.timestamp >= "2024-04-03"])
    places.append({"path": "historian"} | source)
    assert "cannot reach 1 parts" in plant.cbm("score", "--as-of", historian.NIGHT)
    assert parts_read() == 2 * 10
    assert plant.read("fleets").inspections.item() == len(historian.expected(rows))


def test_a_scheduler_that_dies_degrades_the_night(running_plant, separate_cluster):
    plant = running_plant
    plant.fleets["pumps"]["model"] = "auto"
    command = plant.start("run", "--as-of", TONIGHT)
    command.wait_for(lambda: any(separate_cluster.processing().values()))
    os.kill(separate_cluster.run_on_scheduler(os.getpid), signal.SIGKILL)

    ended = command.wait()

    assert ended.status == 1
    assert "connection to the Dask cluster was lost" in ended.output
    assert plant.statuses() == ["published", "degraded"]
    assert len(plant.models.list("pumps")) == 1


@pytest.mark.parametrize("model", ["ann", "auto"])
def test_nothing_listens_beyond_loopback_or_outlives_a_killed_command(plant, tmp_path, model):
    (scratch := tmp_path / "scratch").mkdir()
    plant.environment |= {"PREFECT_API_URL": "", "TMPDIR": str(scratch)}
    command = plant.add_fleet(lives=(12, SUSPENSIONS, 6), model=model).start("run", "--as-of", TONIGHT)
    command.wait_for(lambda: any(plant.artifacts.glob("cache/*/[!.]*")))
    processes = command.descendants()
    assert any("cbm_flows.runtime.server_process" in process.cmdline() for process in processes)
    assert listening_addresses([psutil.Process(command.process.pid), *processes]) == {"127.0.0.1"}

    command.process.kill()

    wait_until(lambda: have_ended(processes), 30)
    assert not list(scratch.glob("cbm-prefect-*"))
    assert not (Path(plant.environment["PREFECT_HOME"]) / "prefect.db").exists()


def test_a_failing_job_a_deadly_job_and_a_cluster_without_workers_are_told_apart(monkeypatch):
    with Cluster(None, workers=1) as cluster:
        cluster.client().run_on_scheduler(lambda dask_scheduler: setattr(dask_scheduler, "allowed_failures", 0))
        executor = DaskExecutor(cluster)
        with pytest.raises(ZeroDivisionError):
            list(executor.run(divmod, 7, [2, 0], "Dividing"))
        with pytest.raises(CbmError, match="Workers kept dying on a job of 'Dying'"):
            list(executor.run(operator.call, os._exit, [1], "Dying"))
        assert dict(executor.run(divmod, 7, [2, 3], "Dividing")) == {0: (3, 1), 1: (2, 1)}
        assert executor.lost is None

        monkeypatch.setattr("cbm_flows.runtime.executor.WORKER_WAIT_SECONDS", 0.2)
        monkeypatch.setattr("cbm_flows.runtime.executor._LOOK_FOR_WORKERS_SECONDS", 0.1)
        # Dask does not retire its last worker while that holds a result, and results are released in the background.
        wait_until(lambda: not any(cluster.client().has_what().values()), 30)
        assert cluster.client().retire_workers(list(cluster.client().nthreads()))
        with pytest.raises(ClusterError, match="has had no worker"):
            list(executor.run(divmod, 7, [2], "Dividing"))
        assert executor.lost is not None


def test_a_local_worker_comes_back_however_long_it_takes_to_start(monkeypatch):
    monkeypatch.setattr("cbm_flows.runtime.executor.WORKER_WAIT_SECONDS", 60)
    with dask.config.set({"distributed.deploy.lost-worker-timeout": "1ms"}), Cluster(None, workers=1) as cluster:
        cluster.client().run_on_scheduler(lambda dask_scheduler: setattr(dask_scheduler, "allowed_failures", 0))
        with pytest.raises(CbmError, match="Workers kept dying"):
            list(DaskExecutor(cluster).run(operator.call, os._exit, [1], "Dying"))
        assert dict(DaskExecutor(cluster).run(divmod, 7, [2], "Dividing")) == {0: (3, 1)}


def test_an_address_that_is_none_is_reported():
    with Cluster("tcp://127.0.0.1:port", None) as cluster, pytest.raises(ClusterError, match="remove `scheduler`"):
        cluster.client()


@pytest.fixture
def empty_cluster():
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(n_workers=0, threads_per_worker=1, **options) as cluster:
        yield cluster


def test_reading_carries_on_in_the_process_once_the_cluster_is_lost(empty_cluster, caplog):
    with Cluster(empty_cluster.scheduler_address, None) as cluster:
        executor = ReadingExecutor(cluster)
        threading.Timer(0.5, cluster.client().close).start()
        for _ in range(2):
            assert list(executor.run(divmod, 7, [2, 3], "Dividing")) == [(0, (3, 1)), (1, (2, 1))]
    assert caplog.text.count("This process reads the input") == 1


def test_an_adaptive_cluster_without_workers_scales_up(empty_cluster):
    empty_cluster.adapt(minimum=0, maximum=1, interval="100ms", wait_count=100)
    with Cluster(empty_cluster.scheduler_address, None) as cluster:
        assert dict(DaskExecutor(cluster).run(divmod, 7, [2], "Dividing")) == {0: (3, 1)}


@pytest.mark.parametrize("difference", ["executor.code_version = module.code_version", "del executor._run_job"])
def test_a_worker_that_joins_late_with_other_code_is_refused(empty_cluster, difference, monkeypatch):
    monkeypatch.setattr("cbm_flows.runtime.executor.WORKER_WAIT_SECONDS", 5)
    other_code = (
        "import cbm.store.models.code_version as module, cbm_flows.runtime.executor as executor;"
        f"module.code_version = lambda: '0.0.1'; {difference}"
    )
    with Cluster(empty_cluster.scheduler_address, None) as cluster:
        cluster.client()
        empty_cluster.scale(1)
        cluster.client().wait_for_workers(1)
        cluster.client().run(exec, other_code)
        with pytest.raises(ClusterError, match=r"another cbm-pipeline \(0\.0\.1\)"):
            list(DaskExecutor(cluster).run(divmod, 7, [2], "Dividing"))
