import pytest

import solver
from tests.support import case


@pytest.fixture(scope="session")
def in_service():
    return solver.solve(case("base"), valves=1, control="fixed", in_service=True, peak_factor=1.1)


@pytest.fixture(scope="session")
def modulated():
    return solver.solve(
        case("base"), valves=1, control="flow-modulated", in_service=True, peak_factor=1.1
    )
