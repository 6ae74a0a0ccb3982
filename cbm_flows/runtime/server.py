"""Finds the team's Prefect server, or starts one of our own that shares nothing with the user's Prefect home."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path

import httpx

from cbm.support.errors import CbmError
from cbm_flows.runtime.environment import NO_ANALYTICS
from cbm_flows.runtime.owner import OWNER_VARIABLE

# The very first start compiles Prefect and migrates a database, which on a slow machine takes minutes.
_START_SECONDS = 300
_STOP_SECONDS = 10
_ANSWER_SECONDS = 15


class LocalServer:
    """A Prefect server on 127.0.0.1. It starts in the background, so that the caller can import meanwhile."""

    def __init__(self, home: Path, port: int, *, temporary: bool) -> None:
        self._log = home / "server.log"
        self._temporary = temporary
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
        with self._log.open("wb") as log:
            self._process = subprocess.Popen(
                [
                    sys.executable,
                    "-m",
                    "cbm_flows.runtime.server_process",
                    str(port),
                    "temporary" if temporary else "lasting",
                ],
                cwd=home,
                env=inherited | NO_ANALYTICS | {OWNER_VARIABLE: str(os.getpid())},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=log,
                start_new_session=True,  # Ctrl-C must leave it up until the flow has recorded its end.
            )
        assert self._process.stdout is not None
        with self._process.stdout as output:
            bound_port = output.readline().decode().strip()
        if not bound_port:
            self._process.wait()
            raise self._failure()
        self.address = f"http://127.0.0.1:{bound_port}"
        self.api_url = f"{self.address}/api"

    def wait_until_ready(self) -> None:
        deadline = time.monotonic() + _START_SECONDS
        with httpx.Client(trust_env=False, timeout=_START_SECONDS) as client:
            while self._process.poll() is None and time.monotonic() < deadline:
                with suppress(httpx.TransportError):
                    if client.get(f"{self.api_url}/health").is_success:
                        return
                time.sleep(0.1)
        raise self._failure()

    def stop(self) -> None:
        if not self._temporary:
            self._process.terminate()
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(_STOP_SECONDS)
        self._process.kill()
        self._process.wait()

    def _failure(self) -> CbmError:
        cause = (self._log.read_text(errors="replace").strip().splitlines() or ["it did not answer"])[-1]
        remedy = f"Check the free space in {self._log.parent.parent}" if self._temporary else "Try another --port"
        return CbmError(f"Prefect's local server did not start: {cause}. {remedy}, or set PREFECT_API_URL.")


def configured_api_url() -> str | None:
    """The server that the environment or the user's Prefect profile names."""
    if "PREFECT_API_URL" in os.environ:
        return os.environ["PREFECT_API_URL"] or None
    from prefect.settings import get_current_settings

    return get_current_settings().api.url


def configured_server_problem(retries: int = 0) -> str | None:
    """Why the configured server cannot be used, and the remedy; None if it can. Its health check needs no login."""
    from prefect.client.orchestration import get_client

    try:
        with impatiently(retries), get_client(sync_client=True) as client:
            client.request("POST", "/flows/filter", json={"limit": 1}).raise_for_status()
    except httpx.HTTPStatusError as error:
        if (status := error.response.status_code) in (httpx.codes.UNAUTHORIZED, httpx.codes.FORBIDDEN):
            return "it refuses the credentials. Check PREFECT_API_AUTH_STRING or PREFECT_API_KEY."
        return f"it answers with status {status}. Check PREFECT_API_URL."
    except Exception:  # Its client wraps what httpx raises in errors of its own.
        return "it does not answer. Check PREFECT_API_URL."
    return None


def impatiently(retries: int) -> AbstractContextManager[object]:
    """By default Prefect tries each request six times, for up to seven minutes in all."""
    from prefect.context import SettingsContext, get_settings_context

    # Prefect's own `temporary_settings` reads and checks every setting again, which takes a tenth of a second.
    context = get_settings_context()
    client = context.settings.client.model_copy(update={"max_retries": retries})
    api = context.settings.api.model_copy(update={"request_timeout": _ANSWER_SECONDS})
    return SettingsContext(
        profile=context.profile, settings=context.settings.model_copy(update={"client": client, "api": api})
    )


@contextmanager
def local_server(home: Path | None = None, port: int = 0) -> Iterator[LocalServer]:
    """Start a server, a temporary one without `home`, and point this process and its children at it."""
    temporary = home is None
    with ExitStack() as stack:
        try:
            home = home or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="cbm-prefect-")))
            home.mkdir(parents=True, exist_ok=True)
            server = LocalServer(home, port, temporary=temporary)
        except OSError as error:
            raise CbmError(f"Prefect's local server has no folder to write to: {error}.") from None
        stack.callback(server.stop)
        _point_prefect_at(server)
        stack.callback(_drain_prefect)
        yield server


def _point_prefect_at(server: LocalServer) -> None:
    from prefect.context import refresh_global_settings_context

    os.environ["PREFECT_API_URL"] = server.api_url
    refresh_global_settings_context()


def _drain_prefect() -> None:
    """Prefect sends events and logs from background threads, which at exit would wait for the stopped server."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    EventsWorker.drain_all(timeout=_STOP_SECONDS)
    APILogWorker.drain_all(timeout=_STOP_SECONDS)
