"""Calibration against twins, whose truth is known: python -m benchmarks.twins [--design] [SEED ...]

A twin is a public network with its roughness changed. Odd seeds also have a link shut. Its loggers
have 0.1 m of noise, and one is 2 m out. With --design, the scheme that is made from the readings
is built in the twin, and replayed there.
"""

import os
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.measure import ROOT
from solver.arrays import Floats, Ints
from solver.calibration.boundaries import own_switches, room_in_tanks
from solver.calibration.calibrate import calibrate
from solver.design.patch import Patch
from solver.design.stored import packed
from solver.epanet.conditions import Conditions
from solver.epanet.simulation import Simulation, simulate
from solver.epanet.snapshots import SHUT, Adjustments, Boundaries, snapshots
from solver.examples.loggers import synthetic_readings
from solver.inputs.readings.reader import read_readings
from solver.inputs.readings.series import ReadingFile
from solver.problem.cases.normal_day import NormalDay
from solver.problem.fit import Calibration
from solver.problem.study import Study
from solver.problem.supply import fed_nodes
from solver.units import HOUR

NETWORKS = Path(os.environ.get("VALVEPLAN_SHARED", ROOT.parent / "shared"), "networks")
_LOGGERS = {"town": 14, "net3": 12, "l-town": 20}
_SEEN = 0.5  # metres that the shut link must move some logger by
_UNSEEN_KEPT = 0.1  # most shut links move no logger, and would teach nothing
_OFFSET = 2.0


@dataclass(frozen=True)
class Twin:
    given: Study
    text: bytes
    shut: int | None
    moved: float  # the most that the shut link moves a logger
    off: str
    readings: bytes


def twin_of(name: str, seed: int) -> Twin:
    given = Study.read((NETWORKS / f"{name}.inp").read_bytes(), {})
    model, random, today = given.model, np.random.default_rng(seed), NormalDay(given).today
    customers = np.flatnonzero((today.delivered[:, : model.junctions] > 0).any(axis=0))
    loggers = random.choice(customers, _LOGGERS.get(name, 20), replace=False)
    patch = Patch(given.file, model, given.file.lines)
    for link, factor in zip(
        np.flatnonzero(model.is_pipe), _ageing(given, random, seed), strict=True
    ):
        patch.set(model.link_ids[link], 5, f"{model.roughness[link] * factor:.4g}")
    text = aged = b"".join(patch.lines)
    shut, moved = None, 0.0
    if seed % 2:
        shut, text, moved = _with_one_shut(Study.read(aged, {}), random, loggers)
    names = [model.node_ids[node] for node in loggers]
    offsets = {names[0]: _OFFSET * random.choice([-1, 1])}
    return Twin(given, text, shut, moved, names[0], synthetic_readings(text, names, seed, offsets))


