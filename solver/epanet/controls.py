"""What the model's controls and rules switch, and the junction pressures that they watch."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from solver.arrays import Mask
from solver.epanet.toolkit import Count, LinkValue, NodeValue, Project
from solver.units import Units

_BELOW, _ABOVE = 0, 1  # kinds of control; the others go by the clock
_NODE = 6  # what a rule's premise is about
_HEADS, _PRESSURE = (1, 2), 4
_STATUS = 1e9  # EPANET gives "open" and "closed" as settings beyond this, either way
NO_LINK = -1

# A head at a junction, across which a control or a rule acts. The other fields are a control's.
Thresholds = NDArray[np.void]
_THRESHOLD = np.dtype(
    [
        ("node", int),
        ("head", float),
        ("link", int),
        ("acts_below", bool),
        ("opens", bool),  # if neither this nor the next, it gives the link a setting
        ("closes", bool),
        ("starts_open", bool),
    ]
)


def _controls(project: Project) -> Iterator[list[Any]]:
    for control in range(1, project.count(Count.CONTROLS) + 1):
        if project.get("getcontrolenabled", "i", control)[0]:
            yield project.get("getcontrol", "iidid", control)


def _rules(project: Project) -> Iterator[tuple[int, list[Any]]]:
    for rule in range(1, project.count(Count.RULES) + 1):
        if project.get("getruleenabled", "i", rule)[0]:
            yield rule, project.get("getrule", "iiid", rule)


def switched_links(project: Project) -> tuple[Mask, Mask]:
    """Those that a control switches by the clock, and those switched on any other ground."""
    timed, conditional = np.zeros((2, project.count(Count.LINKS)), bool)
    for kind, link, *_ in _controls(project):
        (conditional if kind in (_BELOW, _ABOVE) else timed)[link - 1] = True
    for rule, (_, then, otherwise, _) in _rules(project):
        for getter, actions in (("getthenaction", then), ("getelseaction", otherwise)):
            for action in range(1, actions + 1):
                conditional[project.get(getter, "iid", rule, action)[0] - 1] = True
    return timed, conditional


def pressure_thresholds(project: Project, units: Units, junctions: int) -> Thresholds:
    metre, pressure = units.of("length")[1], units.of("pressure")[1]
    elevation = project.nodes(NodeValue.ELEVATION) * metre
    starts_open, found = project.links(LinkValue.INITIAL_STATUS) > 0, []
    for kind, link, setting, node, level in _controls(project):
        if kind in (_BELOW, _ABOVE) and node <= junctions:
            action = (setting > _STATUS, setting < -_STATUS, starts_open[link - 1])
            head = elevation[node - 1] + level * pressure
            found.append((node - 1, head, link - 1, kind == _BELOW, *action))
    for rule, (premises, *_) in _rules(project):
        for k in range(1, premises + 1):
            _, about, node, variable, _, _, level = project.get("getpremise", "iiiiiid", rule, k)
            if about == _NODE and node <= junctions and variable in (*_HEADS, _PRESSURE):
                head = (
                    level * metre if variable in _HEADS else elevation[node - 1] + level * pressure
                )
                found.append((node - 1, head, NO_LINK, True, False, False, False))
    return np.array(found, _THRESHOLD)
