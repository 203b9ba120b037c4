"""The verdict and what holds a design back, in words and in small tables."""

import pandas as pd

from solver.assessment.duty import is_standby
from solver.assessment.limits import BindingLimit
from solver.assessment.model_check import part_of_a_day
from solver.assessment.stress import Shortfall, StressCheck
from solver.assessment.verdict import CaseOutcome, FireOutcome
from solver.assessment.weak import WeakHydrant
from solver.errors import counted, listing
from solver.problem.cases.fires import Fires
from solver.problem.sentences import shortfall
from solver.result import Result, Summary
from solver.units import Units

METHOD = (
    "Each case is replayed in EPANET with and without the design. Only what the design makes worse "
    "counts against it, and weak hydrants are only listed."
)
LOST = (
    "Each gives the fire flow today, and with the design it does not. The pressures are at the "
    "junction that then falls furthest short, at that hour."
)
WEAK = (
    "A weak hydrant has too little in hand today to be held, so the design may lower it. These are "
    "its own pressures under the fire flow, at the hour when the design does it most harm. It may "
    "do well at that hour, and be weak only at the busiest. A larger fire flow makes more "
    "hydrants weak, so a scheme that holds for it may fail a smaller one."
)
_NOT_COSTED = "What service costs was not worked out. A longer time limit leaves room for it."
_NOTHING_ALONE = 0.005  # metres of AZP


def in_short(summary: Summary) -> str:
    """For a list of scenarios."""
    if not (verdict := summary.verdict):
        return "no verdict"
    if summary.cut_short and not summary.has_design:
        return "no design"
    if verdict.holds:
        return "holds in service" + ", with waivers" * bool(verdict.waived)
    return "does not hold in service" if verdict.failed else "not fully checked"


def harmed_hydrants(summary: Summary) -> list[str]:
    """The weak ones that lose the fire flow, or all their pressure. A verdict leaves them out."""
    fire = summary.fire
    return list(dict.fromkeys([*fire.below_zero, *fire.weakened])) if fire else []


def harm_count(summary: Summary) -> str:
    """How many weak hydrants are made worse. A sample's count must not pass for a full one."""
    fire = summary.fire
    if not (fire and fire.hydrants_tried):
        return "no fire tried"
    return f"{len(harmed_hydrants(summary)):,}{in_a_sample(fire)}"


def in_a_sample(fire: FireOutcome | None) -> str:
    if not (fire and fire.sample):
        return ""
    return f" in a sample of {fire.hydrants_tried:,} of the {fire.hydrants:,}"


def headline(result: Result) -> str:
    verdict, fire = result.verdict, result.fire
    if not (verdict and fire):
        return "No verdict: an earlier version stored this result, and did not check it in service."
    names = [name for name in verdict.waived if name in result.problem.options.waive]
    waived = ["fires"] * result.problem.options.no_fires
    waived += [f"junction{'s' * (len(names) > 1)} {listing(names, 5)}"] * bool(names)
    aside = f", with {' and '.join(waived)} waived" * bool(waived)
    if result.cut_short and not (result.has_design or result.is_own_scheme):
        return "The run ended before it had a design, so nothing is changed."
    if not result.has_design:
        return f"Nothing is changed, so nothing is worse in service{aside}."
    if verdict.holds:
        part = part_of_a_day(result.problem.model)
        only = f", but only {part} was tried" * bool(part)
        return f"It holds in service{aside}{only}.{_weak(fire)}"
    not_run = f" Not run in full: {', '.join(verdict.not_run)}." * bool(verdict.not_run)
    if not verdict.failed:
        return f"It is not shown to hold in service{aside}.{not_run}{_weak(fire)}"
    failed = [f"{n} ({_lost(fire)})" if n == Fires.name else n for n in verdict.failed]
    harm = _weak(fire) * bool(harmed_hydrants(result))
    return f"It does not hold in service{aside}. It fails: {', '.join(failed)}.{not_run}{harm}"


def _lost(fire: FireOutcome) -> str:
    held = counted(fire.hydrants_held, "held hydrant")
    return f"{len(fire.lost):,} of {held} lost{in_a_sample(fire)}"


