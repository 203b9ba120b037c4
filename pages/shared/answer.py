"""The top of the Results page: the verdict, what the scheme saves, and how it came about."""

from dash import Input, State, callback, dcc, html

from pages.shared import change, widgets
from pages.shared.runs import unless_deleted
from pages.shared.shell import go
from pages.shared.widgets import Component, action, figure
from server.context import Context
from server.what_ifs import SITE_CHANGES
from solver.economics.leakage import impossible_leakage
from solver.metrics.model_check import unmet_minimum
from solver.reports import approval, at_work, fit, money, sentences, service
from solver.reports.own_scheme import TITLES
from solver.result.notes import provisional_sizes
from solver.result.summary import Result
from solver.runtime.errors import InputError, listing

_OWN_FIGURES = "Put in your own leakage and prices under Worth."
_LEAKAGE = {"model": "the model's", "assumed": "assumed"}


def answer(context: Context, result: Result) -> Component:
    parts = [
        _verdict(context, result),
        _figures(context, result) if result.has_design else None,
        html.P(sentences.headline(result, context.units), id="headline"),
        _measurements(context, result),
        *map(widgets.flag, pressing(context, result)),
        _origin(context, result),
    ]
    return html.Div(parts, className="answer")


def _measurements(context: Context, result: Result) -> Component:
    found = result.commissioning
    told = at_work.saving(found, context.units) if found else fit.standing(result, context.units)
    link = html.A("Readings", href=context.link("readings"), **{"data-go": ""})
    return widgets.hint([sentences.without_flags(told), " ", link])


def pressing(context: Context, result: Result) -> list[str]:
    """The flags that may overturn the answer. The others go beside what to build."""
    units = context.units
    told = [*unmet_minimum(result.problem, units), sentences.later_days_flag(result, units)]
    told += impossible_leakage(result.business_case.leakage, units) * result.has_design
    is_unusable = result.breaks_limits() or not result.has_design
    told += sentences.notes(result, units)[:1] * is_unusable
    if result.cut_short and result.has_design and not result.is_own_scheme:
        told.append("The run was cut short, so a better design may exist.")
    if approval.left_out(result):
        told.append(approval.what_is_asked(result, units))
    told += provisional_sizes(result.all_valves)
    told += context.run.damage_notes if context.run else []
    return list(filter(None, told))


def _verdict(context: Context, result: Result) -> Component:
    first, stop, rest = service.headline(result).partition(". ")
    told = [html.Div([html.H1(first + stop.strip()), *([" ", html.Span(rest)] if rest else [])])]
    if result.verdict.is_pending and context.run and context.run.status().active:
        told += [
            widgets.hint("It is being checked."),
            dcc.Interval(id="verdict-poll", interval=700),
        ]
    elif result.verdict.is_pending:
        told.append(action("Check it", "run", "check", "results", variant="light"))
    elif not result.verdict.holds and not (context.options.in_service or result.is_own_scheme):
        told.append(action("Design for service", "results", "service"))
    holds = result.is_sound and result.has_design
    return html.Div(told, id="verdict", className="verdict holds" if holds else "verdict")


@callback(Input("verdict-poll", "n_intervals"), State("context", "data"), prevent_initial_call=True)
def await_verdict(_: int, address: str) -> None:
    context = unless_deleted(address)
    if not (context and context.run and context.run.status().active):
        go()


def _figures(context: Context, result: Result) -> Component:
    units, case, part = context.units, result.business_case, money.investment(result)
    leakage = (
        f"{case.leakage_saved_share:.0%} of {_LEAKAGE.get(case.leakage.source, 'your')} leakage"
    )
    basis = "leakage assumed" if money.is_assumed(result) else "estimate"
    today = f"{units.show(result.azp_before_m)} today"
    saved, value, cost = (
        money.amount(each, case.currency)
        for each in (case.net_savings_a_year, case.net_present_value, (part or case).cost)
    )
    worth = f"Over {money.terms(result)}. {_OWN_FIGURES}"
    figures = [
        figure("Water saved a year", money.volume(case.saved_m3_a_year, units), leakage),
        figure(
            "Money saved a year",
            saved,
            f"net{', with bursts' * bool(context.options.bursts)}; {basis}",
            _OWN_FIGURES,
        ),
        figure("Net present value", value, basis, worth),
        figure(
            money.payback_label(result),
            money.quoted_payback(result),
            f"on {cost}" + f"; {basis}" * money.is_assumed(result),
            _OWN_FIGURES,
        ),
        figure("Average zone pressure", units.show(result.azp_after_m), today, sentences.AZP),
    ]
    return html.Div(figures, className="figures")


def _origin(context: Context, result: Result) -> Component:
    parent = context.parent
    if not (parent and parent.scenario and context.scenario and context.scenario.origin):
        return None
    try:
        before = parent.run.summary() if parent.run else None
    except InputError:
        return None
    words, kind = context.scenario.origin.words, context.scenario.origin.kind
    told = [_offered(context, result)] if kind == "improve" else []
    if before and kind != "improve":
        told.append(f"{'; '.join(change.differences(before, result, context.units))}.")
        told += [change.other_sites(before, result)] * (kind not in SITE_CHANGES)
        told += change.other_valves(before, result, context.units)
    if kind in SITE_CHANGES and result.all_valves:
        yours = ", in place of yours" * bool(parent.options.scheme)
        told.append(f"All settings and their times were chosen again{yours}.")
    if kind == "edit" and result.all_valves:
        told.append("The settings were kept as they were.")
    if context.options.quick and (lost := change.left_out(result)):
        told.append(f"{listing(lost)} would then lower no pressure, and so is left out.")
    parts = [html.Strong(f"{words[0].upper()}{words[1:]}: "), " ".join(filter(None, told))]
    parts.append(html.Span(f" Against “{parent.scenario.name}”.", className="hint"))
    undo = widgets.link_button("Undo", parent.link("results"), "default short")
    return html.Div([html.Div(parts), undo], id="change", className="change")


def _offered(context: Context, result: Result) -> str | None:
    """The figures above are still those of the analyst's own scheme."""
    found = [
        f"{TITLES[each.name]}: AZP {context.units.show(each.azp_m, digits=2)}."
        for each in result.side_by_side[1:]
    ]
    return " ".join([*found, "See the table under Scheme."]) if found else "None was found."
