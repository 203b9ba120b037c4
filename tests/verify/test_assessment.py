import numpy as np
import pytest

from solver.metrics.duty import duty, kv
from solver.problem.tracing import supply_route
from tests import for_study
from tests.support import case, edited, pressures, problem_of, typed


def test_kv_of_a_worked_example():
    # 72 m³/h across 4 bar, which is 40.79 m of water.
    assert kv(0.020, 40.789) == pytest.approx(72 / 2, rel=1e-4)


@pytest.mark.parametrize(
    ("outlet", "slowest", "warnings"),
    [(40, 0.5, []), (15, 0.5, ["cavitation"]), (58, 0.5, ["small drop"]), (40, 0.01, ["low flow"])],
)
def test_duty_warnings(outlet, slowest, warnings):
    velocity = np.array([slowest, 1.0])
    assert (
        duty(velocity * 0.03, np.full(2, 60.0), np.full(2, outlet), velocity).warnings == warnings
    )


def test_a_models_own_leaks_are_measured_in_the_replay():
    result = for_study.solve(case("emitters"), valves=1)
    runs = [problem_of(text).today for text in (case("emitters"), result.design_inp)]
    before, after = (run.mean((run.outflow - run.delivered)[:, :10].sum(axis=1)) for run in runs)
    found = result.summary["business_case"]
    assert found["leakage"]["today_m3s"] == pytest.approx(before)
    assert found["leakage_saved_share"] == pytest.approx(1 - after / before)


def test_a_lost_hydrant_matches_a_model_with_its_fire_written_in(tmp_path):
    result = for_study.solve(
        case("duration-zero"), valves=1, fire_junctions="J5", fire_flow="12lps"
    )
    (loss,) = result.summary["fire"]["losses"]
    model, watched = typed(result).problem.model, [loss["junction"]]
    usual = 1000 * typed(result).problem.today.delivered[0, model.node_index["J5"]]
    extra = f"[PATTERNS]\nflat 1\n[DEMANDS]\nJ5 {usual + 12} flat\n[END]"
    burning = result.design_inp.replace(b"[END]", extra.encode())
    assert loss["after_m"] == pytest.approx(pressures(burning, watched).min(), abs=0.01)
    today = edited("duration-zero", tmp_path, ("[END]", extra)).read_bytes()
    assert loss["before_m"] == pytest.approx(pressures(today, watched).min(), abs=0.01)


def test_the_only_feed_failing_shut_cuts_its_zone_off():
    result = for_study.solve(case("base"), valves=1, force="P10")
    (check,) = result.summary["fails_shut"]
    behind = result.junctions.query("valve == 'PRV1'")["junction"].tolist()
    assert (check["valve"], check["failing"]) == ("PRV1", len(behind))
    assert [(each["junction"], each["shortfall_m"]) for each in check["worst"]] == [("J9", None)]
    nodes, _ = supply_route(
        typed(result).problem.model,
        typed(result).after,
        0,
        typed(result).problem.model.node_index[behind[0]],
    )
    assert typed(result).problem.model.node_ids[nodes[0]] == "R1"
