"""Networks to test on, and the referees."""

import os
import tempfile
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

from solver.design.controls import Fixed
from solver.design.replay import PatchedModel
from solver.epanet.conditions import Conditions
from solver.epanet.simulation import simulate
from solver.hydraulics.problem_arrays import ProblemArrays
from solver.optimise import read_problem
from solver.problem.candidates import valve_on
from solver.runtime.budget import Budget
from solver.runtime.progress import Progress
from solver.tuning.trial import Held, replay_trial
from tests import for_study
from tests.outside import verdict_of

ROOT = Path(__file__).parents[1]
CASES = ROOT / "tests" / "inp-cases"
SERVICE_CASES = ROOT / "tests" / "service-cases"
HARD_CASES = ROOT / "tests" / "hard-cases"
EPYT_MODELS = Path(find_spec("epyt").origin).parent / "networks" / "asce-tf-wdst"
SHARED = Path(os.environ.get("VALVEPLAN_SHARED", ROOT.parent / "shared"))
JUDGE = SHARED / "tools" / "judge.py"
unjudged = []  # why the judge had no say in the test that is running


def case(name):
    return CASES / f"{name}.inp"


def hard(name):
    return HARD_CASES / f"{name}.inp"


def in_service_case(name):
    return SERVICE_CASES / f"{name}.inp"


def public(name):
    path = SHARED / "networks" / f"{name}.inp"
    if not path.exists():
        pytest.skip("the public networks are not beside the checkout")
    return path


def problem_of(source, **options):
    raw = source if isinstance(source, bytes) else source.read_bytes()
    return read_problem(raw, for_study.OPTIONS | options)


def arrays_of(problem):
    return ProblemArrays.of(problem, problem.day)


def valves_along(problem, *pipes):
    return valve_on(problem.network.local(problem.model.links_of(pipes)))


def warnings_of(result):
    """Without the one about coordinates, which nearly every test model gets."""
    return [warning for warning in result.warnings if not warning.startswith("design.geojson")]


def typed(result):
    """What is behind the API's result."""
    return result._typed


def saved(folder, text):
    (folder / "net.inp").write_bytes(text if isinstance(text, bytes) else text.encode())
    return folder / "net.inp"


def edited(name, folder, *changes):
    text = (case(name) if case(name).exists() else hard(name)).read_text()
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    path = folder / "edited.inp"
    path.write_text(text, encoding="utf-8")
    return path


def pressures(design, junctions, options=None, **conditions):
    """(step, junction), from the design's own text and nothing else."""
    problem = problem_of(design, **options or {})
    model = problem.model
    run = simulate(problem.file.engine_bytes, model, Conditions(**conditions))
    return (run.head - model.elevation)[run.live][:, [model.node_index[j] for j in junctions]]


def assert_accepted(original, result, *flags, design=None):
    """Replay the text that is handed out. Without the outside judge, the test ends as skipped."""
    design, options, table = (
        design or result.design_inp,
        typed(result).problem.options,
        result.junctions,
    )
    whole_day = {"in_service": True} if options.wants_a_whole_day else {}
    lowest = pressures(design, table["junction"], whole_day).min(axis=0)
    assert (lowest >= np.minimum(table["minimum_m"], table["lowest_before_m"]) - 0.05).all()
    if not (JUDGE.exists() and find_spec("epanet")):
        unjudged.append("its EPANET is not installed" if JUDGE.exists() else "it is not there")
        return
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "design.inp")
        path.write_bytes(design)
        limits = ["--valves", str(options.valves), "--min-pressure", str(options.min_pressure)]
        limits += ["--boundary-valves", str(options.boundary_valves)]
        limits += ["--whole-day"] if whole_day else []
        verdict = verdict_of(JUDGE, original, path, *limits, *flags)
    assert verdict["faults"] == []
    if design is result.design_inp and "--hours" not in flags and options.weights == "length":
        assert verdict["azp_after_m"] == pytest.approx(result.azp_after_m, abs=0.02)


def random_network(seed, junctions=10, loops=3, flips=0, bare=False):
    """A tree with loops, chains and a loop with no demand. `flips` seeds which way pipes run."""
    random = np.random.default_rng(seed)
    pairs = [(int(random.integers(max(k - 3, 0), k)), k) for k in range(1, junctions)]
    pairs += [tuple(random.choice(junctions, 2, replace=False)) for _ in range(loops)]
    demand = random.uniform(0.5, 4, junctions) * (random.random(junctions) < 0.6)
    demand *= min(14 / junctions, 1)
    demand[-1] = 2
    elevation = random.uniform(0, 30, junctions)
    if not bare:
        hub, count = int(random.integers(junctions)), junctions
        pairs += [(hub, count), (count, count + 1), (count + 1, hub)]
        demand, elevation = np.append(demand, [0, 0]), np.append(elevation, [elevation[hub]] * 2)
    turned = np.random.default_rng(flips).random(len(pairs)) < 0.5
    rows = ["[JUNCTIONS]", *(f"J{k} {z:.2f} {demand[k]:.3f}" for k, z in enumerate(elevation))]
    rows += ["[RESERVOIRS]", "R 75", "S 75", "[PIPES]", "PR R J0 400 250 120"]
    rows.append(f"PS S J{junctions // 2} 900 150 120")
    for k, pair in enumerate(pairs):
        start, end = pair[::-1] if turned[k] else pair
        size = f"{random.uniform(100, 600):.0f} {random.choice([100, 150, 200])} 110"
        rows.append(f"P{k} J{start} J{end} {size}")
    rows += ["[PATTERNS]", "1 0.4 1.5 1.0", "[TIMES]", "Duration 24", "Pattern Timestep 8"]
    rows += ["Hydraulic Timestep 8", "Report Timestep 8", "[OPTIONS]", "Units LPS", "Accuracy 1e-5"]
    return "\n".join([*rows, "[END]"]).encode()


def trial_of(problem, design, settings, held=None):
    """Replay a design under fixed outlets, in all that its problem holds it to."""
    design = design.with_controls(Fixed(((0, float(each)),)) for each in settings)
    patched, groups = (
        PatchedModel(problem.file, problem.model, design),
        np.zeros(problem.periods.count, int),
    )
    return replay_trial(problem, patched, design, held or Held(), groups)[0]


def budget_of(problem, **changes):
    return replace(Budget.for_the_answer(problem.size, Progress()), **changes)
