import tarfile
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

import cbm
from cbm.domain.fleet import Fleet
from cbm.domain.histories import Histories
from cbm.scoring import score
from cbm.store.models.versions import ModelStore
from cbm.store.runs import RunRecord
from cbm.store.warehouse.nights import Warehouse
from cbm.support.packing import unpack
from cbm.support.records import from_record
from tests.support.fleets import settings_with
from tests.support.stored_sample import INPUT_FILES, NIGHT, SAMPLES


@pytest.mark.parametrize("sample", sorted(SAMPLES.iterdir()), ids=lambda path: path.name)
def test_what_a_release_stored_still_opens_and_forecasts_the_same(sample, tmp_path):
    with tarfile.open(sample) as archive:
        archive.extractall(tmp_path, filter="data")
    histories = from_record(Histories, unpack(*((tmp_path / name).read_bytes() for name in INPUT_FILES)))
    warehouse, forecast = Warehouse(tmp_path / "warehouse.duckdb"), ["failure_probability", "rul_p10", "rul_p90"]
    assert len(warehouse.fleets()) >= 8
    for fleet in warehouse.fleets():
        stored, then = ModelStore(tmp_path).in_service(fleet), warehouse.read("decisions", fleet)
        tables = score(stored.model, Fleet(histories), settings_with(), version=stored.version.name)
        run = RunRecord("later", NIGHT + timedelta(days=1), fleet, "run").finished("published")
        warehouse.publish(run, stored.tables | tables)
        now = warehouse.read("decisions", fleet)
        assert set(now.run_id) == {"later"}
        np.testing.assert_allclose(now[forecast], then[forecast], rtol=1e-3, atol=1e-6)
        assert warehouse.read("decisions", fleet, NIGHT).equals(then)
        assert cbm.load(tmp_path / "models" / fleet / stored.version.name).model == stored.model.method
    for saved in tmp_path.glob("saved"):  # from format 3 on
        loaded, events = cbm.load(saved), pd.read_csv(tmp_path / "events.csv")
        now, then = loaded.decide(events=events, as_of=NIGHT), loaded.decide()
        # A reason may have gained sentences since, but says all that it said.
        assert all(said in says for said, says in zip(then.pop("reason"), now.pop("reason"), strict=True))
        pd.testing.assert_frame_equal(now, then, rtol=1e-3)
