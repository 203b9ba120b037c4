"""Calibration: on a real zone, on twins whose truth is known, and as the record grows."""

import json
from collections.abc import Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import Bench, Measured, Row, measure
from benchmarks.twins import LOGGERS, Outcome, outcome_of, twin_of

_LEFT_OUT = ("node_1421", "node_2046", "node_2285", "node_2481")
_SEEDS = range(20)


def _calibrate(bench: Bench, model: Path, readings: Path) -> tuple[Measured, Path]:
    out = bench.scratch / f"fit-{readings.stem}"
    return measure("-m", "solver", "calibrate", model, readings, "--out", out), out


def field(bench: Bench) -> Iterator[Row]:
    """Fitted to the first two days, and scored on the next six by the outside referee."""
    data, fewer = bench.networks.with_name("field-data"), bench.scratch / "fewer.csv"
    table = pd.read_csv(data / "stkl-first.csv")
    table[~(table.id.isin(_LEFT_OUT) & (table.quantity == "pressure"))].to_csv(fewer, index=False)
    for title, readings, flags in (
        ("All 14", data / "stkl-first.csv", ()),
        ("Four that were left out", fewer, ("--loggers", *_LEFT_OUT)),
    ):
        run, out = _calibrate(bench, data / "stkl.inp", readings)
        referee, later = bench.trial_and_error.with_name("fit.py"), data / "stkl-later.csv"
        given, score = (
            json.loads(
                measure(referee, model, later, *flags, "--allowance", out / "fit.json").lines[-1][1]
            )
            for model in (data / "stkl.inp", out / "calibrated.inp")
        )
        yield {
            "Loggers scored": title,
            "RMS as given (m)": given["rms_m"],
            "Calibrated (m)": score["rms_m"],
            "Within 0.5, 0.75 and 2 m": ", ".join(
                f"{score[f'within_{k}_m']:.0%}" for k in (0.5, 0.75, 2)
            ),
            "Within the allowance": f"{score['within_allowance']:.1%}",
            "Median allowance (m)": json.loads((out / "fit.json").read_bytes())[
                "median_allowance_m"
            ],
            "Seconds": round(run.seconds),
        }


def growth(bench: Bench) -> Iterator[Row]:
    """A twin's two days at 15 minutes, repeated."""
    for name, seed, loggers, repeats in (
        ("bwflnet", 0, 20, 1),
        ("bwflnet", 1, 20, 1),
        ("bwflnet", 1, 20, 10),
        ("bwflnet", 1, 20, 100),
        ("l-town", 1, 200, 183),
    ):
        model, path = bench.networks / f"{name}.inp", bench.scratch / f"{name}-{seed}-{repeats}.csv"
        twin = twin_of(model, seed, loggers, interval=900)
        path.write_bytes(twin.readings)
        table = pd.read_csv(path, parse_dates=["time"])
        for k in range(1, repeats):
            table.assign(time=table.time + pd.Timedelta(days=2 * k)).to_csv(
                path, mode="a", header=False, index=False, date_format="%Y-%m-%d %H:%M"
            )
        run, _ = _calibrate(bench, model, path)
        yield {
            "Network": name,
            "A link is shut": "no" if twin.shut is None else "yes",
            "Loggers": loggers,
            "Days": 2 * repeats,
            "Readings": f"{len(table) * repeats:,}",
            "Seconds": round(run.seconds),
            "MB": round(run.megabytes),
        }


def twins(bench: Bench) -> Iterator[Row]:
    for name in LOGGERS:
        yield summary(name, outcomes(bench.networks / f"{name}.inp", _SEEDS, designs=True))


def outcomes(model: Path, seeds: Iterable[int], designs: bool) -> list[Outcome]:
    with ProcessPoolExecutor(2) as pool:
        return list(pool.map(partial(outcome_of, model, with_a_design=designs), seeds))


def summary(name: str, found: list[Outcome]) -> Row:
    def share(are: list[bool]) -> str:
        return f"{sum(are)} of {len(are)}"

    built = [each.spare for each in found if each.spare is not None]
    return {
        "Network": name,
        "Shut link or its neighbour named": share([e.is_named for e in found if e.can_be_seen]),
        "None invented": share([not e.is_invented for e in found if not e.can_be_seen]),
        "The offset, and no other": share([each.has_the_offset for each in found]),
        "Median allowance (m)": round(float(np.median([each.allowance for each in found])), 2),
        "Every minimum kept": share([spare > -0.1 for spare in built]),
        "Least to spare (m)": round(min(built, default=np.nan), 2),
    }
