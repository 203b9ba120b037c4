"""How soon an answer comes: against the first release, in service, against Bonmin, and by size."""

import io
import json
import subprocess
import tarfile
import time
from collections.abc import Iterator
from compileall import compile_dir
from pathlib import Path
from statistics import median
from timeit import repeat
from typing import Any

import numpy as np

from benchmarks.measure import FOR_STUDY, ROOT, Bench, Measured, Row, measure
from benchmarks.solvers import WITH_BONMIN, by_bonmin
from solver.design.controls import Scheduled
from solver.examples.town import hillside_town
from solver.hydraulics.today import normal_day_arrays
from solver.kernels.compiled import given
from solver.kernels.elimination import factorised
from solver.optimise import read_problem
from solver.problem.candidates import valve_on
from solver.runtime.threads import without_library_threads
from solver.siting.scoring import Scorer

RELEASE = "2889bac"
_AGAINST_RELEASE = (
    ("modena", 3, 1 / 2),
    ("town", 3, 1 / 2),
    ("l-town", 3, 1 / 3),
    ("bwflnet", 3, 1 / 3),
    ("bwsnet", 3, 1 / 3),
    ("modena", 10, 1 / 3),
)
_IN_SERVICE = {"town": 3, "modena": 3, "bwflnet": 5}
_PAIRS = 3
_MATCHES = 0.01  # metres of AZP


def _solve(bench: Bench, name: str, *flags: Any, root: Path = ROOT) -> Measured:
    out = bench.scratch / "timed"
    (out / "result.json").unlink(missing_ok=True)
    run = measure(
        "-m", "solver", "solve", bench.networks / f"{name}.inp", "--out", out, *flags, root=root
    )
    if not (out / "result.json").exists():
        raise RuntimeError(f"{name} was not solved: {run.lines[-1][1]}")
    return run


def _azp(bench: Bench, name: str, valves: int) -> float:
    network = bench.networks / f"{name}.inp"
    return bench.judge(network, bench.scratch / "timed/design.inp", *bench.limits(network, valves))


def _ratio(pairs: list[tuple[float, float]], target: float) -> Row:
    """Pair by pair, since a shared machine's speed drifts."""
    ratios = [float(ours / theirs) for theirs, ours in pairs]
    shown = f"{median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"
    return {"Ratio": shown, "Target": f"{target:.2g}" + " (missed)" * (median(ratios) > target)}


def against_release(bench: Bench) -> Iterator[Row]:
    release = bench.scratch / "release"
    packed = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, check=True, capture_output=True)
    with tarfile.open(fileobj=io.BytesIO(packed.stdout)) as files:
        files.extractall(release, filter="data")
    for package in (release / "solver", ROOT / "solver", ROOT / "cli"):
        compile_dir(package, quiet=1)  # as an installation does
    for name, valves, target in _AGAINST_RELEASE:
        seconds: dict[Path, list[float]] = {release: [], ROOT: []}
        memory, azp = dict.fromkeys(seconds, 0.0), {}
        for root in [release, ROOT] * _PAIRS:
            same_problem = FOR_STUDY if root == ROOT else ()
            run = _solve(bench, name, "--valves", valves, *same_problem, root=root)
            seconds[root].append(run.seconds)
            memory[root] = max(memory[root], run.megabytes)
            azp[root] = _azp(bench, name, valves)
        theirs, ours = seconds.values()
        yield {
            "Network": name,
            "Valves": valves,
            "First release (s)": f"{median(theirs):.1f}",
            "Now (s)": f"{median(ours):.1f}",
            **_ratio(list(zip(theirs, ours, strict=True)), target),
            "Peak MB": "{:.0f} → {:.0f}".format(*memory.values()),
            "AZP (m)": "{:.3f} → {:.3f}".format(*azp.values()),
        }


def in_service(bench: Bench) -> Iterator[Row]:
    for name, target in _IN_SERVICE.items():
        pairs = [
            (_solve(bench, name, *FOR_STUDY).seconds, _solve(bench, name).seconds)
            for _ in range(_PAIRS)
        ]
        normal, service = np.median(pairs, axis=0)
        row = {
            "Network": name,
            "Normal day (s)": f"{normal:.1f}",
            "In service (s)": f"{service:.1f}",
        }
        yield row | _ratio(pairs, target)


def against_bonmin(bench: Bench) -> Iterator[Row]:
    """Both clocks start with the process. Bonmin gets longer and longer, until it matches."""
    for name in WITH_BONMIN:
        network = bench.networks / f"{name}.inp"
        solved = bench.study(network, 3)
        ours = max(at for at, line in solved.run.lines if "EPANET accepts" in line)
        for times in (1, 4, 10, 30):
            azp, run = by_bonmin(bench, network, times * ours)
            if matches := azp is not None and azp < solved.azp + _MATCHES:
                break
        yield {
            "Network": name,
            "Our AZP (m)": f"{solved.azp:.3f}",
            "Ours is at hand (s)": f"{ours:.1f}",
            "Bonmin's AZP (m)": "no design" if azp is None else f"{azp:.3f}",
            "After (s)": f"{run.seconds:.0f}",
            "Times as long to match": "over " * (not matches) + f"{run.seconds / ours:.0f}",
        }


def growth(bench: Bench) -> Iterator[Row]:
    before = None
    for pipes in (1000, 10_000, 100_000):
        network = bench.scratch / f"town-{pipes}.inp"
        network.write_bytes(hillside_town(pipes))
        solved = bench.study(network, 3)
        if solved.summary["cut_short"]:
            raise RuntimeError(f"The time limit cut in: {json.dumps(solved.summary['notes'])}")
        seconds, (placement, steps, factorising) = solved.run.seconds, _cost_of_scoring(network)
        yield {
            "Pipes": f"{solved.summary['reduction']['links_before']:,}",
            "Today (m)": f"{solved.summary['azp_before_m']:.2f}",
            "`best` (m)": f"{solved.azp:.2f}",
            "Seconds": f"{seconds:.0f}",
            "Times the last": f"{seconds / before:.1f}" if before else "",
            "Peak MB": f"{solved.run.megabytes:.0f}",
            "Factorisation (ms)": f"{1e3 * factorising:.3g}",
            "Newton steps a placement": f"{steps:.0f}",
            "Factorisations a placement": f"{placement / factorising:.0f}",
        }
        before = seconds


def _cost_of_scoring(network: Path) -> tuple[float, float, float]:
    """A placement's processor time and Newton steps, and the time of one factorisation.

    The placements are seeded threes of the busiest pipes, solved from today's flows.
    """
    arrays = normal_day_arrays(read_problem(network.read_bytes(), {"in_service": False}))
    scorer, flow = Scorer(arrays, Scheduled), arrays.loading.flow.mean(axis=0)
    busiest, random = np.argsort(-np.abs(flow))[: len(flow) // 10], np.random.default_rng(0)
    valves = valve_on(busiest, flow[busiest] < 0)
    placements = {tuple(sorted(random.choice(valves, 3, False).tolist())) for _ in range(60)}
    with without_library_threads():
        started = time.process_time()
        scorer.score(placements)
        seconds = time.process_time() - started
    newton = scorer.screener.newton
    system = newton.order, given(np.ones(len(flow))), newton.pipes.leak[0]
    factorising = min(repeat(lambda: factorised(*system), number=10, repeat=5)) / 10
    return seconds / len(placements), scorer.screener.newton_steps / len(placements), factorising
