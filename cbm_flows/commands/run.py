"""`cbm run` and `cbm score`."""

from cbm_flows.commands.launch import checked_configuration, launch
from cbm_flows.commands.options import (
    DEFAULT_CONFIG,
    ArtifactsOption,
    AsOfOption,
    ConfigOption,
    FleetOption,
    WarehouseOption,
)


def run(
    config: ConfigOption = DEFAULT_CONFIG,
    fleet: FleetOption = None,
    as_of: AsOfOption = None,
    warehouse: WarehouseOption = None,
    artifacts: ArtifactsOption = None,
) -> None:
    """Run the night: ingest, validate, retrain, optimise, decide and publish."""
    launch("nightly", checked_configuration(config, warehouse, artifacts), fleet, as_of=as_of)


def score(
    config: ConfigOption = DEFAULT_CONFIG,
    fleet: FleetOption = None,
    as_of: AsOfOption = None,
    warehouse: WarehouseOption = None,
    artifacts: ArtifactsOption = None,
) -> None:
    """Decide on the current input with the models in service. Trains nothing."""
    launch("score", checked_configuration(config, warehouse, artifacts), fleet, as_of=as_of)
