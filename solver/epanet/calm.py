"""How an open model's links stand at a step, before any fire or outage."""

import numpy as np

from solver.arrays import Mask
from solver.epanet.model import LinkKind, Model
from solver.epanet.toolkit import LinkStatus, LinkValue, Project

_TRICKLE = 1e-6  # m³/s: a pump that passes less is at rest

Switches = tuple[tuple[bool, float], ...]  # whether each link is open, and its setting


def open_links(project: Project) -> Mask:
    return project.links(LinkValue.STATE) >= LinkStatus.OPEN


def switches(project: Project, model: Model) -> Switches:
    """Of the links that a fire can switch."""
    read = project.link
    return tuple(
        (read(k + 1, LinkValue.STATE) != LinkStatus.CLOSED, read(k + 1, LinkValue.SETTING))
        for k in model.switched_in_a_fire.tolist()
    )


def switch_to(project: Project, model: Model, wanted: Switches) -> bool:
    """Returns whether any link stood otherwise."""
    if not wanted or (now := switches(project, model)) == wanted:
        return False
    for link, was, (is_open, setting) in zip(
        model.switched_in_a_fire.tolist(), now, wanted, strict=True
    ):
        if was == (is_open, setting):
            continue
        kind = model.link_kind[link]
        # A valve that has a setting opens and shuts by itself, but a pump does not.
        if setting > 0 and (kind > LinkKind.PUMP or (kind == LinkKind.PUMP and is_open)):
            project.set_link(link + 1, LinkValue.SETTING, setting)
        else:
            project.set_link(link + 1, LinkValue.STATUS, float(is_open))
    return True


class Calm:
    """EPANET solves from its last flows and states, and does not always find its way back.

    A constant-power pump that has stalled stays so, as may the pipe to a full tank.
    """

    def __init__(self, project: Project, model: Model) -> None:
        self._project, self._trickle = project, _TRICKLE / model.units.of("flow")[1]
        pumps = model.pumps.tolist()
        self._power_pumps = [k for k in pumps if project.link(k + 1, LinkValue.RATED_POWER)]
        self._open, self._pumped = open_links(project), self._pumping()
        self.switches = switches(project, model)

    def pumps_are_as_before(self) -> bool:
        flows = zip(self._pumping(), self._pumped, strict=True)
        return all(before / 2 < now < 2 * before for now, before in flows)

    def is_back(self) -> bool:
        return np.array_equal(open_links(self._project), self._open) and self.pumps_are_as_before()

    def _pumping(self) -> list[float]:
        read = self._project.link
        return [max(read(k + 1, LinkValue.FLOW), self._trickle) for k in self._power_pumps]
