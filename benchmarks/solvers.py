"""The methods against the best designs known, against each other, and against two peers."""

import json
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measure import Bench, Measured, Row, Solved, measure

LONGER_LIMIT = {"bwsnet": "3000", "net6": "3000"}  # seconds
WITH_CLOSURES = ("town", "modena", "bwflnet")
WITH_BONMIN = ("net25", "pescara", "modena")
WITH_TRIAL_AND_ERROR = ("net25", "pescara", "modena", "l-town", "bwflnet")


def _cost(run: Measured) -> Row:
    return {"Seconds": f"{run.seconds:.0f}", "Peak MB": f"{run.megabytes:.0f}"}


def quality(bench: Bench) -> Iterator[Row]:
    for row in bench.reference():
        solved = bench.study(bench.networks / f"{row['network']}.inp", row["valves"])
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


def _in_service(bench: Bench, network: Path, solved: Solved) -> Row:
    if not (verdict := solved.summary["verdict"])["holds"]:
        raise RuntimeError(f"{network.name}'s design is not shown to hold: {verdict}")
    referee = {"Referee": bench.in_service(network, solved)}
    return referee | {"First design (s)": f"{solved.first_design:.0f}"} | _cost(solved.run)


def defaults(bench: Bench) -> Iterator[Row]:
    for network in sorted(bench.networks.glob("*.inp"), key=lambda path: path.stat().st_size):
        limit = LONGER_LIMIT.get(network.stem)
        solved = bench.solve(network, *(("--time-limit", limit) if limit else ()))
        summary, fire = solved.summary, solved.summary["fire"]
        without_fires = [e["gain"] for e in summary["buy_back"] if e["easing"] == "no fires"]
        yield {
            "Network": network.stem,
            "Rules": summary["options"]["rules"],
            "Weak hydrants": f"{len(fire['weak']):,} of {fire['hydrants']:,}",
            "Today (m)": f"{summary['azp_before_m']:.3f}",
            "Valves": len(summary["valves"]),
            "AZP (m)": f"{solved.azp:.3f}",
            "With no fires (m)": "".join(f"{e['azp_m']:.1f}" for e in without_fires if e),
        } | _in_service(bench, network, solved)


def schemes(bench: Bench) -> Iterator[Row]:
    """The best known designs have exact settings, and no limit on the age of water."""
    for row in bench.table("in-service.tsv"):
        network, known = bench.networks / f"{row['network']}.inp", row["best_known_m"]
        flags = "--valves", row["valves"], "--quick", *row["options"].split()
        exact = bench.solve(network, *flags, "--setting-step", "0m", "--max-age-rise", "none")
        _in_service(bench, network, exact)
        solved = bench.solve(network, *flags)
        check, age = solved.summary["outage_check"], solved.summary["water_age"]
        yield {
            "Network": row["network"],
            "Options": f"`{row['options']}`",
            "Best known (m)": known,
            "Exact (m)": f"{exact.azp:.3f}",
            "Against best known": f"{round(exact.azp / float(known) - 1, 4) + 0.0:+.2%}",
            "Default (m)": f"{solved.azp:.3f}",
            "Outages made worse": f"{len(solved.summary['outages'])} of {check['segments']:,}",
            "Rise in age (h)": f"{age['most_rise_h']:.1f}",
        } | _in_service(bench, network, solved)


def closures(bench: Bench) -> Iterator[Row]:
    """Each beside the same run with none: the rows with a best known design, and then three."""
    rows = bench.table("schemes.tsv")
    rows += [{"network": n, "valves": "3", "options": "--boundary-valves 3"} for n in WITH_CLOSURES]
    for row in rows:
        network, flags = bench.networks / f"{row['network']}.inp", row["options"].split()
        solved, plain = (bench.study(network, row["valves"], *f) for f in (flags, flags[2:]))
        yield {
            "Network": row["network"],
            "PRVs": row["valves"],
            "Closures": f"{len(solved.summary['boundary_valves'])} of {flags[1]}",
            "Options": f"`{' '.join(flags[2:])}`" if flags[2:] else "",
            "With none (m)": f"{plain.azp:.3f}",
            "Best known (m)": row.get("best_known_m", ""),
            "AZP (m)": f"{solved.azp:.3f}",
            "Seconds": f"{solved.run.seconds:.0f}",
            "Against none": f"{solved.run.seconds / plain.run.seconds:.2f}×",
        }


def by_bonmin(bench: Bench, network: Path, allowed: float) -> tuple[float | None, Measured]:
    design = bench.scratch / f"bonmin-{network.name}"
    design.unlink(missing_ok=True)
    arguments = (network, design, allowed, 3, bench.minimum(network))
    run = measure("-m", "benchmarks.bonmin", *arguments, limit=1.2 * allowed + 30)
    if crash := [line for _, line in run.lines if line.startswith("Traceback")]:
        raise RuntimeError(f"Bonmin's run failed: {crash[0]} {run.lines[-1][1]}")
    azp = bench.judge(network, design, *bench.limits(network, 3)) if design.exists() else None
    return azp, run


def peers(bench: Bench) -> Iterator[Row]:
    for name in WITH_TRIAL_AND_ERROR:
        network = bench.networks / f"{name}.inp"
        best, paper = bench.study(network, 3), bench.study(network, 3, "--method", "paper")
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
            solved = bench.study(bench.networks / f"{name}.inp", 3, "--method", "paper", *flags)
            yield {
                "Network": name,
                "Threshold (m)": threshold.replace("10000", "none"),
                "Links": "{links_before:,} → {links_after:,}".format(**solved.summary["reduction"]),
                "AZP (m)": f"{solved.azp:.3f}",
            } | _cost(solved.run)
