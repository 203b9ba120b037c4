"""What can be believed of a replay that no limit has been checked on."""

from dataclasses import replace

import numpy as np

from solver.arrays import Mask
from solver.design.replay import PatchedModel, Replay
from solver.epanet.model import Model
from solver.epanet.simulation import DRY_HEAD, Simulation
from solver.problem.load_case import LoadCase
from solver.problem.supply import cut_off
from solver.runtime.errors import SimulationError


def sound_steps(model: Model, run: Simulation) -> Mask:
    """Those that converge, until one that does not moves a tank by an impossible flow."""
    most = np.abs(run.flow[run.converged]).max(initial=0)
    wild = (np.abs(run.outflow[:, model.tanks]) > 2 * most).any(axis=1) & ~run.converged
    return run.converged & ~np.logical_or.accumulate(wild)


def trusted(case: LoadCase, run: Simulation) -> Simulation:
    """The run, in which the other steps last no time."""
    run = replace(run, seconds=run.seconds * sound_steps(case.model, run))
    if not case.steps(run).any():
        raise SimulationError("it does not converge")
    return run


def with_cut_off_dry(case: LoadCase, patched: PatchedModel, replay: Replay) -> Simulation:
    """Emitters and pressure-driven demand leave a zone that is cut off with a plausible head."""
    run = replay.run
    dry = cut_off(patched.model, replay.whole)[:, patched.original_nodes] & ~case.is_waiting(run)
    dry &= case.rationed | ~case.cut_off_today.any(axis=0)
    return replace(run, head=np.where(dry, np.minimum(run.head, 2 * DRY_HEAD), run.head))
