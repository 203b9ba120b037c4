"""The business case, in words and small tables."""

from collections import defaultdict
from collections.abc import Callable

import pandas as pd

from solver.economics.case import doubtful_figures, price_of
from solver.economics.costs import PRICED_SIZE, is_beyond_the_list
from solver.economics.leakage import (
    ASSUMED_LEAKAGE,
    impossible_leakage,
)
from solver.economics.sums import Appraisal, Outlook
from solver.inputs.option_spec import price_list
from solver.inputs.option_text import describe
from solver.inputs.options import SPECS
from solver.reports.ordering import nominal
from solver.result.summary import Result, SweepRow
from solver.result.zones import doubtful_credit
from solver.runtime.errors import counted, listing
from solver.units import YEAR, Units
from solver.verify.sizing import nominal_mm

CREDIT = "Each step is credited only with what it adds to those before it."
TIMING = "The cost is paid at the start, and savings come at the end of each year."
NOT_SPLIT = "not worked out"
_BURSTS = "Of that, fewer bursts (rough estimate)"
DEFAULT = "The default, so assumed"
_ITEMS = {
    "parallel valve": "Small valve in parallel",
    "PRV": "PRV",
    "isolation valve": "Isolation valve, unless one is found",
    "full bore": "Extra for a full-bore valve",
}


def amount(value: float, currency: str) -> str:
    """`£1,200`, `−EUR 1,200`, or with no currency, `1,200`."""
    sign = "−" * (round(value) < 0)
    return f"{sign}{_prefix(currency)}{abs(round(value)):,}"


def _prefix(currency: str) -> str:
    return currency + "\u00a0" * currency[-1:].isalnum()


def payback(years: float | None) -> str:
    if years is None:
        return "never"
    if years > 100:
        return "over 100 years"
    if not years:
        return "at once"
    return "under 0.1 years" if years < 0.05 else f"{years:.1f} years"


def volume(cubic_metres: float, units: Units) -> str:
    return units.show(cubic_metres, "volume", 0).replace("-", "−")


def is_assumed(result: Result) -> bool:
    return result.business_case.leakage.source == "assumed"


def mark(result: Result) -> str:
    """For beside any water or money that is saved."""
    return " (leakage assumed)" * is_assumed(result)


def investment(result: Result) -> Outlook | None:
    """The part whose payback is quoted. None, if an earlier version left it mixed with retuning."""
    is_mixed = not result.business_case.steps and result.design.retunes_and_builds
    return None if is_mixed else result.business_case.investment


def quoted_payback(result: Result) -> str:
    return payback(part.payback_years) if (part := investment(result)) else NOT_SPLIT


def payback_label(result: Result) -> str:
    return "Payback of the new works" if result.business_case.new_works else "Payback"


def terms(result: Result) -> str:
    case = result.business_case
    return f"{case.years:g} year{'s' * (case.years != 1)} at {100 * case.discount_rate:.4g}%"


def outlook(result: Result, units: Units) -> pd.DataFrame:
    """The decision's figures, in the three cases."""
    case, part = result.business_case, investment(result)

    def across(of: Outlook | None, show: Callable[[Appraisal], str]) -> list[str]:
        return [show(each) for each in (of.low, of, of.high)] if of else [NOT_SPLIT] * 3

    def money(of: Outlook, field: str) -> list[str]:
        return across(of, lambda each: amount(getattr(each, field), case.currency))

    rows = {
        "Water saved a year": across(case, lambda each: volume(each.saved_m3_a_year, units)),
        "Net savings a year": money(case, "net_savings_a_year"),
        **({_BURSTS: money(case, "burst_savings_a_year")} if result.problem.options.bursts else {}),
        "Cost": money(case, "cost"),
        f"Net present value, {terms(result)}": money(case, "net_present_value"),
    }
    if case.new_works:
        rows["Of that, from the new works"] = money(case.new_works, "net_present_value")
    rows[payback_label(result)] = across(part, lambda each: payback(each.payback_years))
    columns = [f"Estimate{mark(result)}", "Low", "Central", "High"]
    return pd.DataFrame([[label, *cells] for label, cells in rows.items()], columns=columns)


