"""The age of water, from EPANET's own quality solver."""

import ctypes
from collections.abc import Iterator

import numpy as np

from solver.arrays import Floats
from solver.epanet.conditions import Conditions
from solver.epanet.engine import running
from solver.epanet.model import Model
from solver.epanet.toolkit import NodeValue, Project, Setting, Time
from solver.runtime.errors import SimulationError
from solver.units import DAY

_AGE = 2  # EPANET's code for that kind of quality
_FINEST = 0.05  # hours between two parcels of water. Finer ones only take longer.


def oldest_by_day(text: bytes, model: Model, days: int, most_steps: int) -> Iterator[Floats]:
    """After each day, yield the oldest water that every node has had so far, in hours.

    The model runs on past its own duration, from fresh water everywhere.
    """
    with running(text, model, Conditions()) as engine:
        project = engine.project
        _start(project, days)
        try:
            oldest, day = np.zeros(len(model.node_ids)), 1
            for _ in range(most_steps):
                engine.solve()
                project.get("runQ", "l")
                oldest = np.maximum(oldest, project.nodes(NodeValue.QUALITY))
                while engine.time >= day * DAY:
                    yield oldest
                    day += 1
                if not (step := project.advance()):
                    return
                project.get("nextQ", "l")
                engine.time += step
            raise SimulationError(f"it takes too many hydraulic steps by day {day}")
        finally:
            project.attempt("closeQ")


def _start(project: Project, days: int) -> None:
    project.call("settimeparam", Time.DURATION, ctypes.c_long(days * DAY))
    project.call("setqualtype", _AGE, b"", b"", b"")
    project.call("setoption", Setting.TOLERANCE, max(project.setting(Setting.TOLERANCE), _FINEST))
    # The file's own may be of chlorine, which EPANET would take for hours.
    for node in np.flatnonzero(project.nodes(NodeValue.INITIAL_QUALITY)).tolist():
        project.call("setnodevalue", node + 1, NodeValue.INITIAL_QUALITY, 0.0)
    project.call("initH", 0)
    project.call("openQ")
    project.call("initQ", 0)
