"""A model's rules, and what they decide as the network stands.

EPANET looks at rules only between steps. A fire is solved within one step, so there they are worked
out here, as EPANET would work them out a few minutes later.
"""

import math
import operator
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

from solver.epanet.toolkit import Count, LinkStatus, LinkValue, NodeValue, Project
from solver.units import DAY

_OR = 3
# By EPANET's code for each: =, <>, <=, >=, < and >.
_RELATIONS = (operator.eq, operator.ne, operator.le, operator.ge, operator.lt, operator.gt)
_SAME = 1e-3  # in the file's units: EPANET takes figures so close as equal


class Subject(IntEnum):
    NODE = 6
    LINK = 7
    SYSTEM = 8


class Variable(IntEnum):
    DEMAND = 0
    HEAD = 1
    GRADE = 2
    LEVEL = 3
    PRESSURE = 4
    FLOW = 5
    STATUS = 6
    SETTING = 7
    POWER = 8
    TIME = 9
    CLOCK_TIME = 10
    FILL_TIME = 11
    DRAIN_TIME = 12


class State(IntEnum):
    OPEN = 1
    CLOSED = 2
    ACTIVE = 3


HEIGHTS = (Variable.HEAD, Variable.GRADE, Variable.LEVEL, Variable.PRESSURE)
_TIMES = (Variable.TIME, Variable.CLOCK_TIME)


class Premise(NamedTuple):
    is_or: bool
    subject: Subject
    element: int  # from 0
    variable: Variable
    relation: int
    state: int  # a `State`, if it is about one
    value: float  # in the file's units

    def feels_a_fire(self, junctions: int) -> bool:
        """Within minutes, a fire moves neither the clock nor a tank's level."""
        is_of_a_source = self.subject == Subject.NODE and self.element >= junctions
        return not (self.variable in _TIMES or (is_of_a_source and self.variable in HEIGHTS))


class RuleAction(NamedTuple):
    link: int  # from 0
    state: int  # a `State`, if it sets one
    setting: float  # negative if it sets none


class Rule(NamedTuple):
    premises: tuple[Premise, ...]
    then: tuple[RuleAction, ...]
    otherwise: tuple[RuleAction, ...]
    priority: float

    @property
    def goes_by_the_clock(self) -> bool:
        return all(premise.variable in _TIMES for premise in self.premises)

    @property
    def links(self) -> list[int]:
        """Those that it acts on."""
        return [action.link for action in (*self.then, *self.otherwise)]

    def watches_the_water(self, junctions: int) -> bool:
        """It has a premise on a pressure or a flow, and not only on how other links stand."""
        return any(
            premise.feels_a_fire(junctions)
            and premise.variable not in (Variable.STATUS, Variable.SETTING)
            for premise in self.premises
        )


def read_rules(project: Project) -> list[Rule]:
    """Those that are not disabled, in the file's order."""

    def premise(rule: int, place: int) -> Premise:
        join, subject, element, variable, *rest = project.get("getpremise", "iiiiiid", rule, place)
        return Premise(join == _OR, Subject(subject), element - 1, Variable(variable), *rest)

    def actions(getter: str, rule: int, count: int) -> tuple[RuleAction, ...]:
        found = (project.get(getter, "iid", rule, k + 1) for k in range(count))
        return tuple(RuleAction(link - 1, state, setting) for link, state, setting in found)

    rules = []
    for rule in range(1, project.count(Count.RULES) + 1):
        if project.get("getruleenabled", "i", rule)[0]:
            premises, then, otherwise, priority = project.get("getrule", "iiid", rule)
            rules.append(
                Rule(
                    tuple(premise(rule, k + 1) for k in range(premises)),
                    actions("getthenaction", rule, then),
                    actions("getelseaction", rule, otherwise),
                    priority,
                )
            )
    return rules


def links_that_feel_a_fire(rules: list[Rule], junctions: int) -> set[int]:
    return {
        link
        for rule in rules
        if any(premise.feels_a_fire(junctions) for premise in rule.premises)
        for link in rule.links
    }


