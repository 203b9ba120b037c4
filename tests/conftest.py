import pytest
from hypothesis import HealthCheck, settings

import solver
from tests.support import case

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=20,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def result():
    return solver.solve(case("base"), valves=2, sweep=True)
