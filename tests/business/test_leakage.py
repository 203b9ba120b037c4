"""Leakage, against sums done by hand."""

import pytest

import solver
from cli.main import main
from solver.inputs.options import Options
from tests import for_study
from tests.business.models import case_of, checked
from tests.schemes.models import valleys
from tests.support import case, problem_of, typed

YEAR = 365 * 86400
NIGHT = {"night_flow": "10 L/s", "night_use": "2 L/s"}


@pytest.mark.parametrize(
    ("n1", "factor", "saved"),
    [
        (0.5, 24 * (8 + 6) / 2 / 8, 1 - 4 / 7),  # on the daily mean it would be 1 − √(16/50)
        (1.0, 24 * (64 + 36) / 2 / 64, 1 - 16 / 50),
        (1.5, 24 * (512 + 216) / 2 / 512, 1 - 64 / 364),
    ],
)
def test_night_flow_is_scaled_through_the_day_step_by_step(tmp_path, n1, factor, saved):
    found = case_of(checked(tmp_path, {"P1": 16}, n1=n1, **NIGHT))
    leakage = found["leakage"]
    assert (leakage["source"], leakage["night_time_s"]) == ("night_flow", 0)
    assert (leakage["night_day_factor_h"], leakage["night_m3s"]) == pytest.approx(
        (factor, 0.008), rel=1e-4
    )
    assert leakage["today_m3s"] == pytest.approx(0.008 * factor / 24, rel=1e-4)
    assert found["saved_m3_a_year"] == pytest.approx(8 * 3.6 * factor * 365 * saved, rel=1e-4)
    assert "leakage" not in found["assumed"]


def test_the_power_is_taken_at_each_junction(tmp_path):
    # B alone is lowered, and it has a third of the pipe that counts.
    found = case_of(checked(tmp_path, {"P2": 16}, n1=0.5))
    assert found["leakage_saved_share"] == pytest.approx((1 - 4 / 7) / 3, rel=1e-4)


@pytest.mark.parametrize(
    ("given", "source", "flow"),
    [
        ({"yearly_leakage": "157,680 m³ a year"}, "yearly_leakage", 0.005),
        ({"yearly_leakage": "10 Mgal"}, "yearly_leakage", 37854.11784 / YEAR),
        ({"leakage_share": "30%"}, "leakage_share", 0.006),
        ({"leakage": "7 L/s"}, "leakage", 0.007),
        ({"night_flow": 0.002, "night_use": 0.002}, "night_flow", 0),
        ({}, "assumed", 0.004),
    ],
)
def test_each_way_of_giving_it(tmp_path, given, source, flow):
    found = case_of(checked(tmp_path, {"P1": 16}, **given))
    assert found["leakage"]["source"] == source
    assert found["saved_m3_a_year"] == pytest.approx(flow * YEAR * 0.68, rel=1e-4)
    assert ("leakage" in found["assumed"]) == (source == "assumed")


@pytest.mark.parametrize("exponent", [0.5, 1.2])
def test_on_a_model_with_emitters_the_estimate_agrees_with_the_replay(tmp_path, exponent):
    lengths = {"A": 550, "B": 750, "H": 50, "W1": 750, "W2": 400, "W3": 750, "E1": 350, "E2": 200}
    rows = "".join(f" {name} {length * 0.006 / 50**exponent}\n" for name, length in lengths.items())
    leaky = ("[OPTIONS]", f"[EMITTERS]\n{rows}[OPTIONS]\n Emitter Exponent {exponent}")
    result = for_study.solve(valleys(tmp_path, leaky), force="EB,WA,WB", quick=True, n1=exponent)
    found, today = case_of(result), typed(result).problem.today
    runs = (today, problem_of(result.design_inp).today)
    before, after = (run.mean((run.outflow - run.delivered)[:, :8].sum(axis=1)) for run in runs)
    assert (found["leakage"]["modelled_share"], found["leakage"]["source"]) == (1, "model")
    assert found["replayed_share"] == pytest.approx(1 - after / before)
    assert found["saved_m3_a_year"] == pytest.approx((before - after) * 365 * 86400)
    assert found["estimated_share"] == pytest.approx(found["replayed_share"], rel=1e-3)
    assert found["replayed_share"] > 0.2


def test_a_models_leaks_stand_for_a_measured_figure_as_far_as_they_go(tmp_path):
    leaky = ("[TIMES]", "[EMITTERS]\n B 0.5\n[TIMES]")  # 4 L/s at night, and 3 by day
    most = case_of(checked(tmp_path, {"P1": 16}, leaky, night_flow="7 L/s", night_use="1 L/s"))
    assert most["saved_m3_a_year"] == pytest.approx(
        (0.0035 * 3 / 7 + 0.002 * 50 / 64 * 0.68) * YEAR, rel=1e-3
    )
    few = case_of(checked(tmp_path, {"P1": 16}, leaky, leakage="10 L/s"))
    assert few["leakage"]["modelled_share"] == pytest.approx(0.35, rel=1e-3)
    assert few["leakage_saved_share"] == pytest.approx(0.35 * 3 / 7 + 0.65 * 0.68, rel=1e-3)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"night_flow": 0.002, "night_use": 0.003}, "night use is above the minimum night flow"),
        ({"night_use": 0.003}, "needs a minimum night flow"),
        ({"night_flow": 0.002, "leakage_share": 0.2}, "in one way only"),
        ({"leakage_share": 25}, "from 0 to 0.95"),
        ({"currency": "pounds sterling"}, "a short code or sign"),
        ({"valve_prices": "4=18000"}, "as in DN100=18000"),
        ({"valve_prices": "100=1; DN100=2"}, "each once"),
    ],
)
def test_what_cannot_be_is_refused(options, words):
    with pytest.raises(solver.InputError, match=words):
        Options(**options)


def test_the_command_refuses_night_use_above_night_flow(tmp_path, capsys):
    flags = ["--night-flow=2lps", "--night-use=3lps", f"--out={tmp_path}"]
    assert main(["solve", str(case("base")), *flags]) == 2
    assert "(--night-use)" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("changes", "options", "words"),
    [
        ([], {"night_flow": 10, "night_use": 2}, "more than the 20.0 L/s that the model supplies"),
        ([], {"night_flow": 0.024, "night_use": 0.002}, "far above the model's own 10.0 L/s"),
        ([], {"leakage": 0.015}, "is 75% of all that the model supplies"),
        ([], {"valve_cost": "30.000"}, "priced very low"),
        ([], {"night_flow": 0.01}, "No legitimate night use was given"),
        ([("USE 0.5 1.5", "USE 1.5 0.5")], NIGHT, "placed at 12:00"),
        ([("USE 0.5 1.5", "USE 1 1")], NIGHT, "has no night"),
    ],
)
def test_a_doubtful_figure_is_warned_of(tmp_path, changes, options, words):
    assert words in " ".join(checked(tmp_path, {"P1": 16}, *changes, **options).warnings)
