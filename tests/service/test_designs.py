import json

import numpy as np
import pytest

import solver
from cli.main import main
from solver.epanet.conditions import Conditions
from solver.optimise import find_designs
from solver.reports import ordering, service
from solver.result.alternatives import Alternatives
from solver.result.assess import assess
from solver.runtime.errors import UnsettledError
from solver.runtime.progress import Progress
from solver.storage.schemas import StoredSolution, decode, encode
from solver.verify.fires import FireTrial
from solver.verify.replayed import ReplayedDesign
from solver.verify.verdict import give_verdict
from tests.service.referee import assert_holds, lowest_in_a_fire, outside_verdict
from tests.support import (
    assert_accepted,
    case,
    edited,
    hard,
    problem_of,
    public,
    random_network,
    saved,
    typed,
)

BASE = case("base")


def solve(path=BASE, **options):
    return solver.solve(path, **{"valves": 1, "control": "fixed", "in_service": True} | options)


def design_alone(path=BASE, **options):
    """Explanations take most of a run, and cannot change its design."""
    return solve(path, quick=True, **options)


def curve_for(path, **options):
    """Gives whether one valve's curve, made under these options, holds under some others."""
    options |= {"valves": 1, "control": "flow-modulated", "in_service": True, "quick": True}
    design = find_designs(problem_of(path, **options), Progress()).shortlists[1].designs[0]
    assert design.has_curves

    def holds(**changes):
        replayed = ReplayedDesign(problem_of(path, **options | changes), design)
        return give_verdict(replayed, [], lambda: True)[0].holds

    return holds


def test_a_design_in_service_sits_on_the_limit_that_it_names(in_service):
    assert_holds(BASE, in_service)
    limit = in_service.summary["service_cost"]["limits"][0]
    assert (limit["case"], limit["time_s"]) == ("fire", 7 * 3600)
    weak = {each["hydrant"]: each["rating_m3s"] for each in in_service.summary["fire"]["ratings"]}
    was, now = (
        lowest_in_a_fire(
            text, limit["hydrant"], weak.get(limit["hydrant"], 0.016), [limit["junction"]]
        )
        for text in (BASE.read_bytes(), in_service.design_inp)
    )
    assert now == pytest.approx(min(was, 14), abs=0.03)


def test_a_waiver_gives_what_its_limit_was_said_to_cost(in_service, tmp_path, capsys):
    limit = in_service.summary["service_cost"]["limits"][0]
    flags = ["--in-service", "--valves", "1", "--control", "fixed", "--out", str(tmp_path)]
    flags += ["--peak-factor", "1.1"]
    assert main(["solve", str(BASE), *flags, "--waive", limit["junction"], "J1"]) == 0
    summary = json.loads((tmp_path / "result.json").read_text())
    assert limit["cost_m"] > 0.5
    assert summary["azp_after_m"] == pytest.approx(limit["azp_if_waived_m"], abs=0.03)
    assert summary["verdict"]["waived"] == ["J1", limit["junction"]]
    told = f"It holds in service, with junctions J1, {limit['junction']} waived."
    assert told in capsys.readouterr().out


def test_a_hydrant_that_keeps_the_valve_off_a_better_site_is_named():
    residual = lowest_in_a_fire(BASE.read_bytes(), "J8", 0.008, ["J8"]) - 0.05
    options = {"candidates": ["P1", "P11"], "fire_junctions": ["J8"], "fire_residual": residual}
    options["fire_flow"] = 0.008
    result, waived = solve(**options), solve(**options, waive=["J8"])
    pipes = [[valve["pipe"] for valve in each.summary["valves"]] for each in (result, waived)]
    assert pipes == [["P11"], ["P1"]]
    limit = result.summary["service_cost"]["limits"][0]
    assert (limit["case"], limit["hydrant"]) == ("fire", "J8")
    assert limit["azp_if_waived_m"] == pytest.approx(waived.azp_after_m, abs=0.03)
    (row,) = (each for each in result.summary["buy_back"] if each["easing"] == "waived")
    assert (row["options"], row["gain"]["pipes"]) == ({"waive": ["J8"]}, ["P1"])
    assert row["gain"]["azp_m"] < limit["azp_if_waived_m"] + 0.03


def test_the_cost_of_service_is_against_the_normal_days_own_design(in_service):
    found = in_service.summary["service_cost"]["normal_day_azp_m"]
    assert found == pytest.approx(design_alone(in_service=False).azp_after_m, abs=0.02)


def test_a_waiver_never_lifts_the_normal_days_minimum():
    result = design_alone(waive=[f"J{k}" for k in range(1, 11)], setting_step=0)
    assert result.summary["critical_junction"]["pressure_m"] == pytest.approx(15, abs=0.02)
    assert_accepted(BASE, result)


