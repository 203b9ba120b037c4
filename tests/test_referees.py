"""The tests' own checks can fail, and say when the judge is missing."""

import os
import subprocess
import sys

import pytest

from tests.support import ROOT, assert_accepted, case


def test_a_design_that_leaves_customers_short_is_not_accepted(result):
    starved = result.design_inp.replace(b"[END]", b"[OPTIONS]\nDemand Multiplier 1.2\n[END]")
    with pytest.raises(AssertionError):
        assert_accepted(case("base"), result, design=starved)


def test_without_the_judge_a_test_is_skipped_and_says_why(tmp_path):
    one = "tests/tuning/test_constraints.py::test_retuning_digs_nothing"
    command = [sys.executable, "-m", "pytest", "-p", "no:cacheprovider", one]
    env = os.environ | {"VALVEPLAN_SHARED": str(tmp_path)}
    told = subprocess.run(command, cwd=ROOT, env=env, capture_output=True, text=True, check=True)
    assert "1 skipped" in told.stdout and "the judge was not asked" in told.stdout
