"""The command loses no result, mixes none, and leaves no model behind."""

import errno
import json
import os
import signal
import subprocess
import sys
import tempfile
from itertools import count
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import solver
from cli import commands
from cli.folders import folder_names
from cli.main import main
from solver.epanet import scratch
from solver.examples.town import hillside_town
from solver.reports.files import FILES
from solver.runtime import files
from solver.runtime.progress import Progress
from tests import for_study
from tests.serving import stored_files
from tests.support import ROOT, case

QUICK = ["--valves", "1", "--control", "fixed", "--quick"]
COMMAND = [sys.executable, "-m", "solver"]
posix = pytest.mark.skipif(sys.platform == "win32", reason="it needs signals and pipes")


@pytest.fixture
def plain_files(monkeypatch):
    """Quick ones that tell which result they are of."""
    for name in set(FILES) - {"result.json"}:
        monkeypatch.setitem(FILES, name, lambda result, _: result.design_inp)


@pytest.fixture(scope="module")
def smaller():
    return for_study.solve(case("base"), valves=1, control="fixed", quick=True, force="P2")


def test_models_of_one_name_each_get_a_folder(tmp_path, plain_files):
    names = {"a/zone.inp": "base", "b/zone.inp": "tank", "zone-2.inp": "units-gpm"}
    for name, source in names.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(case(source).read_bytes() + f"; {name}\n".encode())
    models = [str(tmp_path / name) for name in names]
    assert main(["solve", *models, *QUICK, "--out", str(tmp_path / "out")]) == 0
    for name, folder in zip(names, ("zone", "zone-3", "zone-2"), strict=True):
        assert f"; {name}\n" in (tmp_path / "out" / folder / "design.inp").read_text()


@given(st.lists(st.sampled_from(["z", "Z", "z-2", "z-3", "z-2-2", "z.", "..", "é", "e\u0301"])))
def test_no_two_folders_are_one_on_any_file_system(stems):
    names = folder_names([Path(f"{stem}.inp") for stem in stems])
    folded = {name.replace("e\u0301", "é").lower().rstrip(". ") for name in names}
    assert len(folded - {""}) == len(stems)


def test_results_replace_no_input_of_any_kind(tmp_path, capsys):
    (table := tmp_path / "zones.csv").write_text("J1\n")
    assert main(["solve", str(case("base")), "--zone", str(table), "--out", str(tmp_path)]) == 2
    (tmp_path / "base").mkdir()
    (other := tmp_path / "base" / "design.inp").write_bytes(case("base").read_bytes())
    assert main(["solve", str(case("base")), str(other), "--out", str(tmp_path)]) == 2
    assert capsys.readouterr().err.count("would replace") == 2


@pytest.mark.parametrize("step", ["_write", "_replace"])
def test_a_write_that_fails_anywhere_leaves_the_earlier_set(
    tmp_path, monkeypatch, plain_files, result, smaller, step
):
    result.write(tmp_path)
    before, works = stored_files(tmp_path), getattr(files, step)
    for failing in count():
        calls = count()

        def fail(*arguments, calls=calls, failing=failing):
            now = {p: text for p, text in stored_files(tmp_path).items() if p.name[0] != "."}
            assert len({before.get(p) == text for p, text in now.items()}) < 2, "mixed, if killed"
            if next(calls) == failing:
                raise OSError(errno.ENOSPC, "No space left on device")
            works(*arguments)

        monkeypatch.setattr(files, step, fail)
        try:
            smaller.write(tmp_path)
            break
        except solver.InputError as error:
            assert "the disk is full" in str(error) and stored_files(tmp_path) == before
    assert failing >= len(FILES)
    assert not [path for path in stored_files(tmp_path) if path.name[0] == "."]


def test_only_the_earlier_results_own_files_are_removed(tmp_path, plain_files, result, smaller):
    result.write(tmp_path)
    mine = ["notes.txt", *(f"alternatives/{n}.inp" for n in ("valves-7", "control-room"))]
    for name in mine:
        (tmp_path / name).write_text("mine")
    assert set(result.alternatives) - set(smaller.alternatives)
    smaller.write(tmp_path)
    found = {path.relative_to(tmp_path).as_posix() for path in stored_files(tmp_path)}
    assert found == {
        *FILES,
        *mine,
        *(f"alternatives/{n}.inp" for n in smaller.alternatives),
    }


def test_a_file_of_the_users_that_is_in_the_way_is_kept(tmp_path, plain_files, smaller):
    (tmp_path / "valves.csv").write_text("mine")
    for _ in range(2):
        smaller.write(tmp_path)
    assert [path.read_text() for path in tmp_path.glob("*yours*")] == ["mine"]


def test_one_folder_that_cannot_be_written_loses_no_other_result(tmp_path, plain_files, capsys):
    (tmp_path / "base" / "valves.csv" / "mine").mkdir(parents=True)
    assert main(["solve", str(case("base")), str(case("tank")), *QUICK, f"--out={tmp_path}"]) == 1
    assert "a folder has that name" in capsys.readouterr().err
    assert (tmp_path / "base" / "valves.csv" / "mine").exists()
    assert not stored_files(tmp_path / "base") and (tmp_path / "tank" / "result.json").exists()


