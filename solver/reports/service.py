"""The verdict and what holds a design back, in words and in small tables."""

import re

import pandas as pd

from solver.inputs.options import defaults_under
from solver.inputs.standards import PASS_MARKS, US
from solver.metrics.duty import is_standby
from solver.metrics.model_check import part_of_a_day
from solver.problem.cases import LaterDays
from solver.problem.cases.fires import Fires
from solver.problem.sentences import clause, shortfall
from solver.reports import customers, hydrants
from solver.result.service_cost import BindingLimit
from solver.result.summary import Result, Summary
from solver.runtime.errors import counted, listing
from solver.units import HOUR, Units
from solver.verify.age import WATER_AGE
from solver.verify.shortfalls import FailedShut, Shortfall
from solver.verify.verdict import CaseOutcome, Standing

METHOD = (
    "Each case is replayed in EPANET with and without the design. Nobody may end below the "
    "standard, and whoever is below it today may end no worse off."
)
_NO_VERDICT = (
    "No verdict yet: an earlier version stored this result, so it must be checked again under "
    "today's rules."
)
_NOT_COSTED = "What service costs was not worked out. The run was cut short before that."
_NOTHING_ALONE = 0.005  # metres of AZP


def in_short(summary: Summary) -> str:
    """For a list of scenarios."""
    if (verdict := summary.verdict).is_pending:
        return "no verdict yet"
    if not summary.has_answer:
        return "no design"
    if not verdict.holds:
        return why_not(verdict)
    if verdict.waived:
        return "holds in service, with waivers"
    if not summary.fire.hydrants:
        return "holds in service, with no fire tried"
    has_reserve = summary.options.get("fire_reserve")
    return "holds in service, with a fire reserve" if has_reserve else "holds in service"


def why_not(verdict: Standing) -> str:
    if verdict.failed:
        return "does not hold in service"
    return "cannot be assessed" if verdict.cannot_be_assessed else "not fully checked"


def headline(result: Result) -> str:
    """What the loggers have found wrong comes before anything that the model says."""
    found, told = result.commissioning, []
    if found and found.short:
        told.append(f"Pressure was logged below its minimum at {listing(found.short, 4)}.")
    if found and found.faults:
        one = not found.faults[1:]
        verb = "does not hold its setting" if one else "do not hold their settings"
        told.append(f"{listing(found.faults, 4)} {verb}.")
    verdict = _of_the_verdict(result)
    if not told:
        return verdict
    return " ".join([*told, re.sub(r"^It\b", "In the model, the scheme", verdict)])


def _of_the_verdict(result: Result) -> str:
    verdict = result.verdict
    if verdict.is_pending:
        return _NO_VERDICT
    if not result.has_answer:
        return "The run ended before it had a design, so nothing is changed."
    cause, aside = verdict.cannot_be_assessed, _set_aside(result)
    failed = [
        f"fire ({hydrants.lost_count(result)})" if n == Fires.name else n for n in verdict.failed
    ]
    if failed:
        told = [f"It does not hold in service{aside}.", f"It fails: {', '.join(failed)}."]
        told += [f"Nor can it be assessed in full: {cause}."] if cause else []
    elif cause:
        told = ["It cannot be assessed.", f"No check could fail, since {cause}."]
    elif not result.has_design:
        return f"Nothing is changed, so nothing is worse in service{aside}."
    elif verdict.holds:
        told = [f"It holds in service{aside}{_not_tried(result)}.", *_weak_hydrants(result)]
    else:
        told = [f"It is not shown to hold in service{aside}."]
    if verdict.not_run:
        told.append(f"Not run in full: {', '.join(verdict.not_run)}.")
    return " ".join(told)


def _set_aside(result: Result) -> str:
    """All that the options leave out of the check, or ease."""
    options = result.problem.options
    has_hours = bool(result.problem.model.duration)
    waivers = {
        "fires": options.no_fires,
        "the peak day": options.peak_factor == 1,
        "early and late demand": has_hours and not options.timing_error,
        "low settings": not options.setting_error,
        "the limit on water age": options.in_service and not options.limits_age,
        f"junction{'s' if options.waive[1:] else ''} {listing(options.waive, 5)}": options.waive,
    }
    names = [name for name, is_waived in waivers.items() if is_waived]
    waived = " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
    eased = [f"{waived} waived"] if waived else []
    if options.fire_reserve and not options.no_fires:
        eased.append(f"a fire reserve of {100 * options.fire_reserve:.3g}%")
    return f", with {' and '.join(eased)}" if eased else ""


def _not_tried(result: Result) -> str:
    gaps = []
    if part := part_of_a_day(result.problem.model):
        gaps.append(f"only {part} was tried")
    if not (result.problem.options.no_fires or len(result.problem.hydrants.nodes)):
        gaps.append("no fire was tried, since there is no hydrant")
    if dry := int(result.problem.day.cut_off_today.all(axis=0).sum()):
        gaps.append(f"{counted(dry, 'customer')} with no supply today cannot be checked")
    return f", but {' and '.join(gaps)}" if gaps else ""


