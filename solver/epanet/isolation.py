"""Taking links out of service in an open model, for an instant."""

from collections.abc import Iterable
from functools import cached_property

from solver.epanet.model import LinkKind, Model
from solver.epanet.toolkit import Count, LinkValue, Project

_PRESSURE_DRIVEN = 1
_BY_THE_CLOCK = (2, 3)  # EPANET's codes for those kinds of control
_BLOCKED = 1e13  # velocity heads
_LEAST_LOSS = 1e-12  # EPANET refuses 0
_LEAST_RANGE = 0.2  # in the file's pressure unit: EPANET wants 0.1 from no demand to full demand


class Isolation:
    """While links are shut, demand is pressure-driven, so a dry street draws nothing."""

    def __init__(self, project: Project, model: Model, full_demand_at: float) -> None:
        self._project, self._model = project, model
        low, full, exponent = model.pressure_driven or (0.0, full_demand_at, 0.5)
        low, full = (float(model.units.convert(each, "pressure")) for each in (low, full))
        self._pressure_driven = _PRESSURE_DRIVEN, low, max(full, low + _LEAST_RANGE), exponent
        self._usual_demand: list[float] = []
        self._stood: dict[int, tuple[float, float]] = {}  # each changed link's status and setting
        self.shut: list[int] = []

    @property
    def is_begun(self) -> bool:
        return bool(self._usual_demand)

    def has_set(self, link: int) -> bool:
        return link in self._stood

    def begin(self, links: Iterable[int]) -> None:
        project = self._project
        self._usual_demand = project.get("getdemandmodel", "iddd")
        project.call("setdemandmodel", *self._pressure_driven)
        self.shut = list(links)
        for link in self.shut:
            if self._is_blocked_by_a_loss(link):
                project.set_link(link + 1, LinkValue.MINOR_LOSS, _BLOCKED)
            else:
                self.set(link, LinkValue.STATUS, 0.0)

    def set(self, link: int, what: LinkValue, value: float) -> None:
        """Change a link's status or setting, until the outage ends."""
        read = self._project.link
        stood = read(link + 1, LinkValue.STATUS), read(link + 1, LinkValue.SETTING)
        self._stood.setdefault(link, stood)
        self._project.set_link(link + 1, what, value)
        self._let_the_clock_act(link, False)

    def end(self) -> None:
        if not self.is_begun:
            return
        project, model = self._project, self._model
        for link in filter(self._is_blocked_by_a_loss, self.shut):
            loss = max(float(model.minor_loss[link]), _LEAST_LOSS)
            project.set_link(link + 1, LinkValue.MINOR_LOSS, loss)
        for link, (status, setting) in self._stood.items():
            self._let_the_clock_act(link, True)
            kind = model.link_kind[link]
            if kind == LinkKind.PRV or (kind == LinkKind.TCV and setting > 0):
                project.set_link(link + 1, LinkValue.SETTING, setting)
            else:
                project.set_link(link + 1, LinkValue.STATUS, float(status > 0))
        project.call("setdemandmodel", *self._usual_demand)
        self._usual_demand, self._stood, self.shut = [], {}, []

    def _let_the_clock_act(self, link: int, may_act: bool) -> None:
        """A control that is due at this very time would put the link back at every solve."""
        for control in self._clock_controls.get(link, ()):
            self._project.call("setcontrolenabled", control, int(may_act))

    @cached_property
    def _clock_controls(self) -> dict[int, list[int]]:
        project, found = self._project, dict[int, list[int]]()
        for control in range(1, project.get("getcount", "i", Count.CONTROLS)[0] + 1):
            kind, link, *_ = project.get("getcontrol", "iidid", control)
            if kind in _BY_THE_CLOCK:
                found.setdefault(link - 1, []).append(control)
        return found

    def _is_blocked_by_a_loss(self, link: int) -> bool:
        """EPANET will not close a check valve, and a control or a full tank would reopen a pipe."""
        model = self._model
        is_switched = model.timed[link] or model.conditional[link]
        is_at_a_source = model.ends[link].max() >= model.junctions
        is_check_valve = model.link_kind[link] == LinkKind.CHECK_VALVE_PIPE
        return bool(model.is_pipe[link] and (is_switched or is_at_a_source or is_check_valve))
