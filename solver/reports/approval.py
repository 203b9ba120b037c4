"""Which parts of a scheme are put forward for approval: those that pay."""

import pandas as pd

from solver.economics.case import Step
from solver.reports import money, sites
from solver.reports.names import ALTERNATIVES, PART_WORKBOOK
from solver.reports.title import title_of
from solver.result.alternatives import PUT_FORWARD
from solver.result.summary import Result
from solver.runtime.errors import listing
from solver.units import Units

LEFT_OUT = "It is not put forward, since it does not pay."


def left_out(result: Result) -> list[Step]:
    """Nothing is left out of a scheme that is not to be built, or that is built already."""
    if result.warning or result.commissioning:
        return []
    return [step for step in result.business_case.steps if step.is_left_out]


def nothing_pays(result: Result) -> bool:
    return 0 < len(left_out(result)) == len(result.business_case.steps)


def what_to_build(result: Result) -> str:
    """The heading over a design's sites and settings."""
    if not result.has_design:
        return "There is nothing to build"
    if result.warning:
        return "The scheme, which is not to be built"
    return "The scheme, which does not pay" if nothing_pays(result) else "What to build"


def put_forward(result: Result) -> Result:
    """What the pack is about: the part that pays, or else the whole scheme."""
    if not (result.put_forward and left_out(result)):
        return result
    title = f"{title_of(result)} (the part that pays)"
    return result.put_forward.model_copy(update={"title": title, "made": result.made})


def sites_left_out(result: Result, units: Units) -> pd.DataFrame:
    links = {link for step in left_out(result) for link in step.links}
    frame = sites.to_build(result, units)
    return frame[frame["Link"].isin(links)]


def what_is_asked(result: Result, units: Units) -> str:
    """Nothing, if every step pays."""
    case, steps = result.business_case, left_out(result)
    if nothing_pays(result):
        measure = " Measure the leakage, and give your own prices." * money.is_assumed(result)
        return f"The scheme does not pay{money.mark(result)}, so it is not put forward.{measure}"
    if not steps:
        return money.losing_steps(result) or ""
    lost = money.amount(sum(step.net_present_value for step in steps), case.currency)
    names, ids = listing([step.name for step in steps], 6), sites_left_out(result, units)["Site"]
    does, verb = ("do", "are") if steps[1:] else ("does", "is")
    return (
        f"{names} ({listing(list(ids), 6)}) {does} not pay, with a net present value of "
        f"{lost}{money.mark(result)}, and {verb} left out of what is put forward. The rest lowers "
        f"AZP to {units.show(case.steps[-len(steps) - 1].azp_m)}, against "
        f"{units.show(result.azp_after_m)} for the whole scheme. Build from the report, "
        f"{PART_WORKBOOK} and {ALTERNATIVES}/{PUT_FORWARD}.inp. Other files have the whole "
        "scheme."
    )
