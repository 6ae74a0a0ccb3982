"""`cbm serve`."""

import os
import re
from contextlib import ExitStack
from typing import TYPE_CHECKING, Annotated

import typer

from cbm.support.errors import CbmError
from cbm_flows.commands.launch import checked_configuration
from cbm_flows.commands.options import DEFAULT_CONFIG, ArtifactsOption, ConfigOption, FleetOption, WarehouseOption
from cbm_flows.runtime.environment import show_prefect_errors

if TYPE_CHECKING:
    from prefect.schedules import Schedule

    from cbm.config.file import Configuration


def serve(
    config: ConfigOption = DEFAULT_CONFIG,
    fleet: FleetOption = None,
    warehouse: WarehouseOption = None,
    artifacts: ArtifactsOption = None,
    name: Annotated[
        str | None, typer.Option(help="The deployments' name. Default: the configuration's folder.", show_default=False)
    ] = None,
    port: Annotated[int, typer.Option(min=1, max=65535, help="The port of a local Prefect server.")] = 4200,
) -> None:
    """Run every night on the configured schedule, with Prefect's UI."""
    from cbm_flows.runtime.owner import OWNER_VARIABLE
    from cbm_flows.runtime.server import configured_api_url, configured_server_problem, local_server

    configuration = checked_configuration(config, warehouse, artifacts)
    configuration.select(fleet)
    show_prefect_errors()
    with ExitStack() as stack:
        if configured_api_url() is None:
            server = stack.enter_context(local_server(configuration.artifacts / "prefect", port))
            server.wait_until_ready()
        elif problem := configured_server_problem():
            raise CbmError(f"Prefect's server cannot be used: {problem} Or unset PREFECT_API_URL.")
        os.environ[OWNER_VARIABLE] = str(os.getpid())
        _serve(configuration, fleet, re.sub(r"[/%&><]", "-", name or configuration.path.parent.name) or "plant")


def _serve(configuration: "Configuration", fleets: list[str] | None, name: str) -> None:
    import asyncio

    from prefect.runner import Runner
    from prefect.settings import get_current_settings
    from prefect.types.entrypoint import EntrypointType

    from cbm_flows import pipeline

    parameters = {"config": str(configuration.path), "fleets": fleets, "artifacts": str(configuration.artifacts)}
    runner = Runner(name=f"cbm-{name}", limit=1)
    for flow, cron in ((pipeline.nightly, configuration.schedule), (pipeline.score, configuration.score_schedule)):
        runner.add_flow(
            flow,
            name=name,
            schedules=[_schedule(cron, configuration.timezone)] if cron else [],
            paused=False,
            parameters=parameters,
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        print(f"{flow.name}/{name}: {f'{cron} ({configuration.timezone})' if cron else 'on demand'}")
    address = re.sub(r"(?<=://)[^/]*@", "", get_current_settings().ui_url or "")
    print(f"Prefect's UI: {address}\nServing until stopped.", flush=True)
    asyncio.run(runner.start())


def _schedule(cron: str, timezone: str) -> "Schedule":
    from prefect.schedules import Cron

    from cbm.config.schedules import for_prefect

    spelled, day_or = for_prefect(cron)
    return Cron(spelled, timezone=timezone, day_or=day_or)
