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
Row = dict[str, Any]


@dataclass(frozen=True)
class Measured:
    seconds: float
    megabytes: float
    lines: list[tuple[float, str]]  # its output, and when each line came


def measure(
    *arguments: Any, limit: float = 3600, root: Path = ROOT, sample_every: float = 0.5
) -> Measured:
    """With `sample_every` at 0 seconds, the memory is only the largest process's."""
    started, command = time.monotonic(), [sys.executable, *map(str, arguments)]
    with subprocess.Popen(
        command, cwd=root, text=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    ) as child:
        timer = threading.Timer(limit, child.kill)
        timer.start()
        together = ThreadPoolExecutor(1).submit(_peak_of_family, child.pid, sample_every)
        lines = [(time.monotonic() - started, line.rstrip()) for line in child.stdout or ()]
        timer.cancel()
        alone = os.wait4(child.pid, 0)[2].ru_maxrss * (1 if sys.platform == "darwin" else 1e3)
        seconds = time.monotonic() - started
    return Measured(seconds, max(alone, together.result()) / 1e6, lines)


def _peak_of_family(process: int, every: float) -> float:
    """Bytes, sampled while it has children. Pages that they share count once."""
    peak = 0
    with suppress(psutil.Error):
        parent = psutil.Process(process)
        while every and parent.is_running():
            with suppress(psutil.Error):
                if children := parent.children(recursive=True):
                    sizes = [each.memory_full_info() for each in (parent, *children)]
                    peak = max(peak, sum(getattr(size, "pss", size.rss) for size in sizes))
            time.sleep(every)
    return peak


@dataclass(frozen=True)
class Solved:
    run: Measured
    summary: dict[str, Any]
    azp: float  # the judge's
    folder: Path

    @property
    def first_design(self) -> float:
        return next((at for at, line in self.run.lines if "EPANET accepts" in line), float("nan"))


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

    def limits(self, network: Path, valves: Any) -> tuple[str, ...]:
        minimums = {row["network"]: row["min_pressure_m"] for row in self.reference()}
        return "--valves", str(valves), "--min-pressure", minimums.get(network.stem, "15")

    def judge(self, network: Path, design: Path, valves: Any, *flags: str) -> float:
        judge = self.trial_and_error.with_name("judge.py")
        verdict = json.loads(
            measure(judge, network, design, *self.limits(network, valves), *flags).lines[-1][1]
        )
        if verdict["faults"]:
            raise RuntimeError(f"The judge refuses {network.name}'s design: {verdict['faults']}")
        return verdict["azp_after_m"]

    def in_service(self, network: Path, solved: Solved, with_fires: bool) -> str:
        """The outside referee's word. It replays every fire, so on the largest it gets a sample."""
        hydrants = solved.summary["fire"]["hydrants"]
        is_sample = hydrants > _MOST_HYDRANTS
        flags = ["--sample", "100"] * is_sample + ["--fire-flow", "0"] * (not with_fires)
        files = solved.folder / "design.inp", "--result", solved.folder / "result.json"
        run = measure(self.trial_and_error.with_name("service.py"), network, *files, *flags)
        if faults := json.loads(run.lines[-1][1])["faults"]:
            raise RuntimeError(f"{network.name}'s design does not hold in service: {faults}")
        return "agrees" + " on 100 hydrants" * is_sample

    def solve(self, network: Path, valves: Any, *flags: str) -> Solved:
        key, out = (network, str(valves), flags), self.scratch / f"run-{len(self._solved)}"
        if key not in self._solved:
            run = measure(
                "-m",
                "solver",
                "solve",
                network,
                "--out",
                out,
                *self.limits(network, valves),
                *flags,
            )
            summary = json.loads((out / "result.json").read_bytes())
            closures = ("--boundary-valves", str(summary["options"]["boundary_valves"]))
            self._solved[key] = Solved(
                run, summary, self.judge(network, out / "design.inp", valves, *closures), out
            )
        return self._solved[key]
