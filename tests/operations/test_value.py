"""Savings that last the year, and the parts of a scheme that pay."""

import json

import pytest

import solver
from cli.main import main
from solver.reports import money
from solver.reports.report import report_html
from solver.tuning.trial import with_fading
from tests.operations.models import checked, scheme, solved
from tests.schemes.models import TWO_VALLEYS, changed
from tests.service.referee import assert_holds
from tests.support import case, pressures, problem_of, saved, trial_of, typed

BOTH = {"WA": 25, "EB": 25}
CUSTOMERS = ["A", "B", "H", "W1", "W2", "W3", "E1", "E2"]


def page_one(result):
    return report_html(typed(result), result.units(None)).decode().split('<div class="sheet">')[0]


def test_a_saving_from_friction_fades_on_a_quiet_day(tmp_path):
    result = checked(tmp_path, TWO_VALLEYS, {}, ["WA"], quiet_factor=0.5, no_fires=True)
    found = result.summary["business_case"]
    days = {day["name"]: day for day in found["days"]}
    weight = typed(result).problem.weight[: len(CUSTOMERS)]
    quiet = pressures(result.design_inp, CUSTOMERS, demand_factor=0.5).mean(axis=0) @ weight
    assert days["quiet day"]["azp_after_m"] == pytest.approx(quiet, abs=1e-3)
    assert (
        days["quiet day"]["leakage_saved_share"] < 0.3 * days["normal day"]["leakage_saved_share"]
    )
    assert [day["share"] for day in found["days"]] == [0.7, 0.2, 0.1]
    mixed = sum(day["share"] * day["leakage_saved_share"] for day in found["days"])
    assert found["leakage_saved_share"] == pytest.approx(mixed)
    assert "fades with demand" in page_one(result) and "20% quiet days" in page_one(result)


def test_only_a_saving_that_fades_counts_against_a_design():
    problem = problem_of(TWO_VALLEYS.encode(), in_service=True, no_fires=True)
    by_friction = with_fading(problem, trial_of(problem, scheme({}, ["WA"]), []))
    by_a_valve = with_fading(problem, trial_of(problem, scheme({"EB": 25}), [25]))
    assert by_a_valve.fading == 0 and by_friction.rank > by_friction.azp + 0.1


def test_the_pack_is_for_the_part_that_pays(tmp_path):
    outlets = {"EB": 25, "WA": 25}
    result = checked(tmp_path, TWO_VALLEYS, outlets, ["WB"], yearly_leakage=60_000, currency="£")
    assert list(result.steps["is_left_out"]) == [False, True]
    whole, part, page = result.summary, result.summary["put_forward"], page_one(result)
    assert [(valve["id"], valve["pipe"]) for valve in part["valves"]] == [("PRV2", "WA")]
    costs = [each["business_case"]["cost"] for each in (part, whole)]
    assert costs[0] == whole["business_case"]["steps"][0]["cost"] < costs[1]
    assert "WA" in page and "EB" not in page and "Z2 (PRV1) does not pay" in page
    assert [money.amount(cost, "£") in page for cost in costs] == [True, False]
    assert "Signature" in page
    result.write(out := tmp_path / "out")
    assert "PRV1 fails" not in (out / "report.html").read_text(encoding="utf-8")
    again = solver.check(
        tmp_path / "net.inp", out / "alternatives/put-forward.inp", fire_flow=0.005
    )
    assert again.summary["verdict"]["holds"] and again.summary["outages"] == part["outages"]
    assert (out / "put-forward.xlsx").exists()
    rows = (out / "valves.csv").read_text(encoding="utf-8").splitlines()
    assert [row[1:5] for row in rows if "not put forward" in row] == ["PRV1"]
    read_back = solver.check(tmp_path / "net.inp", settings=out / "valves.csv", no_fires=True)
    assert read_back.azp_after_m == pytest.approx(result.azp_after_m)
    again.write(out)
    assert not list(out.rglob("put-forward.*"))


