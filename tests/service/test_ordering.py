import numpy as np
import pytest

import solver
from solver.design.actions import NewPrv
from solver.design.controls import Fixed
from solver.design.design import Design
from solver.metrics.duty import describe_valves
from solver.metrics.operation import operation
from solver.reports import ordering
from solver.verify.fires import FireTrial
from solver.verify.replayed import ReplayedDesign
from solver.verify.sizing import SIZES_MM, size_valves
from tests.service.referee import lowest_in_a_fire
from tests.support import case, problem_of, typed

CUSTOMERS = [f"J{k}" for k in range(3, 11)]


def replayed(source, settings, **options):
    problem = problem_of(source, **options)
    design = Design(tuple(NewPrv(pipe, Fixed(((0, s),))) for pipe, s in settings.items()))
    best = ReplayedDesign(problem, design)
    if not problem.options.no_fires:
        trial = FireTrial(problem.hydrants, best.patched, design)
        best.fire_check = trial.everywhere(lambda: True)
    return best


def test_the_size_is_the_smallest_that_passes_the_peak_day_and_a_fire():
    ((size, sizing),) = size_valves(replayed(case("base"), {"P1": 25}), True)
    most = 0.0245 * 1.72 * 1.3 + 0.016
    assert sizing.flow_m3s == pytest.approx([0.0245 * 0.3, most], rel=1e-3)
    smaller = SIZES_MM[list(SIZES_MM).index(size) - 1]
    assert most / (np.pi / 4 * (size / 1e3) ** 2) <= 6 < most / (np.pi / 4 * (smaller / 1e3) ** 2)
    assert sizing.kv_open == pytest.approx(0.04 * size**2 / 6**0.5)
    assert sizing.kv_open >= 1.3 * sizing.kv_needed and sizing.parallel_mm is None


def test_a_small_drop_needs_a_larger_valve_and_then_a_small_one_beside_it():
    ((size, sizing),) = size_valves(replayed(case("base"), {"P1": 42.9}), True)
    flow = 0.0245 * 1.72 * 1.3
    assert sizing.kv_needed >= flow * 3600 / (1.1 * 0.0981) ** 0.5
    assert sizing.kv_open >= 1.3 * sizing.kv_needed and size > 200
    assert sizing.parallel_mm == 100  # at most half the size, and 7.35 L/s is over 0.3 m/s in it


def test_a_valve_is_full_bore_where_a_globe_valves_loss_would_lose_a_hydrant():
    today = case("base").read_bytes()
    residual = lowest_in_a_fire(today, "J5", 0.016, ["J5"]) - 0.3
    options = {"fire_junctions": ["J5"], "fire_residual": residual}
    best = replayed(today, {"P1": 44.0}, **options)
    ((size, sizing),) = size_valves(best, True)
    assert sizing.raised_for == "fire" and not sizing.open_loss_fails

    def loss(bore, open_loss):
        """J9 is below the residual in that fire today, so it has nothing to give."""
        text = best.design.inp(best.problem.file, best.problem.model)
        text = text.replace(b"250  PRV  44  0", f"{bore}  PRV  44  {open_loss}".encode())
        was, now = (lowest_in_a_fire(each, "J5", 0.016, ["J9"]) for each in (today, text))
        return was - now

    assert (size, sizing.is_full_bore) == (250, True)
    assert loss(size, 0.3) < 0.1 < loss(300, 6)  # the largest globe valve that suits its main


def test_us_units_have_inches_and_cv(in_service):
    valve = in_service.summary["valves"][0]
    row = ordering.sizes(typed(in_service), in_service.units("us")).iloc[0]
    assert row["Size (generic)"].startswith(f"{valve['size_mm'] // 25} in")
    assert row["Cv open"] == f"{1.156 * valve['sizing']['kv_open']:,.0f}"


def test_a_valve_that_opens_only_for_a_fire_is_no_boundary_valve():
    def described(**options):
        problem = problem_of(case("base"), fire_flow="12lps", **options)
        design = Design((NewPrv("P6", Fixed(((0, 44.0),)), upstream=False),))
        best = ReplayedDesign(problem, design)
        best.fire_check = FireTrial(problem.hydrants, best.patched, design).everywhere(lambda: True)
        return describe_valves(best, lambda: True)[0]

    held, plain = described(in_service=True), described()
    assert held.duty is None and not held.boundary and held.sizing.flow_m3s[1] > 0.001
    assert plain.boundary and plain.size_mm == 100


def test_two_valves_that_feed_one_zone_may_hunt():
    shared = replayed(case("base"), {"P4": 24, "P7": 27})
    back = Design((shared.design.actions[0], NewPrv("P7", Fixed(((0, 27),)), forward=False)))
    assert operation(ReplayedDesign(shared.problem, back)).may_hunt == [["PRV1", "PRV2"]]
    assert operation(replayed(case("base"), {"P1": 30, "P9": 20})).may_hunt == []


def test_flow_that_reverses_or_rises_sharply_is_named():
    stirred = {e.pipe: e for e in operation(replayed(case("base"), {"P4": 1})).discolouration}
    assert stirred["P5"].reverses and not stirred["P8"].reverses
    assert stirred["P8"].velocity_ms[1] > 1.5 * stirred["P8"].velocity_ms[0]
    assert "P1" not in stirred and "P9" not in stirred
    result = solver.solve(case("base"), valves=1, force=["P4"])
    assert any("risks discolouration" in warning for warning in result.warnings)


def test_valves_that_no_size_would_cure_are_each_full_bore_at_line_size():
    options = {"min_pressure": 90, "peak_factor": 2}  # no junction may fall below today
    options["globe_valves_only"] = True
    best = replayed(case("base"), {"P9": 95, "P11": 95}, no_fires=True, **options)
    sized = size_valves(best, True)
    assert [sizing.open_loss_fails for _, sizing in sized] == ["peak day"] * 2
    assert [(size, sizing.raised_for) for size, sizing in sized] == [(100, None), (80, None)]


def test_a_valve_that_the_named_hydrants_leave_without_a_fire_is_flagged():
    def lacks_fire(**options):
        best = replayed(case("base"), {"P9": 40, "P11": 30}, fire_flow="5lps", **options)
        return [sizing.lacks_fire for _, sizing in size_valves(best, True)]

    assert lacks_fire(fire_junctions=["J8"]) == [False, True]
    assert lacks_fire() == lacks_fire(fire_junctions=["J8"], no_fires=True) == [False, False]
