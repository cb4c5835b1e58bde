import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    """The folder of publishers' data, which has no open licence and so is not in the project."""
    folder = os.environ.get("SCS_BT_TEST_DATA")
    if not folder:
        pytest.skip("needs licensed data: set SCS_BT_TEST_DATA to the folder that holds it")
    return Path(folder).resolve()
