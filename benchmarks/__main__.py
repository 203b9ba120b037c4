"""Runs the benchmarks one after another, and prints each table as Markdown."""

import argparse
import os
import platform
import tempfile
from pathlib import Path

from benchmarks import browser, calibration, load, oversized, soak, solvers, speed, time_limits
from benchmarks.measure import Bench
from solver.siting.warm_up import warm_up

PARTS = {
    "defaults": solvers.defaults,
    "release": speed.against_release,
    "service-time": speed.in_service,
    "bonmin": speed.against_bonmin,
    "quality": solvers.quality,
    "schemes": solvers.schemes,
    "closures": solvers.closures,
    "peers": solvers.peers,
    "reduction": solvers.reduction,
    "growth": speed.growth,
    "field": calibration.field,
    "twins": calibration.twins,
    "long-records": calibration.growth,
    "time-limits": time_limits.timings,
    "browser": browser.timings,
    "load": load.timings,
    "compare": load.compare,
    "oversized": oversized.refusals,
    "soak": soak.outcome,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--networks", type=Path, required=True, help="Has reference.tsv too.")
    parser.add_argument(
        "--trial-and-error", type=Path, required=True, help="With the two referees beside it."
    )
    arguments = parser.parse_args()
    print(f"{platform.system()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    warm_up()  # or the first run would be timed compiling
    with tempfile.TemporaryDirectory(prefix="valveplan-") as folder:
        bench = Bench(
            arguments.networks.resolve(), arguments.trial_and_error.resolve(), Path(folder)
        )
        for name in arguments.only:
            print(f"\n## {name}\n")
            for number, row in enumerate(PARTS[name](bench)):
                if number == 0:
                    print("| " + " | ".join(row) + " |\n" + "|---" * len(row) + "|")
                print("| " + " | ".join(map(str, row.values())) + " |", flush=True)


main()
