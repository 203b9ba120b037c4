"""The business case of a run's answer, and the same sums for the designs beside it."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

from pydantic import Field

from solver.economics.costs import PRICE_OF, CostItem, cost_items, doubtful_costs
from solver.economics.days import KindOfDay
from solver.economics.effects import CASES, NO_EFFECT, Appraiser
from solver.economics.energy import doubtful_energy_price, energy_price
from solver.economics.leakage import Leakage, doubtful_leakage, leaked_with
from solver.economics.steps import Stage, retuned_only
from solver.economics.sums import Assumptions, Outlook
from solver.epanet.simulation import Simulation
from solver.inputs.options import DEFAULTS
from solver.metrics.duty import Valve, describe_valves
from solver.problem.problem import Problem
from solver.runtime.errors import InputError, SimulationError
from solver.units import Units
from solver.verify.own_scheme import normal_day_violations
from solver.verify.replayed import ReplayedDesign


class Totals(Outlook):
    """Of a whole design."""

    new_works: Outlook | None  # what it adds to retuning alone, if it both retunes and builds

    @property
    def investment(self) -> Outlook:
        """The part whose payback is the one to quote."""
        return self.new_works or self


class Step(Outlook):
    """Only what it adds to the steps before it."""

    name: str
    links: list[str]  # that are built, closed or set in it
    azp_m: float  # once it is done
    keeps_limits: bool  # then, on the normal day
    holds_in_service: bool | None = None  # likewise; none if that is not known
    is_left_out: bool = False  # of what is put forward for approval, since it does not pay


class Purchase(CostItem):
    step: str


class BusinessCase(Totals):
    currency: str
    years: float
    discount_rate: float
    leakage: Leakage
    # The share saved by N1, and in the replay of the model's own leaks.
    estimated_share: float
    replayed_share: float | None
    cases: dict[str, Assumptions]
    steps: list[Step]
    items: list[Purchase]
    prices_used: list[str]  # options
    assumed: list[str]  # `leakage`, and those prices that were left at their defaults
    days: list[KindOfDay] = Field(default=[])


@dataclass(frozen=True)
class Accounts:
    """One run's. `alone` is the best retuning with nothing built, if that was looked for."""

    appraiser: Appraiser
    alone: ReplayedDesign | None

    def of_answer(
        self, best: ReplayedDesign, items: list[CostItem], stages: list[Stage], may_leave_out: bool
    ) -> BusinessCase:
        purchases, steps, before = _purchases(items, stages), [], NO_EFFECT
        for stage in stages:
            after = self.appraiser.effect(stage.replayed)
            bought: list[CostItem] = [each for each in purchases if each.step == stage.name]
            steps.append(
                Step(
                    **dict(self.appraiser.outlook(after - before, bought)),
                    name=stage.name,
                    links=list(stage.links),
                    azp_m=stage.replayed.azp,
                    keeps_limits=not normal_day_violations(stage.replayed),
                    holds_in_service=stage.holds,
                )
            )
            before = after
        kept = steps_that_pay(steps) if may_leave_out else len(steps)
        steps[kept:] = [step.model_copy(update={"is_left_out": True}) for step in steps[kept:]]
        totals = self.totals(best, items)
        case = _case(self.appraiser, totals, best.run, leaked_with(best), steps, purchases)
        return case.model_copy(update={"days": self.appraiser.by_day(best) if best.design else []})

    def totals(self, design: ReplayedDesign, items: list[CostItem]) -> Totals:
        effect, new_works = self.appraiser.effect(design), None
        if first := retuned_only(design, self.alone):
            new = [each for each in items if each.link not in first.design.links]
            new_works = self.appraiser.outlook(effect - self.appraiser.effect(first), new)
        return Totals(**dict(self.appraiser.outlook(effect, items)), new_works=new_works)

    def of_other(self, design: ReplayedDesign, in_time: Callable[[], bool]) -> Totals:
        """Its valves are sized as an answer's are, and fires have a say in that."""
        if design.pipes and design.fire_check is None and design.problem.for_verdict.holds_fires:
            with suppress(SimulationError, InputError):
                design.try_fires(in_time)
        valves = describe_valves(design, in_time)
        return self.totals(design, cost_items(valves, design.closed, design.problem))


def steps_that_pay(steps: list[Step]) -> int:
    """How many of the first steps pay best together. Work may stop only where the network holds."""
    value = dict(enumerate(accumulate((s.net_present_value for s in steps), initial=0.0)))
    stops = [k for k in value if k in (0, len(steps)) or steps[k - 1].holds_in_service]
    return max(reversed(stops), key=value.__getitem__)


def _purchases(items: list[CostItem], stages: list[Stage]) -> list[Purchase]:
    """Each is bought for the first step that needs it."""
    return [
        Purchase(**dict(item), step=next(s.name for s in stages if item.link in s.links))
        for item in items
    ]


def price_of(name: str, problem: Problem) -> tuple[Any, str]:
    """The value that the business case takes for an option, and its source."""
    if name == "energy_cost":
        return energy_price(problem)
    value = getattr(problem.options, name)
    return value, "default" if value == DEFAULTS[name] else "given"


def doubtful_figures(case: BusinessCase, problem: Problem, units: Units) -> list[str]:
    """Of those that the analyst or the model gave."""
    leakage = doubtful_leakage(case.leakage, problem.options.night_use, problem.model, units)
    energy = doubtful_energy_price(problem) if "energy_cost" in case.prices_used else []
    return doubtful_costs([*case.items], problem.options) + leakage + energy


def case_of_stored(
    problem: Problem, after: Simulation, valves: list[Valve], closed: list[str]
) -> BusinessCase:
    """For a result that was stored without one. With no other replay, it has no steps."""
    appraiser, items = Appraiser(problem, after), cost_items(valves, closed, problem)
    effect = appraiser.effect_of(after)
    totals = Totals(**dict(appraiser.outlook(effect, items)), new_works=None)
    purchases = [Purchase(**dict(item), step="") for item in items]
    return _case(appraiser, totals, after, None, [], purchases)


def _case(
    appraiser: Appraiser,
    totals: Totals,
    after: Simulation,
    leaked: float | None,
    steps: list[Step],
    items: list[Purchase],
) -> BusinessCase:
    options, leaks = appraiser.problem.options, appraiser.leaks
    kinds = {each.item for each in items}
    used = ["water_cost"]
    if "PRV" in kinds:
        used += ["valve_prices"] if options.valve_prices else ["valve_cost", "cost_by_size"]
    used += [name for kind, name in PRICE_OF.items() if kind in kinds]
    used += ["upkeep"] * ("PRV" in kinds)
    used += ["energy_cost"] * any(each.pump_kwh_a_year for each in (totals, *steps))
    used += ["bursts", "burst_cost"] * bool(options.bursts) + ["discount_rate", "payback_years"]
    used += ["n1"] * (leaks.modelled_share(options.n1) < 1)
    defaults = [name for name in used if price_of(name, appraiser.problem)[1] == "default"]
    return BusinessCase(
        **dict(totals),
        currency=options.currency,
        years=options.payback_years,
        discount_rate=options.discount_rate,
        leakage=leaks.described(),
        estimated_share=leaks.saved_by_pressure(after, options.n1),
        replayed_share=1 - leaked / leaks.modelled
        if leaks.modelled and leaked is not None
        else None,
        cases=dict(zip(CASES, appraiser.cases, strict=True)),
        steps=steps,
        items=items,
        prices_used=used,
        assumed=["leakage"] * (leaks.source == "assumed") + defaults,
    )
