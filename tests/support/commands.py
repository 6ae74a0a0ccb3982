"""Runs `cbm` in a process of its own, forked from one that has already imported the libraries."""

import multiprocessing
import os
import resource
import signal
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import psutil
import pytest

_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(["tests.support.preloaded"])
PATIENCE_SECONDS = 600


@dataclass
class Ended:
    status: int
    output: str


class Command:
    """`die_after` kills it when that stage has ended; no file can grow past `largest_file`, as on a full disk.

    `constants` replaces some of the product's, by their dotted names.
    """

    def __init__(self, *arguments, folder, environment, die_after=None, largest_file=None, constants=None):
        self._log = tempfile.NamedTemporaryFile(prefix="cbm-output-")  # noqa: SIM115
        options = (
            list(map(str, arguments)),
            folder,
            environment,
            self._log.name,
            die_after,
            largest_file,
            constants or {},
        )
        self.process = _FORKS.Process(target=_main, args=options)
        self.process.start()

    @property
    def output(self):
        return Path(self._log.name).read_text()

    def wait_for(self, condition):
        def has_happened():
            is_alive, result = self.process.is_alive(), condition()
            assert result or is_alive, f"it ended too early:\n{self.output}"
            return result

        return wait_until(has_happened)

    def descendants(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def workers(self):
        commands = {child: _command_line(child) for child in self.descendants()}
        servers = [child for child, command in commands.items() if "fork_server_imports" in " ".join(command)]
        forked = [child for child in servers if child.ppid() != self.process.pid]
        return forked + [child for child, command in commands.items() if "--multiprocessing-fork" in command]

    def wait(self):
        self.process.join(PATIENCE_SECONDS)
        self.process.kill()
        assert self.process.exitcode is not None, f"it hangs:\n{self.output}"
        return Ended(self.process.exitcode, self.output)


def wait_until(condition, seconds=PATIENCE_SECONDS):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return result


def have_ended(processes):
    return not any(process.is_running() and _command_line(process) for process in processes)


def _command_line(process):
    try:
        return process.cmdline()
    except psutil.NoSuchProcess:
        return []


def listening_addresses(processes):
    return {link.laddr.ip for process in processes for link in process.net_connections() if link.status == "LISTEN"}


def _main(arguments, folder, environment, log, die_after, largest_file, constants):
    from prefect.context import refresh_global_settings_context
    from prefect.events.worker import EventsWorker

    from cbm_flows.cli import main

    output = os.open(log, os.O_WRONLY | os.O_APPEND)
    for stream in (1, 2):
        os.dup2(output, stream)
    signal.signal(signal.SIGINT, signal.default_int_handler)  # A shell has its background jobs ignore it.
    os.chdir(folder)
    os.environ.update(environment)
    refresh_global_settings_context()
    for name, value in constants.items():
        pytest.MonkeyPatch().setattr(name, value)
    if die_after:
        _die_after(die_after)
    if largest_file:
        resource.setrlimit(resource.RLIMIT_FSIZE, (largest_file, largest_file))
    sys.argv = ["cbm", *arguments]
    try:
        main()
    finally:
        EventsWorker.drain_all(timeout=10)  # A forked process skips the exit handler that would do this.


def _die_after(fatal_stage):
    from cbm_flows.runtime.stages import Stages

    run = Stages.run

    def run_and_die(self, stage, *arguments):
        result = run(self, stage, *arguments)
        if stage == fatal_stage:
            os.kill(os.getpid(), signal.SIGKILL)
        return result

    Stages.run = run_and_die
