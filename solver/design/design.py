"""A design: what is done to which links, by id. The kinds of action are in `actions`."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import ClassVar

from solver.design.control import Control
from solver.design.patch import Patch
from solver.epanet.model import LinkKind, Model
from solver.epanet.text import InpFile


@dataclass(frozen=True)
class Action(ABC):
    kind: ClassVar[str]
    is_new: ClassVar[bool]  # it counts as one of the new valves
    is_parallel: ClassVar[bool] = False  # it stands beside another valve, and shares its link
    link: str
    control: Control

    @abstractmethod
    def suits(self, link_kind: LinkKind) -> bool:
        """Whether it can be done to such a link."""

    @abstractmethod
    def apply(self, patch: Patch) -> str:
        """Write it into the model's text. Returns the id of its valve there."""

    @property
    def is_sound(self) -> bool:
        return self.control.is_sound

    @property
    def is_named(self) -> bool:
        return False

    def called(self, name: str) -> "Action":
        """A valve that the model has keeps its own id."""
        return self

    def lifted(self, metres: float) -> "Action":
        """With its outlet that much higher, if it is a new valve."""
        return self

    @property
    def takes_controls(self) -> bool:
        """EPANET refuses a control on an id that has a space, so such a valve has one setting."""
        return self.is_new or " " not in self.link

    def nodes(self, model: Model) -> tuple[int, int]:
        """Where the water comes from, and where it goes."""
        start, end = model.ends[model.link_index[self.link]].tolist()
        return start, end

    def at_node(self, model: Model) -> int:
        """The end of the link at which the valve stands."""
        return self.nodes(model)[1]

    def at_junction(self, model: Model) -> int:
        """The same, but for a source the link's other end stands in."""
        node = self.at_node(model)
        return node if node < model.junctions else min(self.nodes(model))

    def elevation(self, model: Model) -> float:
        """Of the outlet. A source's own elevation would be a water level."""
        return float(model.elevation[self.at_junction(model)])


@dataclass(frozen=True)
class Design:
    """A design that changes nothing is false."""

    actions: tuple[Action, ...] = ()  # the PRVs
    closures: tuple[str, ...] = ()  # links that are closed all day, as boundary valves

    def __bool__(self) -> bool:
        return bool(self.actions or self.closures)

    @property
    def links(self) -> tuple[str, ...]:
        return (*dict.fromkeys(action.link for action in self.actions), *self.closures)

    @property
    def sites(self) -> tuple[frozenset[str], frozenset[str]]:
        """What a crew would have to go to: designs with the same sites differ only in settings."""
        return frozenset(self.new_pipes), frozenset(self.closures)

    @property
    def new_pipes(self) -> tuple[str, ...]:
        return tuple(
            action.link for action in self.actions if action.is_new and not action.is_parallel
        )

    @property
    def retuned(self) -> tuple[str, ...]:
        """The model's own PRVs at which nothing is built."""
        built = {action.link for action in self.actions if action.is_new}
        return tuple(action.link for action in self.actions if action.link not in built)

    @property
    def with_controllers(self) -> tuple[str, ...]:
        """The links of the valves whose setting changes."""
        return tuple(action.link for action in self.actions if action.control.changes)

    @property
    def in_stations(self) -> list[bool]:
        """For each action, whether its link has valves in parallel."""
        stations = {action.link for action in self.actions if action.is_parallel}
        return [action.link in stations for action in self.actions]

    @property
    def retunes_and_builds(self) -> bool:
        return 0 < len(self.retuned) < len(self.links)

    @property
    def control(self) -> str:
        """The kind of control that its valves have. With none, it counts as fixed."""
        return self.actions[0].control.kind if self.actions else "fixed"

    @property
    def has_curves(self) -> bool:
        return any(action.control.curve for action in self.actions)

    def is_within(self, other: "Design") -> bool:
        """It has no site that the other lacks."""
        return all(own <= theirs for own, theirs in zip(self.sites, other.sites, strict=True))

    def misfits(self, model: Model) -> list[str]:
        """The links that the model lacks, or that cannot take what is done to them."""
        index = model.link_index
        firsts = [*(each.link for each in self.actions if not each.is_parallel), *self.closures]
        ways = {
            a.link: a.nodes(model) for a in self.actions if a.link in index and not a.is_parallel
        }

        def fits(action: Action) -> bool:
            if action.link not in index or not action.is_sound:
                return False
            kind = LinkKind(model.link_kind[index[action.link]])
            has_a_first = kind == LinkKind.PRV or ways.get(action.link) == action.nodes(model)
            return action.suits(kind) and (has_a_first or not action.is_parallel)

        wrong = {action.link for action in self.actions if not fits(action)}
        wrong |= {k for k in self.closures if k not in index or not model.can_be_closed[index[k]]}
        return [link for link in self.links if link in wrong or firsts.count(link) > 1]

    def apply(self, patch: Patch) -> list[str]:
        """Returns the ids of the PRVs."""
        for link in self.closures:
            patch.close(link)
        # Those with names go first, or another might take one as its number. One in parallel
        # needs the other to be there.
        in_turn = sorted(
            enumerate(self.actions), key=lambda pair: (pair[1].is_parallel, not pair[1].is_named)
        )
        ids = {place: action.apply(patch) for place, action in in_turn}
        return [ids[place] for place in sorted(ids)]

    def named(self, name_of: Mapping[str, str]) -> "Design":
        actions = (a.called(name_of[a.link]) if a.link in name_of else a for a in self.actions)
        return replace(self, actions=tuple(actions))

    def inp(self, file: InpFile, model: Model) -> bytes:
        """The user's own text, with the design written in."""
        if not self:
            return file.data
        patch = Patch(file, model, file.lines)
        self.apply(patch)
        return patch.finish()

    def with_controls(self, controls: Iterable[Control]) -> "Design":
        pairs = zip(self.actions, controls, strict=True)
        return replace(self, actions=tuple(replace(a, control=control) for a, control in pairs))

    def at_one_setting(self, *links: str) -> "Design":
        """With those valves at their highest all day. A curve stays as it is."""
        controls = []
        for action in self.actions:
            control = action.control
            if action.link in links and not control.curve:
                highest = max(outlet for _, outlet in control.schedule)
                control = replace(control, schedule=((control.schedule[0][0], highest),))
            controls.append(control)
        return self.with_controls(controls)

    def only(self, links: Iterable[str]) -> "Design":
        kept = set(links)
        actions = tuple(action for action in self.actions if action.link in kept)
        return Design(actions, tuple(link for link in self.closures if link in kept))

    def without(self, *links: str) -> "Design":
        return self.only(set(self.links) - set(links))