def _weak_hydrants(result: Result) -> list[str]:
    """Of a design that holds."""
    fire, reserve = result.fire, result.problem.options.fire_reserve
    if not (fire and fire.hydrants_tried):
        return []
    told = [hydrants.weak_count(fire)] if fire.weak else []
    if reserve:
        return [
            *told,
            f"A weak hydrant may give up to {reserve / (1 + reserve):.0%} less than today.",
        ]
    return [*told, "No hydrant is lost."]


def rules(result: Result, units: Units) -> str:
    """The figures that the verdict used."""
    options, usual = result.problem.options, defaults_under(result.problem.options.rules)
    is_changed = any(getattr(options, name) != usual[name] for name in PASS_MARKS)
    name = (
        ("US" if options.rules == US else "Metric")
        + " rules"
        + (", as changed" if is_changed else "")
    )
    told = (
        f"{name}: customers keep {units.show(options.min_pressure)}, and junctions with no demand "
        f"{units.show(options.main_pressure)}."
    )
    if options.no_fires:
        return told
    return f"{told} In a fire, hydrant and customers keep {units.show(options.fire_residual)}."


def title(result: Result, case: str, units: Units) -> str:
    options = result.problem.options
    if case == WATER_AGE:
        return f"Water age, at most {options.max_age_rise:g} h older"
    if case != Fires.name:
        day = result.problem.service_case_named(case)
        return day.title(units) if day else case.capitalize()
    flows = result.problem.hydrants.flows or {options.fire_flow}
    flow = " to ".join(dict.fromkeys(units.show(f(flows), "flow") for f in (min, max)))
    has_two_days = result.problem.hydrants.hours.busiest.demand_factor > 1
    days = "peak and normal days" if has_two_days else "normal day"
    return f"Fire of {flow}, on the {days}"


def cases(result: Result, units: Units) -> pd.DataFrame:
    outcomes = result.verdict.cases
    rows = [(title(result, e.case, units), *_outcome(result, e, units)) for e in outcomes]
    if outcomes and Fires.name not in [each.case for each in outcomes]:
        options = result.problem.options
        main = units.show(options.smallest_main, "diameter", 0)
        why = f"No hydrant is named, and no junction is on a main of {main} or more."
        why = "Every hydrant is waived." if options.waive else why
        rows.append(
            (
                "Fire",
                *(("Waived", "No fire was tried.") if options.no_fires else ("Not tried", why)),
            )
        )
    return pd.DataFrame(rows, columns=["Case", "Outcome", "Detail"])


def fire_in_short(result: Result, units: Units) -> str:
    names = [each.case for each in result.verdict.cases]
    row = names.index(Fires.name) if Fires.name in names else -1  # where `cases` says why not
    case, outcome, detail = cases(result, units).iloc[row]
    return f"{case}: {outcome.lower()}. {detail}"


def _outcome(result: Result, outcome: CaseOutcome, units: Units) -> tuple[str, str]:
    fire = result.fire if outcome.case == Fires.name else None
    if outcome.failing and fire:
        worst = fire.losses[0]
        lost, short = hydrants.lost_count(result), _short(result, worst, units)
        return "Fails", f"{lost}. Worst, with a fire at {worst.hydrant}: {short}."
    if outcome.failing:
        return "Fails", _failure(result, outcome, units)
    if outcome.not_run:
        return "Not run", f"{outcome.not_run[0].upper()}{outcome.not_run[1:]}."
    if result.verdict.cannot_be_assessed:
        return "Not assessed", "Nothing is worse than today, but see why it cannot be assessed."
    if fire:
        when = ", at any hour" if len(result.problem.hydrants.hours.moments) > 1 else ""
        told = f"Of {counted(fire.hydrants_tried, 'hydrant')}, none is lost{when}."
        return "Holds", f"{told} {hydrants.weak_count(fire)}".strip()
    unless = " that is not waived" if result.problem.options.waive else ""
    if outcome.case == WATER_AGE:
        return "Holds", customers.age(result)
    if outcome.case == LaterDays.name:
        return "Holds", "Every limit of the normal day is kept on each of them."
    told = f"Every junction{unless} keeps its minimum, or today's lowest."
    if outcome.low_today:
        told += f" Even today, this case takes {counted(outcome.low_today, 'customer')} too low."
    return "Holds", told


def _failure(result: Result, outcome: CaseOutcome, units: Units) -> str:
    told = []
    if outcome.worst:
        low = outcome.failing - len(outcome.other)
        short = _short(result, outcome.worst[0], units)
        told.append(
            f"Too low at {counted(low, 'junction')}. {'Worst: ' if low > 1 else ''}{short}."
        )
    for violation in outcome.other[:1]:
        why = clause(violation, result.problem.model, units)
        told.append(f"{why[0].upper()}{why[1:]}.")
    if outcome.case == WATER_AGE and outcome.failing > 1:
        told.append(f"It is over the limit at {outcome.failing:,} junctions.")
    return " ".join(told)


