import pytest

from server.owner import Owner
from server.queue import RunLimits
from solver.storage.intake import add_network
from solver.storage.store import Store
from tests.support import case


@pytest.fixture
def owner(tmp_path):
    return Owner(Store(tmp_path / "data"), "first", RunLimits(queue=2))


@pytest.fixture
def network(owner):
    return add_network(owner.store, case("base").read_bytes(), "base.inp", owner.id)
