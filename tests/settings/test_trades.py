"""Settings that a tank ties together."""

import numpy as np
import pytest

from solver.design.controls import DayNight, Fixed, Scheduled
from solver.runtime.progress import Progress
from solver.settings.bisection import descend
from solver.settings.site_scan import SiteScan
from solver.settings.trades import traded
from solver.tuning.replayer import Replayer
from tests import for_study
from tests.mixed_models import MixedModel
from tests.support import assert_accepted, problem_of, saved


def best_fixed(model, units):
    problem = problem_of(model.text(*units), valves=1)
    return problem, SiteScan(problem, Fixed, Progress(time_limit=600)).one_more(None)[0]


@pytest.mark.parametrize(("seed", "control"), [(20, Scheduled), (323, Scheduled), (397, DayNight)])
def test_trades_gain_where_no_setting_can_fall_alone_and_gain_the_same_in_any_units(seed, control):
    model, reached = MixedModel(seed), []
    for units in model.units:
        problem, start = best_fixed(model, units)
        best = traded(problem, start, control, lambda: True)
        replayer = Replayer(problem, start.design, start.patched, control, best.groups, True)
        same = replayer.at(np.full(best.settings.shape, start.settings.item()))
        assert best.holds and best.control == control.kind
        assert best.azp < descend(replayer, same, lambda: True).azp - 0.3
        reached.append(best.azp)
    assert reached[0] == pytest.approx(reached[1], abs=0.05)


def test_with_no_time_left_the_design_stays_as_it_is():
    model = MixedModel(397)
    problem, start = best_fixed(model, model.units[0])
    assert traded(problem, start, DayNight, lambda: False) is start


@pytest.mark.parametrize("count", [1, 2, 5, 24, 96])
def test_each_day_night_grouping_is_one_window_and_none_is_another_inside_out(count):
    groupings = DayNight.groupings(count)
    switches = groupings != np.roll(groupings, 1, axis=1)
    assert (switches.sum(axis=1) == 2 * (count > 1)).all()
    times = min(count, 24)
    assert len(np.unique(switches, axis=0)) == len(groupings) == max(times * (times - 1) // 2, 1)


def test_a_valve_that_is_shut_under_fixed_control_faces_the_way_that_a_schedule_can_use(tmp_path):
    model = MixedModel(53)
    path = saved(tmp_path, model.text(*model.units[0]))
    result = for_study.solve(path, valves=1, control="day-night")
    assert result.azp_after_m < 60.2  # facing the other way, it gives 61.8
    assert_accepted(path, result)
