"""What every forked `cbm` would otherwise have to import for itself."""

import gc
import importlib

from flows.runtime.environment import prepare_environment

prepare_environment()
for module in ("flows.cli", "flows.pipeline", "data_contracts.expectations", "cbm.store.duckdb_file", "distributed"):
    importlib.import_module(module)
gc.freeze()
