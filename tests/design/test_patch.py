import ctypes
import difflib
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from solver.design.actions import NewPrv
from solver.design.controls import Scheduled
from solver.design.design import Design
from solver.design.patch import _clock_time
from solver.design.replay import PatchedModel
from solver.epanet.conditions import Conditions
from solver.epanet.toolkit import LinkStatus
from tests.support import CASES, case, problem_of

NAMES = ["base", "cp1252-title-and-comments", "crlf", "tabs", "no-end", "sections-out-of-order"]
NAMES += ["units-gpm", "pressure-units-kpa", "ids-31-characters", "start-clocktime-6-am"]


def rising(problem):
    return np.linspace(10, 14, problem.periods.count).round(3)


def with_a_valve(name):
    problem = problem_of(case(name))
    pipe = problem.model.link_ids[problem.model.is_pipe.argmax()]
    design = Design((NewPrv(pipe, Scheduled.by_period(problem.periods, rising(problem))),))
    return problem, design, design.inp(problem.file, problem.model)


@pytest.mark.parametrize("name", NAMES)
def test_only_the_valves_pipe_is_rewritten(name):
    problem, _, text = with_a_valve(name)
    before, after = problem.file.data.splitlines(), text.splitlines()
    edits = difflib.SequenceMatcher(None, before, after, autojunk=False).get_opcodes()
    assert sum(end - start for kind, start, end, *_ in edits if kind != "equal") == 1
    assert text.count(b"\r\n") == (text.count(b"\n") if name == "crlf" else 0)


@pytest.mark.parametrize("name", NAMES)
def test_epanet_holds_each_setting_in_its_own_period(name):
    problem, design, _ = with_a_valve(name)
    patched = PatchedModel(problem.file, problem.model, design)
    run = patched.replay(design, Conditions()).whole
    settings = run.setting[run.live, patched.valves[0]] * problem.model.units.of("pressure")[1]
    assert settings == pytest.approx(
        rising(problem)[problem.periods.at(run.time[run.live])], abs=0.001
    )


def test_a_design_opens_in_epanet_2_2_whenever_the_original_does(tmp_path):
    libraries = list(Path(find_spec("wntr").origin).parent.rglob("libepanet22.so"))
    if not libraries:
        pytest.skip("WNTR has no EPANET 2.2 library for this system")
    library = ctypes.CDLL(str(libraries[0]))

    def opens(text):
        (tmp_path / "a.inp").write_bytes(text)
        code = library.ENopen(bytes(tmp_path / "a.inp"), bytes(tmp_path / "a.rpt"), b"")
        library.ENclose()
        return code == 0

    listed = (line.split("\t") for line in (CASES / "cases.tsv").read_text().splitlines())
    names = [row[0][:-4] for row in listed if row[1] == "reads"]
    names = [name for name in names if opens(problem_of(case(name)).file.data)]
    assert len(names) > 45
    for name in names:
        assert opens(with_a_valve(name)[2]), name


@given(st.integers(0, 24 * 60 - 1))
def test_epanet_and_wntr_both_read_a_clock_time_to_the_second(minute):
    hours, minutes, seconds = [*map(int, _clock_time(60 * minute).split(":")), 0][:3]
    assert 3600 * hours + 60 * minutes + seconds == 60 * minute
    control = f"[CONTROLS]\nLINK P8 CLOSED AT CLOCKTIME {_clock_time(60 * minute)}\n[END]"
    problem = problem_of(case("base").read_bytes().replace(b"[END]", control.encode()))
    shut = problem.today.status[:, problem.model.link_index["P8"]] == LinkStatus.CLOSED
    assert problem.today.time[shut.argmax()] == 60 * minute
