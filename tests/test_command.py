import json
import pickle
import signal
import subprocess
import sys

import pytest
import wntr

import solver
from cli.main import main
from solver.examples import EXAMPLES
from solver.examples.town import hillside_town
from tests import for_study
from tests.support import ROOT, case, problem_of

BASE = str(case("base"))


def test_solve_writes_the_contract(tmp_path, capsys):
    assert (
        main(
            [
                "solve",
                BASE,
                "--valves",
                "1",
                "--min-pressure",
                "30psi",
                "--normal-day-only",
                "--out",
                str(tmp_path),
            ]
        )
        == 0
    )
    summary = json.loads((tmp_path / "result.json").read_text())
    wanted = "format_version azp_before_m azp_after_m iterations stop_reason warnings seconds"
    assert set(wanted.split()) <= set(summary)
    assert {"pipe", "from_node", "to_node", "settings"} <= set(summary["valves"][0])
    assert summary["reduction"]["links_before"] == 11 >= summary["reduction"]["links_after"]
    assert summary["critical_junction"]["pressure_m"] == pytest.approx(21.1, abs=0.02)
    files = {"design.inp", "valves.csv", "valves.xlsx", "design.geojson", "report.html"}
    assert files <= {path.name for path in tmp_path.iterdir()}
    printed = capsys.readouterr()
    assert "EPANET accepts" in printed.err and "lowers average zone pressure" in printed.out


def test_several_files_get_a_folder_each(tmp_path):
    flags = ["--valves", "1", "--quick", "--out", str(tmp_path)]
    assert main(["solve", BASE, str(case("tank")), *flags]) == 0
    assert {path.parent.name for path in tmp_path.glob("*/design.inp")} == {"base", "tank"}


def test_inspect_shows_the_files_own_units_with_a_switch(capsys):
    main(["inspect", str(case("units-gpm"))])
    assert "75.23 psi" in capsys.readouterr().out
    main(["inspect", str(case("units-gpm")), "--units", "si"])
    assert "52.92 m" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--valves -1", "from 0 to 20"),
        ("--valves 1.5", "whole number"),
        ("--valves 0", "at least 1"),
        ("--valves 0 --retune-existing", "no PRV"),
        ("--min-pressure nan", "--min-pressure"),
        ("--min-pressure 3gpm", "from 0 to 200 m"),
        ("--method magic", "best, paper"),
        ("--force P99", "no pipe P99"),
        ("--force P1 --forbid P1", "both forced and forbidden"),
        ("--min-diameter 5", "No open pipe is left"),
        ("--junction-minimums absent.csv", "Cannot read absent.csv"),
        ("--zone-tag east", "tag east"),
        ("--colour", "--colour"),
    ],
)
def test_an_impossible_option_gets_one_message(tmp_path, capsys, flags, words):
    assert main(["solve", BASE, "--out", str(tmp_path), *flags.split()]) == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert words in message


def test_results_never_replace_the_model(tmp_path, capsys):
    (tmp_path / "design.inp").write_bytes(case("base").read_bytes())
    assert main(["solve", str(tmp_path / "design.inp"), "--out", str(tmp_path)]) == 2
    assert "would replace" in capsys.readouterr().err


@pytest.mark.skipif(sys.platform == "win32", reason="it has no way to send Ctrl-C to one process")
def test_ctrl_c_keeps_the_best_design(tmp_path):
    (tmp_path / "town.inp").write_bytes(hillside_town())
    command = [sys.executable, "-m", "solver", "solve", tmp_path / "town.inp", "--out", tmp_path]
    command += ["--valves", "8", "--no-fires"]  # so that the search is still under way
    with subprocess.Popen(
        command, cwd=ROOT, stderr=subprocess.PIPE, stdout=subprocess.DEVNULL
    ) as process:
        next(line for line in process.stderr if b"Search" in line)
        process.send_signal(signal.SIGINT)
        assert process.wait(120) == 0
    summary = json.loads((tmp_path / "result.json").read_text())
    assert summary["valves"] and "stopped before" in summary["stop_reason"]