def test_without_fires_the_peak_day_binds_and_the_verdict_says_so(in_service):
    result = design_alone(no_fires=True, peak_factor=1.1)
    assert_holds(BASE, result)
    assert result.azp_after_m < in_service.azp_after_m - 1
    assert result.summary["verdict"]["waived"] == ["fire"]
    assert "with fires waived" in service.headline(typed(result))


@pytest.mark.parametrize(
    ("model", "options", "flags"),
    [
        (
            "base",
            {"control": "scheduled", "valves": 2, "timing_error": "90 min", "quick": True},
            (),
        ),
        ("base", {"control": "day-night", "no_fires": True, "setting_error": 3}, ()),
        ("base", {"method": "paper", "peak_factor": 1.8, "fire_flow": "5lps"}, ()),
        ("base", {"force": ["P9"], "valves": 2, "zone": ["J8", "J9"]}, None),
        ("units-gpm", {"control": "flow-modulated", "fire_junctions": ["J2", "J7"]}, ()),
        ("duration-zero", {"control": "flow-modulated"}, ()),
        (
            "existing-prv",
            {"valves": 0, "retune_existing": True, "fire_flow": "4lps"},
            ("--retune",),
        ),
        ("pump-with-tank-controls", {}, ()),
        ("pressure-driven", {}, ()),
    ],
)
def test_it_works_with_the_other_options(model, options, flags):
    result = solve(case(model), **options)
    if flags is None:  # the judge's AZP is of the whole network
        assert "P9" in list(result.valves["pipe"]) and result.summary["verdict"]["holds"]
        assert not (outside_verdict(case(model), result) or {}).get("faults")
    else:
        assert_holds(case(model), result, *flags)


def test_no_fire_trips_a_pump_that_it_leaves_running_today():
    path = hard("pump-low-suction-trip")
    assert_holds(path, design_alone(path, control="scheduled", force=["P1"], fire_flow="8lps"))


def test_service_chooses_other_sites():
    plain, held = design_alone(in_service=False), design_alone()
    assert design_alone(force=list(plain.valves["pipe"])).azp_after_m > held.azp_after_m + 0.2


@pytest.mark.parametrize("seed", [1])
def test_more_valves_and_freer_controls_are_never_worse(seed, tmp_path):
    path = saved(tmp_path, random_network(seed))
    one, two = (design_alone(path, valves=count) for count in (1, 2))
    assert two.azp_after_m <= one.azp_after_m + 1e-3
    for control in ("day-night", "flow-modulated"):
        result = design_alone(path, valves=2, control=control)
        assert result.azp_after_m <= two.azp_after_m + 1e-3
        assert_holds(path, result)


def test_one_more_valve_is_no_worse_where_screening_misleads():
    three, four = (solve(public("net25"), valves=count, quick=True).azp_after_m for count in (3, 4))
    assert four <= three


def test_sites_that_a_fire_needs_both_ways_do_not_crowd_out_the_best():
    assert (
        solve(public("pescara"), valves=3, quick=True).azp_after_m < 1.01 * 39.699
    )  # the best known


def test_the_days_that_a_design_was_made_for_are_run_when_time_is_up():
    problem = problem_of(BASE, valves=1, control="fixed", in_service=True, quick=True)
    result = assess(problem, find_designs(problem, Progress()), "", Progress(time_limit=0))
    assert result.verdict.holds


def test_a_control_that_was_not_tuned_is_not_given_a_simpler_ones_figure(monkeypatch):
    monkeypatch.setattr("solver.runtime.budget._FOR_EXTRA_DESIGNS", 0)
    assert list(solve().summary["azp_by_control_m"]) == ["fixed"]


def test_every_alternative_holds_the_same_cases():
    problem = problem_of(BASE, valves=2, in_service=True, sweep=True)
    found = Alternatives.of(problem, find_designs(problem, Progress()))
    assert list(found.by_control) == ["fixed", "day-night", "scheduled", "flow-modulated"]
    assert found.runners_up
    for name, each in found.by_name().items():
        assert give_verdict(each, [], lambda: True)[0].holds, name


def test_if_nothing_can_be_gained_it_says_what_stops_it():
    options = {"junction_minimums": {"J7": 42}, "setting_error": 9, "candidates": ["P1", "P2"]}
    result = solve(**options, no_fires=True, peak_factor=1)
    assert result.valves.empty and result.summary["verdict"]["holds"]
    told = service.cost(typed(result), result.units("si"))
    assert told.startswith(
        "No gain was found in service. The best design for the normal day is stopped by "
        "junction J7 with set"
    )
    waived = solve(**options, no_fires=True, peak_factor=1, waive=["J7"]).azp_after_m
    promised = result.summary["service_cost"]["limits"][0]["azp_if_waived_m"]
    assert f"waiving J7 would give {promised:.1f} m" in told
    assert waived <= promised + 0.02 < result.azp_before_m - 2


