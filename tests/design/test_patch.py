import ctypes
import difflib
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

from solver.design.design import Design, Deployment
from solver.design.patch import Draft
from solver.epanet.simulation import Conditions
from tests.support import CASES, case, study_of

NAMES = ["base", "cp1252-title-and-comments", "crlf", "tabs", "no-end", "sections-out-of-order"]
NAMES += ["units-gpm", "pressure-units-kpa", "ids-31-characters", "start-clocktime-6-am"]


def drafted(name):
    study = study_of(case(name))
    link = int(np.flatnonzero(study.model.is_pipe)[0])
    design = Design((Deployment(link),), np.linspace(10, 14, study.periods.count)[None].round(3))
    return study, design, Draft(study.file, study.model, design.sites)


@pytest.mark.parametrize("name", NAMES)
def test_only_the_valves_pipe_is_rewritten(name):
    study, design, draft = drafted(name)
    before, after = (text.splitlines() for text in (study.file.data, draft.text(design.settings)))
    edits = difflib.SequenceMatcher(None, before, after, autojunk=False).get_opcodes()
    assert sum(end - start for kind, start, end, *_ in edits if kind != "equal") == 1
    text = draft.text(design.settings)
    assert text.count(b"\r\n") == (text.count(b"\n") if name == "crlf" else 0)


@pytest.mark.parametrize("name", NAMES)
def test_epanet_holds_each_setting_in_its_own_period(name):
    study, design, draft = drafted(name)
    run = draft.replay(design.settings, Conditions())
    settings = run.setting[run.live, draft.valves[0]] * study.model.pressure_size
    assert settings == pytest.approx(
        design.settings[0, study.periods.at(run.time[run.live])], abs=0.001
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
    names = [name for name in names if opens(study_of(case(name)).file.data)]
    assert len(names) > 45
    for name in names:
        _, design, draft = drafted(name)
        assert opens(draft.text(design.settings)), name
