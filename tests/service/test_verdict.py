import json
from dataclasses import replace

import numpy as np
import pytest

import solver
from cli.main import main
from solver.design.actions import NewPrv
from solver.design.controls import Fixed, FlowModulated, Scheduled
from solver.design.design import Design
from solver.epanet.conditions import Conditions, FireFlow, Moment
from solver.epanet.simulation import simulate
from solver.examples.town import hillside_town
from solver.problem.fire.ample_room import AmpleRoom
from solver.reports import service
from solver.units import HOUR
from solver.verify.fires import FireTrial
from solver.verify.replayed import ReplayedDesign
from solver.verify.verdict import give_verdict
from tests import for_study
from tests.service.referee import assert_same_verdict, lowest_in_a_fire
from tests.support import case, edited, hard, pressures, problem_of, random_network, saved, typed

CASES = ["peak day", "demand early", "demand late", "settings low", "fire"]
CUSTOMERS = [f"J{k}" for k in range(3, 11)]


def verdict_on(source, setting, pipe="P1", in_time=True, **options):
    design = Design((NewPrv(pipe, Fixed(((0, setting),))),))
    return give_verdict(ReplayedDesign(problem_of(source, **options), design), [], lambda: in_time)


def test_a_design_for_the_normal_day_is_told_where_when_and_by_how_much_it_fails(result):
    verdict = result.summary["verdict"]
    assert (verdict["holds"], verdict["failed"], verdict["not_run"]) == (False, CASES, [])
    worst = verdict["cases"][1]["worst"][0]
    peak = pressures(result.design_inp, [worst["junction"]], demand_factor=1.3)[:, 0]
    assert worst["shortfall_m"] == pytest.approx(15 - peak.min(), abs=0.01)
    assert worst["time_s"] == peak.argmin() * HOUR
    loss = result.summary["fire"]["losses"][0]
    was, now = (
        lowest_in_a_fire(text, loss["hydrant"], loss["flow_m3s"], [loss["junction"]])
        for text in (case("base").read_bytes(), result.design_inp)
    )
    assert loss["shortfall_m"] == pytest.approx(min(was, 14) - now, abs=0.02)
    assert_same_verdict(case("base"), result)


def test_the_verdict_comes_right_after_the_azp(tmp_path, capsys):
    flags = ["--valves", "1", "--normal-day-only", "--out", str(tmp_path)]
    assert main(["solve", str(case("base")), *flags]) == 0
    assert capsys.readouterr().out.splitlines()[1].startswith("It does not hold in service")
    fields = list(json.loads((tmp_path / "result.json").read_text()))
    assert fields[fields.index("azp_after_m") + 1] == "verdict"
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.split('class="answer"')[1].splitlines()[1].startswith('<p class="verdict">It does')


@pytest.mark.parametrize(
    "path",
    [*map(case, ("units-gpm", "pattern-start-offset", "pattern-wraps", "duration-zero"))],
    ids=lambda path: path.stem,
)
def test_the_outside_referee_names_the_same_failures(path):
    result = for_study.solve(path, valves=1, control="day-night", force=["P1"], margin=4)
    assert_same_verdict(path, result)


def test_the_worst_hour_for_a_fire_may_be_at_night():
    night = Scheduled(((0, 3.0), (5 * HOUR, 42.0)))
    best = ReplayedDesign(problem_of(case("base")), Design((NewPrv("P1", night),)))
    verdict, fire = give_verdict(best, [], lambda: True)
    assert "fire" in verdict.failed and {each.time_s for each in fire.losses} == {0}


def test_a_snapshot_has_no_early_or_late_demand():
    verdict, _ = verdict_on(case("duration-zero"), 44, own_duration=True)
    assert [each.case for each in verdict.cases] == [
        "normal day",
        "peak day",
        "settings low",
        "fire",
    ]
    assert verdict.holds


def test_a_case_with_no_time_is_not_run_and_so_nothing_holds():
    verdict, fire = verdict_on(case("base"), 43, in_time=False)
    assert (verdict.holds, verdict.failed, verdict.not_run) == (False, [], CASES)
    assert fire.hydrants_tried == 0 < fire.hydrants


def test_a_margin_does_not_raise_the_pass_mark():
    plain, with_margin = (
        verdict_on(case("base"), 36, peak_factor=1.05, margin=margin) for margin in (0, 14)
    )
    assert plain == with_margin and "peak day" not in plain[0].failed
    result = for_study.solve(case("base"), valves=1, control="fixed", margin=14, peak_factor=1.1)
    assert "peak day" not in result.summary["verdict"]["failed"]


