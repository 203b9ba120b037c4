import numpy as np
import pytest

from solver.hydraulics.newton import Point
from solver.hydraulics.screening import Screener
from tests.models import SUSTAINED
from tests.support import arrays_of, problem_of


@pytest.mark.parametrize(("setting", "regulates"), [(b"PSV 55", True), (b"PSV 30", False)])
def test_a_psv_that_starts_in_the_wrong_state_finds_epanets(setting, regulates):
    arrays = arrays_of(problem_of(SUSTAINED.replace(b"PSV 55", setting)))
    start = Point.simulated(arrays.loading, np.array([0]))
    assert start.regulating.item() == regulates
    start.regulating = ~start.regulating
    screened = Screener(arrays).settle(start, np.zeros((1, 0), int))
    assert screened.point.regulating.item() == regulates
    assert screened.point.head == pytest.approx(arrays.loading.head, abs=0.01)
