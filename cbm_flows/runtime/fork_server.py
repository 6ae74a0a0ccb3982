"""A process that imports the libraries once, so that the local Dask workers can start as copies of it.

Each worker would otherwise spend seconds on that. Only on Linux do all of the libraries survive a fork.
"""

import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing import forkserver, resource_tracker
from pathlib import Path

import psutil

_PRELOADED = "cbm_flows.runtime.fork_server_imports"


class _ForkServer:
    def __init__(self) -> None:
        self._process: psutil.Process | None = None

    @property
    def start_method(self) -> str:
        """Of `multiprocessing`, for the workers."""
        return "forkserver" if self._process else "spawn"

    @contextmanager
    def starting(self, after: Callable[[], None]) -> Iterator[None]:
        """Start it beside the block, once `after` has returned. By the end of the block it has begun its imports."""
        # It must find the modules that this process finds, and no other of the working folder's.
        own = {"PYTHONPATH": os.pathsep.join(str(Path(each).absolute()) for each in sys.path), "PYTHONSAFEPATH": "1"}
        before = {name: os.environ[name] for name in own if name in os.environ}
        os.environ.update(own)
        (thread := threading.Thread(target=self._start, args=[after], daemon=True)).start()
        try:
            yield
            thread.join()
        finally:
            for name in own:
                del os.environ[name]
            os.environ.update(before)

    def _start(self, after: Callable[[], None]) -> None:
        with suppress(Exception):  # Its socket may not fit into the temporary folder. Workers can do without it.
            after()
            resource_tracker.ensure_running()  # Or it would start along, and there would be two new children.
            others = psutil.Process().children()
            forkserver.set_forkserver_preload([_PRELOADED])
            forkserver.ensure_running()
            (self._process,) = (each for each in psutil.Process().children() if each not in others)

    def stop(self) -> None:
        """It would end by itself with this process, but only once its imports are over."""
        if process := self._process:
            self._process = None
            with suppress(psutil.Error):
                process.kill()
                process.wait()


FORK_SERVER = _ForkServer()
