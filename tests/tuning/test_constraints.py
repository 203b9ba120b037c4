"""The analyst's own constraints, each checked in a replay of the text that is handed out."""

import numpy as np
import pytest

from solver.epanet.conditions import WEEK
from solver.runtime.errors import InputError
from tests import for_study
from tests.models import HILLSIDE, SUSTAINED, TWO_FEEDS
from tests.support import assert_accepted, case, edited, pressures, problem_of, saved, typed

CUSTOMERS = [f"J{k}" for k in range(1, 11)]


def lowest(result, **conditions):
    """Among those held to the highest minimum, which leaves out mains with no demand."""
    served = result.junctions.query("minimum_m == minimum_m.max()")["junction"]
    return pressures(result.design_inp, served, **conditions).min()


def test_each_kind_of_control_is_what_it_says_and_the_richer_is_no_worse():
    azp = []
    for control, changes in (("fixed", {0}), ("day-night", {2}), ("scheduled", range(20, 25))):
        result = for_study.solve(case("base"), valves=1, control=control)
        design = problem_of(result.design_inp)
        settings = design.today.setting[design.today.live, design.model.link_index["PRV1"]]
        assert (settings != np.roll(settings, 1)).sum() in changes
        assert settings == pytest.approx(result.schedule["outlet_m"].to_numpy(), abs=1e-3)
        assert lowest(result) == pytest.approx(15, abs=0.02)
        assert_accepted(case("base"), result)
        azp.append(result.azp_after_m)
    assert azp[0] > azp[1] + 0.1 > azp[2] + 0.2
    assert list(result.summary["azp_by_control_m"].values()) == pytest.approx(azp, abs=0.005)


def test_a_junctions_own_minimum_and_the_margin_hold():
    result = for_study.solve(case("base"), valves=1, junction_minimums={"J5": 35}, margin=2)
    assert pressures(result.design_inp, ["J5"]).min() == pytest.approx(37, abs=0.02)
    assert lowest(for_study.solve(case("base"), valves=1, margin=4)) == pytest.approx(19, abs=0.02)


def test_the_margin_leaves_a_junction_with_no_demand_at_zero():
    problem = problem_of(HILLSIDE, margin=4, junction_minimums={"End": 30})
    assert problem.day.required[:3].tolist() == [0, 19, 34]


@pytest.mark.parametrize("method", ["best", "paper"])
@pytest.mark.parametrize("limit", [1.0, 1.5])
def test_the_velocity_limit_holds_a_valve_back(tmp_path, method, limit):
    path = saved(tmp_path, TWO_FEEDS)
    result = for_study.solve(path, valves=1, force="Main", max_velocity=limit, method=method)
    design = problem_of(result.design_inp)
    velocity = (np.abs(design.today.flow[0]) / design.model.area)[design.model.link_index["Spare"]]
    assert velocity == pytest.approx(limit, rel=0.005)
    assert_accepted(path, result, "--max-velocity", str(limit))


@pytest.mark.parametrize("method", ["best", "paper"])
def test_a_psv_goes_on_sustaining_its_inlet(tmp_path, method):
    path = saved(tmp_path, SUSTAINED)
    result = for_study.solve(path, valves=1, method=method, candidates=["Other"])
    assert pressures(result.design_inp, ["A", "B"])[0] == pytest.approx([55, 15], abs=0.02)
    estimates = [each["azp_m"] for each in result.summary["iterations"] if each["pipes"]]
    assert estimates[0] == pytest.approx(result.azp_after_m, abs=0.1)
    assert_accepted(path, result)


@pytest.mark.parametrize("method", ["best", "paper"])
def test_a_psv_with_pressure_to_spare_stays_open(tmp_path, method):
    path = saved(
        tmp_path,
        SUSTAINED.replace(b"PSV 55", b"PSV 5")
        .replace(b"500 200 120", b"500 200 120 0 Closed")
        .replace(b"2000", b"900"),
    )
    result = for_study.solve(path, valves=1, method=method, min_pressure=10, candidates=["Street"])
    inlet, outlet, served = pressures(result.design_inp, ["A", "Out", "B"])[0]
    assert (outlet, served) == pytest.approx((inlet, 10), abs=0.02) and inlet > 11
    assert_accepted(path, result)