def test_a_curve_keeps_the_fire_flow_with_a_low_night(modulated, in_service):
    assert_holds(BASE, modulated)
    is_told = ["by itself it may fail" in " ".join(r.warnings) for r in (modulated, in_service)]
    assert is_told == [True, False]
    assert modulated.azp_after_m < in_service.azp_after_m - 3
    (valve,) = modulated.summary["valves"]
    points = np.array(valve["controller"]["points"])
    assert valve["controller"]["kind"] == "flow-modulated"
    assert len(points) <= 6 and (np.diff(points, axis=0) >= 0).all()
    given = np.interp(valve["steps"]["flow_m3s"], *points.T)
    assert valve["steps"]["outlet_m"] == pytest.approx(given, abs=0.02)
    assert in_service.summary["valves"][0]["controller"] == {"kind": "fixed"}


def test_the_curve_is_handed_over_as_a_table_in_the_readers_units(modulated, tmp_path):
    flow, outlet = modulated.summary["valves"][0]["controller"]["points"][-1]
    table = ordering.curve_points(typed(modulated), modulated.units("us"))
    assert list(table.columns) == ["Valve", "Flow (gpm)", "Outlet (psi)"]
    assert list(table.iloc[-1, 1:]) == pytest.approx([flow * 15850.3, outlet * 1.4216], rel=1e-4)
    assert b"; PRV1 follows this curve (LPS m): " in modulated.design_inp
    modulated.write(tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert f">{outlet:.2f}</td>" in page and "not replayed" not in page


def test_a_curve_can_be_had_for_the_normal_day_alone():
    result = solve(control="flow-modulated", in_service=False)
    by_control = result.summary["azp_by_control_m"]
    assert result.azp_after_m == pytest.approx(by_control["scheduled"], abs=0.1)
    assert result.azp_after_m < by_control["fixed"] - 1
    assert_accepted(BASE, result)


def test_a_stored_design_keeps_its_curves_and_its_limits():
    problem = problem_of(BASE, valves=1, control="flow-modulated", in_service=True)
    solution = find_designs(problem, Progress())
    back = decode(encode(StoredSolution.of(solution)), StoredSolution, "it").to_solution()
    assert back.shortlists == solution.shortlists
    opened = assess(problem_of(BASE, **problem.options.values()), back, "", Progress())
    assert opened.verdict.holds and opened.service_cost.limits and not opened.failed_designs
    stricter = assess(problem.varied(fire_residual=20), back, "", Progress())
    assert stricter.verdict.failed == ["fire"] and stricter.breaks_limits()


def test_in_closed_loop_a_valve_rests_on_its_curve_less_the_setting_error():
    problem = problem_of(BASE, valves=1, control="flow-modulated")
    best = Alternatives.of(problem, find_designs(problem, Progress())).best
    conditions = Conditions(demand_factor=0.8, closed_loop=True, setting_error=0.5)
    replay, (action,) = best.patched.replay(best.design, conditions), best.design.actions
    given = np.interp(
        replay.whole.flow[:, best.patched.valves[0]], *np.array(action.control.curve).T
    )
    assert replay.valves.outlet[:, 0] == pytest.approx(given - 0.5, abs=0.02)


def test_a_curve_holds_on_the_way_to_the_peak_day(tmp_path):
    snapshot = ("Duration            24:00", "Duration 0"), ("DAY   0.42", "DAY   1.72")
    holds = curve_for(edited("base", tmp_path, *snapshot), no_fires=True)
    assert [f for f in (1.05, 1.1, 1.15, 1.2, 1.25) if not holds(peak_factor=f)] == []


def test_it_says_when_there_was_no_time_to_cost_service(monkeypatch):
    monkeypatch.setattr("solver.variants.explanations.FOR_EXTRAS", 0)
    result = solve()
    assert "was not worked out" in service.cost(typed(result), result.units("si"))


def test_curves_that_do_not_settle_in_some_fire_are_flattened_and_kept(monkeypatch, modulated):
    def rise(points):
        return points[-1][1] - points[0][1]

    def unsettled_if_steep(trial, nodes, at=FireTrial.at):
        if rise(trial.design.actions[0].control.curve or [(0, 0)]) > most:
            raise UnsettledError("they do not settle")
        return at(trial, nodes)

    most = 0.9 * rise(modulated.summary["valves"][0]["controller"]["points"])
    monkeypatch.setattr(FireTrial, "at", unsettled_if_steep)
    result = solve(control="flow-modulated", peak_factor=1.1, quick=True)
    assert_holds(BASE, result)
    assert 0.8 * most < rise(result.summary["valves"][0]["controller"]["points"]) <= most