def _weak(fire: FireOutcome) -> str:
    if not fire.weak:
        return ""
    weakened, below = len(fire.weakened), len(fire.below_zero)
    many = len(fire.weak) > 1
    weak = counted(len(fire.weak), "hydrant") + in_a_sample(fire)
    told = f" {weak} {'are' if many else 'is'} too weak today to be held"
    if not (weakened or below):
        return f"{told}; the design takes the fire flow from none, and takes none below zero."
    return (
        f"{told}. At some hour, the design takes the fire flow from {weakened or 'none'} of them, "
        f"and takes {below or 'none'} below zero pressure."
    )


def title(result: Result, case: str, units: Units) -> str:
    options = result.problem.options
    flows = result.problem.hydrants.flows or {options.fire_flow}
    flow = " to ".join(dict.fromkeys(units.show(f(flows), "flow") for f in (min, max)))
    hours = f"{options.timing_error:.3g} h"
    return {
        "peak day": f"Peak day, demand × {options.peak_factor:g}",
        "demand early": f"Demand {hours} early",
        "demand late": f"Demand {hours} late",
        "settings low": f"Settings {units.show(options.setting_error)} low",
        "fire": f"Fire of {flow}, on the {result.problem.hydrants.day.name}",
    }.get(case, case.capitalize())


def cases(result: Result, units: Units) -> pd.DataFrame:
    outcomes = result.verdict.cases if result.verdict else []
    rows = [(title(result, e.case, units), *_outcome(result, e, units)) for e in outcomes]
    if result.verdict and Fires.name not in [each.case for each in outcomes]:
        no_hydrant = "No hydrant is named, and no customer is on a main of 100 mm (4 in) or more."
        is_waived = result.problem.options.no_fires
        told = ("Waived", "No fire was tried.") if is_waived else ("Does not apply", no_hydrant)
        rows.append(("Fire", *told))
    return pd.DataFrame(rows, columns=["Case", "Outcome", "Detail"])


def fire_in_short(result: Result, units: Units) -> str:
    case, outcome, detail = next(e for e in cases(result, units).to_numpy() if e[0][:4] == "Fire")
    return f"{case}: {outcome.lower()}. {detail}"


def _outcome(result: Result, outcome: CaseOutcome, units: Units) -> tuple[str, str]:
    fire = result.fire if outcome.case == Fires.name else None
    residual = units.show(result.problem.options.fire_residual)
    if outcome.failing and fire:
        worst = fire.losses[0]
        return "Fails", (
            f"{_lost(fire)}. Worst, with a fire at {worst.hydrant}: {_short(result, worst, units)}."
        )
    if outcome.failing and outcome.worst:
        count, short = counted(outcome.failing, "junction"), _short(result, outcome.worst[0], units)
        return "Fails", f"Too low at {count}. {'Worst: ' * (outcome.failing > 1)}{short}."
    if outcome.failing:
        return "Fails", "It breaks a limit other than pressure. See the warnings."
    if outcome.not_run:
        return "Not run", f"{outcome.not_run[0].upper()}{outcome.not_run[1:]}."
    if fire:
        held = f"{fire.hydrants_held:,} of {counted(fire.hydrants_tried, 'hydrant')}"
        when = "at every hour, " * (len(result.problem.hydrants.times) > 1)
        told = f"{held} held: {when}they and their customers keep {residual}."
        return "Holds", told + _not_held(result, fire) + _untried(result, units)
    unless = " that is not waived" * bool(result.problem.options.waive)
    return "Holds", f"Every junction{unless} keeps its minimum, or today's lowest."


def _not_held(result: Result, fire: FireOutcome) -> str:
    """Those that the analyst named, or else those that the design harms."""
    if not result.problem.hydrants.reserve:
        return f" Too weak today: {listing(fire.weak, 5)}." * bool(fire.weak)
    harmed = harmed_hydrants(result)
    return (
        f" Not held, and harmed: {listing(harmed, 5)}. A lower fire reserve (--fire-reserve) "
        "holds more."
    ) * bool(harmed)


def _untried(result: Result, units: Units) -> str:
    hydrants, options = result.problem.hydrants, result.problem.options
    others = int(hydrants.customers.sum()) - len(hydrants.nodes)
    if options.fire_junctions or options.fire_tag or options.fire_flows or others <= 0:
        return ""
    main = "4 in" if units.label("diameter") == "in" else "100 mm"
    return f" No fire was tried at {counted(others, 'junction')} with demand on mains under {main}."


def _short(result: Result, worst: Shortfall, units: Units) -> str:
    digits = 1 + ((worst.shortfall_m or 0) < 1)
    return shortfall(worst.violation(""), result.problem.model, units, digits)


