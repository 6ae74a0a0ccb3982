"""One compute thread while a fit runs in the caller's process."""

import threading
from typing import Any

from threadpoolctl import threadpool_limits


class _OneThread:
    """The limit holds for the whole process, so the last of several fits that overlap lifts it."""

    def __init__(self) -> None:
        self._lock, self._fits = threading.Lock(), 0
        self._limits: Any = None

    def __enter__(self) -> None:
        with self._lock:
            if not self._fits:
                self._limits = threadpool_limits(1)
            self._fits += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._fits -= 1
            if not self._fits:
                self._limits.restore_original_limits()


ONE_THREAD = _OneThread()
"""The arrays are small, so more threads only fight, and they would make sums depend on their number."""
