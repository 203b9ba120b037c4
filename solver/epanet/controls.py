"""What the model's controls and rules switch, and the junction pressures that they watch."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from solver.arrays import Mask
from solver.epanet.rules import HEIGHTS, Rule, State, Subject, Variable
from solver.epanet.toolkit import Count, LinkValue, NodeValue, Project
from solver.units import Units

_BELOW, _ABOVE = 0, 1  # kinds of control; the others go by the clock
_LESS = (2, 4)  # a rule's <= and <
_STATUS = 1e9  # a valve's "open" and "closed" are given as settings beyond this, either way
NO_LINK = -1

# A head at a junction, across which a control or a rule acts. A rule's has no one link.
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
        yield project.get("getcontrol", "iidid", control)


def switched_links(project: Project, rules: list[Rule], is_prv: Mask) -> tuple[Mask, Mask, Mask]:
    """Those that are switched by the clock, by a control on a level or pressure, and by a rule.

    A PRV whose rules only read the clock counts as the first, if a retuning can take it out of
    them. A rule cannot be left with an ELSE and no THEN.
    """
    timed, by_level, by_rule = np.zeros((3, project.count(Count.LINKS)), bool)
    for kind, link, *_ in _controls(project):
        (by_level if kind in (_BELOW, _ABOVE) else timed)[link - 1] = True
    for rule in rules:
        links, then = np.array(rule.links, int), [action.link for action in rule.then]
        keeps_its_then = np.isin(links, then).all() or not is_prv[then].all()
        is_a_timer = is_prv[links] & (rule.goes_by_the_clock and keeps_its_then)
        timed[links[is_a_timer]] = by_rule[links[~is_a_timer]] = True
    return timed, by_level, by_rule


class LevelControl(NamedTuple):
    link: int
    tank: int
    level: float  # in the file's units
    acts_below: bool
    opens: bool


def level_controls(project: Project, junctions: int, is_pump: Mask) -> list[LevelControl]:
    """Those that open or shut a link by a tank's level."""
    return [
        LevelControl(link - 1, node - 1, level, kind == _BELOW, setting > 0)
        for kind, link, setting, node, level in _controls(project)
        if kind in (_BELOW, _ABOVE)
        and node > junctions
        and (is_pump[link - 1] or abs(setting) > _STATUS)
    ]


def pressure_thresholds(
    project: Project, rules: list[Rule], units: Units, junctions: int, is_pump: Mask
) -> Thresholds:
    metre, pressure = units.of("length")[1], units.of("pressure")[1]
    elevation = project.nodes(NodeValue.ELEVATION) * metre
    starts_open, found = project.links(LinkValue.INITIAL_STATUS) > 0, []
    for kind, link, setting, node, level in _controls(project):
        if kind in (_BELOW, _ABOVE) and node <= junctions:
            opens, closes = setting > _STATUS, setting < -_STATUS
            if is_pump[link - 1]:  # EPANET keeps its OPEN and CLOSED as speeds of 1 and 0
                opens, closes = opens or setting == 1, closes or setting == 0
            head = elevation[node - 1] + level * pressure
            found.append(
                (node - 1, head, link - 1, kind == _BELOW, opens, closes, starts_open[link - 1])
            )
    for rule in rules:
        for premise in rule.premises:
            node, variable = premise.element, premise.variable
            if premise.subject == Subject.NODE and node < junctions and variable in HEIGHTS:
                head = premise.value * (pressure if variable == Variable.PRESSURE else metre)
                if variable in (Variable.PRESSURE, Variable.LEVEL):
                    head += elevation[node]
                below = rule.then if premise.relation in _LESS else rule.otherwise
                opens = all(action.state == State.OPEN for action in below)
                found.append((node, head, NO_LINK, True, opens, False, False))
    return np.array(found, _THRESHOLD)