def test_hydrants_are_the_junctions_on_mains_unless_named_or_tagged(tmp_path):
    def hydrants(path, **options):
        problem = problem_of(path, **options)
        return [problem.model.node_ids[node] for node in problem.hydrants.nodes]

    tagged = edited("base", tmp_path, ("[TIMES]", "[TAGS]\nNODE J2 FH\nNODE J9 FH\n[TIMES]"))
    assert hydrants(tagged) == ["J1", "J2", *CUSTOMERS[:6]]
    assert hydrants(tagged, smallest_main="8in") == ["J1", "J2", "J3"]
    assert hydrants(tagged, fire_tag="FH", fire_flows={"J4": 0.01}) == ["J2", "J4", "J9"]
    assert hydrants(tagged, waive=["J3"]) == ["J1", "J2", *CUSTOMERS[1:6]]
    with pytest.raises(solver.InputError, match=r"No junction has the tag H\. .*: FH"):
        hydrants(tagged, fire_tag="H")


def test_a_hydrant_has_its_own_flow_and_fires_may_be_on_the_peak_day():
    def short(**options):
        return verdict_on(case("base"), 10, fire_junctions=["J5"], **options)[1].losses[0]

    design = Design((NewPrv("P1", Fixed(((0, 10.0),))),))
    text = design.inp((problem := problem_of(case("base"))).file, problem.model)
    own = short(fire_flows={"J5": "18 L/s"})
    assert own.shortfall_m == pytest.approx(
        14 - lowest_in_a_fire(text, "J5", 0.018, CUSTOMERS), abs=0.02
    )
    busier = text.replace(b"[END]", b"[OPTIONS]\nDemand Multiplier 1.3\n[END]")
    peak = short(fires_on_peak_day=True, fire_flow=0.008)
    lowest = lowest_in_a_fire(busier, "J5", 0.008 / 1.3, [peak.junction])
    assert peak.on_peak_day and peak.after_m == pytest.approx(lowest, abs=0.02)
    assert peak.shortfall_m == pytest.approx(min(peak.before_m, 14) - lowest, abs=0.02)


def test_a_design_that_loses_many_hydrants_is_tried_on_a_stated_sample(tmp_path):
    path = saved(tmp_path, hillside_town(1000))
    problem = problem_of(path)
    feed = problem.model.link_ids[np.abs(problem.today.flow).max(axis=0).argmax()]
    result = for_study.solve(path, valves=1, force=[feed], control="fixed")
    fire = result.summary["fire"]
    assert fire["hydrants"] > 500 > fire["hydrants_tried"] == len(fire["sample"])
    assert fire["lost"] and set(fire["lost"]) <= set(fire["sample"])
    assert f"of {fire['hydrants_tried']} hydrants lost in a sample" in service.headline(
        typed(result)
    )


def test_a_valve_that_fails_shut_is_a_consequence_and_no_failure(in_service):
    assert in_service.summary["verdict"]["holds"]
    (told,) = service.fails_shut(typed(in_service), in_service.units("si"))["Consequence"]
    assert told.startswith("No supply at 8 junctions")


def test_a_starved_junction_has_no_pressure_and_is_not_hundreds_of_metres_short(tmp_path):
    thin_second_feed = ("[PATTERNS]", " P12 R1 J3 900 100 100 0 Open\n[PATTERNS]")
    result = for_study.solve(edited("base", tmp_path, thin_second_feed), valves=1, force=["P2"])
    (told,) = service.fails_shut(typed(result), result.units("si"))["Consequence"]
    assert told == "Too low at 9 junctions: junction J9 has no pressure at 07:00."  # all but J1


@pytest.mark.parametrize("hours", [1, -1, 0.5, -2.25])
def test_a_shifted_day_has_the_same_demands_at_other_times(hours):
    problem, lead = problem_of(case("pattern-wraps")), round(hours * HOUR)
    shifted = simulate(problem.file.engine_bytes, problem.model, Conditions(pattern_lead=lead))
    times = np.arange(3, 20) * HOUR
    then = problem.today.delivered[problem.today.step_at(times + lead)]
    assert shifted.delivered[shifted.step_at(times)] == pytest.approx(then)


def test_a_fire_that_trips_a_pump_at_one_quiet_hour_is_found():
    dip = Scheduled(((0, 40.0), (14 * HOUR, 13.0), (15 * HOUR, 40.0)))
    problem = problem_of(hard("pump-low-suction-trip"), fire_flow="8lps")
    best = ReplayedDesign(problem, Design((NewPrv("P1", dip),)))
    losses = give_verdict(best, [], lambda: True)[1].losses
    assert {each.time_s for each in losses} == {14 * HOUR}
    assert losses[0].shortfall_m is None


