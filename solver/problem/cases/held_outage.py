"""One segment shut, on every hour and at the busiest step. Only those that the user names."""

import numpy as np

from solver.epanet.conditions import Conditions, FireFlow
from solver.problem.cases.service import ServiceCase
from solver.problem.feeds import Feeds
from solver.problem.fire.replayer import FireHours
from solver.problem.load_case import LoadCase
from solver.problem.segments import Segment, segments
from solver.runtime.errors import InputError, counted, listing
from solver.units import Units

_MOST = 20  # each is replayed in every round of tuning


class HeldOutage(ServiceCase):
    """Those whom it cuts off today have nothing to keep."""

    def __init__(self, day: LoadCase, link: str, segment: Segment) -> None:
        super().__init__(day.study)
        self.link, self.name = link, f"outage {link}"
        self._pipes = len(segment.pipes)
        moments = [at for at in FireHours.of(day).moments if at.demand_factor == 1]
        self._conditions = Conditions(
            fires=tuple(FireFlow(self.model.node_ids[0], 0.0, at) for at in moments),
            shut=tuple(self.model.link_ids[k] for k in segment.links),
            full_demand_at=self.options.min_pressure,
            closed_loop=True,
        )

    def title(self, units: Units) -> str:
        others = f" and {counted(self._pipes - 1, 'pipe')} more" if self._pipes > 1 else ""
        return f"Outage of {self.link}{others}"

    @property
    def phrase(self) -> str:
        return f"with {self.link} shut"

    @property
    def conditions(self) -> Conditions:
        return self._conditions


def held_outages(day: LoadCase) -> list[HeldOutage]:
    """Links of one segment make one case. An isolation valve by itself is shut alone."""
    model, names = day.model, day.options.hold_outage
    if not names:
        return []
    segment_of = {pipe: each for each in segments(model, day.today) for pipe in each.pipes}
    links = model.links_of(names).tolist()
    may_be_shut = model.is_pipe | model.is_isolation_valve
    if others := [name for name, link in zip(names, links, strict=True) if not may_be_shut[link]]:
        message = (
            f"Only a pipe or an isolation valve can have an outage, and not {listing(others)}."
        )
        raise InputError(message, "hold_outage")
    named: dict[Segment, str] = {}
    for name, link in zip(names, links, strict=True):
        named.setdefault(segment_of.get(link, Segment((), (link,))), name)
    if len(named) > _MOST:
        message = f"At most {_MOST} outages can be held, and {len(named):,} are named."
        raise InputError(message, "hold_outage")
    feeds = Feeds(model, day.today)
    for segment, name in named.items():
        if not np.any(day.served & ~feeds.cut_off_by(np.array(segment.links))):
            message = f"The outage of {name} cuts off every customer even today, so it cannot hold."
            raise InputError(message, "hold_outage")
    return [HeldOutage(day, name, segment) for segment, name in named.items()]
