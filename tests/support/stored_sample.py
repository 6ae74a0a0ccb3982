"""Writes a sample of today's stored formats, which every later release must open. Never rewrite a released one."""

import shutil
import tempfile
from datetime import date
from pathlib import Path

import pandas as pd

import cbm
from cbm.domain.fleet import Fleet
from cbm.onboarding.simulation import simulate_histories
from cbm.policy.candidates import CANDIDATES
from cbm.scoring import score
from cbm.store.bundles import ARTIFACT_FORMAT
from cbm.store.models.versions import ModelStore
from cbm.store.runs import RunRecord
from cbm.store.warehouse.layout import WAREHOUSE_FORMAT
from cbm.store.warehouse.nights import Warehouse
from cbm.support.packing import pack
from cbm.support.records import to_record
from cbm.training import train
from tests.support.fleets import settings_with

SAMPLES = Path(__file__).parents[1] / "cbm" / "store" / "samples"
INPUT_FILES = ("histories.json", "histories.safetensors")
NIGHT = date(2025, 1, 1)


def write_sample(folder):
    """A fleet per method, named after it, all on the same histories; and one that the library saved."""
    histories, warehouse = simulate_histories(8, 1, 4, seed=1)[0], Warehouse(folder / "warehouse.duckdb")
    for name, content in zip(INPUT_FILES, pack(to_record(histories)), strict=True):
        (folder / name).write_bytes(content)
    for method in CANDIDATES:
        settings = settings_with(model=method)
        trained = train(histories, settings)
        recipe = {"as_of": NIGHT, "input_digest": "sample", "settings": settings, "seed": 0}
        version = ModelStore(folder).save(method, trained.model, trained.tables, **recipe)
        tables = trained.tables | score(trained.model, Fleet(histories), settings, version=version.name)
        warehouse.publish(RunRecord("sample", NIGHT, method, "run").finished("published"), tables)
    events = pd.DataFrame({"Pump": range(9), "age": range(90, 135, 5), "event": ["failure", "failure", "running"] * 3})
    events.to_csv(folder / "events.csv", index=False)
    own = {"assets": pd.DataFrame({"Pump": [2], "failure_cost": [9]}), "columns": {"asset_id": "Pump"}}
    cbm.fit(None, events, as_of=NIGHT, interval=5, preventive_cost=1, failure_cost=5, **own).save(folder / "saved")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        write_sample(Path(scratch))
        name = f"warehouse-{WAREHOUSE_FORMAT.version}-models-{ARTIFACT_FORMAT.version}"
        print(shutil.make_archive(str(SAMPLES / name), "xztar", scratch))