def test_one_fire_does_not_trip_a_pump_for_the_next():
    problem = problem_of(hard("pump-low-suction-trip"))
    first, last = (problem.model.node_ids[k] for k in (0, problem.model.junctions - 1))
    big, small = FireFlow(first, 0.5, Moment(1, 0)), FireFlow(last, 0.001, Moment(1, 0))
    alone, after = (
        simulate(problem.file.engine_bytes, problem.model, Conditions(fires=fires))
        for fires in ((small,), (big, small))
    )
    assert (after.status[0] != alone.status[0]).any()
    assert after.head[1] == pytest.approx(alone.head[0], abs=0.01)


def test_a_fire_does_not_depend_on_the_one_before_where_it_is_a_small_part_of_the_flow():
    trunk = b"[JUNCTIONS]\nCity 0 90000\n[PIPES]\nTrunk R1 City 100 5000 130\n[END]"
    problem = problem_of(case("base").read_bytes().replace(b"[END]", trunk))
    first, second = (FireFlow(name, 0.016, Moment(1, 0)) for name in ("J6", "J8"))
    alone, after = (
        simulate(problem.file.engine_bytes, problem.model, Conditions(fires=fires)).head[-1]
        for fires in ((second,), (first, second))
    )
    exact = simulate(
        case("base").read_bytes(), problem_of(case("base")).model, Conditions(fires=(second,))
    )
    assert after == pytest.approx(alone, abs=0.01)
    assert after[:10] == pytest.approx(exact.head[0, :10], abs=0.01)


@pytest.mark.parametrize("seed", range(24))
def test_screening_never_changes_a_verdict(seed):
    random = np.random.default_rng(seed)
    text = random_network(seed, junctions=14, loops=4).replace(b"Timestep 8", b"Timestep 1")
    text = text.replace(b"1 0.4 1.5 1.0", b"1 0.4 0.5 1.5 1.0 1.2 0.8\n2 1.4 0.6 0.7 1.1 1.0")
    text = text.replace(b"[END]", b"[DEMANDS]\nJ3 4 2\nJ9 3 2\n[END]" if seed % 2 else b"[END]")
    problem, actions = problem_of(text, fire_flow="8lps"), []
    for pipe in ("PR", "PS")[: 1 + (seed % 4 > 0)]:
        action = NewPrv(pipe, Fixed(()), upstream=False)
        level = random.uniform(48, 62) - action.elevation(problem.model)
        controls = (
            Fixed(((0, level),)),
            Scheduled.by_period(problem.periods, level + random.uniform(-4, 4, 24)),
            FlowModulated(((0, level),), ((0.005, level - 1), (0.04, level + 0.5))),
        )
        actions.append(replace(action, control=controls[seed % 3]))
    best = ReplayedDesign(problem, Design(tuple(actions)))
    quick, full = (
        FireTrial(problem.hydrants, best.patched, best.design, hours).at(problem.hydrants.nodes)
        for hours in ("until lost", "all")
    )
    lost = [{burn.hydrant for burn in check.short(by)} for check, by in ((quick, 0.1), (full, 0.1))]
    assert lost[0] == lost[1] and len(quick.burns) <= len(full.burns) > 0


@pytest.mark.parametrize("seed", range(8))
def test_hydrants_with_ample_room_are_spared_and_no_verdict_changes(seed, monkeypatch):
    """A zone's two feeds take turns to be shut, and the settings leave some hydrants short."""
    random = np.random.default_rng(seed)
    problem = problem_of(hillside_town(120, seed))
    flow, model = problem.today.mean(problem.today.flow), problem.model
    least = (problem.today.head - model.elevation)[:, problem.day.served].min()
    actions = []
    for pipe in ("WestMain", "EastMain"):
        action = NewPrv(pipe, Fixed(()), bool(flow[model.link_index[pipe]] > 0), upstream=False)
        level = problem.today.head[:, action.at_node(model)].min() - action.elevation(model)
        settings = level - least + 14 + seed + random.uniform(0, 3, 24)
        actions.append(replace(action, control=Scheduled.by_period(problem.periods, settings)))
    best = ReplayedDesign(problem, Design(tuple(actions)))

    def tried(hours):
        trial = FireTrial(problem.hydrants, best.patched, best.design, hours)
        return trial.at(problem.hydrants.nodes)

    quick, full = tried("in doubt"), tried("all")
    assert {b.fire for b in quick.short()} == {b.fire for b in full.short()}
    monkeypatch.setattr(AmpleRoom, "vouches_for", lambda self, *_: self._is_alike & False)
    assert seed < 6 or len(quick.burns) < len(tried("in doubt").burns)
