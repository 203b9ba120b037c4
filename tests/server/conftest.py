import shutil

import pytest

from benchmarks.service import broker, free_port


@pytest.fixture
def redis(tmp_path):
    if not shutil.which("redis-server"):
        pytest.skip("redis-server is not on the PATH")
    with broker(tmp_path, free_port()) as service:
        yield service
