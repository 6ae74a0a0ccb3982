"""A sign of life from a long fit."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_QUIET_SECONDS = 3.0
_REDRAW_SECONDS, _LOG_SECONDS = 0.2, 10.0


class ProgressLine:
    """One line on standard error, once a fit has taken a few seconds. A log gets a new line now and then."""

    def __init__(self, title: str) -> None:
        self._title = title
        self._started = self._shown_at = time.monotonic()
        self._lock, self._width = threading.Lock(), 0
        self._counts: dict[str, tuple[int, int]] = {}
        self._redraws = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())

    def count(self, label: str, added: int, done: int) -> None:
        with self._lock:
            jobs, finished = self._counts.get(label, (0, 0))
            self._counts[label] = jobs + added, finished + done
            pause = _QUIET_SECONDS if not self._width else _REDRAW_SECONDS if self._redraws else _LOG_SECONDS
            if time.monotonic() - self._shown_at >= pause:
                self._show(f"{label}: {finished + done} of {jobs + added}")

    def close(self, text: str) -> None:
        if self._width:
            self._show(text)
            print(end="\n" * self._redraws, file=sys.stderr)

    def _show(self, text: str) -> None:
        self._shown_at = time.monotonic()
        line = f"{self._title}, {self._shown_at - self._started:.0f} s. {text}"
        print(
            f"\r{line:{self._width}}" if self._redraws else line,
            end="\n" * (not self._redraws),
            file=sys.stderr,
            flush=True,
        )
        self._width = len(line)


@contextmanager
def progress_line(title: str = "cbm.fit") -> Iterator[ProgressLine]:
    line, ending = ProgressLine(title), "Broken off."
    try:
        yield line
        ending = "Done."
    finally:
        line.close(ending)
