"""What may be done to which links: a new PRV either way, a retune, or a closure.

The methods name a valve by a number, so that a placement is a tuple and a batch is an array. The
number is twice the link, plus one for a valve that passes water from the link's end to its start
(the paper's z⁻). A closure's number is far above any of those. Nothing outside this file knows
that.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from solver.arrays import Floats, Ints, Mask
from solver.design.design import Design
from solver.epanet.model import LinkKind, Model
from solver.epanet.toolkit import LinkStatus
from solver.problem.barriers import why_not_retuned
from solver.problem.feeds import Feeds
from solver.problem.load_case import LoadCase
from solver.problem.network import Network
from solver.problem.segments import open_isolation_valves
from solver.problem.supply import parts, passable
from solver.runtime.errors import InputError, counted, listing

Placement = tuple[int, ...]  # in rising order: valves, and then closures
Valves = TypeVar("Valves", int, Ints)


_CLOSED = 1 << 40


def closure_on(link: Any) -> Any:
    return _CLOSED + 2 * link


def is_closure(valve: Any) -> Any:
    return valve >= _CLOSED


def valves_of(placement: Placement) -> Placement:
    return tuple(each for each in placement if not is_closure(each))


def closures_of(placement: Placement) -> Placement:
    return tuple(filter(is_closure, placement))


def apart(placements: Ints) -> tuple[Ints, Ints]:
    """The valves and the closed links of a batch, whose closures are all in the same columns."""
    closing = is_closure(placements[0])
    return placements[:, ~closing], link_of(placements[:, closing])


def valve_on(link: Any, backward: Any = False) -> Any:
    return 2 * link + backward


def both_ways(link: Any) -> tuple[Any, Any]:
    return valve_on(link), valve_on(link, backward=True)


def valves_on(forward: Mask, backward: Mask) -> Ints:
    """From masks of the links that have one each way."""
    return np.flatnonzero(np.column_stack([forward, backward]))


def link_of(valve: Valves) -> Valves:
    return valve % _CLOSED // 2


def links_of(valves: Iterable[int]) -> Ints:
    return link_of(np.array(list(valves), int))


def is_backward(valve: Valves) -> Valves:
    """0 or 1, which is also the valve's inlet among its link's two ends."""
    return valve % 2


def turned(valve: Valves) -> Valves:
    return valve ^ 1


def inlet_nodes(ends: Ints, valves: Any) -> Ints:
    return ends[link_of(valves), is_backward(valves)]


def outlet_nodes(ends: Ints, valves: Any) -> Ints:
    return inlet_nodes(ends, turned(valves))


def pipes_of(placement: Placement, network: Network, model: Model) -> tuple[str, ...]:
    """The ids of the pipes that a placement on that network digs up."""
    links = network.links[links_of(valves_of(placement))]
    return tuple(model.link_ids[link] for link in links if model.is_pipe[link])


def closed_by(placement: Placement, network: Network, model: Model) -> tuple[str, ...]:
    return tuple(model.link_ids[k] for k in network.links[links_of(closures_of(placement))])


def placement_of(design: Design, network: Network, model: Model) -> Placement:
    """A design's valves and closures, on that network."""
    links = model.links_of(action.link for action in design.actions)
    backward = [action.nodes(model)[0] for action in design.actions] != model.ends[links, 0]
    closures = closure_on(network.local(model.links_of(design.closures)))
    return tuple(sorted([*valve_on(network.local(links), backward).tolist(), *closures.tolist()]))


def renumbered(valves: Ints, new_link: Ints, sign: Ints) -> Ints:
    """The same valves on another network. `sign` is −1 where a link is drawn the other way."""
    links = link_of(valves)
    return valve_on(new_link[links], is_backward(valves) ^ (sign[links] < 0))


