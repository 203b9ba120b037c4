"""A design: where the valves stand, and their settings through the day."""

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from solver.arrays import Floats, Ints
from solver.epanet.model import Model
from solver.units import DAY

SHORTEST_PERIOD = 900


@dataclass(frozen=True)
class Site:
    """A new valve on a pipe, or an existing PRV that is retuned."""

    link: int  # in the model
    forward: bool = True  # it passes water from the link's start to its end
    upstream: bool = True  # which end of the pipe it stands at

    def is_new(self, model: Model) -> bool:
        return bool(model.is_pipe[self.link])

    def nodes(self, model: Model) -> tuple[int, int]:
        """Where the water comes from, and where it goes."""
        start, end = model.ends[self.link].tolist()
        return (start, end) if self.forward else (end, start)

    def elevation(self, model: Model) -> float:
        """Of the outlet. A source's elevation is a water level, so the other end's stands in."""
        source, sink = self.nodes(model)
        near, far = (source, sink) if self.upstream and self.is_new(model) else (sink, source)
        return float(model.elevation[near if near < model.junctions else far])


@dataclass(frozen=True)
class Periods:
    """The parts of the day in which a setting stays the same, counted from the model's start."""

    length: int
    count: int
    lead: int  # how long before the model's start the first one began

    @classmethod
    def of(cls, model: Model) -> "Periods":
        step = max(model.pattern_step, 1)
        length = min(step * math.ceil(SHORTEST_PERIOD / step), DAY)
        lead = model.pattern_start % step % length
        if not model.duration or lead % max(model.hydraulic_step, 1):
            lead = 0  # a control between EPANET's own steps would change the demand that it sees
        return cls(length, max(math.ceil(min(model.duration + lead, DAY) / length), 1), lead)

    @property
    def starts(self) -> Ints:
        return np.arange(self.count) * self.length - self.lead

    def at(self, time: Ints) -> Ints:
        return np.minimum((time + self.lead) % DAY // self.length, self.count - 1)


@dataclass(frozen=True, eq=False)
class Design:
    sites: tuple[Site, ...]
    settings: Floats  # (site, period): outlet pressure in metres

    def new_pipes(self, model: Model) -> tuple[str, ...]:
        return tuple(model.link_ids[site.link] for site in self.sites if site.is_new(model))

    def to_json(self) -> dict[str, Any]:
        return {"sites": [asdict(site) for site in self.sites], "settings": self.settings.tolist()}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Design":
        sites = (
            Site(int(s["link"]), bool(s["forward"]), bool(s["upstream"])) for s in stored["sites"]
        )
        return cls(tuple(sites), np.array(stored["settings"], float))
