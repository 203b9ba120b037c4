"""Stepping an open model through its day, with fires, and with controllers that EPANET lacks."""

import ctypes
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import groupby
from operator import attrgetter, mul

import numpy as np

from solver.arrays import Floats
from solver.epanet.calm import Calm, Switches, switch_to, switches
from solver.epanet.conditions import Conditions, FireFlow, Fittings, Moment
from solver.epanet.isolation import Isolation
from solver.epanet.model import Model
from solver.epanet.rules import Rule, RuleAction, RuleBook
from solver.epanet.stalling import stall_cause
from solver.epanet.toolkit import (
    Count,
    LinkValue,
    NodeValue,
    Project,
    RefusedError,
    Setting,
    Time,
    opened,
)
from solver.runtime.deadline import check_clock
from solver.runtime.errors import SimulationError, UnsettledError
from solver.runtime.limits import MAX_STEPS, MAX_VALUES
from solver.units import clock

_ITERATIONS, _RELATIVE_ERROR, _HEAD_ERROR = 0, 1, 2
_DEMAND_DRIVEN = 0
_FRESH_FLOWS = 10
_STEADY = b"valveplan-fire"  # a pattern of its own, or the model's default one would scale a fire
_AT_REST = 0.01  # metres between a controller's setting and its curve
_MOST_HEAD_ERROR = 0.003  # metres, in any link in a fire
_LEAPS_BETWEEN = (0.1, 0.75)
_MOVES = (1.0,) * 20 + (0.5,) * 60  # of the way to the curve, at each try
_GRADUAL_MOVES = (0.5,) * 100
_TELLING_STEPS = 40  # the last before a run is given up, which show why

_moment_of = attrgetter("moment")


@contextmanager
def running(
    text: bytes, model: Model, conditions: Conditions, fittings: Fittings | None = None
) -> Iterator["Engine"]:
    """`model` describes `text`."""
    try:
        with opened(text) as project:
            yield Engine(project, model, conditions, fittings or Fittings())
    except RefusedError as refusal:
        raise SimulationError(refusal.args[0].decode("latin-1").split(":")[-1].strip()) from None


def _on_curve(flow: float, flows: list[float], outlets: list[float]) -> float:
    k = bisect_right(flows, flow)
    if k in (0, len(flows)):
        return outlets[max(k - 1, 0)]
    along = (flow - flows[k - 1]) / (flows[k] - flows[k - 1])
    return outlets[k - 1] + along * (outlets[k] - outlets[k - 1])


def _dot(one: list[float], other: list[float]) -> float:
    return sum(map(mul, one, other))