def split(result: Result) -> str | None:
    """Of a scheme that both retunes and builds."""
    case = result.business_case
    if investment(result) is None:
        return (
            "An earlier version stored this result, so the gain from retuning is not set apart "
            "from that of the new valves. Check it, to get their own payback."
        )
    if not (case.new_works and case.steps):
        return None
    first, new = case.steps[0], case.new_works
    told = (
        f"Retuning alone saves {amount(first.net_savings_a_year, case.currency)} a year, for "
        f"{amount(first.cost, case.currency)}. The new works add "
        f"{amount(new.net_savings_a_year, case.currency)} a year, for "
        f"{amount(new.cost, case.currency)}{mark(result)}."
    )
    return told + (
        " No settings were found that retuning could keep by itself, so it is credited with the "
        "scheme's own, which need the new works."
    ) * (not first.keeps_limits)


def steps(result: Result, units: Units) -> pd.DataFrame:
    case = result.business_case
    named: list[tuple[str, Appraisal]] = [(step.name, step) for step in case.steps]
    rows = [
        (
            name + " (does not pay)" * (each.net_present_value < 0),
            volume(each.saved_m3_a_year, units),
            *(amount(x, case.currency) for x in (each.net_savings_a_year, each.cost)),
            amount(each.net_present_value, case.currency),
            payback(each.payback_years),
        )
        for name, each in (named if named[1:] else [])
    ]
    columns = ["Water a year", "Net savings a year", "Cost", "Net present value", "Payback"]
    return pd.DataFrame(rows, columns=[f"Step{mark(result)}", *columns])


def yearly(result: Result, units: Units) -> pd.DataFrame:
    """What the central case's net savings are made of."""
    case, options = result.business_case, result.problem.options
    water = f"{volume(case.saved_m3_a_year, units)} at {value_of(result, 'water_cost', units)}"
    rows = [("Water not lost", case.water_savings_a_year, water + mark(result))]
    if "energy_cost" in case.prices_used:
        change = (
            f"{abs(case.pump_kwh_a_year):,.0f} kWh {'more' if case.pump_kwh_a_year > 0 else 'less'}"
        )
        at = f"{change} at {value_of(result, 'energy_cost', units)}"
        rows.append(("Pump energy", case.energy_savings_a_year, at))
    if options.bursts:
        fewer = (
            f"Rough estimate: {case.bursts_avoided_a_year:,.1f} of {options.bursts:,.10g} avoided, "
            f"as peak pressure falls by {case.peak_pressure_saved_share:.0%}"
        )
        rows.append(("Fewer bursts", case.burst_savings_a_year, fewer))
    if prvs := sum(each.item == "PRV" for each in case.items):
        each = f"{counted(prvs, 'PRV')} at {value_of(result, 'upkeep', units)}"
        rows.append(("Upkeep", -case.upkeep_a_year, each))
    part = investment(result)
    discounted = payback(part.discounted_payback_years) if part else NOT_SPLIT
    told = f"Discounted {payback_label(result).lower()}: {discounted}"
    rows.append(("Net savings", case.net_savings_a_year, told))
    shown = [(label, amount(value, case.currency), basis) for label, value, basis in rows]
    return pd.DataFrame(shown, columns=["Each year", "Central", "Basis"])


def item_name(item: str, size_mm: int | None, units: Units) -> str:
    return _ITEMS.get(item, item.capitalize()) + (f", {nominal(size_mm, units)}" if size_mm else "")