def test_a_part_that_pays_only_alone_does_not_hold_up_one_that_pays(tmp_path):
    text = changed(TWO_VALLEYS, (" E12 E1 E2 400", " E12 E1 E2 3000"), (" E2 35 2", " E2 20 2"))
    outlets = {"EB": 20, "E12": 36, "WA": 45}  # the first two lower the same junction
    result = checked(tmp_path, text, outlets, ["WB"], yearly_leakage=150_000, no_fires=True)
    steps = result.steps
    assert (
        list(steps["is_left_out"]) == list(steps["net_present_value"] < 0) == [False, False, True]
    )


def test_retuning_that_is_put_forward_alone_has_its_own_settings():
    options = {"valves": 1, "retune_existing": True, "no_fires": True, "valve_cost": 1e7}
    summary = solver.solve(case("existing-prv"), quick=True, **options).summary
    part = summary["put_forward"]
    assert summary["valves"] and not part["valves"] and part["verdict"]["holds"]
    (interim,), (valve,) = summary["retuning_alone"], part["retuned_valves"]
    assert {s["outlet_m"] for s in valve["settings"]} == {
        s["outlet_m"] for s in interim["settings"]
    }


def test_a_scheme_that_does_not_pay_has_nothing_to_sign(tmp_path):
    page = page_one(checked(tmp_path, TWO_VALLEYS, BOTH, ["WB"], yearly_leakage=1000))
    assert "so it is not put forward" in page and "Signature" not in page


@pytest.mark.parametrize(("leakage", "pipes"), [(1000, []), (60_000, ["W"]), (300_000, ["E", "W"])])
def test_auto_takes_the_number_of_valves_that_pays_best(leakage, pipes, tmp_path):
    options = {"valves": 2, "by_value": True, "boundary_valves": 1, "control": "fixed"}
    result = solved(tmp_path, TWO_VALLEYS, yearly_leakage=leakage, **options)
    assert sorted(pipe[0] for pipe in result.valves["pipe"]) == pipes
    values = [row["business_case"]["net_present_value"] for row in result.summary["sweep"]]
    assert result.summary["business_case"]["net_present_value"] == max(0, *values)
    if pipes:
        assert_holds(tmp_path / "net.inp", result)
    else:
        assert "No design found pays for itself" in page_one(result)


def test_auto_buys_a_controller_only_if_it_pays(tmp_path):
    path = saved(tmp_path, changed(TWO_VALLEYS, (" E12 E1 E2 400 150", " E12 E1 E2 2000 80")))

    def chosen(controller_cost):
        flags = (
            f"--valves auto --candidates EB --no-fires --yearly-leakage 500000 --out {tmp_path}/o"
        )
        assert main(["solve", str(path), *flags.split(), "--controller-cost", controller_cost]) == 0
        summary = json.loads((tmp_path / "o" / "result.json").read_bytes())
        assert summary["options"]["by_value"] and len(summary["value_by_control"]) == 3
        return summary["valves"][0]["controller"]["kind"]

    assert chosen("10") != "fixed" == chosen("1000000")


FIXED_INFLOW = """[JUNCTIONS]
 IN 10 -10
 A 10 5
 B 0 5
[TANKS]
 T 50 2.9 0 3 8 0
[PIPES]
 P1 IN A 200 200 120
 P2 A T 200 200 120
 P3 A B 200 150 120
[TIMES]
 Duration 24:00
[OPTIONS]
 Units LPS
[END]
"""


def test_a_quiet_day_on_which_an_inflow_has_nowhere_to_go_is_not_counted(tmp_path):
    result = checked(tmp_path, FIXED_INFLOW, {"P3": 30}, no_fires=True, peak_factor=1)
    found = result.summary["business_case"]
    assert [(day["name"], day["share"]) for day in found["days"]] == [("normal day", 1)]
    assert "cannot solve a quiet day" in page_one(result)


def test_that_nothing_pays_is_an_answer_though_the_choice_was_cut_short(tmp_path, monkeypatch):
    monkeypatch.setattr("solver.variants.menu._SHARE", 0)
    result = solved(tmp_path, TWO_VALLEYS, valves=2, by_value=True, yearly_leakage=100)
    assert result.summary["cut_short"] and typed(result).has_answer
    assert "before the run was cut short pays for itself" in page_one(result)