class Engine:
    """It runs once. What it reads is in SI, and is of the step or the fire last given."""

    def __init__(
        self, project: Project, model: Model, conditions: Conditions, fittings: Fittings
    ) -> None:
        self.project, self.model, self.conditions = project, model, conditions
        self.end, self.time = min(model.duration, conditions.horizon), 0
        self._curves = {link: curve.tolist() for link, curve in fittings.curves.items()}
        self._metre, self._flow, self._pressure = (
            model.units.of(kind)[1] for kind in ("length", "flow", "pressure")
        )
        self._categories: dict[int, int] = {}  # of demand, that a node's fire is in
        self._burning = ""  # the junction at which a fire is being drawn
        self.most_trials = 0.0  # that EPANET has taken for any fire, or any step on the way to one
        self._rules: RuleBook | None = None
        self._refines = False  # a day's replay is EPANET's own
        self._calm: Calm | None = None
        self._calm_decisions: dict[RuleAction, Rule] = {}  # of the rules, with no fire
        self.isolation = Isolation(project, model, conditions.full_demand_at)
        self._own_multiplier = project.setting(Setting.DEMAND_MULTIPLIER)
        self._demand_factor = 1.0
        self._configure()
        for link, loss in fittings.open_losses.items():
            project.call("setlinkvalue", link + 1, LinkValue.MINOR_LOSS, float(loss))
        self._accuracy = project.setting(Setting.ACCURACY)
        # A file's own trials may be too few for a step that is only slow, so they are not counted.
        self._trials = np.inf if conditions.own_options else project.setting(Setting.TRIALS)

    def steps(self) -> Iterator[int]:
        """Solves each hydraulic step, and gives its time."""
        most = min(MAX_STEPS, MAX_VALUES // self.project.count(Count.LINKS))
        many = f"it takes more than {most:,} hydraulic steps, the limit for a model of this size"
        if self.end // max(self.model.hydraulic_step, 1) > most:
            raise SimulationError(f"{many}. Lengthen the time step")
        self.project.call("initH", _FRESH_FLOWS)
        self.time, last_steps = 0, []
        for count in range(most + 1):
            self.solve()
            yield self.time
            if count > most - _TELLING_STEPS:
                last_steps.append((self.heads(), self.project.links(LinkValue.STATE)))
            if self.conditions.pattern_lead % self.model.pattern_step:
                self._end_step_with_the_pattern()
            if not (step := self.project.advance()):
                return
            self.time += step
        cause = stall_cause(self.model, *map(np.array, zip(*last_steps, strict=True)))
        raise SimulationError(f"{many}. {cause or 'Something is switched every few seconds'}")

    def moments(self, moments: Iterable[Moment]) -> Iterator[Moment]:
        """Brings the model to each in turn, with no fire, so that `burn` can be called there."""
        project, model = self.project, self.model
        # Pressure-driven demand would give a fire less than it needs, and hide the shortfall.
        project.call("setdemandmodel", _DEMAND_DRIVEN, 0.0, 1.0, 0.5)
        project.call("addpattern", _STEADY)
        self._refines = True
        if model.ruled[model.switched_in_a_fire].any():
            volume = self._flow / self._metre**3
            self._rules = RuleBook(project, model.junctions, model.start_clock, volume)
        for factor, of_the_day in groupby(sorted(set(moments)), attrgetter("demand_factor")):
            self._scale_demand(factor)
            yield from self._moments_of_one_day(list(of_the_day))

    def _moments_of_one_day(self, waiting: list[Moment]) -> Iterator[Moment]:
        for time in self.steps():
            if waiting[0].start > time:
                continue
            self._note_the_calm()
            while waiting and waiting[0].start <= time:
                yield waiting.pop(0)
                self.put_back()  # the next moment may fall in this same step
            if not waiting:
                return
            if len(self.model.tanks) or self.model.conditional.any():  # they go by this step
                self.solve()
        raise SimulationError(f"it stops at {self._clock}")

    def _note_the_calm(self) -> None:
        self._calm = Calm(self.project, self.model)
        self._calm_decisions = self._rules.decisions(self.time) if self._rules else {}

    def burn(self, junction: str, flow: float) -> None:
        """Solves a fire in place of the last one, which leaves no trace on tanks or links."""
        self.put_back()
        self._burning = junction
        self._draw(junction, flow)
        if self.conditions.shut:
            self.isolation.begin(self.model.links_of(self.conditions.shut).tolist())
        self.settle()

    def settle(self) -> None:
        """Solves a sudden change, and lets controls and rules act on it."""
        self.solve()
        if not self.has_converged():
            self.solve()  # from where it stopped, it often does
        if self._rules:
            self._let_rules_act(self._rules)

    def fires(self) -> Iterator[FireFlow]:
        """Solves each of the conditions' fires."""
        fires = {at: list(some) for at, some in groupby(self.conditions.fires, _moment_of)}
        for moment in self.moments(fires):
            for fire in fires[moment]:
                self.burn(fire.junction, fire.flow)
                yield fire

    def has_converged(self) -> bool:
        """Links that flip back and forth use up the trials. EPANET then freezes them."""
        statistic = self.project.statistic
        return (
            statistic(_RELATIVE_ERROR) <= self._accuracy and statistic(_ITERATIONS) <= self._trials
        )

    def has_ever_run_out_of_trials(self) -> bool:
        return self.most_trials > self._trials

    def heads(self) -> Floats:
        return self.project.nodes(NodeValue.HEAD) * self._metre

    def link_values(self, what: LinkValue, links: Sequence[int]) -> Floats:
        """In the file's units."""
        return np.array([self.project.link(k + 1, what) for k in links])

    def flows(self, links: Sequence[int]) -> Floats:
        return self.link_values(LinkValue.FLOW, links) * self._flow

    @property
    def _clock(self) -> str:
        return clock(self.model.start_clock + self.time)

    def _configure(self) -> None:
        project, conditions = self.project, self.conditions
        project.call("settimeparam", Time.DURATION, ctypes.c_long(self.end))
        project.call("setreport", b"MESSAGES NO")
        self._scale_demand(conditions.demand_factor)
        if not conditions.own_options:
            accuracy, trials = map(project.setting, (Setting.ACCURACY, Setting.TRIALS))
            project.call("setoption", Setting.ACCURACY, min(accuracy, 1e-3))
            project.call("setoption", Setting.TRIALS, float(conditions.trials or max(trials, 200)))
            project.call("setoption", Setting.UNBALANCED, 10.0)
        if conditions.pattern_lead:
            self._advance_patterns(conditions.pattern_lead)

    def _scale_demand(self, factor: float) -> None:
        """The multiplier is for every demand, so each well's own is divided by as much."""
        project = self.project
        project.call("setoption", Setting.DEMAND_MULTIPLIER, self._own_multiplier * factor)
        for node, place in self.model.wells.tolist():
            base = project.get("getbasedemand", "d", node + 1, place + 1)[0]
            project.set_demand(node + 1, place + 1, base * self._demand_factor / factor)
        self._demand_factor = factor

    def _advance_patterns(self, seconds: int) -> None:
        """A pattern's start cannot be negative, so whole periods go round to its other end."""
        project, (periods, rest) = self.project, divmod(seconds, self.model.pattern_step)
        start = ctypes.c_long(self.model.pattern_start + rest)
        project.call("settimeparam", Time.PATTERN_START, start)
        for pattern in range(1, project.count(Count.PATTERNS) + 1):
            length = project.get("getpatternlen", "i", pattern)[0]
            # No run is longer than its horizon, so a year's pattern need not be turned whole.
            first = start.value // self.model.pattern_step
            used = range(first, first + min(length, self.end // self.model.pattern_step + 2))
            factors = [
                project.get("getpatternvalue", "d", pattern, (k + periods) % length + 1)[0]
                for k in used
            ]
            for k, factor in zip(used, factors, strict=True):
                project.call("setpatternvalue", pattern, k % length + 1, factor)

    def solve(self) -> None:
        """Each controller then reads its own flow and moves to its curve, until all rest."""
        self._solve_once()
        curves = {k: curve for k, curve in self._curves.items() if not self.isolation.has_set(k)}
        if not curves:
            return
        # There are a few valves, and plain numbers are several times quicker than arrays of them.
        project, links, error = self.project, list(curves), self.conditions.setting_error
        settings = [project.link(k + 1, LinkValue.SETTING) * self._pressure for k in links]
        before: list[float] = []
        # What a pressure switches on the way may stay switched, so there a pilot's pace matters.
        for move in _GRADUAL_MOVES if len(self.model.switched_in_a_fire) else _MOVES:
            gaps = [
                max(_on_curve(project.link(k + 1, LinkValue.FLOW) * self._flow, *curve) - error, 0)
                - setting
                for (k, curve), setting in zip(curves.items(), settings, strict=True)
            ]
            if max(map(abs, gaps)) < _AT_REST:
                return
            # Gaps that shrink by a steady ratio add up to a known sum, which saves the wait.
            ratio = _dot(gaps, before) / _dot(before, before) if any(before) and move == 1 else 0.0
            leaps = _LEAPS_BETWEEN[0] < ratio < _LEAPS_BETWEEN[1]
            times, before = (1 / (1 - ratio), []) if leaps else (move, gaps)
            settings = [max(s + gap * times, 0.0) for s, gap in zip(settings, gaps, strict=True)]
            for link, setting in zip(links, settings, strict=True):
                project.set_link(link + 1, LinkValue.SETTING, setting / self._pressure)
            self._solve_once()
        raise UnsettledError(f"the flow-modulated valves do not settle at {self._clock}")

    def _solve_once(self) -> None:
        check_clock()
        try:
            self.project.solve()
            if self._refines:
                self.most_trials = max(self.most_trials, self.project.statistic(_ITERATIONS))
                self._refine()
        except SimulationError as error:
            raise SimulationError(f"{error} at {self._clock}") from None

    def _refine(self) -> None:
        """Solve on for as long as that helps.

        EPANET's accuracy is relative to the flow in all links. On a large model it stops with a
        fire's own street still a metre out, by an amount that depends on the fire before.
        """
        before = np.inf
        while _MOST_HEAD_ERROR < (error := self._head_error()) < before / 2:
            self.project.solve()
            before = error

    def _head_error(self) -> float:
        return self.project.statistic(_HEAD_ERROR) * self._metre

    def _draw(self, junction: str, flow: float) -> None:
        project, node = self.project, self.model.node_index[junction] + 1
        if node not in self._categories:
            project.call("adddemand", node, 0.0, _STEADY, b"")
            self._categories[node] = project.get("getnumdemands", "i", node)[0]
        base = float(flow / self._flow / (self._own_multiplier * self._demand_factor))
        project.set_demand(node, self._categories[node], base)

    def _end_step_with_the_pattern(self) -> None:
        """EPANET does not start a step where a pattern changes that it has been told to shift."""
        model = self.model
        pattern_time = self.time + model.pattern_start + self.conditions.pattern_lead
        step = min(model.hydraulic_step, model.pattern_step - pattern_time % model.pattern_step)
        self.project.call("settimeparam", Time.HYDRAULIC_STEP, ctypes.c_long(step))

    def put_back(self) -> None:
        """Ends the fire or the outage that is in hand, so that the next is not swayed by it."""
        calm, was_shut = self._calm, self.isolation.is_begun
        if not (calm and (self._burning or was_shut)):
            return
        if self._burning:
            self._draw(self._burning, 0.0)
            self._burning = ""
        self.isolation.end()
        may_stick = was_shut or not calm.pumps_are_as_before()
        if switch_to(self.project, self.model, calm.switches) or may_stick:
            self.solve()  # or the fire's pressures would switch it again
        if may_stick and not calm.is_back():
            self._start_again()

    def _start_again(self) -> None:
        """Replays the day up to this step."""
        now = self.time
        for time in self.steps():
            if time >= now:
                break
        self._note_the_calm()

    def _let_rules_act(self, rules: RuleBook) -> None:
        """Until they rest. Where they go round and round, the state with least pressure counts."""
        seen: dict[Switches, float] = {}
        while (state := switches(self.project, self.model)) not in seen:
            seen[state] = float(self.heads().sum())
            rules.act(self.time, self._calm_decisions)
            if switches(self.project, self.model) == state:
                return
            self.solve()
        cycle = list(seen)[list(seen).index(state) :]
        if switch_to(self.project, self.model, min(cycle, key=seen.__getitem__)):
            self.solve()