def _ageing(given: Study, random: np.random.Generator, seed: int) -> Floats:
    """By pipe. Seeds take turns: by material, by material and at random, and at random alone."""
    model = given.model
    material = np.unique(model.roughness[model.is_pipe], return_inverse=True)[1]
    by_material = random.uniform(0.65, 1.05, material.max() + 1)[material]
    own = random.uniform(-1, 1, len(material))
    return [by_material, by_material * (1 + 0.1 * own), 0.85 + 0.2 * own][seed // 2 % 3]


def _with_one_shut(
    aged: Study, random: np.random.Generator, loggers: Ints
) -> tuple[int, bytes, float]:
    """One that carries more than the median flow, and that leaves every customer some pressure."""
    model, today = aged.model, NormalDay(aged).today
    flow, is_open = today.mean(np.abs(today.flow)), (today.flow != 0).any(axis=0)
    for link in random.permutation(np.flatnonzero(model.can_be_closed & (flow > np.median(flow)))):
        if (
            fed_nodes(model, is_open & (np.arange(len(flow)) != link)).sum()
            < fed_nodes(model, is_open).sum()
        ):
            continue
        patch = Patch(aged.file, model, aged.file.lines)
        patch.close(model.link_ids[link])
        run = simulate(text := patch.finish(), model, Conditions())
        moved = float(np.abs(_moved(aged, today, int(link)))[:, loggers].max())
        is_noticed = moved > _SEEN or random.random() < _UNSEEN_KEPT
        if is_noticed and (run.head - model.elevation)[run.delivered > 0].min() > 5:
            return int(link), text, moved
    raise ValueError("No link can be shut.")


def _moved(aged: Study, today: Simulation, link: int) -> Floats:
    """(hour, node): by shutting the link, with tanks and pumps as they stood."""
    model, time = aged.model, HOUR * np.arange(24)
    steps, (switched, is_open, setting) = today.step_at(time), own_switches(model, today)
    head = today.head[steps][:, model.junctions :]
    stood = Boundaries(
        model_time=time,
        head=head,
        is_at_end=room_in_tanks(model, head) < 1e-3,
        district=np.zeros(len(model.node_ids), int),
        demand_factor=np.ones((len(time), 1)),
        metered=np.zeros(0, int),
        metered_demand=np.zeros((len(time), 0)),
        switched=switched,
        is_open=is_open[steps],
        setting=setting[steps],
    )
    with snapshots(aged.file.replay_bytes, model, stood) as engine:
        return (
            engine.solve(stood, Adjustments(model.roughness, {link: SHUT})).head - today.head[steps]
        )


def calibrated(twin: Twin) -> Calibration:
    files = [ReadingFile("twin.csv", twin.readings)]
    return calibrate(twin.given, read_readings(files, twin.given.model))


def names_it(twin: Twin, faults: list[str]) -> bool:
    """The shut link, or one that shares a node with it."""
    model = twin.given.model
    return twin.shut is not None and bool(
        np.isin(model.ends[model.links_of(faults)], model.ends[twin.shut]).any()
    )


def least_to_spare(twin: Twin, found: Calibration) -> tuple[float, float]:
    """Of any customer in the twin, with the scheme built. And the fall in AZP there."""
    from solver.optimise import optimise, read_problem
    from solver.problem.problem import Problem
    from solver.runtime.progress import Progress
    from solver.verify.replayed import ReplayedDesign

    problem = Problem(Study.read(found.inp, {"quick": True}, found.fit))
    design = optimise(problem, "twin", Progress()).design
    street = read_problem(twin.text, {"scheme": packed(design)} if design else {})
    built = ReplayedDesign(street, design)
    return -float(
        street.day.lack(built.run)[:, street.day.served].max()
    ), street.azp_today - built.azp


def main(words: list[str]) -> None:
    seeds = [int(word) for word in words if word.isdigit()] or range(20)
    for name in [word for word in words if not word.isdigit() and word != "--design"] or _LOGGERS:
        seen, named, invented, offsets, kept = [], [], [], [], []
        for seed in seeds:
            twin, started = twin_of(name, seed), time.monotonic()
            found = calibrated(twin)
            fit, ids = found.fit, twin.given.model.link_ids
            faults = [each.links[0] for each in fit.changes if each.quantity == "loss"]
            seen.append(twin.moved > _SEEN)
            named.append(names_it(twin, faults))
            invented.append(len(faults) > named[-1])
            offsets.append([each.name for each in fit.loggers if each.offset_m] == [twin.off])
            row = (
                f"{name} {seed:2}: shut {'-' if twin.shut is None else ids[twin.shut]}"
                f" ({twin.moved:.1f} m), found {faults}{' (right)' * named[-1]}, offset "
                f"{'right' if offsets[-1] else 'wrong'}, rms {fit.before.rms_m:.2f} to "
                f"{fit.after_less_offsets.rms_m:.2f} m, median allowance "
                f"{fit.median_allowance_m:.2f} m, {time.monotonic() - started:.1f} s"
            )
            if "--design" in words:
                spare, fall = least_to_spare(twin, found)
                kept.append(spare > -0.1)
                row += f", {spare:.2f} m to spare, AZP down {fall:.1f} m"
            print(row, flush=True)
        can_be_seen = np.array(seen)
        print(
            f"{name}: named {np.sum(can_be_seen & named)} of {can_be_seen.sum()} that can be seen; "
            f"none invented in {np.sum(~can_be_seen & ~np.array(invented))} of "
            f"{np.sum(~can_be_seen)} others; the offset found in {sum(offsets)} of {len(seen)}"
            + f"; every minimum kept in {sum(kept)} of {len(kept)}"
            * bool(kept)
        )


if __name__ == "__main__":
    main(sys.argv[1:])