@pytest.mark.parametrize(("pipe", "end"), [("Drop", "to_node"), ("Street", "from_node")])
def test_a_valve_moves_to_its_pipes_far_end_only_to_keep_out_of_suction(tmp_path, pipe, end):
    path = saved(tmp_path, HILLSIDE)
    result = for_study.solve(path, valves=1, force=pipe)
    (valve,) = result.summary["valves"]
    assert valve["at_node"] == valve[end]
    assert pressures(result.design_inp, ["End", "PRV1-out"])[0] == pytest.approx(15, abs=0.2)
    assert_accepted(path, result)


def test_a_minimum_that_cannot_be_met_names_the_junction_hour_and_shortfall():
    with pytest.raises(InputError, match=r"J5 is \d+\.\d\d m short at \d\d:00"):
        for_study.solve(case("base"), junction_minimums={"J5": 90})


def test_sites_are_forced_forbidden_and_limited(result):
    def sites(**options):
        design = problem_of(
            for_study.solve(case("base"), **{"valves": 1} | options).design_inp
        ).model
        new = [k for k, name in enumerate(design.node_ids) if name.startswith("PRV")]
        touching = np.flatnonzero(np.isin(design.ends, new).any(axis=1))
        return {design.link_ids[k] for k in touching if not design.link_ids[k].startswith("PRV")}

    (best,) = sites()
    (other,) = sites(forbid=[best])
    assert other != best
    assert sites(force=["P10"]) == {"P10"}
    assert sites(candidates="P9,P10") == {"P9"} != {best}
    assert sites(valves=2, force="P11") == {"P11", best}
    model = typed(result).problem.model
    (narrow,) = sites(max_diameter="150mm")
    assert (
        model.diameter[model.link_index[narrow]] <= 0.1501 < model.diameter[model.link_index[best]]
    )


def test_no_pipe_is_too_wide_unless_a_limit_is_given():
    raw = b"[JUNCTIONS]\nA 0 5\n[RESERVOIRS]\nR 99\n[PIPES]\nP R A 99 999 99"
    assert problem_of(raw).candidates.free == 1


def test_the_peak_day_can_be_held_with_no_other_case():
    alone = {"in_service": True, "no_fires": True, "timing_error": 0, "setting_error": 0}
    free, kept = (for_study.solve(case("base"), valves=1, **options) for options in ({}, alone))
    assert lowest(free, demand_factor=1.3) < 14
    assert lowest(kept, demand_factor=1.3) == pytest.approx(15, abs=0.02)
    assert ["peak day" in e.summary["verdict"]["failed"] for e in (free, kept)] == [True, False]


def test_a_busier_later_day_is_flagged_or_held(tmp_path):
    factors = "1 " + " ".join(["1"] * 3 + ["1.8"] * 3)
    raw = f"""[JUNCTIONS]\nA 0 5\nB 5 10\n[RESERVOIRS]\nR 70\n[PIPES]\nP1 R A 100 200 100
        P2 A B 1500 150 100\n[PATTERNS]\n{factors}\n[TIMES]\nDuration 48\nPattern Timestep 8
        [OPTIONS]\nUnits LPS"""
    (path := tmp_path / "two-days.inp").write_text(raw)
    free, held = (for_study.solve(path, valves=1, all_days=hold) for hold in (False, True))
    assert "On later days" in free.warnings[0] and "B at 00:00 on day 2" in free.warnings[0]
    assert lowest(held, horizon=WEEK) == pytest.approx(15, abs=0.02)
    assert_accepted(path, held, "--hours", "168")


