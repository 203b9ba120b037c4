"""What an approver should weigh, the gravest first."""

from collections.abc import Iterator

from solver.metrics.model_check import part_of_a_day, unmet_minimum
from solver.metrics.valve_failures import RISES
from solver.reports import contingency, money, service
from solver.result.summary import Result
from solver.runtime.errors import counted, listing
from solver.units import Units

Risk = tuple[str, str]  # a title, and a sentence or two
MAIN = 3


def risks(result: Result, units: Units) -> list[Risk]:
    kinds = (_to_supply, _to_the_case, _of_failure, _of_doubt, _in_operation)
    return [risk for kind in kinds for risk in kind(result, units)]


def _to_supply(result: Result, units: Units) -> Iterator[Risk]:
    if failed := [row for row in service.cases(result, units).to_numpy() if row[1] == "Fails"]:
        case, _, detail = failed[-1]
        is_plain = not (result.is_own_scheme or result.problem.options.in_service)
        why = "It was designed for the normal day alone. " * is_plain
        yield "It fails in service", f"{why}{case}: {detail}"
    elif result.verdict.cannot_be_assessed:
        cause = result.verdict.cannot_be_assessed
        yield "It cannot be assessed", f"No check could fail, since {cause}."
    elif not result.verdict.holds:
        yield "It is not fully checked", "It may fail a case that was not run. Run it again."
    faults = [each for each in result.fit.changes if each.quantity == "loss"] if result.fit else []
    if faults:
        yield (
            "A fault in the street",
            f"The loggers suggest that {listing([each.links[0] for each in faults])} is shut or "
            "throttled, and the scheme is designed for that. Look first, and design again if it "
            "is opened or is elsewhere.",
        )
    if part := part_of_a_day(result.problem.model):
        yield (
            "Not a whole day",
            f"Every figure and check is for {part}. At another hour's demand the scheme may fail, "
            "so check it on a model of 24 hours.",
        )
    for told in unmet_minimum(result.problem, units):
        yield "The minimum pressure", told
    if result.fire and not result.fire.hydrants_tried:
        yield "Fire cover", "No fire was tried, so the scheme may take the flow from hydrants."
    elif reserve := result.problem.options.fire_reserve:
        yield (
            "Fire cover",
            f"Weak hydrants may give up to {reserve / (1 + reserve):.0%} less than today. Agree "
            "that with the fire service.",
        )
    if waived := result.problem.options.waive:
        yield (
            "Waived junctions",
            f"Pressure at {listing(waived, 4)} is kept only on the normal day, so each needs a "
            "remedy of its own.",
        )


def _to_the_case(result: Result, units: Units) -> Iterator[Risk]:
    case = result.business_case
    for told in money.warnings(result, units)[:1]:
        yield "A figure is in doubt", told
    what = "the new works" if case.new_works else "the scheme"
    part = case.investment
    central, low = part.net_present_value, part.low.net_present_value
    if min(central, low) < 0:
        which, value = ("central", central) if central < 0 else ("low", low)
        yield (
            "It does not pay" if central < 0 else "It may not pay",
            f"In the {which} case, the net present value of {what} is "
            f"{money.amount(value, case.currency)}{money.mark(result)}.",
        )


def _of_failure(result: Result, units: Units) -> Iterator[Risk]:
    if result.outages:
        yield "A main bursts", f"{contingency.the_worst(result)} See the contingency sheet."
    if result.high_pressure and (raised := result.high_pressure.raised):
        most = units.show(result.problem.options.max_pressure)
        customers = counted(len(raised), "customer")
        yield "High pressure", f"It takes {customers} above {most}, or further above it."
    shut = [site.fails_shut for site in result.sites if site.kind == "new PRV"]
    if harmful := [check for check in shut if check and check.failing]:
        worst = max(harmful, key=lambda check: (check.without_supply or 0, check.failing or 0))
        dry, low = worst.without_supply or 0, (worst.failing or 0) - (worst.without_supply or 0)
        harms = {"no supply": dry, "too little pressure": low}
        harm = " and ".join(f"{k} at {counted(n, 'junction')}" for k, n in harms.items() if n)
        yield (
            "A valve fails shut",
            f"If {worst.valve} does, there is {harm}. Fit a bypass and a low-pressure alarm.",
        )


def _of_doubt(result: Result, units: Units) -> Iterator[Risk]:
    if money.is_assumed(result) and not result.commissioning:
        yield (
            "Leakage is assumed",
            "The water savings rest on it. Measure the minimum night flow before money is spent.",
        )


def _in_operation(result: Result, units: Units) -> Iterator[Risk]:
    valves, operation = result.all_valves, result.operation
    if harsh := [v.id for v in valves if v.duty and "cavitation" in v.duty.warnings]:
        yield "Cavitation", f"The drop at {listing(harsh, 4)} needs special trim, or two stages."
    if operation and (single := operation.down_to_one_feed):
        customers = counted(len(single), "junction")
        yield "One feed", f"After one burst, {customers} would wait for a boundary to be opened."
    if operation and (pipes := operation.discolouration):
        changed = counted(len(pipes), "pipe")
        yield "Discolouration", f"Flow reverses or rises sharply in {changed}. Flush first."
    for ids in operation.may_hunt[:1] if operation else ():
        yield "Hunting", f"{listing(ids, 4)} feed connected mains. Make one the lead valve."
    critical = result.critical_junction
    when = "as the valves are set" if result.fit else "first, to check the model"
    yield (
        "The model",
        f"Junction {critical.junction} falls to {units.show(critical.pressure_m)}, against a "
        f"minimum of {units.show(critical.minimum_m)}. Log pressures {when}.",
    )
    opened = [(site.id, found) for site in result.sites if (found := site.fails_open)]
    if rising := [pair for pair in opened if pair[1].rise_m >= RISES]:
        name, worst = max(rising, key=lambda pair: pair[1].rise_m)
        rise = f"{units.show(worst.rise_m)} at {worst.junction}"
        yield "A valve fails open", f"If {name} does, mean pressure rises by {rise}."
    yield (
        "Tall buildings and sprinklers",
        "The model knows only the minimums that it was given. Ask who relies on today's pressure.",
    )
