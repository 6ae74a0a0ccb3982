"""Dask runs `dask_setup` in each local worker as it starts."""

import importlib
import signal

from cbm_flows.runtime.environment import collect_garbage_rarely, importing, keep_freed_memory


def dask_setup(worker: object) -> None:
    # Ctrl-C reaches every process on the terminal; `cbm` then closes its workers, which need print no traceback.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    collect_garbage_rarely()
    keep_freed_memory()
    with importing():
        importlib.import_module("cbm.training")