@dataclass(frozen=True, eq=False)
class Candidates:
    """Links are numbered as in the model, or as in the network that these were moved to."""

    valves: Ints  # every valve that may be used
    forced: tuple[int, ...]  # pipes that must have one
    retuned: tuple[int, ...]  # existing PRVs whose settings are to be chosen
    free: int  # how many more to place
    closed: tuple[int, ...] = ()  # links that must be
    closable: tuple[int, ...] = ()  # others that may be
    free_closures: int = 0

    @classmethod
    def of(cls, day: LoadCase, retunable: Mask) -> "Candidates":
        model, options = day.model, day.options
        pipes, prvs = _open_pipes(day), retunable & options.retune_existing
        closed, closable = _closures(day)
        if not (options.valves or options.boundary_valves or options.scheme or prvs.any()):
            if retunable_prvs(day).any():
                message = "No PRV's district counts in AZP, so none can be retuned."
                raise InputError(f"{message} Ask for at least 1 new valve.", "valves")
            if why := why_not_retuned(day, model.link_kind == LinkKind.PRV):
                advice = "Take that out of the model, or ask for at least 1 new valve."
                raise InputError(f"No PRV can be retuned: {why}. {advice}", "valves")
            raise InputError(
                "The model has no PRV to retune, so ask for at least 1 new valve.", "valves"
            )
        return cls(
            valves_on(pipes | prvs, pipes & (model.link_kind == LinkKind.PIPE)),
            forced=tuple(model.links_of(options.force).tolist()),
            retuned=tuple(np.flatnonzero(prvs).tolist()),
            free=min(options.valves, int(pipes.sum())) - len(options.force),
            closed=tuple(closed.tolist()),
            closable=tuple(closable.tolist()),
            free_closures=min(options.boundary_valves - len(closed), len(closable)),
        )

    @property
    def pinned_links(self) -> tuple[int, ...]:
        """Each has a valve in every placement."""
        return self.retuned + self.forced

    @property
    def total(self) -> int:
        return self.free + len(self.pinned_links)

    def allowed(self, links: int) -> Mask:
        """Over every valve of a network with that many links."""
        return np.isin(np.arange(valve_on(links)), self.valves)

    def only_on(self, links: Ints) -> "Candidates":
        kept = np.isin(link_of(self.valves), [*links, *self.pinned_links])
        return replace(self, valves=self.valves[kept])

    def moved(self, new_link: Ints, sign: Ints) -> "Candidates":
        """Onto a smaller network, which lacks the links at −1 and may have room for fewer."""
        valves = renumbered(self.valves, new_link, sign)
        valves = np.unique(valves[valves >= 0])
        forced, retuned = (
            tuple(new_link[list(each)].tolist()) for each in (self.forced, self.retuned)
        )
        room = len(np.unique(link_of(valves))) - len(self.pinned_links)
        closed, closable = (
            tuple(k for k in new_link[list(each)].tolist() if k >= 0)
            for each in (self.closed, self.closable)
        )
        free = min(self.free, room)
        return Candidates(valves, forced, retuned, free, closed, closable, self.free_closures)


def retunable_prvs(day: LoadCase) -> Mask:
    """PRVs that are never switched shut, and that follow nothing but the clock."""
    model, today = day.model, day.today
    held_open = (today.status >= LinkStatus.OPEN) & (today.flow > -1e-6)
    never_shut = ((today.setting > 0) | held_open).all(axis=0)
    is_prv = (model.link_kind == LinkKind.PRV) & day.supplied[model.ends[:, 1]]
    return is_prv & never_shut & ~model.conditional


def feeds_the_average(day: LoadCase, weight: Floats) -> Mask:
    """The PRVs whose own district has weight in AZP. Nothing would hold another's setting down."""
    model = day.model
    is_prv = model.link_kind == LinkKind.PRV
    district = parts(model, passable(model, day.today).any(axis=0) & ~is_prv)
    return is_prv & (np.bincount(district, weight)[district[model.ends[:, 1]]] > 0)


