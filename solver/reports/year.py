"""The days that stand for a year, and whether a saving lasts on all of them."""

import pandas as pd

from solver.problem.cases.normal_day import NormalDay
from solver.problem.cases.quiet_day import QuietDay
from solver.result.summary import Result
from solver.tuning.trial import AS_GOOD
from solver.units import Units

_NO_QUIET_DAY = (
    "EPANET cannot solve a quiet day, as when a fixed inflow fills every tank, so the saving on "
    "one is not known. The model's day stands in for it."
)
_FADES = 0.9  # of the saving on the model's day


def quiet_day(result: Result, units: Units) -> str:
    """Whether the saving lasts when demand is low."""
    days = {each.name: each for each in result.business_case.days}
    if not (quiet := days.get(QuietDay.name)):
        # A result with no days at all was stored before they were worked out.
        was_tried = days and result.has_design and result.problem.options.quiet_factor != 1
        return _NO_QUIET_DAY if was_tried else ""
    own, then = (each.azp_before_m - each.azp_after_m for each in (days[NormalDay.name], quiet))
    told = (
        f"On a quiet day, at {quiet.demand_factor:.0%} of the demand, AZP falls by "
        f"{units.show(then)}, against {units.show(own)} on the model's day."
    )
    if then < _FADES * own - AS_GOOD:
        told += " Part of the saving comes from friction in the mains, and fades with demand."
    return told


def mix_of_days(result: Result) -> str:
    days = [each for each in result.business_case.days if each.share]
    if not days[1:]:
        return "The model's day stands for every day."
    shares = [f"{100 * each.share:.3g}% {each.name}s" for each in days]
    return f"The year is taken as {', '.join(shares[:-1])} and {shares[-1]}."


def days(result: Result, units: Units) -> pd.DataFrame:
    rows = [
        (
            f"{each.name.capitalize()}, demand × {each.demand_factor:.3g}",
            f"{100 * each.share:.3g}%",
            f"{units.show(each.azp_before_m)} → {units.show(each.azp_after_m)}",
            f"{each.leakage_saved_share:.1%}",
        )
        for each in sorted(result.business_case.days, key=lambda each: each.demand_factor)
    ]
    return pd.DataFrame(rows, columns=["Day", "Of the year", "AZP", "Leakage saved"])
