"""The settings that rules on the clock give the PRVs of an edited model."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from solver.epanet.conditions import WEEK, Conditions
from solver.epanet.model import Model
from solver.epanet.rules import Rule, Variable, read_rules
from solver.epanet.simulation import Simulation, simulate
from solver.epanet.text import InpFile
from solver.epanet.toolkit import Time, opened
from solver.units import DAY


class ClockRules:
    """EPANET runs them, so priorities, controls and the rule time step all count."""

    def __init__(self, file: InpFile, model: Model, duration: int) -> None:
        self._file, self._model = file, replace(model, duration=duration)
        with opened(file.engine_bytes) as project:
            self._rules, self._step = read_rules(project), project.time(Time.RULE_STEP)

    def changes(self, valve: int) -> dict[int, float] | None:
        """By seconds from the start. None unless its rules read only the clock, and give settings.

        EPANET first looks at rules a few minutes into a run. What they set then counts from 0.
        """
        rules = [rule for rule in self._rules if valve in rule.links]
        actions = (a for rule in rules for a in (*rule.then, *rule.otherwise) if a.link == valve)
        if not all(rule.goes_by_the_clock for rule in rules) or any(a.setting < 0 for a in actions):
            return None
        run = self._run
        steps = run.live & ((run.time < DAY) | _count_days(rules))
        times, settings = run.time[steps], run.setting[steps, valve].astype(float).round(4)
        is_change = np.append(True, np.diff(settings) != 0)
        times = np.where(times <= self._step, 0, times)
        return dict(zip(times[is_change].tolist(), settings[is_change].tolist(), strict=True))

    @cached_property
    def _run(self) -> Simulation:
        horizon = WEEK if _count_days(self._rules) else DAY
        return simulate(self._file.engine_bytes, self._model, Conditions(horizon=horizon))


def _count_days(rules: list[Rule]) -> bool:
    """Rules on the time of day repeat by themselves. Those on the time since the start may not."""
    return any(premise.variable == Variable.TIME for rule in rules for premise in rule.premises)
