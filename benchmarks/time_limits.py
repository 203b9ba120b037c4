"""How far a run goes past its time limit, against a tenth more, one replay and the files."""

import time
from collections.abc import Iterator
from itertools import product

from benchmarks.measure import FOR_STUDY, Bench, NoDesignInTimeError, Row, Solved, measure
from solver.epanet.conditions import WEEK, Conditions
from solver.epanet.model import read_model
from solver.epanet.simulation import simulate
from solver.epanet.text import InpFile

NETWORKS = ("l-town", "bwflnet", "bwsnet")
LIMITS = (10, 20, 60)
_COLUMNS = (
    "Run (s)",
    "Allowed (s)",
    "Start-up and files (s)",
    "Whole command (s)",
    "AZP (m)",
    "Not run",
)


def timings(bench: Bench) -> Iterator[Row]:
    start_up = measure("-m", "solver", "--help").seconds
    for name, flags, limit in product(NETWORKS, (FOR_STUDY, ()), LIMITS):
        row: Row = {"Network": name + ", normal day" * bool(flags), "Limit (s)": limit}
        try:
            solved = bench.solve(bench.networks / f"{name}.inp", "--time-limit", str(limit), *flags)
        except NoDesignInTimeError as error:
            figures = ["", "", "", f"{error.run.seconds:.1f}", "no design", ""]
        else:
            figures = _figures(solved, limit, start_up)
        yield row | dict(zip(_COLUMNS, figures, strict=True))


def _figures(solved: Solved, limit: int, start_up: float) -> list[str]:
    summary, design = solved.summary, (solved.folder / "design.inp").read_bytes()
    return [
        f"{summary['seconds']:.1f}",
        f"{1.1 * limit + _one_replay(design):.1f}",
        f"{start_up:.1f} + {solved.run.seconds - summary['seconds'] - start_up:.1f}",
        f"{solved.run.seconds:.1f}",
        f"{solved.azp:.1f}" if summary["valves"] else "no design",
        str(len(summary["verdict"]["not_run"])),
    ]


def _one_replay(design: bytes) -> float:
    """Seconds to read the design and run its whole duration, up to a week."""
    started, file = time.monotonic(), InpFile(design)
    simulate(file.engine_bytes, read_model(file), Conditions(horizon=WEEK))
    return time.monotonic() - started
