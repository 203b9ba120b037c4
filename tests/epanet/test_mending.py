"""Text that EPANET 2.3 refuses, drops or misreads, and what the analyst is told."""

import re
import tempfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from solver.epanet import scratch
from solver.runtime.errors import InputError
from tests import for_study
from tests.other_programs import heads_in_epanet_2_2, in_wntr
from tests.support import assert_accepted, case, edited, problem_of, saved, typed

BASE = case("base").read_text()
AZP = 52.9206
LIFT = "[RESERVOIRS]\nW 60\n[PUMPS]\nX W J5 "


def adding(text, folder):
    return saved(folder, BASE.replace("[END]", f"{text}\n[END]"))


def told(path):
    return " ".join(for_study.inspect(path)["warnings"])


@pytest.mark.parametrize(
    "text",
    [
        "[TAGS]\nNODE J1",
        "[TAGS]\nLINK Gone PVC",
        "[CURVES]\nUnused 5 1\nUnused 3 2",
        "[DEMANDS]\nMULTIPLY 1.2",
        "[PIPES]\nX J3 J5 100 100 100 PVC 1980 relined",
        LIFT + "40 5",
        LIFT + "50 40 5 20 10",
        "[TANKS]\nT 85 1 0 4 10 0 V\n[PIPES]\nX J3 T 100 50 100\n[CURVES]\nV 0 0\nV 4 300\nV 4 300",
    ],
)
def test_what_only_epanet_2_2_runs_is_mended_to_the_same_heads(text, tmp_path):
    path = adding(text, tmp_path)
    problem = problem_of(path)
    theirs = heads_in_epanet_2_2(path, problem.model.node_ids)
    assert problem.today.head == pytest.approx(theirs, abs=0.02)
    assert re.search(r"Line \d+: .* EPANET 2\.2 runs that", told(path))


@pytest.mark.parametrize("power", ["2", "POWER 2hp"])
@pytest.mark.parametrize("model", ["base", "units-gpm"])
def test_a_pump_of_constant_power_is_as_in_2_2(model, power, tmp_path):
    path = edited(model, tmp_path, ("[END]", f"{LIFT}{power}\n[END]"))
    problem = problem_of(path)
    theirs = heads_in_epanet_2_2(path, problem.model.node_ids) * problem.model.units.of("length")[1]
    assert np.allclose(problem.today.head, theirs, atol=0.02)
    assert ("1.34 times" in told(path)) == (model == "base")


def test_a_smooth_pipe_is_mended_under_darcy_weisbach(tmp_path):
    pipe = ("[END]", "[PIPES]\nX J3 J5 100 100 0\n[END]")
    path = edited("headloss-darcy-weisbach", tmp_path, pipe)
    problem = problem_of(path)
    theirs = heads_in_epanet_2_2(path, problem.model.node_ids)
    assert problem.today.head == pytest.approx(theirs, abs=0.02)


def test_the_design_of_a_mended_model_is_mended_too(tmp_path):
    result = for_study.solve(adding(LIFT + "40 5\n[TAGS]\nNODE Gone A", tmp_path), valves=1)
    assert problem_of(result.design_inp).file.mends == []
    assert_accepted(saved(tmp_path, typed(result).problem.file.data), result)


@given(st.data(), st.sampled_from(["\u00a0", " \u00a0", "\u202f ", "\u200b "]))
def test_any_space_between_fields_may_be_a_no_break_one(data, odd):
    lines = BASE.splitlines()
    rows = [k for k, line in enumerate(lines) if re.match(r" \S+ +\S", line)]
    row = data.draw(st.sampled_from(rows))
    start, end = data.draw(st.sampled_from([gap.span() for gap in re.finditer(" +", lines[row])]))
    lines[row] = lines[row][:start] + odd + lines[row][end:]
    encoding = data.draw(st.sampled_from(["utf-8", "cp1252"])) if "\u00a0" in odd else "utf-8"
    problem = problem_of("\n".join(lines).encode(encoding))
    assert problem.azp_today == pytest.approx(AZP, abs=1e-3)
    assert problem.file.mends[0].startswith(f"Line {row + 1}: no-break")


def test_a_no_break_space_may_part_thousands_or_belong_to_an_id():
    problem = problem_of(BASE.replace("J1        400 ", "J1        1\u00a0400 ").encode())
    assert problem.model.length[0] == pytest.approx(1400)
    problem = problem_of(BASE.replace("R1", "Mill\u00a0Res").replace("P2 ", "P\u00a02 ").encode())
    assert problem.file.mends == [] and problem.model.node_ids[-1] == "Mill\u00a0Res"


