"""Violations in words. Nothing else words them, or reads these words back."""

import re
from itertools import groupby

from solver.epanet.model import Model
from solver.problem.violation import Kind, Violation
from solver.runtime.errors import counted, listing
from solver.units import HOUR, Units

_CLAUSES = {
    Kind.LOW_PRESSURE: "junction {shortfall}",
    Kind.NO_SUPPLY: "junction {shortfall}",
    Kind.LESS_DELIVERED: "less demand is delivered",
    Kind.DRY_FOR_LONGER: "junction {element} is without water for longer",
    Kind.RECEIVES_LESS: "reservoir {element} loses over a tenth of what it receives",
    Kind.STANDBY_STARTED: "standby pump {element} runs for over a quarter of the day",
    Kind.TOO_FAST: "pipe {element} runs too fast",
    Kind.TANK_DRAWN_DOWN: "tank {element} is drawn down",
    Kind.TANK_RUNNING_DOWN: "tank {element} keeps running down",
    Kind.NOT_CONVERGED: "EPANET does not converge",
    Kind.SUCTION: "a valve's outlet is under suction",
    Kind.HALTED: "EPANET does not converge under {case}",
    Kind.OFF_CURVE: "its schedule is not what its curves give",
    Kind.ISOLATED: "junction {element} is cut off from every source",
    Kind.SECOND_FEED: "the zone of the valve on {element} has another feed",
    Kind.TOO_OLD: "the water at junction {element} gets {hours:.1f} h older than today",
    Kind.OVERSIZED: "a valve on {element} would have to be more than one size above its main",
    Kind.NEVER_OPENS: "a valve on {element} would never open, and that link may not be closed",
    Kind.NEVER_REDUCES: "a valve on {element} would only act as a check valve",
    Kind.UNSOLVED: "EPANET fails under {case}: {cause}",
    Kind.UNBUILDABLE: "link {element} cannot take its valve or its settings",
    Kind.NOT_ALLOWED: "link {element} may not have a valve",
    Kind.OTHER_CONTROL: "the valve on {element} has another kind of control than was asked for",
    Kind.TOO_MANY_VALVES: "it has more new valves than were asked for",
    Kind.TOO_MANY_CLOSURES: "it closes more links than were asked for",
    Kind.NOT_CLOSABLE: "link {element} may not be closed",
    Kind.TOO_OFTEN: "the setting on {element} changes more often than every 15 minutes",
}


def clause(violation: Violation, model: Model, units: Units) -> str:
    """Why a design is refused."""
    short = shortfall(violation, model, units, digits=2)
    hours = violation.amount / HOUR
    return _CLAUSES[violation.kind].format(shortfall=short, hours=hours, **vars(violation))


def in_its_case(violation: Violation, model: Model) -> str:
    """The same, with the case unless it is the normal day. It is in the model's own units."""
    why = clause(violation, model, model.units)
    return why + f" ({violation.case})" * (violation.case not in f"normal day {why}")


def shortfall(violation: Violation, model: Model, units: Units, digits: int = 1) -> str:
    lack = f"is {units.show(violation.amount, digits=digits)} short"
    how = "has no supply" if violation.kind == Kind.NO_SUPPLY else lack
    return f"{violation.element} {how} at {model.when(violation.time)}"


def converted(text: str, model: Model, units: Units) -> str:
    """Text that was kept in the model's own units, with each shortfall in these."""
    label, size = model.units.of("pressure")

    def reworded(found: re.Match[str]) -> str:
        return units.show(float(found[0].split()[0].replace(",", "")) * size, digits=2)

    return re.sub(rf"(?<= is )[\d,]+\.\d+ {label}(?= short)", reworded, text)


def model_warnings(
    violations: list[Violation], model: Model, units: Units, minimum: float
) -> list[str]:
    """A sentence for each kind of violation by today's network."""
    kinds = groupby(violations, key=lambda violation: violation.kind)
    return [_model_warning(list(alike), model, units, minimum) for _, alike in kinds]


def _model_warning(alike: list[Violation], model: Model, units: Units, minimum: float) -> str:
    kind, count, names = alike[0].kind, len(alike), [each.element for each in alike]
    junctions = counted(count, "junction")
    are, have = ("is", "has") if count == 1 else ("are", "have")
    if kind == Kind.UNBALANCED:
        names = [model.when(each.time) for each in alike]
    elif kind == Kind.TANK_FALLING:
        names = [f"{each.element} by {units.show(each.amount, 'length')}" for each in alike]
    elif kind == Kind.RATIONED:
        names = [f"{each.element} for {each.amount / HOUR:.2g} h" for each in alike]
    what = {
        Kind.CUT_OFF: f"{junctions} {are} cut off from every source for all or part of the day, "
        "and left out of the AZP",
        Kind.RATIONED: f"{counted(count, 'customer')} {have} no water for part of today, and will "
        "keep the minimum while supplied and be dry for at most 15 minutes longer",
        Kind.BELOW_MINIMUM: f"{junctions} {are} already below the minimum of "
        f"{units.show(minimum)}, and may fall as low as today but no lower",
        Kind.NEGATIVE_PRESSURE: f"{junctions} {have} a negative pressure today",
        Kind.UNBALANCED: f"EPANET does not converge at {counted(count, 'step')} today, as when "
        "controls or valves flip a link back and forth, so its figures there are unreliable",
        Kind.TANK_FALLING: f"{counted(count, 'tank')} may be running down, ending the day well "
        "below the starting level",
    }[kind]
    return f"{what}: {listing(names)}."
