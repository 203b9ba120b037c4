"""A scheme from the analyst's edited model. All but its PRVs and closures must be as it was.

A new PRV is found as a run of new links from one of the model's nodes to the end of one of its
pipes: the valve itself, and any stubs.
"""

import math
import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from solver.design.actions import NewPrv, Retune
from solver.design.control import Control, Curve
from solver.design.design import Action, Design
from solver.epanet.facts import BY_CLOCK, BY_TIMER, read_facts
from solver.epanet.mending import read_inp
from solver.epanet.model import LinkKind, read_model
from solver.problem.load_case import LoadCase
from solver.problem.scheme.differences import differences, is_same, title
from solver.problem.scheme.records import with_records
from solver.problem.scheme.settings import CURVE_RULE, control_of
from solver.runtime.errors import InputError
from solver.units import DAY

_LONGEST_STUB = 1.001  # metres
_NAMED = 5  # differences
_HOW_TO_DRAW = (
    " To draw a PRV, add a junction, move one end of the pipe to it, and put the valve between it "
    "and the pipe's old end."
)
_CURVE = re.compile(r"^\s*; (.+) follows this curve \(.*\): (.*?)\s*$", re.MULTILINE)
_RECORD = re.compile(r"^\s*; (.+) settings record that curve: (\w+)", re.MULTILINE)
_EITHER = (
    "To check those settings, delete the comment with its curve. To check the curve, delete its "
    "controls, and the comment that says that they record it."
)


def drawn_scheme(day: LoadCase, raw: bytes) -> Design:
    comparison = _Comparison(day, raw)
    design = comparison.design()
    by_hand = [each.link for each in design.actions if each.control in comparison.timed_by_hand]
    return with_records(day, design, by_hand, _EITHER)