def _open_pipes(day: LoadCase) -> Mask:
    """Those that supply a junction, and that the options allow."""
    model, options, ends = day.model, day.options, day.model.ends
    reached = day.supplied | (np.arange(len(model.node_ids)) >= model.junctions)
    possible = model.is_pipe & (day.today.status >= LinkStatus.OPEN).any(axis=0)
    possible &= reached[ends].all(axis=1) & day.supplied[ends].any(axis=1)
    for name in options.force:
        if name in options.forbid:
            raise InputError(f"Pipe {name} is both forced and forbidden.", "force")
        if not possible[model.link_index[name]]:
            message = f"Pipe {name} is closed or supplies no junction, so it takes no valve."
            raise InputError(message, "force")
    allowed = model.diameter > options.min_diameter - 1e-6
    if "max_diameter" in options.changes():
        allowed &= model.diameter < options.max_diameter + 1e-6
    if options.candidates:
        allowed &= np.isin(model.link_ids, options.candidates)
    allowed[model.links_of((*options.forbid, *options.close))] = False
    allowed[model.links_of(options.force)] = True
    if options.valves and possible.any() and not (possible & allowed).any():
        message = "No open pipe is left to take a valve. Widen the diameters or the list."
        raise InputError(message, "candidates")
    return possible & allowed


def closes_only_valves(day: LoadCase) -> bool:
    """Whether the search keeps to the model's isolation valves, unless it is given a list."""
    options = day.options
    has_valves = open_isolation_valves(day.model, day.today).any()
    return bool(has_valves and options.in_service and not options.close_any_pipe)


def _closures(day: LoadCase) -> tuple[Ints, Ints]:
    """The links that must be closed, and the others that may be."""
    model, options = day.model, day.options
    for name in options.close:
        if name in options.keep_open or name in options.force:
            other = "stay open" if name in options.keep_open else "get a valve"
            raise InputError(f"Link {name} cannot both be closed and {other}.", "close")
        if not day.supplied[model.ends[model.link_index[name]]].any():
            raise InputError(
                f"Link {name} supplies no junction, so closing it does nothing.", "close"
            )
    refuse_closures(day, options.close, "close")
    listed = np.isin(model.link_ids, options.closable)
    if options.closable_tag:
        if options.closable_tag not in model.link_tags:
            tags = listing(sorted(set(model.link_tags) - {""})) or "none"
            message = f"No link has the tag {options.closable_tag}. The links' tags: {tags}."
            raise InputError(message, "closable_tag")
        listed |= np.array(model.link_tags) == options.closable_tag
    closable = model.can_be_closed & (day.today.status >= LinkStatus.OPEN).any(axis=0)
    closable &= day.supplied[model.ends].any(axis=1) & bool(options.boundary_valves)
    if listed.any():
        closable &= listed
    elif closes_only_valves(day):
        closable &= model.is_isolation_valve
    closable[model.links_of((*options.keep_open, *options.force, *options.close))] = False
    return np.sort(model.links_of(options.close)), np.flatnonzero(closable)


def refuse_closures(day: LoadCase, names: Sequence[str], option: str | None = None) -> None:
    """Those that no boundary valve could make, and those that cut junctions off."""
    model, links = day.model, day.model.links_of(names)
    for name, link in zip(names, links.tolist(), strict=True):
        if not model.can_be_closed[link]:
            raise InputError(
                f"Link {name} cannot be a boundary valve: only a plain pipe or a throttle valve "
                "that no control or rule acts on can be closed.",
                option,
            )
        if not (day.today.status[:, link] >= LinkStatus.OPEN).any():
            raise InputError(f"Link {name} is closed already.", option)
    lost = Feeds(model, day.today).cut_off_by(links) if len(links) else np.zeros(0, bool)
    if lost.any():
        customers = lost & (day.served | day.rationed)
        what, nodes = ("customer", customers) if customers.any() else ("junction", lost)
        ids = [model.node_ids[node] for node in np.flatnonzero(nodes)]
        raise InputError(
            f"Closing {listing(names)} cuts {counted(len(ids), what)} off from every source: "
            f"{listing(ids, 20)}.",
            option,
        )
