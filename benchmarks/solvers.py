"""The methods against the best designs known, against each other, and against two peers."""

import json
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measure import Bench, Measured, Row, measure

IN_SERVICE = ("town", "modena", "l-town", "bwflnet", "bwsnet")
WITH_CLOSURES = ("town", "modena", "bwflnet")
WITH_BONMIN = ("net25", "pescara", "modena")
WITH_TRIAL_AND_ERROR = ("net25", "pescara", "modena", "l-town", "bwflnet")


def _cost(run: Measured) -> Row:
    return {"Seconds": f"{run.seconds:.0f}", "Peak MB": f"{run.megabytes:.0f}"}


def quality(bench: Bench) -> Iterator[Row]:
    for row in bench.reference():
        solved = bench.solve(bench.networks / f"{row['network']}.inp", row["valves"])
        known = float(row["best_known_m"])
        yield {
            "Network": row["network"],
            "Valves": row["valves"],
            "Today (m)": row["today_m"],
            "Best known (m)": row["best_known_m"],
            "`best` (m)": f"{solved.azp:.3f}",
            "Against best known": f"{round(solved.azp / known - 1, 4) + 0.0:+.2%}",
            "First design (s)": f"{solved.first_design:.1f}",
        } | _cost(solved.run)


def schemes(bench: Bench) -> Iterator[Row]:
    """In service: the rows that have a best known design, and then the default control."""
    rows = [r for r in bench.table("schemes.tsv") if "--in-service" in r["options"]]
    rows += [{"network": name, "valves": "3", "options": "--in-service"} for name in IN_SERVICE]
    for row in rows:
        network, flags = bench.networks / f"{row['network']}.inp", row["options"].split()
        solved, known = bench.solve(network, row["valves"], *flags), row.get("best_known_m")
        verdict = solved.summary["verdict"]
        if verdict["failed"]:
            raise RuntimeError(f"{network.name}'s design fails: {verdict['failed']}")
        yield {
            "Network": row["network"],
            "Options": f"`{' '.join(flags[1:])}`" if flags[1:] else "",
            "Best known (m)": known or "",
            "AZP (m)": f"{solved.azp:.3f}",
            "Against best known": f"{solved.azp / float(known) - 1:+.1%}" if known else "",
            "Verdict": "holds" if verdict["holds"] else f"not run: {', '.join(verdict['not_run'])}",
            "Referee": bench.in_service(network, solved, "--no-fires" not in flags),
            "First design (s)": f"{solved.first_design:.0f}",
        } | _cost(solved.run)


def closures(bench: Bench) -> Iterator[Row]:
    """Each beside the same run with none: the rows with a best known design, and then three."""
    rows = [r for r in bench.table("schemes.tsv") if "--boundary-valves" in r["options"]]
    rows += [
        {"network": name, "valves": "3", "options": f"--boundary-valves 3{flags}"}
        for flags in ("", " --in-service --control fixed")
        for name in WITH_CLOSURES
    ]
    for row in rows:
        network, flags = bench.networks / f"{row['network']}.inp", row["options"].split()
        solved, plain = (bench.solve(network, row["valves"], *f) for f in (flags, flags[2:]))
        in_service = "--in-service" in flags
        yield {
            "Network": row["network"],
            "PRVs": row["valves"],
            "Closures": f"{len(solved.summary['boundary_valves'])} of {flags[1]}",
            "Options": f"`{' '.join(flags[2:])}`" if flags[2:] else "",
            "With none (m)": f"{plain.azp:.3f}",
            "Best known (m)": row.get("best_known_m", ""),
            "AZP (m)": f"{solved.azp:.3f}",
            "Referee": bench.in_service(network, solved, True) if in_service else "",
            "Seconds": f"{solved.run.seconds:.0f}",
            "Against none": f"{solved.run.seconds / plain.run.seconds:.2f}×",
        }


def by_bonmin(bench: Bench, network: Path, allowed: float) -> tuple[float | None, Measured]:
    design = bench.scratch / f"bonmin-{network.name}"
    design.unlink(missing_ok=True)
    arguments = (network, design, allowed, *bench.limits(network, 3)[1::2])
    run = measure("-m", "benchmarks.bonmin", *arguments, limit=1.2 * allowed + 30)
    if crash := [line for _, line in run.lines if line.startswith("Traceback")]:
        raise RuntimeError(f"Bonmin's run failed: {crash[0]} {run.lines[-1][1]}")
    return bench.judge(network, design, 3) if design.exists() else None, run


def peers(bench: Bench) -> Iterator[Row]:
    for name in WITH_TRIAL_AND_ERROR:
        network = bench.networks / f"{name}.inp"
        best, paper = bench.solve(network, 3), bench.solve(network, 3, "--method", "paper")
        run = measure(bench.trial_and_error, network, *bench.limits(network, 3))
        results: list[tuple[str, float | None, Measured]] = [
            ("`best`", best.azp, best.run),
            ("`paper`", paper.azp, paper.run),
            ("Trial and error", json.loads(run.lines[-1][1])["azp_m"], run),
        ]
        if name in WITH_BONMIN:
            results.append(("Bonmin", *by_bonmin(bench, network, 10 * best.run.seconds)))
        for method, azp, run in results:
            shown = "no design" if azp is None else f"{azp:.3f}"
            yield {"Network": name, "Method": method, "AZP (m)": shown} | _cost(run)


def reduction(bench: Bench) -> Iterator[Row]:
    for name in ("pescara", "bwflnet"):
        for threshold in ("0", "1", "3", "10000"):
            flags = ("--elevation-threshold", threshold) * (threshold != "1")
            solved = bench.solve(bench.networks / f"{name}.inp", 3, "--method", "paper", *flags)
            yield {
                "Network": name,
                "Threshold (m)": threshold.replace("10000", "none"),
                "Links": "{links_before:,} → {links_after:,}".format(**solved.summary["reduction"]),
                "AZP (m)": f"{solved.azp:.3f}",
            } | _cost(solved.run)
