"""The mix of days that stands for a year."""

from dataclasses import dataclass

from solver.design.replay import Replay
from solver.epanet.simulation import Simulation
from solver.problem.cases import PeakDay
from solver.schema import Schema
from solver.verify.replayed import ReplayedDesign


class KindOfDay(Schema):
    name: str
    share: float  # of the year
    demand_factor: float
    azp_before_m: float
    azp_after_m: float
    leakage_saved_share: float  # on such a day, in the central case


@dataclass(frozen=True, eq=False)
class Day:
    """A junction that has lost its supply is at no pressure in `today` and `after`."""

    name: str
    share: float
    demand_factor: float
    today: Simulation
    after: Simulation
    replay: Replay


def days_of_the_year(design: ReplayedDesign) -> list[Day]:
    """The model's own day is first. It stands in for one that EPANET cannot solve.

    For the normal day alone it is the whole year, and the others are only shown.
    """
    problem, options, others = design.problem, design.problem.options, []
    shares = {problem.quiet_day: options.quiet_days, problem.case(PeakDay): options.peak_days}
    for case, share in shares.items():
        if not (replay := design.on_another_day(case)):
            continue
        factor = case.conditions.demand_factor
        today, after = map(problem.day.with_dry_at_no_pressure, (case.today, replay.run))
        others.append(Day(case.name, share * options.in_service, factor, today, after, replay))
    rest = round(1 - sum(each.share for each in others), 9)
    return [Day(problem.day.name, rest, 1.0, problem.today, design.run, design.day), *others]