def _short(result: Result, worst: Shortfall, units: Units) -> str:
    if worst.below_minimum_s:
        was, now = (seconds / HOUR for seconds in worst.below_minimum_s)
        return f"{worst.junction} is below its minimum for {now:.3g} h, and today for {was:.3g} h"
    digits = 1 + ((worst.shortfall_m or 0) < 1)
    return shortfall(worst.violation(""), result.problem.model, units, digits)


def fails_shut(result: Result, units: Units) -> pd.DataFrame:
    rows = [(s.id, if_shut(result, s.fails_shut, units)) for s in result.sites if s.fails_shut]
    return pd.DataFrame(rows, columns=["If it fails shut", "Consequence"])


def if_shut(result: Result, check: FailedShut, units: Units) -> str:
    if check.not_run:
        return f"Not run: {check.not_run}."
    worst, failing = check.worst or [], check.failing or 0
    dry = [each.junction for each in worst if each.shortfall_m is None]
    cut = len(dry) if check.without_supply is None else check.without_supply
    more = f" and {cut - len(dry[:4]):,} more" * (cut > len(dry[:4]))
    told = [f"No supply at {counted(cut, 'junction')}: {', '.join(dry[:4])}{more}."] * bool(cut)
    if failing > cut:
        low = [f": {_starved(result, each, units)}" for each in worst[len(dry) :][:1]]
        told.append(f"Too low at {counted(failing - cut, 'junction')}{''.join(low)}.")
    if check.unconverged_s is not None:
        told.append(
            f"EPANET does not converge at {result.problem.model.when(check.unconverged_s)}."
        )
    if not told and any(v.id == check.valve and is_standby(v) for v in result.all_valves):
        return "It is shut on a normal day, so nothing shows until it is needed. Test it regularly."
    return " ".join(told) or "No one falls below their minimum."


def _starved(result: Result, worst: Shortfall, units: Units) -> str:
    """EPANET meets demand at any pressure, so how far it goes below zero means nothing."""
    model = result.problem.model
    required = result.problem.day.required[model.node_index[worst.junction]]
    if (worst.shortfall_m or 0) > required >= 0:
        return f"junction {worst.junction} has no pressure at {model.when(worst.time_s)}"
    return _short(result, worst, units)


def cost(result: Result, units: Units) -> str | None:
    """What service costs, or for a design that fails, how to get one that holds."""
    if not (found := result.service_cost):
        is_advised = result.verdict.failed and not result.breaks_limits()
        is_advised = is_advised and not (result.is_own_scheme or result.problem.options.in_service)
        advice = "It was designed for the normal day alone, for study. To build, design for service"
        return f"{advice} (--in-service)." if is_advised else None
    if found.normal_day_azp_m is None:
        return _NOT_COSTED if result.has_design else None
    plain, dearer = found.normal_day_azp_m, result.azp_after_m - found.normal_day_azp_m
    where = f" on {listing(found.normal_day_pipes, 5)}" * bool(found.normal_day_pipes)
    where += f", with {listing(found.normal_day_closed, 5)} closed," * bool(found.normal_day_closed)
    told = (
        f"Service costs {units.show(dearer)} of AZP: for the normal day alone, the best design "
        f"found{where} reaches {units.show(plain)}."
    )
    if not found.limits:
        return told + " No one junction was found to hold it back." * (dearer > _NOTHING_ALONE)
    if result.has_design:
        return told
    first = found.limits[0]
    return (
        "No gain was found in service. The best design for the normal day is stopped by "
        f"{limit(result, first)}; {_if_waived(first, units)}. {told}"
    )


def limit(result: Result, each: BindingLimit) -> str:
    when = result.problem.model.when(each.time_s)
    if each.hydrant == each.junction:
        return f"a fire at hydrant {each.hydrant} at {when}"
    if each.hydrant:
        return f"junction {each.junction} in a fire at {each.hydrant} at {when}"
    day = result.problem.service_case_named(each.case)
    return f"junction {each.junction} {day.phrase if day else f'with {each.case}'} at {when}"


def _if_waived(each: BindingLimit, units: Units) -> str:
    if each.cost_m is None or each.azp_if_waived_m is None:
        return "there was no time to work out what waiving it would give"
    if each.cost_m < _NOTHING_ALONE:
        return "waiving it alone would give nothing, as the next limit binds too"
    return f"waiving {each.junction} would give {units.show(each.azp_if_waived_m)}"


def limits(result: Result, units: Units) -> pd.DataFrame:
    def dearness(each: BindingLimit) -> str:
        if each.cost_m is None:
            return "not worked out"
        is_tied = each.cost_m < _NOTHING_ALONE
        return (
            "none alone: the next limit is as tight"
            if is_tied
            else units.show(each.cost_m, digits=2)
        )

    found = result.service_cost.limits if result.service_cost else []
    rows = [
        (f"{(told := limit(result, each))[0].upper()}{told[1:]}", dearness(each), each.junction)
        for each in found
    ]
    return pd.DataFrame(rows, columns=["What holds it back", "Cost in AZP", "To waive"])