class RuleBook:
    """The rules of an open project."""

    def __init__(self, project: Project, junctions: int, start_clock: int, volume: float) -> None:
        """`volume` is what a unit of the file's flow gives in a second, in its unit of volume."""
        self._project, self._junctions = project, junctions
        self._start_clock, self._volume = start_clock, volume
        rules = read_rules(project)
        self.links = links_that_feel_a_fire(rules, junctions)
        # Any other rule on one of those links may overrule them.
        self._rules = [
            rule
            for rule in sorted(rules, key=lambda each: -each.priority)
            if not self.links.isdisjoint(rule.links)
        ]

    def decisions(self, time: int) -> dict[RuleAction, Rule]:
        """For each link, the action of the first rule of the highest priority that has one."""
        by_link: dict[int, tuple[RuleAction, Rule]] = {}
        for rule in self._rules:
            for action in rule.then if self._is_met(rule.premises, time) else rule.otherwise:
                if action.link in self.links:
                    by_link.setdefault(action.link, (action, rule))
        return dict(by_link.values())

    def act(self, time: int, without_fire: dict[RuleAction, Rule]) -> None:
        """Take the decisions that the fire has a say in. The others are EPANET's to time."""
        project = self._project
        for action, rule in self.decisions(time).items():
            if action in without_fire and not rule.watches_the_water(self._junctions):
                continue
            is_closed = self._state(action.link) == State.CLOSED
            if action.setting >= 0:
                if abs(project.link(action.link + 1, LinkValue.SETTING) - action.setting) > _SAME:
                    project.set_link(action.link + 1, LinkValue.SETTING, action.setting)
            elif action.state == (State.OPEN if is_closed else State.CLOSED):
                project.set_link(action.link + 1, LinkValue.STATUS, float(is_closed))

    def _is_met(self, premises: Sequence[Premise], time: int) -> bool:
        """In EPANET, OR binds more tightly than AND."""
        is_met = True
        for premise in premises:
            if not (is_met or premise.is_or):
                return False
            is_met = (premise.is_or and is_met) or self._is_true(premise, time)
        return is_met

    def _is_true(self, premise: Premise, time: int) -> bool:
        relation = _RELATIONS[premise.relation]
        if premise.variable == Variable.TIME:
            return relation(time, premise.value)
        if premise.variable == Variable.CLOCK_TIME:
            return relation((time + self._start_clock) % DAY, premise.value)
        if premise.state > 0:
            return relation(self._state(premise.element), premise.state)
        if math.isnan(value := self._value(premise)):
            return False
        is_same = abs(value - premise.value) < _SAME
        return relation(premise.value if is_same else value, premise.value)

    def _state(self, link: int) -> State:
        status = self._project.link(link + 1, LinkValue.STATE)
        if status <= LinkStatus.CLOSED:
            return State.CLOSED
        return State.ACTIVE if status == LinkStatus.ACTIVE else State.OPEN

    def _value(self, premise: Premise) -> float:
        """NaN where there is none, as for the time to fill a tank that is draining."""
        project, index, variable = self._project, premise.element + 1, premise.variable
        if premise.subject == Subject.SYSTEM:
            return float(project.nodes(NodeValue.REQUESTED)[: self._junctions].clip(0).sum())
        if premise.subject == Subject.LINK:
            if variable == Variable.FLOW:
                return abs(project.link(index, LinkValue.FLOW))
            is_setting = variable == Variable.SETTING
            return project.link(index, LinkValue.SETTING) if is_setting else math.nan
        if variable == Variable.PRESSURE:
            return project.node(index, NodeValue.PRESSURE)
        if variable in HEIGHTS:
            ground = project.node(index, NodeValue.ELEVATION) if variable == Variable.LEVEL else 0
            return project.node(index, NodeValue.HEAD) - ground
        inflow = project.node(index, NodeValue.OUTFLOW)
        if variable == Variable.DEMAND:
            return inflow
        is_filling = variable == Variable.FILL_TIME
        if index <= self._junctions or not inflow or is_filling != (inflow > 0):
            return math.nan
        limit = project.node(index, NodeValue.MAX_VOLUME if is_filling else NodeValue.MIN_VOLUME)
        return (limit - project.node(index, NodeValue.VOLUME)) / (inflow * self._volume)
