"""`cbm demo`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from cbm.support.clock import today
from cbm_flows.commands.launch import checked_configuration, launch
from cbm_flows.commands.options import ArtifactsOption, AsOfOption, FleetOption, WarehouseOption


def demo(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to write the plant.")] = Path("demo"),
    fleet: FleetOption = None,
    as_of: AsOfOption = None,
    warehouse: WarehouseOption = None,
    artifacts: ArtifactsOption = None,
) -> None:
    """Write a simulated plant and its cbm.toml, then run it for some earlier nights and tonight."""
    from cbm.onboarding.demo import write_demo

    config = write_demo(folder, as_of or today("UTC"))
    print(f"Wrote a simulated plant: {config}", file=sys.stderr)
    # A CBM_WAREHOUSE that is set names the real plant's warehouse, which is no place for simulated fleets.
    own_warehouse = warehouse or str(config.with_name("warehouse.duckdb"))
    launch("demo", checked_configuration(config, own_warehouse, artifacts), fleet, as_of=as_of)