def lost_hydrants(result: Result, units: Units) -> pd.DataFrame:
    rows = [
        (
            each.hydrant,
            result.problem.model.when(each.time_s),
            each.junction,
            *(_in_a_fire(pressure, units) for pressure in (each.before_m, each.after_m)),
            "no supply" if each.shortfall_m is None else units.show(each.shortfall_m),
        )
        for each in (result.fire.losses if result.fire else [])
    ]
    columns = ["Hydrant", "Time", "Lowest junction", "Today", "Design", "Short by"]
    return pd.DataFrame(rows, columns=columns)


def _in_a_fire(pressure: float | None, units: Units) -> str:
    return "–" if pressure is None else units.show(pressure) if pressure >= 0 else "below zero"


def harm(result: Result, hydrant: WeakHydrant) -> str:
    below, time = "falls below zero", hydrant.below_zero_time_s
    if hydrant.after_m >= 0:  # at the hour that is shown
        below += " at another hour" if time is None else f" at {result.problem.model.when(time)}"
    harms = ["no longer gives the flow"] * hydrant.is_weakened + [below] * hydrant.falls_below_zero
    return ", ".join(harms).capitalize()


def weakest_first(result: Result) -> list[WeakHydrant]:
    """Those that the design harms."""
    return sorted(
        result.fire.weak_pressures if result.fire else [], key=lambda e: not harm(result, e)
    )


def weak_hydrants(result: Result, units: Units) -> pd.DataFrame:
    rows = [
        (
            each.hydrant,
            result.problem.model.when(each.time_s),
            *(_in_a_fire(pressure, units) for pressure in (each.before_m, each.after_m)),
            harm(result, each),
        )
        for each in weakest_first(result)
    ]
    return pd.DataFrame(rows, columns=["Hydrant", "Time", "Today", "Design", "Change"])


def fails_shut(result: Result, units: Units) -> pd.DataFrame:
    rows = [(s.id, if_shut(result, s.fails_shut, units)) for s in result.all_sites if s.fails_shut]
    return pd.DataFrame(rows, columns=["If it fails shut", "Consequence"])


def if_shut(result: Result, check: StressCheck, units: Units) -> str:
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
    if not told and any(v.id == check.subject and is_standby(v) for v in result.all_valves):
        return "It is shut on a normal day, so nothing shows until it is needed. Test it regularly."
    return " ".join(told) or "No one falls below their minimum."


def _starved(result: Result, worst: Shortfall, units: Units) -> str:
    """EPANET meets demand at any pressure, so how far it goes below zero means nothing."""
    model = result.problem.model
    if (worst.shortfall_m or 0) > result.problem.day.required[model.node_index[worst.junction]]:
        return f"{worst.junction} has no pressure at {model.when(worst.time_s)}"
    return _short(result, worst, units)


def cost(result: Result, units: Units) -> str | None:
    """What service costs, or for a design that fails, how to get one that holds."""
    if not (found := result.service_cost):
        is_advised = result.verdict and result.verdict.failed and not result.breaks_limits()
        is_advised = is_advised and not (result.is_own_scheme or result.problem.options.in_service)
        advice = "It was designed for the normal day. For one that holds, use Hold in service"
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
        f"Nothing can be gained in service. What stops it is {limit(result, first)}; "
        f"{_if_waived(first, units)}. {told}"
    )


def limit(result: Result, each: BindingLimit) -> str:
    when = result.problem.model.when(each.time_s)
    if each.hydrant == each.junction:
        return f"a fire at hydrant {each.hydrant} at {when}"
    if each.hydrant:
        return f"junction {each.junction} in a fire at {each.hydrant} at {when}"
    how = "on the" if each.case == "peak day" else "with"
    return f"junction {each.junction} {how} {each.case} at {when}"


def _if_waived(each: BindingLimit, units: Units) -> str:
    if each.cost_m is None or each.azp_if_waived_m is None:
        return "there was no time to work out what waiving it would give"
    if each.cost_m < _NOTHING_ALONE:
        return "waiving it alone would give nothing, as the next limit binds too"
    return f"waiving {each.junction} would give {units.show(each.azp_if_waived_m)}"


def limits(result: Result, units: Units) -> pd.DataFrame:
    def dearness(each: BindingLimit) -> str:
        if each.cost_m is None:
            return "not worked out in time"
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
