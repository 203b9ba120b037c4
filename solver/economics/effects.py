"""What a design changes that is worth money, and the three cases in which it is appraised."""

from dataclasses import dataclass

import numpy as np

from solver.arrays import Floats
from solver.economics.costs import CostItem
from solver.economics.days import Day, KindOfDay, days_of_the_year
from solver.economics.energy import energy_price
from solver.economics.leakage import Leaks, leaked_with, leaks
from solver.economics.sums import Assumptions, Change, Outlook, appraise
from solver.epanet.model import Model
from solver.epanet.simulation import Simulation
from solver.problem.problem import Problem
from solver.units import YEAR
from solver.verify.replayed import ReplayedDesign

_N1_STEP, _RIGID_N1 = 0.5, 0.5
_KWH_A_YEAR = YEAR / 3.6e6  # of one watt
CASES = ("central", "low", "high")


@dataclass(frozen=True, eq=False)
class Effect:
    """Against today. So what one step adds is the difference of two."""

    leakage_saved: Floats  # a share, in each of CASES
    pump_kwh_a_year: float
    peak_pressure_saved: float

    def __add__(self, other: "Effect") -> "Effect":
        return Effect(*(mine + vars(other)[name] for name, mine in vars(self).items()))

    def __mul__(self, factor: float) -> "Effect":
        return Effect(*(factor * mine for mine in vars(self).values()))

    def __sub__(self, other: "Effect") -> "Effect":
        return self + other * -1.0


NO_EFFECT = Effect(np.zeros(len(CASES)), 0.0, 0.0)


class Appraiser:
    """`answer` is the replay of the run's own design."""

    def __init__(self, problem: Problem, answer: Simulation) -> None:
        self.problem, self.leaks, options = problem, Leaks(problem), problem.options
        self.energy_price = energy_price(problem)
        n1, step = options.n1, _N1_STEP
        doubt = options.leakage_uncertainty * (1 + (self.leaks.source == "assumed"))
        less, more = (min(n1, max(n1 - step, _RIGID_N1)), 1 - doubt), (n1 + step, 1 + doubt)
        # Where a scheme raises pressure, more leakage is the worse case.
        gains = self.leaks.saved_by_pressure(answer, n1) >= 0
        low, high = (less, more) if gains else (more, less)
        self.cases = [
            self._case(n1, 1.0, 1.0, True),
            self._case(*low, 1 + options.cost_uncertainty, not gains),
            self._case(*high, 1 - options.cost_uncertainty, gains),
        ]

    def _case(self, n1: float, leakage: float, cost: float, counts_bursts: bool) -> Assumptions:
        return Assumptions(
            n1=n1,
            night_day_factor_h=self.leaks.night_day_factor(n1),
            leakage_factor=leakage,
            leakage_m3s=leakage * self.leaks.today(n1),
            cost_factor=cost,
            counts_bursts=counts_bursts,
        )

    def effect(self, design: ReplayedDesign) -> Effect:
        """Over the year's mix of days."""
        effect = NO_EFFECT
        for day in days_of_the_year(design) if design.design else ():
            if day.share:
                effect += self._on(day, design) * day.share
        return effect

    def by_day(self, design: ReplayedDesign) -> list[KindOfDay]:
        return [
            KindOfDay(
                name=day.name,
                share=day.share,
                demand_factor=day.demand_factor,
                azp_before_m=self.problem.mean_azp(day.today),
                azp_after_m=self.problem.mean_azp(day.after),
                leakage_saved_share=self._on(day, design).leakage_saved[0],
            )
            for day in days_of_the_year(design)
        ]

    def _on(self, day: Day, design: ReplayedDesign) -> Effect:
        return self.effect_of(day.after, leaked_with(design, day.replay), day.today)

    def effect_of(
        self, run: Simulation, leaked: float | None = None, today: Simulation | None = None
    ) -> Effect:
        """On one day. `leaked` is the mean of the model's own leaks, wherever they are."""
        problem, found, today = self.problem, self.leaks, today or self.problem.today
        leaked = run.mean(leaks(run, problem.in_zone)) if leaked is None else leaked
        saved = [found.saved(today, run, leaked, case.n1) for case in self.cases]
        was, now = (self._peak_pressure(each) for each in (today, run))
        pumping = more_pumping(problem.model, today, run)
        return Effect(np.array(saved), pumping, 1 - now / was if was else 0.0)

    def outlook(self, effect: Effect, items: list[CostItem]) -> Outlook:
        bought = sum(each.cost for each in items), sum(each.item == "PRV" for each in items)
        others = effect.pump_kwh_a_year, effect.peak_pressure_saved
        options, energy_cost = self.problem.options, self.energy_price.a_kwh
        central, low, high = (
            appraise(Change(saved, *others, *bought), case, options, energy_cost)
            for saved, case in zip(effect.leakage_saved.tolist(), self.cases, strict=True)
        )
        return Outlook(**dict(central), low=low, high=high)

    def _peak_pressure(self, run: Simulation) -> float:
        """The mean of each junction's highest."""
        highest = run.head[run.live].max(axis=0) - self.problem.model.elevation
        return float(highest.clip(0) @ self.problem.weight)


def more_pumping(model: Model, today: Simulation, run: Simulation) -> float:
    """In kWh a year. Water that is only borrowed from tanks, or lent to them, does not count.

    A tank that ends the day lower saves pumping on that day alone. So that much of the change in
    the water pumped is put back, at the mean energy of a cubic metre.
    """
    power, pumped, stored = np.array(
        [
            [
                each.mean(each.pump_power.sum(axis=1)),
                each.mean(each.flow[:, model.pumps].clip(0).sum(axis=1)),
                each.mean(each.outflow[:, model.tanks].sum(axis=1)),
            ]
            for each in (today, run)
        ]
    ).T
    if not pumped.any():
        return 0.0
    more = pumped[1] - pumped[0]
    lent = np.clip(stored[1] - stored[0], min(more, 0), max(more, 0))
    return float(power[1] - power[0] - lent * power.sum() / pumped.sum()) * _KWH_A_YEAR
