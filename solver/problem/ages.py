"""How old the water gets at each customer, today and with a design."""

import math
from dataclasses import dataclass

import numpy as np

from solver.arrays import Floats
from solver.design.design import Design
from solver.design.replay import PatchedModel
from solver.epanet.age import oldest_by_day
from solver.epanet.conditions import WEEK, Conditions
from solver.problem.load_case import LoadCase
from solver.runtime.budget import affordable_days
from solver.units import DAY

# Age has settled once the last quarter of a run adds no more than this share, or these hours.
_SETTLED_SHARE, _SETTLED_HOURS = 0.02, 0.2
_STAGNANT = 3e-7  # m³/s, below which EPANET moves no water
_STEPS_IN_HAND = 20  # times today's first day's: with more, something is switched without end


@dataclass(frozen=True, eq=False)
class AgeRun:
    oldest: Floats  # hours, at each of `Ages.customers`
    days: int
    is_settled: bool


class Ages:
    """It remembers each design's run. No option changes one, so many problems can share it."""

    def __init__(self, day: LoadCase) -> None:
        self._file, self._model = day.study.file, day.model
        self.customers = np.flatnonzero(day.served | day.rationed)
        self._steps_a_day = max(len(day.today.time), DAY // max(day.model.hydraulic_step, 1))
        model, flow = day.model, np.abs(day.today.flow).mean(axis=0)
        volume, moves = model.length * np.pi * model.diameter**2 / 4, flow > _STAGNANT
        days_to_pass = volume[moves] / flow[moves] / DAY
        self.most_days = affordable_days(len(model.link_ids), self._steps_a_day, days_to_pass)
        self._runs: dict[Design, AgeRun] = {}

    def of(self, design: Design) -> AgeRun:
        """Run until age settles, or for `most_days`. Raises SimulationError."""
        if design not in self._runs:
            self._runs[design] = self._run(design, self.most_days)
        return self._runs[design]

    @property
    def is_known_today(self) -> bool:
        return Design() in self._runs

    def rise(self, design: Design) -> Floats:
        """In hours, by customer."""
        today, after = self.of(Design()), self.of(design)
        return after.oldest - today.oldest

    def until_too_old(self, design: Design, most: Floats) -> AgeRun:
        """The same, but it ends on the first day that any customer's age passes its `most`."""
        if design not in self._runs:
            run = self._run(design, self.most_days, most)
            if (run.oldest > most).any():
                return run
            self._runs[design] = run
        return self._runs[design]

    def after(self, days: int, design: Design) -> Floats:
        return self._run(design, days).oldest

    def _run(self, design: Design, most_days: int, most: Floats | float = np.inf) -> AgeRun:
        patched = PatchedModel(self._file, self._model, design)
        text, nodes = patched.inputs(design, Conditions())[0], patched.original_nodes
        most_steps = _STEPS_IN_HAND * self._steps_a_day * self.most_days
        # The oldest water may come on any of a model's days, and a tank can take days to turn.
        repeats_after = WEEK if len(self._model.tanks) else min(self._model.duration, WEEK)
        cycle = max(math.ceil(repeats_after / DAY), 1)
        by_day: list[Floats] = [np.zeros(len(self.customers))]
        for oldest in oldest_by_day(text, patched.model, most_days, most_steps):
            by_day.append(oldest[nodes[self.customers]])
            days = len(by_day) - 1
            if (by_day[-1] > most).any():
                break
            before = by_day[max(days - max(cycle, math.ceil(days / 4)), 0)]
            if (by_day[-1] <= (1 + _SETTLED_SHARE) * before + _SETTLED_HOURS).all():
                return AgeRun(by_day[-1], days, is_settled=True)
        return AgeRun(by_day[-1], len(by_day) - 1, is_settled=False)
