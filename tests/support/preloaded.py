"""What every forked `cbm` would otherwise have to import for itself."""

import gc
import importlib

from cbm_flows.runtime.environment import prepare_environment

prepare_environment()
for module in (
    "cbm_flows.cli",
    "cbm_flows.pipeline",
    "data_contracts.expectations",
    "cbm.store.warehouse.duckdb_file",
    "distributed",
    "cbm_flows.runtime.server",
    "prefect.events.worker",
    "tests.support.commands",
):
    importlib.import_module(module)
# Loading the compiled kernels takes another second.
simulation, training = (importlib.import_module(name) for name in ("cbm.onboarding.simulation", "cbm.training"))
settings = training.FleetSettings(interval=14, preventive_cost=1, failure_cost=5, model="age")
training.train(simulation.simulate_histories(14, 4, 6)[0], settings)
gc.freeze()
