import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=30, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference_data():
    """The folder of public data sets, which is not part of the project."""
    folder = os.environ.get("CBM_REFERENCE_DATA", Path(__file__).parents[2] / "shared")
    if not Path(folder, "fleets").is_dir():
        pytest.skip("the public data sets are absent; set CBM_REFERENCE_DATA to their folder")
    return Path(folder).resolve()
