"""A new load case, control or action needs only its own class and a line where it is listed."""

from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import solver
from solver.design.actions import ACTIONS, NewPrv
from solver.design.control import Control, Periods
from solver.design.controls import CONTROLS, Fixed, Scheduled
from solver.design.design import Design
from solver.epanet.conditions import Conditions
from solver.hydraulics.problem_arrays import ProblemArrays
from solver.inputs.options import SPECS
from solver.optimise import optimise
from solver.problem import cases
from solver.problem.cases.fires import Fires
from solver.problem.cases.service import ServiceCase
from solver.problem.load_case import LoadCase
from solver.reports import service
from solver.result.service_cost import BindingLimit
from solver.runtime.progress import Progress
from solver.storage.schemas import StoredShortlist, decode, encode
from solver.variants.solution import Shortlist
from solver.verify.acceptance import verify_stored
from tests import for_study
from tests.support import assert_accepted, case, edited, pressures, problem_of, typed


def test_a_problem_lists_the_cases_that_must_hold():
    def names(model, **options):
        return [each.name for each in problem_of(case(model), **options).cases]

    in_service = ["peak day", "demand early", "demand late", "settings low"]
    assert names("duration-seven-days") == names("base", all_days=True) == ["normal day"]
    assert names("duration-seven-days", all_days=True) == ["normal day", "later days"]
    assert names("duration-seven-days", in_service=True) == [
        "normal day",
        "later days",
        *in_service,
    ]
    assert names("base", in_service=True) == ["normal day", *in_service]


def test_any_load_case_can_be_put_on_arrays():
    problem = problem_of(case("base"), in_service=True)
    day, peak = (ProblemArrays.of(problem, each).loading for each in problem.cases[:2])
    assert peak.demand == pytest.approx(1.3 * day.demand)


def test_a_new_load_case(monkeypatch):
    class Heatwave(LoadCase):
        name, conditions, constrains_settings = "heatwave", Conditions(demand_factor=1.2), True

    monkeypatch.setattr(cases, "FURTHER_CASES", (*cases.FURTHER_CASES, Heatwave))
    result = for_study.solve(case("base"), valves=1)
    lowest = pressures(
        result.design_inp, result.junctions.query("minimum_m > 0")["junction"], demand_factor=1.2
    )
    assert lowest.min() == pytest.approx(15, abs=0.02)


def test_a_new_case_of_service_is_held_sized_for_and_told_in_its_own_words(monkeypatch):
    class Fireworks(ServiceCase):
        name, conditions = "fireworks night", Conditions(demand_factor=1.2, setting_error=2)
        minimum = property(lambda self: np.full(len(self.model.node_ids), 17.0))

    options = {"valves": 1, "control": "fixed", "no_fires": True, "peak_factor": 1.1}
    options["setting_step"] = 0
    before = typed(solver.solve(case("base"), **options))
    monkeypatch.setattr(cases, "FURTHER_CASES", (*cases.FURTHER_CASES, Fireworks))
    result = solver.solve(case("base"), **options)
    after, units = typed(result), result.units("si")
    lowest = pressures(result.design_inp, ["J9"], demand_factor=1.2).min()
    assert after.verdict.holds and lowest == pytest.approx(17 + 2, abs=0.02)
    limit = BindingLimit(
        case="fireworks night", junction="J9", hydrant=None, time_s=0, azp_if_waived_m=1, cost_m=1
    )
    assert service.limit(after, limit).startswith("junction J9 in the fireworks night case at")
    assert "Fireworks night" in list(service.cases(after, units)["Case"])
    assert service.fire_in_short(after, units).startswith("Fire: waived")
    assert after.problem.busiest_day.name == "fireworks night"
    assert before.problem.busiest_day.name == "peak day"


def test_a_fire_can_be_held():
    problem = problem_of(case("base"), valves=1, fire_flow="5lps")
    hydrants = problem.hydrants
    fire = hydrants.fire(problem.model.node_index["J7"], hydrants.hours.busiest)
    problem.cases.append(Fires(hydrants, [fire]))
    design = optimise(problem, "", Progress()).design_inp
    burning = pressures(design, ["J7", "J8", "J9"], fires=(fire,))
    assert burning.min() == pytest.approx(14, abs=0.02)


@pytest.mark.parametrize(("hours", "asked", "changes"), [(8, "shifts", 3), (4, "day-night", 2)])
def test_a_new_control_is_no_stand_in_for_another_nor_another_for_it(
    monkeypatch, hours, asked, changes
):
    class Shifts(Control):
        kind = "shifts"

        @staticmethod
        def period_groups(needed, importance):
            return np.arange(needed.shape[1]) // hours

        @staticmethod
        def step_groups(demand, mean_demand):
            return None

    monkeypatch.setitem(CONTROLS, "shifts", Shifts)
    monkeypatch.setitem(SPECS["control"].choices, "shifts", "By shift")
    result = for_study.solve(case("base"), valves=1, control=asked)
    settings = result.schedule["outlet_m"].to_numpy()
    assert (settings != np.roll(settings, 1)).sum() == changes
    assert "control-shifts" in result.alternatives
    assert_accepted(case("base"), result)


def test_a_new_action_is_written_replayed_verified_and_stored(monkeypatch):
    @dataclass(frozen=True)
    class PrvAndClosure(NewPrv):
        kind = "prv-and-closure"
        closes: bool = False

        def apply(self, patch):
            patch.add("STATUS", "P7", "CLOSED" if self.closes else "OPEN")
            return super().apply(patch)

    monkeypatch.setitem(ACTIONS, PrvAndClosure.kind, PrvAndClosure)
    shortlist = Shortlist([Design((PrvAndClosure("P1", Fixed(((0, 45.0),)), closes=True),))])
    back = decode(encode(StoredShortlist.of(shortlist)), StoredShortlist, "it").to_shortlist()
    assert back == shortlist
    problem = problem_of(case("base"))
    replayed, violations = verify_stored(problem, back.designs[0])
    assert violations == [] and not replayed.day.run.flow[:, problem.model.link_index["P7"]].any()


@given(st.sampled_from([900, 3600, 7200, 25200]), st.integers(0, 3), st.randoms())
def test_a_control_gives_back_each_periods_setting_on_every_day(length, quarters, random):
    lead = quarters * length // 4
    periods = Periods(length, -(-86400 // length), lead)
    settings = np.array([random.choice([10.0, 20.0, 30.0]) for _ in range(periods.count)])
    control, times = Scheduled.by_period(periods, settings), np.arange(0, 3 * 86400, 225)
    assert control.is_sound and (control.at(times) == settings[periods.at(times)]).all()


def test_a_design_means_the_same_when_the_files_links_are_in_another_order(tmp_path):
    rows = case("base").read_text().splitlines(keepends=True)
    first = next(row for row in rows if row.split()[:1] == ["P1"])
    last = next(row for row in rows if row.split()[:1] == ["P11"])
    problems = [
        problem_of(path)
        for path in (case("base"), edited("base", tmp_path, (first, ""), (last, last + first)))
    ]
    design = Design((NewPrv("P1", Fixed(((0, 30.0),))),))
    same, moved = (verify_stored(problem, design)[0].azp for problem in problems)
    assert problems[1].model.link_ids[-1] == "P1" and same == pytest.approx(moved, abs=1e-3)