def test_the_api_takes_and_returns_a_wntr_model():
    result = for_study.solve(wntr.network.WaterNetworkModel(BASE), valves=1)
    assert result.azp_before_m == pytest.approx(52.92, abs=0.02)
    assert result.to_wntr().prv_name_list == ["PRV1"]
    with pytest.raises(solver.InputError, match="no option called valve"):
        for_study.solve(BASE, valve=1)


def test_the_public_surface_is_as_released(result):
    names = {"Event", "InputError", "Options", "Result", "inspect", "solve"}
    assert set(solver.__all__) == names | {"check", "calibrate", "Calibration"}
    released = json.loads(next(ROOT.glob("tests/stored/format-1/*/*/result.json")).read_bytes())
    added = {"verdict", "fire", "operation", "supply", "controller", "size_mm", "sizing"}
    added |= {"boundary_valves", "zones", "business_case", "sites", "fails_shut"}
    added |= {"outages", "outage_check", "water_age", "high_pressure"}
    removed = {"worth", "stress_checks", "flow_curve"}  # as the changelog says

    def assert_same_fields(now, then):
        assert [name for name in now if name not in added] == [n for n in then if n not in removed]

    assert_same_fields(result.summary, released)
    assert result.summary["format_version"] == 2
    assert json.loads(json.dumps(result.summary)) == result.summary
    for part in ("valves", "sweep", "iterations"):
        assert_same_fields(result.summary[part][0], released[part][0])
    assert solver.Event.from_json(released["iterations"][0]).kind == "iteration"
    assert isinstance(result, solver.Result) and result.units("us").pressure == "psi"


def test_a_result_can_be_sent_to_another_process(result):
    copy = pickle.loads(pickle.dumps(result))
    assert copy.summary == result.summary and copy.junctions.equals(result.junctions)


def test_the_command_imports_no_dash():
    code = "import sys, cli.main, solver.siting.paper.two_stages; sys.exit('dash' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=False).returncode == 0


@pytest.mark.parametrize("key", EXAMPLES)
def test_each_example_opens(key):
    assert problem_of(EXAMPLES[key].read()).model.is_pipe.sum() > 100


@pytest.mark.parametrize(("pipes", "seed"), [(100, 2), (450, 1), (2000, 3)])
def test_a_generated_town_is_sound(pipes, seed):
    problem = problem_of(hillside_town(pipes, seed))
    model = problem.model
    assert model.is_pipe.sum() == pytest.approx(pipes, rel=0.25)
    assert len(model.link_ids) > len(model.node_ids) == model.junctions + 2
    assert (problem.day.lowest_today[: model.junctions] > 15).all()
    assert not problem.day.served[: model.junctions].all()


def test_the_command_starts_without_what_only_its_reports_need():
    heavy = {"pandas", "matplotlib", "pyomo", "scipy.optimize"}
    code = f"import sys, cli.main; print(*{heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code]).split() == []


def test_scipy_is_whole_after_pyomo_has_been_spared_it():
    code = (
        "import scipy, solver.siting.paper.two_stages, scipy.stats; print(scipy.stats.norm.cdf(0))"
    )
    assert subprocess.check_output([sys.executable, "-c", code]).split() == [b"0.5"]


def test_runs_in_several_threads_do_not_wait_for_each_other_for_ever():
    code = f"""
from tests import for_study
from concurrent.futures import ThreadPoolExecutor
run = lambda k: for_study.solve({str(BASE)!r}, valves=1 + k % 2, method="paper").azp_after_m
found = list(ThreadPoolExecutor(4).map(run, range(8)))
print(len(set(found[::2])), len(set(found[1::2])))
"""
    assert (
        subprocess.check_output([sys.executable, "-c", code], timeout=200, cwd=ROOT).split()
        == [b"1"] * 2
    )


def test_a_ctrl_c_that_a_library_disguises_is_still_a_stop(monkeypatch, capsys):
    def disguised(_):
        raise SystemError("returned a result with an exception set") from KeyboardInterrupt()

    monkeypatch.setattr("cli.commands.inspect", disguised)
    assert main(["inspect", str(BASE)]) == 1
    assert capsys.readouterr().err == "valveplan: stopped.\n"
