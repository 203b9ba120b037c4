"""Seeded models that mix every element. VALVEPLAN_SEEDS=500 tries that many."""

import os

import pytest

from tests.differential import faults
from tests.support import assert_accepted


@pytest.mark.parametrize("seed", range(int(os.environ.get("VALVEPLAN_SEEDS", "5"))))
def test_no_plainer_search_and_no_change_of_units_does_better(seed, tmp_path):
    assert faults(seed, tmp_path, assert_accepted) == []
