"""Which parts of a scheme are put forward for approval: those that pay."""

from solver.economics.case import Step
from solver.reports import money
from solver.result.alternatives import PUT_FORWARD
from solver.result.sites import Site
from solver.result.summary import Result
from solver.runtime.errors import listing
from solver.units import Units

LEFT_OUT = "It is not put forward, since it does not pay."


def _left_out(result: Result) -> list[Step]:
    """A scheme that is not to be built has no part that is put forward, or left out."""
    return [step for step in result.business_case.steps if step.is_left_out and not result.warning]


def nothing_pays(result: Result) -> bool:
    return 0 < len(_left_out(result)) == len(result.business_case.steps)


def is_partial(result: Result) -> bool:
    return bool(result.business_case.put_forward and not result.warning)


def is_left_out(result: Result, site: Site) -> bool:
    """An existing PRV may be set in a step that is put forward, and again in one that is not."""
    steps = [step for step in result.business_case.steps if site.pipe in step.links]
    return bool(steps and not result.warning and all(step.is_left_out for step in steps))


def what_is_asked(result: Result, units: Units) -> str:
    """Nothing, if every step pays."""
    case, left_out = result.business_case, _left_out(result)
    if nothing_pays(result):
        measure = " Measure the leakage, and give your own prices." * money.is_assumed(result)
        return f"The scheme does not pay{money.mark(result)}, so it is not put forward.{measure}"
    if not left_out:
        return money.losing_steps(result) or ""
    lost = money.amount(sum(step.net_present_value for step in left_out), case.currency)
    ids = [site.id for site in result.sites if is_left_out(result, site)]
    names, is_one = listing([step.name for step in left_out], 6), not left_out[1:]
    kept = case.steps[: -len(left_out)]
    return (
        f"{names} ({listing(ids, 6)}) {'does' if is_one else 'do'} not pay, with a net present "
        f"value of {lost}{money.mark(result)}, and {'is' if is_one else 'are'} left out. What is "
        f"put forward is {listing([step.name for step in kept], 6)}, which holds in service and "
        f"lowers AZP to {units.show(kept[-1].azp_m)}. Its model is {PUT_FORWARD}.inp."
    )