@posix
def test_sigterm_keeps_the_best_design_and_the_earlier_results_of_the_rest(tmp_path):
    (tmp_path / "town.inp").write_bytes(hillside_town())
    (earlier := tmp_path / "base" / "result.json").parent.mkdir()
    earlier.write_text("earlier")
    command = [*COMMAND, "solve", tmp_path / "town.inp", case("base"), "--out", tmp_path]
    command += ["--valves", "8", "--no-fires"]  # so that the search is still under way
    with subprocess.Popen(
        command, cwd=ROOT, stderr=subprocess.PIPE, stdout=subprocess.DEVNULL, process_group=0
    ) as process:
        next(line for line in process.stderr if b"Search" in line)
        process.terminate()
        os.killpg(process.pid, signal.SIGTERM)  # as `timeout` does
        assert b"stopped before this model began" in process.stderr.read()
    summary = json.loads((tmp_path / "town" / "result.json").read_text())
    assert summary["valves"] and "stopped before" in summary["stop_reason"]
    assert earlier.read_text() == "earlier"


@posix
@pytest.mark.parametrize("closed", ["stdout", "stderr"])
def test_a_reader_that_leaves_is_no_error_and_the_files_are_written(tmp_path, closed):
    command = [*COMMAND, "solve", case("base"), *QUICK, "--out", tmp_path]
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as run:
        getattr(run, closed).close()
        told = (run.stderr if closed == "stdout" else run.stdout).read()
    assert run.returncode == 0 and b"Broken" not in told and (tmp_path / "result.json").exists()


def test_an_unexpected_error_cannot_steer_the_terminal(monkeypatch, capsys):
    def fail(*_):
        raise RuntimeError("J\x1b[2J\x07")

    monkeypatch.setattr(commands, "read_problem", fail)
    monkeypatch.setenv("VALVEPLAN_DEBUG", "1")
    assert main(["inspect", str(case("base"))]) == 1
    told = capsys.readouterr().err
    assert "valveplan: RuntimeError: J?[2J?" in told and "\x1b" not in told


@posix
@pytest.mark.parametrize("is_nameless", [True, False])
def test_a_process_that_is_killed_leaves_no_model_behind(tmp_path, monkeypatch, is_nameless):
    code = (
        "import os, sys; from solver.epanet import scratch, toolkit\n"
        + "scratch._can_be_nameless = lambda: False\n" * (not is_nameless)
        + "with toolkit.opened(open(sys.argv[1], 'rb').read()): os.kill(os.getpid(), 9)"
    )
    command = [sys.executable, "-c", code, case("base")]
    killed = subprocess.run(command, cwd=ROOT, env=os.environ | {"TMPDIR": str(tmp_path)})
    assert killed.returncode == -signal.SIGKILL
    assert bool(stored_files(tmp_path)) == (not is_nameless or sys.platform != "linux")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    (notes := tmp_path / "valveplan-my_notes").mkdir()
    (notes / "model.inp").touch()
    os.utime(notes, (0, 0))
    with scratch.scratch_folder() as in_use:
        scratch.remove_leftovers()
        assert set(tmp_path.iterdir()) == {Path(in_use), notes}


@pytest.mark.parametrize("moment", ["reading", "searching"])
def test_sigterm_before_the_first_design_leaves_the_earlier_result_alone(tmp_path, result, moment):
    result.write(tmp_path)
    before = stored_files(tmp_path)
    where = {"reading": "cli.commands.read_problem", "searching": "cli.commands.optimise"}[moment]
    script = (
        "import os, signal, sys, cli.commands, cli.start\n"
        "from solver.runtime import progress\n"
        "progress._AFTER_A_STOP = (-1, 15)  # no design can come while the search winds up\n"
        f"real = {where}\n"
        f"{where} = lambda *a: os.kill(os.getpid(), signal.SIGTERM) or real(*a)\n"
        "sys.exit(cli.start.run())"
    )
    line = [sys.executable, "-c", script, "solve", case("base"), "--out", tmp_path]
    done = subprocess.run(line, capture_output=True, text=True)
    assert done.returncode == 1 and "stopped" in done.stderr and not done.stdout
    assert stored_files(tmp_path) == before


def test_a_run_that_ends_with_no_design_does_not_hold_and_replaces_nothing(
    tmp_path, result, monkeypatch, capsys
):
    result.write(tmp_path)
    before = stored_files(tmp_path)
    monkeypatch.setattr(Progress, "may_search", lambda _: False)
    assert main(["solve", str(case("base")), "--out", str(tmp_path)]) == 1
    assert "time limit was reached before it had a design" in capsys.readouterr().err
    empty = solver.solve(case("base"))
    verdict = empty.summary["verdict"]
    assert not verdict["holds"] and {"normal day", "fire"} <= set(verdict["not_run"])
    with pytest.raises(solver.InputError, match="keeps its result"):
        empty.write(tmp_path)
    assert stored_files(tmp_path) == before