def test_a_typographers_minus_is_a_minus():
    problem = problem_of(re.sub(r"(J9 +)31", "\\1\u22125", BASE).encode())
    assert problem.model.elevation[problem.model.node_index["J9"]] == pytest.approx(-5)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[ROUGHNESS]\nP1 100", "(P1): EPANET ignores [ROUGHNESS]"),
        ("[CURVES]\nC 0 60 10 50", "(C): EPANET ignores the numbers after field 3"),
        ("[DEMANDS]\nR1 5", "(R1): EPANET ignores a demand"),
        ("[DEMANDS]\nJ3 9", "(J3): [DEMANDS] replaces"),
        ("[EMITTERS]\nJ3 0.1\nJ3 0.2", "(J3): of a junction's emitters"),
        ("[PIPES]\nX J3 J5 100", "(X): a pipe lacks"),
        ("[PIPES]\nX J3 J5 1\u2019200 100 100", "(X): EPANET stops reading a number"),
        ("[OPTIONS]\nPattern WEEK", "the default pattern WEEK is not"),
        ("[CONTROLS]\nLINK P8 CLOSED IF NODE J1 BELOW 1 AND NODE J2 BELOW 1", "second condition"),
        ("[END]\n[DEMANDS]\nJ3 9", "([DEMANDS]): EPANET ignores every section after [END]"),
    ],
)
def test_what_epanet_drops_is_named_with_its_line(text, words, tmp_path):
    assert re.search(r"Line \d+ ", warning := told(adding(text, tmp_path))) and words in warning
    assert told(case("base")) == ""


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[PIPES]\nX j3 J5 100 100 100", "defines J3, but ids depend on letter case"),
        ("[PIPES]\nX J3 N 100 100 100\n[JUNCTIONS]\nN 1", "must come before its use"),
        ("[CONTROLS]\nLINK P8 CLOSED AT TIME 3 AND NODE J1 BELOW 9", "only one condition"),
    ],
)
def test_a_refusal_gives_the_real_cause(text, words, tmp_path):
    with pytest.raises(InputError, match=words):
        for_study.inspect(adding(text, tmp_path))


@pytest.mark.parametrize("gravity", [1, 1.03])
@pytest.mark.parametrize("pressure", ["PSI", "KPA", "METERS", "BAR", "FEET"])
@pytest.mark.parametrize("model", ["base", "units-gpm"])
def test_settings_mean_the_same_elsewhere_or_a_warning_says_not(model, pressure, gravity, tmp_path):
    options = ("[OPTIONS]", f"[OPTIONS]\nPressure {pressure}\nSpecific Gravity {gravity}")
    result = for_study.solve(
        edited(model, tmp_path, options), valves=1, force="P1", control="fixed"
    )
    path, ours = saved(tmp_path, result.design_inp), problem_of(result.design_inp)
    outlet = result.schedule["outlet_m"][0]
    theirs, metre = heads_in_epanet_2_2(path, ours.model.node_ids), ours.model.units.of("length")[1]
    same = theirs is not None and np.allclose(theirs * metre, ours.today.head, atol=0.02)
    assert same != any("EPANET 2.2" in warning for warning in result.warnings)
    if not any("WNTR" in warning for warning in result.warnings):
        setting = in_wntr(path).get_link("PRV1").initial_setting  # metres of water
        assert setting == pytest.approx(outlet * (gravity if pressure == "PSI" else 1), abs=0.01)


def test_a_temporary_folder_that_epanet_cannot_spell_is_not_used(monkeypatch, tmp_path):
    """As on Windows, where the code page lacks some letter of the user's name."""
    (own := tmp_path / "\u0141ukasz").mkdir()
    (tmp_path / "Temp").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(own))
    monkeypatch.setattr(scratch, "_can_be_nameless", lambda: False)
    monkeypatch.setattr(scratch, "c_name", lambda path: str(path).encode("cp1252"))
    monkeypatch.setenv("SYSTEMROOT", str(tmp_path))
    with scratch.scratch_folder() as folder:
        assert folder.startswith(str(tmp_path / "Temp"))
    monkeypatch.delenv("SYSTEMROOT")
    monkeypatch.setattr(scratch, "_other_places", lambda _: iter([]))
    with pytest.raises(InputError, match="Set TMP"):
        for_study.inspect(case("base"))
