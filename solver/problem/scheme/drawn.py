"""A scheme from the analyst's edited model. All but its PRVs and closures must be as it was."""

import math
import re
from dataclasses import replace

import numpy as np

from solver.design.actions import NewPrv, ParallelPrv, Retune
from solver.design.control import Control, Curve
from solver.design.design import Action, Design
from solver.epanet.facts import BY_CLOCK, BY_TIMER, RULE_STEP, Element, read_facts
from solver.epanet.mending import read_inp
from solver.epanet.model import LinkKind, read_model
from solver.problem.load_case import LoadCase
from solver.problem.scheme.by_rules import ClockRules
from solver.problem.scheme.differences import differences, is_same, title
from solver.problem.scheme.records import with_records
from solver.problem.scheme.settings import CURVE_RULE, control_of
from solver.problem.scheme.stations import Station, Stations
from solver.runtime.errors import InputError
from solver.units import DAY

_LONGEST_STUB = 1.001  # metres
_NAMED = 5  # differences
_HOW_TO_DRAW = (
    " To draw a PRV, add a junction, move one end of the pipe to it, and put the valve between it "
    "and the pipe's old end. For a second in parallel, put it between two more junctions, and "
    "join those on with pipes of up to 1 m."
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
        self._stations, self._rules = (
            Stations(day.model, new),
            ClockRules(file, new, day.model.duration),
        )
        if RULE_STEP not in self._now.of["model", ""]:  # a retuning may take the last rule out
            self._was.of["model", ""].pop(RULE_STEP, None)
        # What is still to be accounted for.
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
                    now = now | {key: was[key] for key in ("setting", "status", "rules")}
                elif not is_same(
                    self._was.controls.get(name, []), self._now.controls.get(name, [])
                ):
                    self._found.append(f"{title(element, was)} differs in its controls")
                if now["status"] == "closed" != was["status"] and self._old.can_be_closed[link]:
                    closures.append(name)
                    now = now | {key: was[key] for key in ("status", "setting") if key in was}
            if now is not None or element[0] != "pattern":  # else its user shows the change
                self._found += differences(element, was, now)
        # What can be no part of a PRV comes first, since the rest may only follow from it.
        causes = {element: self._why_it_is_no_part(element) for element in self._stray}
        for element in sorted(causes, key=lambda e: (causes[e] is None, e[0] == "node")):
            facts = self._now.of[element]
            self._found.append(f"{title(element, facts)} is new{causes[element] or ''}")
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
        kept.sort(key=lambda action: action.is_parallel)
        return Design(tuple(kept), tuple(sorted(set(closures))))

    def _new_prvs(self, link: str, closures: list[str]) -> list[NewPrv]:
        """At a link of the original. A pipe whose valves are all shut for good is a closure."""
        old, new = self._old, self._new
        if (stations := self._stations.at(link)) is None:
            start, end = (old.node_ids[node] for node in old.ends[old.link_index[link]])
            self._found.append(f"link {link} no longer runs from {start} to {end}")
        if not stations:
            return []
        station, is_pipe = stations[0], old.is_pipe[old.link_index[link]]  # any other is a stray
        self._account_for(station)
        if not is_pipe:  # its setting is a pressure at whatever junction it now ends on
            was, now = (each.elevation[each.ends[each.link_index[link], 1]] for each in (old, new))
            if not is_same(float(was), float(now)):
                self._found.append(f"the outlet of PRV {link} is at another elevation")
        in_use = [valve for valve in station.valves if not self._is_shut(new.link_ids[valve])]
        if is_pipe and not in_use:
            closures.append(link)
        controls = {k: control for k in in_use if (control := self._control(new.link_ids[k]))}
        found: list[NewPrv] = []
        for valve in sorted(controls, key=lambda k: -self._highest_grade(k, controls[k])):
            kind = NewPrv if is_pipe and not found else ParallelPrv
            way = station.forward, station.upstream
            action = kind(link, controls[valve], *way, new.link_ids[valve])
            found.append(self._as_drawn(action, valve, len(controls) > 1 or not is_pipe))
        return found

    def _is_shut(self, valve: str) -> bool:
        facts = self._now.of["link", valve]
        return facts["status"] == "closed" and not (facts["rules"] or valve in self._now.controls)

    def _highest_grade(self, valve: int, control: Control) -> float:
        """Of valves in parallel, the one that is set highest leads."""
        outlet = self._new.ends[valve, 1]
        return float(self._new.elevation[outlet]) + max(setting for _, setting in control.schedule)

    def _account_for(self, station: Station) -> None:
        nodes = [("node", self._new.node_ids[node]) for node in station.nodes]
        links = [("link", self._new.link_ids[link]) for link in (*station.valves, *station.stubs)]
        for element in (*nodes, *links):
            if self._why_it_is_no_part(element) is None:
                self._stray.pop(element, None)

    def _why_it_is_no_part(self, element: Element) -> str | None:
        """None for a PRV, a junction that draws nothing, or a stub: short, open and left alone.

        Otherwise it is the end of a sentence, which is empty if the element's kind says it all.
        """
        facts, new = self._now.of[element], self._new
        if facts["kind"] == "junction":
            return ", and draws water" if facts["demand"] or facts["emitter"] else None
        if facts["kind"] != "pipe":
            return None if facts["kind"] == "prv" else ""
        link = new.link_index[element[1]]
        if new.length[link] > _LONGEST_STUB:
            return ", and longer than the 1 m that a valve's stub may be"
        if facts["status"] != "open" or not new.can_be_closed[link]:
            return ", and is closed or switched. Leave out a valve's bypass"
        return None

    def _as_drawn(self, action: NewPrv, valve: int, is_in_parallel: bool) -> NewPrv:
        old, new, link = self._old, self._new, self._old.link_index[action.link]
        if not action.suits(LinkKind(old.link_kind[link])):
            self._found.append(f"PRV {action.name} faces against the check valve of {action.link}")
        rise = float(new.elevation[new.ends[valve, 1]]) - action.elevation(old)
        loss = float(new.minor_loss[valve])
        # A lone valve at its pipe's size, or at an editor's large default, was given no size.
        if is_in_parallel or new.diameter[valve] < 0.999 * old.diameter[link]:
            action = replace(action, bore=round(float(new.diameter[valve]), 6))
        else:
            loss *= float(old.area[link] / new.area[valve]) ** 2
        return replace(
            action, rise=round(rise, 4) * (abs(rise) > 1e-3) + 0.0, open_loss=round(loss, 4)
        )

    def _retune(self, name: str) -> Retune | None:
        was, now = (
            (
                facts.of["link", name].get("setting"),
                facts.of["link", name]["status"],
                facts.controls.get(name, []) + facts.of["link", name]["rules"],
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
        model, size = self._new, self._new.units.of("pressure")[1]
        if (every := self._changes(valve)) is None or not all(0 <= s < 1e9 for s in every.values()):
            self._found.append(
                f"PRV {valve} needs a setting at all times, changed only by controls or rules on "
                "the time"
            )
            return None
        changes = {time: setting for time, setting in every.items() if time < DAY}
        later = {time: setting for time, setting in every.items() if time >= DAY}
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

    def _changes(self, valve: str) -> dict[int, float] | None:
        """Its settings by seconds from the start, or None if they follow more than the time."""
        facts, model = self._now.of["link", valve], self._new
        changes = {0: facts["setting"] if facts["status"] == "active" else -1.0}
        for kind, setting, _, time in self._now.controls.get(valve, []):
            if kind not in (BY_CLOCK, BY_TIMER):
                return None
            if kind == BY_CLOCK:
                changes[int(time - model.start_clock) % DAY] = setting
            elif time < max(model.duration, DAY):
                changes[int(time)] = setting
        if facts["rules"] and all(0 <= setting < 1e9 for setting in changes.values()):
            return self._rules.changes(model.link_index[valve])
        return changes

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