def purchases(result: Result, units: Units) -> pd.DataFrame:
    case, ids, options = result.business_case, ids_by_link(result), result.problem.options
    rows = [
        (
            ids[each.link],
            item_name(each.item, each.size_mm, units)
            + " (scaled up from the largest size that has a cost)"
            * (each.item == "PRV" and is_beyond_the_list(each.size_mm or 0, options)),
            amount(each.cost, case.currency),
        )
        for each in case.items
    ]
    rows += [("All", "", amount(case.cost, case.currency))] * (len(rows) > 1)
    return pd.DataFrame(rows, columns=["Site", "To buy", "Cost"])


def ids_by_link(result: Result) -> dict[str, str]:
    ids = defaultdict(list)
    for site in result.sites:
        ids[site.pipe].append(site.id)
    return {link: " and ".join(names) for link, names in ids.items()}


def leakage(result: Result, units: Units) -> str:
    """Where the figure comes from."""
    found, options = result.business_case.leakage, result.problem.options

    def flow(value: float) -> str:
        return units.show(value, "flow", 2)

    supplied = f"the {flow(found.input_m3s)} that the model supplies"
    supplied += " to the zone" * bool(options.zone or options.zone_tag)
    source = {
        "night_flow": f"from a minimum night flow of {flow(options.night_flow)} less "
        f"{flow(options.night_use)} of night use",
        "yearly_leakage": "as given",
        "leakage": "as given",
        "leakage_share": f"given as {describe('leakage_share', options.leakage_share, units)} of "
        + supplied,
        "model": "from the model's own leaks",
        "assumed": f"assumed, not measured: {ASSUMED_LEAKAGE:.0%} of {supplied}",
    }[found.source]
    if found.source not in ("leakage_share", "assumed") and found.input_m3s:
        source += f": {found.today_m3s / found.input_m3s:.0%} of input"
    n1 = f", with N1 = {options.n1:g}" * ("n1" in result.business_case.prices_used)
    n1 += " (assumed)" * ("n1" in result.business_case.assumed)
    yearly = volume(found.today_m3s * YEAR, units)
    return (
        f"Leakage today is {flow(found.today_m3s)} ({yearly} a year), {source}. The scheme "
        f"{_saves(result.business_case.leakage_saved_share)} of it{n1}."
    )


def _saves(share: float) -> str:
    return f"saves {share:.1%}" if share >= 0 else f"adds {-share:.1%} on top"


def scaling(result: Result) -> str:
    case, found, n1 = result.business_case, result.business_case.leakage, result.problem.options.n1
    how = f"goes as pressure to the power N1 = {n1:g}, at each junction and time step."
    if found.modelled_share == 1:
        how = (
            "Leakage follows the model's own leaks in the replay. From pressure alone, with "
            f"N1 = {n1:g}, the saving on the model's day would be {case.estimated_share:.1%}."
        )
    elif found.modelled_share:
        own = f"The model's own leaks stand for {found.modelled_share:.0%} of it"
        how = f"{own}, and follow the replay. The rest {how}"
    else:
        how = f"Leakage {how}"
    night = f"at {result.problem.model.when(found.night_time_s)}, when demand is least"
    night = "since demand never changes" if found.is_steady else f"against an hour {night}"
    return f"{how} The night-day factor is {found.night_day_factor_h:.1f} hours, {night}."


def range_of_cases(result: Result) -> str:
    def told(name: str) -> str:
        each = result.business_case.cases[name]
        parts = [f"leakage {_by(each.leakage_factor)}", f"cost and upkeep {_by(each.cost_factor)}"]
        parts += [f"N1 = {each.n1:g}"] * (result.business_case.leakage.modelled_share < 1)
        parts += ["no change in bursts"] * bool(
            result.problem.options.bursts and not each.counts_bursts
        )
        return f"{name.capitalize()} case: {', '.join(parts)}."

    return f"{told('low')} {told('high')}"


def _by(factor: float) -> str:
    return f"{100 * (factor - 1):+.4g}%".replace("-", "−")


