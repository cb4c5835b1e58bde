import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.slow import slow_tests

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
SLOW = slow_tests()


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="leave out the tests in tests/slow.txt")


def pytest_ignore_collect(collection_path, config):
    """A slow file or folder is not even imported. None leaves the decision to pytest."""
    slow_paths = (config.rootpath / name for name in SLOW if "::" not in name)
    return True if config.getoption("quick") and collection_path in slow_paths else None


def pytest_collection_modifyitems(config, items):
    if config.getoption("quick"):
        config.hook.pytest_deselected(items=[item for item in items if is_slow(item)])
        items[:] = [item for item in items if not is_slow(item)]


def is_slow(item):
    return item.nodeid.partition("[")[0] in SLOW


@pytest.fixture(scope="session")
def real_data():
    """The folder of publishers' data, which has no open licence and so is not in the project."""
    folder = os.environ.get("SCS_BT_TEST_DATA")
    if not folder:
        pytest.skip("needs licensed data: set SCS_BT_TEST_DATA to the folder that holds it")
    return Path(folder).resolve()
