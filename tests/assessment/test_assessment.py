import numpy as np
import pytest
from scipy.optimize import nnls
from solver.assessment.worth import appraise, leakage_saved

from solver.assessment.duty import duty, flow_curve, kv
from solver.assessment.tracing import supply_route
from solver.options import Options
from tests import for_study
from tests.support import case, edited, pressures, problem_of, typed


def test_kv_of_a_worked_example():
    # 72 m³/h across 4 bar, which is 40.79 m of water.
    assert kv(0.020, 40.789) == pytest.approx(72 / 2, rel=1e-4)


def test_leakage_of_a_worked_example():
    assert leakage_saved(50, 32, 1) == pytest.approx(0.36)
    assert leakage_saved(50, 32, 0.5) == pytest.approx(0.2)
    assert leakage_saved(50, 32, 1.5) == pytest.approx(0.488)


def test_payback_of_a_worked_example():
    found = appraise(0.002, 2, 0, Options(water_cost=0.5, valve_cost=15768, payback_years=10))
    assert found["saved_m3_a_year"] == pytest.approx(63072)
    assert found["payback_years"] == pytest.approx(1)
    assert found["net_benefit"] == pytest.approx(9 * 31536)
    assert appraise(0, 1, 0, Options())["payback_years"] is None


@pytest.mark.parametrize(
    ("outlet", "slowest", "warnings"),
    [(40, 0.5, []), (15, 0.5, ["cavitation"]), (58, 0.5, ["small drop"]), (40, 0.01, ["low flow"])],
)
def test_duty_warnings(outlet, slowest, warnings):
    velocity = np.array([slowest, 1.0])
    assert (
        duty(velocity * 0.03, np.full(2, 60.0), np.full(2, outlet), velocity).warnings == warnings
    )


def test_the_flow_curve_recovers_a_parabola():
    flow = np.linspace(0.01, 0.05, 9)
    expected = {"base_m": 20, "rise": 4000, "worst_error_m": 0}
    assert flow_curve(flow, 20 + 4000 * flow**2).plain() == pytest.approx(expected, abs=1e-6)


def test_a_models_own_leaks_are_measured_in_the_replay():
    result = for_study.solve(case("emitters"), valves=1)
    runs = [problem_of(text).today for text in (case("emitters"), result.design_inp)]
    before, after = (run.mean((run.outflow - run.delivered)[:, :10].sum(axis=1)) for run in runs)
    worth = result.summary["worth"]
    assert worth["leakage_today_m3s"] == pytest.approx(before)
    assert worth["leakage_saved_share"] == pytest.approx(1 - after / before)


def test_a_fire_check_matches_a_model_with_that_demand_written_in(tmp_path):
    result = for_study.solve(
        case("duration-zero"), valves=1, fire_junctions="J5", fire_flow="12lps"
    )
    (fire,) = (check for check in result.summary["stress_checks"] if check["kind"] == "fire")
    model = typed(result).problem.model
    usual = 1000 * typed(result).problem.today.delivered[0, model.node_index["J5"]]
    extra = f"[PATTERNS]\nflat 1\n[DEMANDS]\nJ5 {usual + 12} flat\n[END]"
    burning = result.design_inp.replace(b"[END]", extra.encode())
    assert fire["residual_m"] == pytest.approx(pressures(burning, ["J5"]).min(), abs=0.01)
    today = edited("duration-zero", tmp_path, ("[END]", extra)).read_bytes()
    assert fire["residual_today_m"] == pytest.approx(pressures(today, ["J5"]).min(), abs=0.01)


def test_the_only_feed_failing_shut_cuts_its_zone_off():
    result = for_study.solve(case("base"), valves=1, force="P10")
    check = result.summary["stress_checks"][-1]
    behind = result.junctions.query("valve == 'PRV1'")["junction"].tolist()
    assert (check["kind"], check["failing"]) == ("fails shut", len(behind))
    assert [(each["junction"], each["shortfall_m"]) for each in check["worst"]] == [("J9", None)]
    nodes, _ = supply_route(
        typed(result).problem.model,
        typed(result).after,
        0,
        typed(result).problem.model.node_index[behind[0]],
    )
    assert typed(result).problem.model.node_ids[nodes[0]] == "R1"


@pytest.mark.parametrize(("base", "rise"), [(20, 5), (20, -5), (-3, 9), (-3, -1)])
def test_a_flow_curve_is_the_least_squares_fit_with_no_negative_term(base, rise):
    flow = np.linspace(0.1, 1, 12)
    outlet = base + rise * flow**2 + np.sin(9 * flow)
    wanted = nnls(np.column_stack([np.ones(12), flow**2]), outlet)[0]
    curve = flow_curve(flow, outlet)
    assert [curve.base_m, curve.rise] == pytest.approx(wanted, abs=1e-9)
