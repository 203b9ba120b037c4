"""Whole commands in processes of their own, with their time and peak memory."""

import csv
import json
import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import psutil

ROOT = Path(__file__).parents[1]
_MOST_HYDRANTS = 2000
_REFEREES_SAMPLE = 200
_SAMPLE_EVERY = 0.1  # seconds
FOR_STUDY = ("--normal-day-only", "--control", "scheduled")  # the paper's problem
Row = dict[str, Any]


@dataclass(frozen=True)
class Measured:
    seconds: float
    megabytes: float
    lines: list[tuple[float, str]]  # its output, and when each line came


def measure(*arguments: Any, limit: float = 3600, root: Path = ROOT) -> Measured:
    command, before = [sys.executable, *map(str, arguments)], _private_bytes()
    started = time.monotonic()
    with subprocess.Popen(
        command, cwd=root, text=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    ) as child:
        timer = threading.Timer(limit, child.kill)
        timer.start()
        together = ThreadPoolExecutor(1).submit(_peak_of_family, child.pid, before)
        lines = [(time.monotonic() - started, line.rstrip()) for line in child.stdout or ()]
        timer.cancel()
        alone = os.wait4(child.pid, 0)[2].ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        seconds = time.monotonic() - started
    return Measured(seconds, max(alone, together.result()) / 1e6, lines)


def _peak_of_family(process: int, before: int) -> int:
    """Bytes: the rise in the machine's private memory, and the libraries that it has loaded."""
    peak = 0
    with suppress(psutil.Error):
        parent = psutil.Process(process)
        while before:
            peak = max(peak, _private_bytes() - before + parent.memory_info().shared)
            time.sleep(_SAMPLE_EVERY)
    return peak


def _private_bytes() -> int:
    """The whole machine's, so pages that a run shares with its copies count once. 0 off Linux."""
    with suppress(OSError):
        sizes = dict(line.split()[:2] for line in Path("/proc/meminfo").read_text().splitlines())
        return 1024 * int(sizes["AnonPages:"])
    return 0


@dataclass(frozen=True)
class Solved:
    run: Measured
    summary: dict[str, Any]
    azp: float  # the judge's
    folder: Path

    @property
    def first_design(self) -> float:
        return next((at for at, line in self.run.lines if "EPANET accepts" in line), float("nan"))


class NoDesignInTimeError(Exception):
    def __init__(self, run: Measured) -> None:
        super().__init__("The run was cut short before it had a design.")
        self.run = run


@dataclass
class Bench:
    networks: Path
    trial_and_error: Path
    scratch: Path
    _solved: dict[Any, Solved] = field(default_factory=dict)

    def reference(self) -> list[dict[str, str]]:
        return self.table("reference.tsv")

    def table(self, name: str) -> list[dict[str, str]]:
        with (self.networks / name).open(encoding="utf-8") as table:
            return list(csv.DictReader(table, delimiter="\t"))

    def minimum(self, network: Path) -> str:
        """In metres, for the normal day alone."""
        minimums = {row["network"]: row["min_pressure_m"] for row in self.reference()}
        return minimums.get(network.stem, "15")

    def limits(self, network: Path, valves: Any) -> tuple[str, ...]:
        """As the outside tools take them."""
        return "--valves", str(valves), "--min-pressure", self.minimum(network)

    def judge(self, network: Path, design: Path, *flags: Any) -> float:
        judge = self.trial_and_error.with_name("judge.py")
        verdict = json.loads(measure(judge, network, design, *flags).lines[-1][1])
        if verdict["faults"]:
            raise RuntimeError(f"The judge refuses {network.name}'s design: {verdict['faults']}")
        return verdict["azp_after_m"]

    def in_service(self, network: Path, solved: Solved) -> str:
        """The outside referee's word. It replays every fire, so on the largest it gets a sample."""
        is_sample = solved.summary["fire"]["hydrants"] > _MOST_HYDRANTS
        flags = ["--sample", str(_REFEREES_SAMPLE)] if is_sample else []
        flags += ["--fire-flow", "0"] if solved.summary["options"]["no_fires"] else []
        files = solved.folder / "design.inp", "--result", solved.folder / "result.json"
        run = measure(self.trial_and_error.with_name("in_service.py"), network, *files, *flags)
        if faults := json.loads(run.lines[-1][1])["faults"]:
            raise RuntimeError(f"{network.name}'s design does not hold in service: {faults}")
        return f"agrees on {_REFEREES_SAMPLE} hydrants" if is_sample else "agrees"

    def study(self, network: Path, valves: Any, *flags: str) -> Solved:
        limits = "--valves", str(valves), "--min-pressure", f"{self.minimum(network)}m"
        return self.solve(network, *FOR_STUDY, *limits, *flags)

    def solve(self, network: Path, *flags: str) -> Solved:
        key, out = (network, flags), self.scratch / f"run-{len(self._solved)}"
        if key not in self._solved:
            run = measure("-m", "solver", "solve", network, "--out", out, *flags)
            if any("before it had a design" in line for _, line in run.lines):
                raise NoDesignInTimeError(run)
            summary = json.loads((out / "result.json").read_bytes())
            options = summary["options"]
            names = "valves", "boundary_valves", "min_pressure"
            limits = [f"--{name.replace('_', '-')}={options[name]}" for name in names]
            limits += ["--whole-day"] if options["in_service"] else []
            azp = self.judge(network, out / "design.inp", *limits)
            self._solved[key] = Solved(run, summary, azp, out)
        return self._solved[key]
