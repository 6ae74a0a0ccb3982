"""How a process is set up before the libraries are imported. Child processes inherit the variables."""

import ctypes
import gc
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress

NO_ANALYTICS = {
    "DO_NOT_TRACK": "1",
    "GX_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
}

# Work is spread over processes; threads on top would fight over the cores and make sums depend on their number.
ONE_COMPUTE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_CONSOLE_LEVEL = "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL"
_QUIET_TERMINAL = dict.fromkeys((_CONSOLE_LEVEL, "PREFECT_INTERNAL_LOGGING_LEVEL"), "CRITICAL")


def prepare_environment() -> None:
    """Call before NumPy or Prefect is imported. A logging level that the user has set stays."""
    os.environ.update(NO_ANALYTICS | ONE_COMPUTE_THREAD)
    for name, value in _QUIET_TERMINAL.items():
        os.environ.setdefault(name, value)
    # A company's proxy cannot reach a server on this machine's loopback interface.
    bypassed = os.environ.get("no_proxy") or os.environ.get("NO_PROXY") or ""
    if bypassed != "*" and "127.0.0.1" not in bypassed.split(","):
        os.environ.update(dict.fromkeys(("no_proxy", "NO_PROXY"), f"{bypassed},127.0.0.1".lstrip(",")))


def show_prefect_errors() -> None:
    """For a service: a run that crashes before its summary must still leave a line in the log."""
    if os.environ.get(_CONSOLE_LEVEL) == _QUIET_TERMINAL[_CONSOLE_LEVEL]:
        os.environ[_CONSOLE_LEVEL] = "ERROR"


def collect_garbage_rarely() -> None:
    """The libraries create millions of lasting objects, which by default are looked through again and again."""
    gc.set_threshold(100_000, 5, 5)


def keep_freed_memory() -> None:
    """By default glibc hands a freed array back to the system, and the next step must then fault it in again."""
    with suppress(AttributeError, OSError, TypeError):  # Another C library.
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        mallopt(_M_TRIM_THRESHOLD, 256 << 20)


@contextmanager
def importing() -> Iterator[None]:
    """What is made inside stays to the end, so the garbage collector never looks at it. That saves a sixth."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
