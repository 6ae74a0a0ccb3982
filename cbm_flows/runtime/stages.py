"""Runs stages, and the steps inside one, as Prefect tasks that are named by their fleet."""

import contextvars
import queue
import threading
from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any, Self, TypeVar

from prefect import State, Task, allow_failure, get_run_logger, task
from prefect.cache_policies import NO_CACHE
from prefect.states import Completed, Failed

from cbm.store.errors import TransientStoreError
from cbm.support.workers import Ending, Steps
from cbm_flows.runtime.progress import ProgressDisplay

Result = TypeVar("Result")


def _may_pass_next_time(task: Any, task_run: Any, state: State) -> bool:
    return isinstance(state.data, TransientStoreError)


@task(
    cache_policy=NO_CACHE,
    persist_result=False,
    retries=2,
    retry_delay_seconds=[0.5, 2],
    retry_condition_fn=_may_pass_next_time,
)
def _perform(step: Callable[[], State | None]) -> State | None:
    return step()


def _named(fleet: str, name: str) -> Task[..., Any]:
    # Prefect would take a name given as text for a format string, and a fleet's name may have braces.
    return _perform.with_options(name=name, task_run_name=lambda: f"{fleet}: {name}")


class Stages:
    """A fleet's stages. Each follows the one before, or `last`, and Prefect's graph shows that."""

    def __init__(self, progress: ProgressDisplay, fleet: str, last: Iterable[State] = ()) -> None:
        self._progress, self._fleet = progress, fleet
        self.last = list(last)

    def run(
        self, stage: str, step: Callable[[], Result], tell: Callable[[Result], Iterable[str]] = lambda _: ()
    ) -> Result:
        """`step` must be safe to repeat. `tell` gives the lines for the task's log.

        Prefect sees neither the data nor the result, which it would walk and keep.
        """
        results: list[Result] = []

        def perform() -> None:
            results.append(step())
            for line in tell(results[-1]):
                get_run_logger().info("%s: %s", self._fleet, line)

        self._progress.count(self._fleet, stage, 1, 0)
        try:
            state = _named(self._fleet, stage)(perform, wait_for=list(map(allow_failure, self.last)), return_state=True)
        finally:
            self._progress.clear(self._fleet)
        self.last = [state]
        state.result()
        return results.pop()


class TaskSteps(Steps):
    """Shows each step as a task inside the current one. The work is done elsewhere; the task waits for its end.

    A task lasts from handing in its first job to getting its last, so its time includes the wait for a worker.
    """

    def __init__(self, fleet: str) -> None:
        self._fleet, self._context, self._lock = fleet, contextvars.copy_context(), threading.Lock()
        self._times_open: Counter[str] = Counter()
        self._endings: dict[str, queue.SimpleQueue[State]] = {}
        self._threads: list[threading.Thread] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._lock:
            while self._endings:
                self._endings.popitem()[1].put(Failed(message="Training broke off."))
        for thread in self._threads:
            thread.join()

    def begin(self, name: str) -> None:
        with self._lock:
            self._times_open[name] += 1
            if name not in self._endings:
                ending = self._endings[name] = queue.SimpleQueue()
                arguments = (_named(self._fleet, name), lambda: ending.get())
                # As a daemon, it does not keep a run that is being stopped.
                thread = threading.Thread(
                    target=self._context.copy().run, args=arguments, kwargs={"return_state": True}, daemon=True
                )
                self._threads.append(thread)
                thread.start()

    def end(self, name: str, ending: Ending = "done", note: str = "") -> None:
        with self._lock:
            self._times_open[name] -= 1
            if name in self._endings and (ending == "failed" or not self._times_open[name]):
                kind = Failed if ending == "failed" else Completed
                self._endings.pop(name).put(kind(name="Skipped" if ending == "skipped" else None, message=note or None))
