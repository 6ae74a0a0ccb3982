"""`cbm run` and `cbm score`."""

from cbm_flows.commands.launch import checked_configuration, launch
from cbm_flows.commands.options import (
    DEFAULT_CONFIG,
    ArtifactsOption,
    AsOfOption,
    ConfigOption,
    FleetOption,
    ShrinkageOption,
    WarehouseOption,
)


def run(
    config: ConfigOption = DEFAULT_CONFIG,
    fleet: FleetOption = None,
    as_of: AsOfOption = None,
    warehouse: WarehouseOption = None,
    artifacts: ArtifactsOption = None,
    accept_shrinkage: ShrinkageOption = False,
) -> None:
    """Run the night: ingest, validate, retrain, optimise, decide and publish."""
    configuration = checked_configuration(config, warehouse, artifacts)
    launch("nightly", configuration, fleet, as_of=as_of, accept_shrinkage=accept_shrinkage)


def score(
    config: ConfigOption = DEFAULT_CONFIG,
    fleet: FleetOption = None,
    as_of: AsOfOption = None,
    warehouse: WarehouseOption = None,
    artifacts: ArtifactsOption = None,
    accept_shrinkage: ShrinkageOption = False,
) -> None:
    """Decide on the current input with the models in service. Trains nothing."""
    configuration = checked_configuration(config, warehouse, artifacts)
    launch("score", configuration, fleet, as_of=as_of, accept_shrinkage=accept_shrinkage)
