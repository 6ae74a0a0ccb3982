"""Runs a flow from the command line."""

import logging
import os
import sys
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from cbm.support.errors import CbmError
from cbm_flows.commands.options import EXIT_FLEET_NOT_PUBLISHED
from cbm_flows.runtime.ending import NIGHT
from cbm_flows.runtime.environment import importing

if TYPE_CHECKING:
    from cbm.config.file import Configuration


def checked_configuration(config: Path, warehouse: str | None, artifacts: Path | None) -> "Configuration":
    """Check the configuration before anything starts, and pass `--warehouse` on where no log or UI shows it."""
    from cbm.config.file import load_configuration

    configuration = load_configuration(config, warehouse=warehouse, artifacts=artifacts)
    if warehouse:
        os.environ["CBM_WAREHOUSE"] = configuration.warehouse
    return configuration


def launch(flow_name: str, configuration: "Configuration", fleets: list[str] | None, **parameters: object) -> None:
    """Run a flow of `cbm_flows.pipeline` on the configured Prefect server, or else on a temporary one."""
    from cbm_flows.runtime.server import configured_api_url, configured_server_problem, local_server

    chosen = configuration.select(fleets).values()
    has_contest = flow_name != "score" and any(
        each.source.inspections and each.settings.model == "auto" for each in chosen
    )
    may_need_workers = has_contest and not configuration.scheduler
    parameters |= {"config": str(configuration.path), "artifacts": str(configuration.artifacts), "fleets": fleets}
    NIGHT.has_begun, NIGHT.exit_status = False, None
    logging.raiseExceptions = False  # Prefect would print a traceback for each batch of lines that it cannot send.
    if configured_api_url() is not None:
        if not (problem := configured_server_problem() or _run(flow_name, parameters, may_need_workers)):
            return
        # The decisions matter more than their showing in the UI.
        print(f"Prefect's server cannot be used: {problem} Going on with a temporary one.", file=sys.stderr)
    with local_server() as server:
        if problem := _run(flow_name, parameters, may_need_workers, server.wait_until_ready):
            raise CbmError(f"Prefect's temporary server cannot be used: {problem} Run again.")


def _run(
    flow_name: str,
    parameters: dict[str, object],
    may_need_workers: bool,
    wait_for_server: Callable[[], None] = lambda: None,
) -> str | None:
    """Returns what kept Prefect from starting the flow, if anything did."""
    from cbm_flows.runtime.cluster import usable_cores
    from cbm_flows.runtime.fork_server import FORK_SERVER

    # Our imports take seconds. On a second core, Prefect's server starts meanwhile, and after it the fork server.
    forks = may_need_workers and sys.platform == "linux" and usable_cores() > 1
    try:
        with FORK_SERVER.starting(after=wait_for_server) if forks else nullcontext(), importing():
            import data_contracts.expectations  # noqa: F401
            from cbm_flows import pipeline
        wait_for_server()
        return _call(getattr(pipeline, flow_name), parameters)
    finally:
        FORK_SERVER.stop()


def _call(flow: Callable[..., object], parameters: dict[str, object]) -> str | None:
    from cbm_flows.runtime.server import impatiently

    try:
        with impatiently(retries=2):
            flow(**parameters)
    except CbmError:
        raise
    except Exception as error:
        if not NIGHT.has_begun:
            return f"it did not start the run ({type(error).__name__})."
        if NIGHT.exit_status is None:
            raise
    if NIGHT.exit_status:
        raise typer.Exit(EXIT_FLEET_NOT_PUBLISHED)
    return None
