"""The Dask cluster of a run: the team's, or a local one that starts only when something has to be trained."""

import logging
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from typing import TYPE_CHECKING, Self

from cbm.store.models.code_version import code_version
from cbm.support.errors import CbmError
from cbm_flows.runtime.environment import ONE_COMPUTE_THREAD
from cbm_flows.runtime.fork_server import FORK_SERVER

if TYPE_CHECKING:
    from distributed import Client

WORKER_WAIT_SECONDS = 300
_CONNECT_SECONDS = 30

_LOCAL_CONFIG = {
    # A small batch lands on the worker that holds its shared data, and spreads only by being stolen.
    "distributed.scheduler.work-stealing-interval": "100ms",
    "distributed.nanny.pre-spawn-environ": ONE_COMPUTE_THREAD,
    # By default Dask gives a worker up for good if it is away 15 s after a death, though its nanny is restarting it.
    "distributed.deploy.lost-worker-timeout": "24h",
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.tick.interval": "500ms",
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
}


class ClusterError(CbmError):
    """The cluster cannot be reached or has no workers. No method is to blame."""


class Cluster:
    """Shared by the fleets of a run. A cluster that could not be reached is not tried again in that run."""

    def __init__(self, scheduler: str | None, workers: int | None) -> None:
        self._scheduler = scheduler
        self.local_workers = workers or usable_cores()
        self._lock = threading.Lock()
        self._connection: Future[Client] | None = None
        self._resources = ExitStack()
        self._closing = threading.Thread(target=self._close, daemon=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.release()
        self._closing.join()

    def release(self) -> None:
        """Begin to close it, and return at once. Workers take a second to end, in which other work can go on."""
        if self._closing.ident is None:
            self._closing.start()

    def _close(self) -> None:
        if self._connection is not None:
            self._connection.exception()
        self._resources.close()

    def start(self) -> "Future[Client]":
        """Begin to connect, and return at once."""
        with self._lock:
            if self._connection is None:
                import distributed  # noqa: F401  (here, since two threads that import at once can trip each other up)

                self._connection = self._resources.enter_context(ThreadPoolExecutor(1)).submit(self._connect)
            return self._connection

    def client(self) -> "Client":
        return self.start().result()

    def _connect(self) -> "Client":
        import dask.config

        logging.getLogger("distributed").setLevel(logging.CRITICAL)
        self._resources.enter_context(dask.config.set({"distributed.admin.large-graph-warning-threshold": "1TB"}))
        try:
            return self._connect_to(self._scheduler) if self._scheduler else self._start_local()
        except (OSError, RuntimeError, ValueError) as error:
            if self._scheduler:
                problem = f"The Dask cluster at {self._scheduler} cannot be used: {error}"
                raise ClusterError(f"{problem}. Check its scheduler and workers, or remove `scheduler`.") from None
            raise ClusterError(f"The local Dask cluster did not start: {error}.") from None

    def _connect_to(self, scheduler: str) -> "Client":
        from distributed import Client

        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
        self._resources.callback(client.close)
        # An adaptive cluster starts its workers only once it has work, so none is waited for here.
        check_workers(client)
        return client

    def _start_local(self) -> "Client":
        import dask.config
        from distributed import Client, LocalCluster

        start_method = {"distributed.worker.multiprocessing-method": FORK_SERVER.start_method}
        self._resources.enter_context(dask.config.set(_LOCAL_CONFIG | start_method))
        # Each worker's process watches ours through a pipe, and ends as soon as ours does.
        cluster = LocalCluster(
            n_workers=self.local_workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            memory_limit=0,  # Its memory is a running job's, which cannot be spilled: a limit could only stall it.
            silence_logs=logging.CRITICAL,
            preload=["cbm_flows.runtime.worker_setup"],
        )
        self._resources.callback(cluster.close)
        client = Client(cluster, set_as_default=False)
        self._resources.callback(client.close)
        return client


def check_workers(client: "Client") -> None:
    """Other code on a worker would give results that the model version and the cache credit to this code."""
    for worker, version in client.run(code_version, on_error="return").items():
        if version != code_version() and not isinstance(version, OSError):  # That one has only just left.
            raise other_code(worker, version if isinstance(version, str) else "none", code_version())


def other_code(worker: str, found: str, wanted: str) -> ClusterError:
    return ClusterError(
        f"The Dask worker {worker} has another cbm-pipeline ({found}) than this run ({wanted}). Install the same one "
        "on the scheduler and on every worker."
    )


def usable_cores() -> int:
    from dask.system import CPU_COUNT  # It honours a container's CPU quota.

    return CPU_COUNT
