"""Twins of a network, which play the street, so that a calibration's truth is known.

A twin has its roughness changed, and with an odd seed a link is shut too. Its loggers are at random
customers, with 0.1 m of noise, and one is 2 m out. They run for two days.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from solver.arrays import Floats, Ints
from solver.calibration.boundaries import own_switches, room_in_tanks
from solver.design.patch import Patch
from solver.epanet.conditions import Conditions
from solver.epanet.simulation import Simulation, simulate
from solver.epanet.snapshots import SHUT, Adjustments, Boundaries, snapshots
from solver.examples.loggers import synthetic_readings
from solver.inputs.readings.series import Logs, ReadingFile
from solver.logged import calibrated
from solver.optimise import optimise, read_problem
from solver.problem.cases.normal_day import NormalDay
from solver.problem.fit import Calibration
from solver.problem.problem import Problem
from solver.problem.study import Study
from solver.problem.supply import fed_nodes
from solver.runtime.progress import Progress
from solver.units import HOUR
from solver.verify.replayed import ReplayedDesign

LOGGERS = {"town": 14, "net3": 12, "l-town": 20}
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


def twin_of(path: Path, seed: int, count: int, interval: int = HOUR) -> Twin:
    given = Study.read(path.read_bytes(), {})
    model, random, today = given.model, np.random.default_rng(seed), NormalDay(given).today
    customers = np.flatnonzero((today.delivered[:, : model.junctions] > 0).any(axis=0))
    loggers = random.choice(customers, count, replace=False)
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
    return Twin(
        given,
        text,
        shut,
        moved,
        names[0],
        synthetic_readings(text, names, seed, offsets, interval=interval),
    )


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


class Outcome(NamedTuple):
    can_be_seen: bool
    is_named: bool  # the shut link, or one that shares a node with it
    is_invented: bool  # some other link is
    has_the_offset: bool
    allowance: float  # the median
    spare: float | None  # the least of any customer in the twin, with the scheme built


def outcome_of(path: Path, seed: int, with_a_design: bool) -> Outcome:
    twin = twin_of(path, seed, LOGGERS[path.stem])
    found = calibrated(twin.given.file.raw, Logs((ReadingFile("twin.csv", twin.readings),)))
    fit, ends = found.fit, twin.given.model.ends
    faults = twin.given.model.links_of(c.links[0] for c in fit.changes if c.quantity == "loss")
    is_named = twin.shut is not None and bool(np.isin(ends[faults], ends[twin.shut]).any())
    return Outcome(
        can_be_seen=twin.moved > _SEEN,
        is_named=is_named,
        is_invented=len(faults) > is_named,
        has_the_offset=[each.name for each in fit.loggers if each.offset_m] == [twin.off],
        allowance=fit.median_allowance_m,
        spare=_least_to_spare(twin, found) if with_a_design else None,
    )


def _least_to_spare(twin: Twin, found: Calibration) -> float:
    """Over the minimum, or over today's lowest in the twin if that is less."""
    problem = Problem(Study.read(found.inp, {"quick": True}, found.fit))
    design = optimise(problem, "twin", Progress()).design
    street = read_problem(twin.text, {})
    return -float(street.day.lack(ReplayedDesign(street, design).run)[:, street.day.served].max())
