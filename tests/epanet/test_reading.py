import os
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from solver.epanet import text
from solver.epanet.drawing import drawing
from solver.epanet.geometry import is_geographic
from solver.epanet.toolkit import LIBRARY_SETTING, library
from solver.problem.headloss import fit_quadratic, pipe_loss
from solver.runtime.errors import InputError
from solver.units import FLOW_UNITS, US_FLOW_UNITS
from tests import for_study
from tests.support import case, edited, problem_of, random_network, saved

HOURS = {"clock": "{}:00", "decimal": "{}.0", "word": "{} HOURS"}


def azp(raw):
    return problem_of(raw).azp_today


def rewritten(raw, units, spelling, random):
    """The same network in other units, with its rows and sections shuffled."""
    sections = {}
    for line in raw.decode().splitlines()[:-1]:
        if line.startswith("["):
            rows = sections[line] = []
        else:
            rows.append(line.split())
    length, bore = (0.3048, 25.4) if units in US_FLOW_UNITS else (1, 1)
    sizes = {
        "[JUNCTIONS]": {1: length, 2: FLOW_UNITS[units][1] * 1000},
        "[RESERVOIRS]": {1: length},
        "[PIPES]": {3: length, 4: bore},
    }
    for name, columns in sizes.items():
        random.shuffle(sections[name])
        for row in sections[name]:
            for column, size in columns.items():
                row[column] = f"{float(row[column]) / size:.8g}"
    sections["[OPTIONS]"][0][1] = units
    for row in sections["[TIMES]"]:
        row[-1] = (
            HOURS[spelling].format(row[-1]) if spelling in HOURS else f"{int(row[-1]) * 60} MIN"
        )
    free = ["[PATTERNS]", "[TIMES]", "[OPTIONS]"]
    order = ["[JUNCTIONS]", "[RESERVOIRS]", "[PIPES]"]
    for name in free:
        order.insert(random.randint(0, len(order)), name)
    gap, newline = random.choice([" ", "\t"]), random.choice(["\n", "\r\n"])
    lines = [x for name in order for x in (name.lower(), *map(gap.join, sections[name]))]
    return newline.join(lines).encode(random.choice(["utf-8", "utf-8-sig", "utf-16"]))


@given(
    st.integers(0, 999),
    st.sampled_from(list(FLOW_UNITS)),
    st.sampled_from([*HOURS, "minutes"]),
    st.randoms(),
)
def test_units_order_and_spelling_leave_azp_alone(seed, units, spelling, random):
    raw = random_network(seed)
    assert azp(rewritten(raw, units, spelling, random)) == pytest.approx(azp(raw), abs=0.02)


@pytest.mark.parametrize("law", ["H-W 110", "D-W 0.3", "C-M 0.012"])
def test_head_loss_is_epanets_and_its_fit_reports_its_error(law):
    name, roughness = law.split()
    raw = random_network(3).replace(b"Units LPS", f"Units LPS\nHeadloss {name}".encode())
    for old in (b" 110\n", b" 120\n"):
        raw = raw.replace(old, f" {roughness} 4\n".encode())
    problem = problem_of(raw)
    model, flow = problem.model, np.abs(problem.today.flow[1]) + 1e-9
    drop = np.abs(np.diff(problem.today.head[1][model.ends])[:, 0])
    assert pipe_loss(model, flow) == pytest.approx(drop, abs=0.005)
    fit = fit_quadratic(model, 2 * flow + 1e-3)
    assert (np.abs(flow * (fit.a * flow + fit.b) - drop) <= fit.error + 0.005).all()
    assert fit.error.max() < 0.03 * pipe_loss(model, 2 * flow + 1e-3).max()


@pytest.mark.parametrize(
    "name", ["no-coordinates", "some-coordinates-missing", "lat-long-coordinates"]
)
def test_every_node_gets_a_place_of_its_own(name):
    model = problem_of(case(name)).model
    points = drawing(model).points
    apart = np.linalg.norm(points[:, None] - points, axis=2)[np.triu_indices(len(points), 1)]
    assert apart.min() > 0.005 * apart.max()
    assert is_geographic(model) == (name == "lat-long-coordinates")


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("junction-cut-off", ["cut off", "J11", "pipe P12 is closed"]),
        ("junction-below-minimum", ["already below", "J10"]),
        ("duration-zero", ["snapshot"]),
    ],
)
def test_the_model_check_names_what_is_amiss(name, words):
    warning = " ".join(for_study.inspect(case(name))["warnings"])
    assert all(word in warning for word in words)
    assert for_study.inspect(case("base"))["warnings"] == []


def test_the_model_check_finds_suction_and_a_tank_running_down(tmp_path):
    raw = b"""[JUNCTIONS]\nA 0 5\nHigh 60 0\n[TANKS]\nT 40 9 0 10 10 0\n[PIPES]
        P1 T A 100 200 120\nP2 A High 100 200 120\n[TIMES]\nDuration 24\n[OPTIONS]\nUnits LPS"""
    warnings = " ".join(for_study.inspect(saved(tmp_path, raw))["warnings"])
    assert "negative pressure today: High" in warnings
    assert "running down" in warnings and "T by 5.5 m" in warnings


@pytest.mark.parametrize(("limit", "words"), [("MAX_LINKS", "11 links"), ("MAX_FILE_BYTES", "MB")])
def test_a_model_past_a_limit_is_refused(monkeypatch, limit, words):
    monkeypatch.setattr(text, limit, 5)
    with pytest.raises(InputError, match=words):
        for_study.inspect(case("base"))


def test_too_many_steps_are_refused():
    with pytest.raises(InputError, match="10,000 hydraulic steps"):
        problem_of(random_network(1).replace(b"Hydraulic Timestep 8", b"Hydraulic Timestep 1 SEC"))


def test_a_model_cannot_name_files_to_read_or_write(tmp_path):
    named = f"Hydraulics SAVE {tmp_path}/a\nHydraulics USE {tmp_path}/b\nMap {tmp_path}/c"
    path = edited(
        "base", tmp_path, ("[OPTIONS]", f"[REPORT]\nFile {tmp_path}/d\n[OPTIONS]\n{named}")
    )
    result = for_study.solve(path, valves=1)
    assert list(tmp_path.iterdir()) == [path]
    assert named.replace("Hydraulics USE", ";Hydraulics USE").encode() in result.design_inp


def test_both_builds_of_epanet_give_the_same_figures():
    folder = Path(find_spec("epyt").origin).parent / "libraries"
    if Path(library()._name).is_relative_to(folder):
        pytest.skip("only the build in epyt is installed")
    script = "import solver, sys; print(solver.inspect(sys.argv[1]))"
    command = [sys.executable, "-c", script, str(case("pump-with-tank-controls"))]
    first, second = (
        subprocess.run(command, env=os.environ | more, capture_output=True, check=True).stdout
        for more in ({}, {LIBRARY_SETTING: str(folder / "glnx" / "libepanet2.so")})
    )
    assert b"azp" in first and first == second