def value_of(result: Result, name: str, units: Units) -> str:
    """A price or a term, for a reader."""
    options, spec = result.problem.options, SPECS[name]
    value, prefix = price_of(name, result.problem)[0], _prefix(options.currency)
    if spec.kind == "prices":
        return "; ".join(
            f"{nominal(nominal_mm(size / 1000), units)}: {amount(cost, options.currency)}"
            for size, cost in price_list(value).items()
        )
    if spec.measure == "money":
        return amount(value, options.currency) if value.is_integer() else f"{prefix}{value:,.2f}"
    if name in ("water_cost", "energy_cost"):
        per, size = units.of("price") if spec.unit else ("per kWh", 1.0)
        price = float(f"{value / size:.4g}")
        return (
            f"{prefix}{price:,.2f} {per}"
            if round(price, 2) == price
            else f"{prefix}{price:g} {per}"
        )
    return describe(name, value, units) + " years" * (spec.measure == "years")


def label_of(name: str, units: Units) -> str:
    priced = f"Cost of a PRV, {nominal(PRICED_SIZE, units)}"
    return {"valve_cost": priced, "energy_cost": "Cost of energy"}.get(name, SPECS[name].label)


def prices(result: Result, units: Units) -> pd.DataFrame:
    case = result.business_case
    rows = [
        (label_of(name, units), value_of(result, name, units), basis_of(result, name))
        for name in case.prices_used
    ]
    return pd.DataFrame(rows, columns=["Figure", "Value", "Basis"])


def basis_of(result: Result, name: str) -> str:
    source = price_of(name, result.problem)[1]
    return {"default": DEFAULT, "given": "Given", "model": "The model's"}[source]


def assumed_prices(result: Result) -> str | None:
    short = {"valve_cost": "PRVs", "parallel_cost": "parallel valves", "upkeep": "upkeep"}
    short |= {"water_cost": "water", "controller_cost": "controllers", "closure_cost": "closures"}
    short |= {
        "energy_cost": "energy",
        "burst_cost": "bursts",
        "fitting_cost": "isolation valves",
        "full_bore_cost": "full-bore valves",
    }
    names = [short[name] for name in result.business_case.assumed if name in short]
    told = [f"These prices are the defaults, so assumed: {listing(names)}."] * bool(names)
    told += ["No currency was named."] * (not result.business_case.currency)
    return " ".join(told) or None


def warnings(result: Result, units: Units) -> list[str]:
    case, problem = result.business_case, result.problem
    told = impossible_leakage(case.leakage, units) + doubtful_figures(case, problem, units)
    return told + doubtful_credit(problem, result.zones, result.valves)


def losing_steps(result: Result) -> str | None:
    """Of a scheme that pays as a whole."""
    case = result.business_case
    losing = [step for step in case.steps if step.net_present_value < 0]
    if not losing or case.net_present_value < 0:
        return None
    lost = amount(sum(step.net_present_value for step in losing), case.currency)
    names, verb = listing([step.name for step in losing], 4), "do" if losing[1:] else "does"
    return f"{names} {verb} not pay, with a net present value of {lost}{mark(result)}."


def merit(row: SweepRow) -> float:
    return row.business_case.net_present_value if row.business_case else 0.0


def best_count(result: Result) -> str | None:
    rows = [
        row
        for row in result.sweep
        if row.business_case and not result.breaks_limits(f"valves-{row.valves}")
    ]
    if not rows:
        return None
    best, case = max(rows, key=lambda row: (round(merit(row)), -row.valves)), result.business_case
    if merit(best) <= 0:
        return f"Estimate{mark(result)}: none of these pays for itself in {case.years:g} years."
    control = f" and {best.control} control" if best.control else ""
    return (
        f"Estimate{mark(result)}: the design with {counted(len(best.pipes), 'new valve')}{control} "
        f"pays best (net present value: {amount(merit(best), case.currency)})."
    )