def test_no_gain_comes_from_draining_a_tank(tmp_path):
    raw = """[JUNCTIONS]\nA 0 20\n[RESERVOIRS]\nR 60\n[TANKS]\nT 50 5 0 10 15 0\n[PIPES]
        Main R A 900 200 120\nRiser A T 900 100 120\n[TIMES]\nDuration 24\n[OPTIONS]\nUnits LPS"""
    result = for_study.solve(saved(tmp_path, raw), valves=1, force="Main")
    model = typed(result).problem.model
    was, now = (
        run.head[:, model.tanks[0]] for run in (typed(result).problem.today, typed(result).after)
    )
    allowed = 0.1 * np.ptp(model.level_range[model.tanks[0]])
    # The allowance is what holds this design back, so most of it is used and no more.
    assert 0.8 * allowed < max(was[-1] - now[-1], was.min() - now.min()) <= allowed
    assert_accepted(tmp_path / "net.inp", result)


def test_retuning_digs_nothing():
    result = for_study.solve(case("existing-prv"), valves=0, retune_existing=True)
    assert problem_of(result.design_inp).model.link_ids == typed(result).problem.model.link_ids
    assert lowest(result) == pytest.approx(15, abs=0.02)
    assert_accepted(case("existing-prv"), result, "--retune")


def test_retuning_and_new_valves_together_beat_either_alone():
    def azp(valves, retune):
        # A new valve ahead of the PRV would do that one's work too.
        options = {"valves": valves, "retune_existing": retune, "candidates": ["P9", "P10"]}
        return for_study.solve(case("existing-prv"), **options).azp_after_m

    assert azp(1, True) < min(azp(0, True), azp(1, False)) - 0.1


@pytest.mark.parametrize("governed", ["[STATUS]\nV1 Open", "[CONTROLS]\nLINK V1 OPEN AT TIME 7"])
def test_a_prv_that_stands_open_can_be_retuned(tmp_path, governed):
    path = edited("existing-prv", tmp_path, ("[END]", f"{governed}\n[END]"))
    result = for_study.solve(path, valves=0, retune_existing=True)
    assert lowest(result) == pytest.approx(15, abs=0.02)
    assert_accepted(path, result, "--retune")


@pytest.mark.parametrize("hours", [24, 10])
def test_settings_keep_step_with_a_pattern_that_starts_off_the_hour(tmp_path, hours):
    times = f"[TIMES]\nPattern Start 0:30\nHydraulic Timestep 0:15\nDuration {hours}\n[END]"
    path = edited("base", tmp_path, ("[END]", times))
    result = for_study.solve(path, valves=1)
    assert result.schedule["clock"][:3].tolist() == ["00:00", "00:30", "01:30"]
    served = result.junctions.query("minimum_m > 0")["junction"]
    assert pressures(result.design_inp, served).min(axis=1) == pytest.approx(15, abs=0.02)
    assert_accepted(path, result)


def test_zones_and_weights_decide_what_azp_counts(tmp_path):
    path = edited("base", tmp_path, ("[END]", "[TAGS]\nNODE J9 hill\nNODE J10 hill\n[END]"))
    means = dict(zip(CUSTOMERS, pressures(path.read_bytes(), CUSTOMERS).mean(axis=0), strict=True))

    def azp(**options):
        return for_study.inspect(path, **options)["azp_m"]

    assert azp(zone=["J3"]) == pytest.approx(means["J3"])
    assert azp(zone_tag="hill") == pytest.approx(azp(zone=["J9", "J10"]))
    weighted = azp(connections={"J3": 1, "J9": 3})
    assert weighted == pytest.approx((means["J3"] + 3 * means["J9"]) / 4)
    demand = problem_of(path).today.delivered[0, :10]
    assert azp(weights="demand") == pytest.approx(np.average(list(means.values()), weights=demand))


def test_a_valve_that_never_opens_is_named_a_boundary_valve(tmp_path):
    raw = b"""[JUNCTIONS]\nA 0 5\nB 0 5\n[RESERVOIRS]\nLow 30\nHigh 80\n[PIPES]
        P1 Low A 99 300 120 CV\nP2 A B 99 300 120\nP3 High B 500 100 120\n[OPTIONS]\nUnits LPS"""
    (path := tmp_path / "boundary.inp").write_bytes(raw)
    result = for_study.solve(path, valves=1, force="P3")
    assert result.valves["boundary"].tolist() == [True]
    assert "close a boundary valve on P3" in result.warnings[0]
