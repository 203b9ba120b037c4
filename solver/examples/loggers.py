"""Synthetic readings: what loggers would record in a twin of a model, which plays the street."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from solver.epanet.conditions import Conditions
from solver.epanet.mending import read_inp
from solver.epanet.model import read_model
from solver.epanet.simulation import simulate
from solver.examples.town import hillside_town
from solver.units import DAY, HOUR

_NOISE = 0.1  # metres
_HEAD_NOISE = 0.02
_A_MONDAY = np.datetime64("2026-01-05T00:00")

# What the town's street has that its model lacks.
TOWN_SHUT = "P23"
TOWN_OFFSETS = {"J56": 2.0}
_TOWN_AGED = {"100": "75", "110": "90"}  # Hazen-Williams coefficients
_TOWN_LOGGERS = (3, 9, 15, 40, 56, 68, 92, 101, 119, 134, 149, 160, 186, 210)


def synthetic_readings(
    twin: bytes,
    loggers: Sequence[str],
    seed: int,
    offsets: Mapping[str, float] | None = None,
    days: float = 2,
    interval: int = HOUR,
    first_day: int = 0,
    meter_noise: float = 0.01,  # of the flow
) -> bytes:
    """A CSV file in the long form, with each source's head, and each reservoir's flow."""
    file, random, duration = read_inp(twin), np.random.default_rng(seed), int(days * DAY)
    model = replace(read_model(file, geometry=False), duration=duration)
    run = simulate(file.replay_bytes, model, Conditions(horizon=duration))
    time = np.arange(0, duration, interval)
    head, outflow = run.head[run.step_at(time)], run.outflow[run.step_at(time)]
    columns = {}
    for node, name in enumerate(model.node_ids[model.junctions :], model.junctions):
        columns[name, "head", "m"] = head[:, node] + random.normal(0, _HEAD_NOISE, len(time))
        if node not in model.tanks:
            noise = random.normal(1, meter_noise, len(time))
            columns[name, "flow", "L/s"] = -1000 * outflow[:, node] * noise
    for name, node in zip(loggers, model.nodes_of(loggers), strict=True):
        error = random.normal((offsets or {}).get(name, 0.0), _NOISE, len(time))
        columns[name, "pressure", "m"] = head[:, node] - model.elevation[node] + error
    stamps = _A_MONDAY + (first_day * DAY + model.start_clock + time).astype("timedelta64[s]")
    rows = [
        f"{str(stamp)[:16].replace('T', ' ')},{name},{quantity},{values[k]:.2f},{unit}"
        for k, stamp in enumerate(stamps)
        for (name, quantity, unit), values in columns.items()
    ]
    return "\n".join(["time,id,quantity,value,unit", *rows, ""]).encode()


def town_twin() -> bytes:
    """The example town, with its older pipes rougher and one pipe shut."""
    lines = []
    for line in hillside_town().decode().split("\n"):
        fields = line.split()
        if fields[-1:] == ["Open"]:
            fields[5] = _TOWN_AGED.get(fields[5], fields[5])
            fields[7] = "Closed" if fields[0] == TOWN_SHUT else "Open"
        lines.append(" ".join(fields))
    return "\n".join(lines).encode()


def town_readings() -> bytes:
    loggers = [f"J{number}" for number in _TOWN_LOGGERS]
    title = b"Synthetic readings from a twin of the example town. Nothing here was measured.\n"
    return title + synthetic_readings(town_twin(), loggers, 1, TOWN_OFFSETS, days=3)
