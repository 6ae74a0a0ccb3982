import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from cbm_flows.runtime.environment import collect_garbage_rarely

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

collect_garbage_rarely()
settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=30, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def cache_home(tmp_path_factory, worker_id):
    """One for all of pytest's workers, since each Prefect server that finds it empty takes long to start."""
    return str(
        tmp_path_factory.getbasetemp().parents[0] / "cache"
        if worker_id != "master"
        else tmp_path_factory.mktemp("cache")
    )


@pytest.fixture(scope="session")
def reference_data():
    """The folder of public data sets, which is not part of the project."""
    folder = os.environ.get("CBM_REFERENCE_DATA", Path(__file__).parents[2] / "shared")
    if not Path(folder, "fleets").is_dir():
        pytest.skip("the public data sets are absent; set CBM_REFERENCE_DATA to their folder")
    return Path(folder).resolve()
