import gc
import os
import shutil

import pytest
from hypothesis import HealthCheck, settings

from benchmarks.service import broker, free_port
from tests import for_study
from tests.support import case, unjudged

# The tests keep both cores busy already, so only those of the workers themselves start any.
os.environ["LOKY_MAX_CPU_COUNT"] = "1"
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=20,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_collection_finish():
    """What has been imported stays, so the collector need not go through it again and again."""
    gc.freeze()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    """Every other assertion is made first, so that a missing judge hides no failure."""
    unjudged.clear()
    outcome = yield
    if unjudged:
        pytest.skip(f"its own checks passed, but the judge was not asked: {unjudged[0]}")
    return outcome


@pytest.fixture(scope="session")
def result():
    return for_study.solve(case("base"), valves=2, sweep=True)


@pytest.fixture
def redis(tmp_path):
    if not shutil.which("redis-server"):
        pytest.skip("redis-server is not on the PATH")
    with broker(tmp_path, free_port()) as service:
        yield service