class _Comparison:
    def __init__(self, day: LoadCase, raw: bytes) -> None:
        file, self._old = read_inp(raw), day.model
        self._new = new = read_model(file, geometry=False)
        self._was, self._now = read_facts(day.study.file, day.model), read_facts(file, new)
        self._curves = dict(_CURVE.findall(file.decode(file.data)))
        self._records = dict(_RECORD.findall(file.decode(file.data)))
        self.timed_by_hand: list[Control] = []
        self._found: list[str] = []
        self._is_misdrawn = False
        # Each new node's links, and what is still to be accounted for.
        self._at = defaultdict(list)
        for link, ends in enumerate(new.ends.tolist()):
            for node in ends:
                self._at[node].append(link)
        self._stray = {e: None for e in self._now.of if e not in self._was.of and e[0] != "pattern"}

    def design(self) -> Design:
        actions, closures = list[Action](), list[str]()
        for element, was in self._was.of.items():
            now = self._now.of.get(element)
            if element[0] == "link" and now and now["kind"] == was["kind"]:
                name, link = element[1], self._old.link_index[element[1]]
                actions += self._new_prvs(name, closures)
                if retune := self._retune(name):
                    actions.append(retune)
                    now = now | {"setting": was["setting"], "status": was["status"]}
                elif not is_same(
                    self._was.controls.get(name, []), self._now.controls.get(name, [])
                ):
                    self._found.append(f"{title(element, was)} differs in its controls")
                if now["status"] == "closed" != was["status"] and self._old.can_be_closed[link]:
                    closures.append(name)
                    now = now | {key: was[key] for key in ("status", "setting") if key in was}
            if now is not None or element[0] != "pattern":  # else its user shows the change
                self._found += differences(element, was, now)
        for element in self._stray:
            facts = self._now.of[element]
            draws = ", and draws water" * bool(facts.get("demand") or facts.get("emitter"))
            self._found.append(f"{title(element, facts)} is new{draws}")
            self._is_misdrawn |= facts["kind"] == "prv"
        if self._found:
            more = f"; and {len(self._found) - _NAMED:,} more" * (len(self._found) > _NAMED)
            raise InputError(
                "It differs from the original in more than PRVs and closures: "
                f"{'; '.join(self._found[:_NAMED])}{more}.{_HOW_TO_DRAW * self._is_misdrawn}"
            )
        kept = [action for action in actions if action.link not in closures]
        # New ones as the file has them, so that they are listed in the analyst's own order.
        kept.sort(key=lambda a: self._new.link_index[a.name] if isinstance(a, NewPrv) else math.inf)
        return Design(tuple(kept), tuple(sorted(set(closures))))

    def _new_prvs(self, pipe: str, closures: list[str]) -> list[NewPrv]:
        """At the ends of a link. One that is shut for good is a closure."""
        old, new = self._old, self._new
        ends = [old.node_ids[node] for node in old.ends[old.link_index[pipe]]]
        runs = [
            self._run_from(node, new.link_index[pipe])
            for node in new.ends[new.link_index[pipe]].tolist()
        ]
        reached = [new.node_ids[nodes[-1]] for nodes, _ in runs]
        if reached == ends[::-1] and old.link_kind[old.link_index[pipe]] == LinkKind.PIPE:
            runs, reached = runs[::-1], ends  # a plain pipe may be drawn either way
        if reached != ends:
            self._found.append(f"link {pipe} no longer runs from {ends[0]} to {ends[1]}")
            return []
        found: list[NewPrv] = []
        for side, (nodes, links) in enumerate(runs):
            valves = [k for k, link in enumerate(links) if new.link_kind[link] == LinkKind.PRV]
            if len(valves) != 1 or found or not old.is_pipe[old.link_index[pipe]]:
                continue
            valve = links[valves[0]]
            leaves_pipe = new.ends[valve, 0] == nodes[valves[0]]
            self._account_for(nodes[:-1], links)
            name = new.link_ids[valve]
            if self._now.of["link", name]["status"] == "closed" and name not in self._now.controls:
                closures.append(pipe)
            elif control := self._control(name):
                action = NewPrv(pipe, control, bool(leaves_pipe == side), not leaves_pipe, name)
                found.append(self._as_drawn(action, valve))
        return found

    def _run_from(self, node: int, link: int) -> tuple[list[int], list[int]]:
        """Away from a link, through new nodes and links, for as long as there is one way on."""
        new, nodes, links = self._new, [node], [link]
        while new.node_ids[nodes[-1]] not in self._old.node_index and len(self._at[nodes[-1]]) == 2:
            onward = sum(self._at[nodes[-1]]) - links[-1]
            if new.link_ids[onward] in self._old.link_index:
                break
            links.append(onward)
            nodes.append(int(new.ends[onward].sum()) - nodes[-1])
        return nodes, links[1:]

    def _account_for(self, nodes: list[int], links: list[int]) -> None:
        """A valve's own junctions draw nothing, and its stubs are short, open and left alone."""
        new = self._new
        for element in (("node", new.node_ids[node]) for node in nodes):
            facts = self._now.of[element]
            if facts["kind"] == "junction" and not (facts["demand"] or facts["emitter"]):
                del self._stray[element]
        for link in links:
            facts = self._now.of["link", name := new.link_ids[link]]
            is_stub = facts["kind"] == "pipe" and new.length[link] <= _LONGEST_STUB
            is_stub &= facts["status"] == "open" and new.can_be_closed[link]
            if is_stub or facts["kind"] == "prv":
                del self._stray["link", name]

    def _as_drawn(self, action: NewPrv, valve: int) -> NewPrv:
        old, new, link = self._old, self._new, self._old.link_index[action.link]
        if not action.suits(LinkKind(old.link_kind[link])):
            self._found.append(f"PRV {action.name} faces against the check valve of {action.link}")
        rise = float(new.elevation[new.ends[valve, 1]]) - action.elevation(old)
        loss = float(new.minor_loss[valve] * (old.area[link] / new.area[valve]) ** 2)
        return replace(
            action, rise=round(rise, 4) * (abs(rise) > 1e-3) + 0.0, open_loss=round(loss, 4)
        )

    def _retune(self, name: str) -> Retune | None:
        was, now = (
            (
                facts.of["link", name].get("setting"),
                facts.of["link", name]["status"],
                facts.controls.get(name, []),
            )
            for facts in (self._was, self._now)
        )
        link = self._old.link_index[name]
        if self._old.link_kind[link] != LinkKind.PRV or self._old.conditional[link]:
            return None
        if (is_same(was, now) and name not in self._curves) or (now[1] != "active" and not now[2]):
            return None
        control = self._control(name)
        return Retune(name, control) if control else None

    def _control(self, valve: str) -> Control | None:
        """None, with a difference noted, if it is not a setting that repeats daily."""
        facts, model = self._now.of["link", valve], self._new
        size = model.units.of("pressure")[1]
        changes = {0: facts["setting"] if facts["status"] == "active" else -1.0}
        is_daily, later = not facts["rules"], dict[int, float]()
        for kind, setting, _, time in self._now.controls.get(valve, []):
            is_daily &= kind in (BY_CLOCK, BY_TIMER)
            if kind == BY_CLOCK or time < DAY:
                changes[int(time - model.start_clock * (kind == BY_CLOCK)) % DAY] = setting
            elif kind == BY_TIMER and time < model.duration:
                later[int(time)] = setting
        if not (is_daily and all(0 <= setting < 1e9 for setting in changes.values())):
            self._found.append(
                f"PRV {valve} needs a setting at all times, changed only by controls on the time "
                "and by no rule"
            )
            return None
        control = control_of(
            {t: round(s * size, 6) for t, s in changes.items()}, self._curve(valve)
        )
        for time, setting in later.items():
            if not is_same(float(control.at(np.array(time))) / size, setting):
                when = model.when(time)
                self._found.append(f"the setting of PRV {valve} at {when} is not the first day's")
        if not control.is_sound:
            raise InputError(f"The comment with the curve of {valve} is wrong: {CURVE_RULE}.")
        is_timed = valve in self._records or len(control.schedule) > 1
        if is_timed and self._records.get(valve) != control.fingerprint:
            self.timed_by_hand.append(control)
        return control

    def _curve(self, valve: str) -> Curve:
        flow, pressure = (self._new.units.of(kind)[1] for kind in ("flow", "pressure"))
        try:
            points = (
                [each.split() for each in self._curves[valve].split(",")]
                if valve in self._curves
                else []
            )
            return tuple((float(x) * flow, float(y) * pressure) for x, y in points)
        except ValueError:
            raise InputError(f"The comment with the curve of {valve} cannot be read.") from None
