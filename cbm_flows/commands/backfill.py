"""`cbm backfill`."""

from datetime import date
from typing import Annotated

import typer

from cbm.support.errors import ConfigurationError
from cbm_flows.commands.launch import checked_configuration, launch
from cbm_flows.commands.options import (
    DEFAULT_CONFIG,
    ArtifactsOption,
    ConfigOption,
    FleetOption,
    ShrinkageOption,
    WarehouseOption,
    date_option,
)


def backfill(
    first: Annotated[date, date_option("--from", "The first night.")],
    last: Annotated[date, date_option("--to", "The last night.")],
    every: Annotated[int, typer.Option(min=1, metavar="DAYS", help="Replay one night in so many.")] = 1,
    again: Annotated[bool, typer.Option("--again", help="Also replay nights that are already published.")] = False,
    config: ConfigOption = DEFAULT_CONFIG,
    fleet: FleetOption = None,
    warehouse: WarehouseOption = None,
    artifacts: ArtifactsOption = None,
    accept_shrinkage: ShrinkageOption = False,
) -> None:
    """Replay past nights, each on what was known then. Resumes where it stopped."""
    if first > last:
        raise ConfigurationError(f"--from {first} is after --to {last}. Swap them.")
    launch(
        "backfill",
        checked_configuration(config, warehouse, artifacts),
        fleet,
        first=first,
        last=last,
        every=every,
        again=again,
        accept_shrinkage=accept_shrinkage,
    )
