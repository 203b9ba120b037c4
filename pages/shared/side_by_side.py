"""Finished scenarios beside each other: a table, two plots and a map."""

from string import ascii_uppercase

import pandas as pd
from dash import html

from pages.shared import charts, widgets
from pages.shared.fields import in_words
from pages.shared.map import network_map, valve_marks
from pages.shared.widgets import Component, hint, section
from server.context import Context
from server.entries import WITH_NO_FIELD
from solver.inputs.options import SPECS
from solver.reports import money
from solver.reports.hydrants import lost_count
from solver.reports.sentences import mark
from solver.reports.service import in_short
from solver.reports.sites import is_closed, setting, with_valves
from solver.result.summary import Result
from solver.units import DAY

Compared = list[tuple[str, Context, Result]]  # each with its letter
_LABELS = {"force": "Forced pipes", "forbid": "Forbidden pipes", "close": "Forced closures"}
_LABELS |= {"in_service": "Designed for service"}


def side_by_side(chosen: list[Context]) -> list[Component]:
    finished = [(each, each.result) for each in chosen if each.result]
    compared = [(ascii_uppercase[k], *pair) for k, pair in enumerate(finished)]
    first = compared[0][1]
    here = [(k, e) for k, e in enumerate(compared) if e[1].network.digest == first.network.digest]
    marks = [m for k, (letter, _, r) in here for m in valve_marks(r, f"series-{k}", letter)]
    plots = [
        section("AZP through the day", _by_time(compared)),
        section("AZP against the number of valves", _by_count(compared)),
    ]
    title = "Their valves" + f" on {first.network.name}" * (len(here) < len(compared))
    minimums = {
        "cases": {letter: f"Over the minimum of {letter}" for _, (letter, _, _) in here},
        "queries": {letter: each.query for _, (letter, each, _) in here},
    }
    shown = network_map(first, {"today": "Pressure is today's"}, marks, False, **minimums)
    return [
        section(
            "Side by side",
            widgets.table(_table(compared)),
            hint("Options are listed only where they differ. Water and money are estimates."),
        ),
        html.Div(plots, className="pair"),
        section(title, shown),
    ]


def _table(compared: Compared) -> pd.DataFrame:
    units, results = compared[0][1].units, [result for _, _, result in compared]

    def verdict(result: Result) -> str:
        failed = result.verdict.failed
        return in_short(result).capitalize() + f": {', '.join(failed)}" * bool(failed)

    def weak(result: Result) -> str:
        return f"{len(result.fire.weak):,}" if result.fire.hydrants_tried else "–"

    def outlets(result: Result) -> str:
        return "; ".join(f"{v.id}: {setting(v, units)}" for v in result.all_valves) or "none"

    def origin(result: Result) -> str:
        if result.is_own_scheme:
            return "Given by hand"
        return "Cut short, so a better design may exist" if result.cut_short else "Ran to its end"

    def amounts(field: str, rests_on_leakage: bool = True) -> list[str]:
        return [
            money.amount(getattr(r.business_case, field), r.business_case.currency)
            + money.mark(r) * rests_on_leakage
            for r in results
        ]

    def payback(result: Result) -> str:
        whose = ", of the new works" * bool(result.business_case.new_works)
        return money.quoted_payback(result) + whose + money.mark(result)

    rows = {
        "Network": [each.network.name for _, each, _ in compared],
        "Verdict": list(map(verdict, results)),
        "Fire": [lost_count(result).capitalize() for result in results],
        "Weak hydrants today": list(map(weak, results)),
        "AZP today": [units.show(r.azp_before_m, digits=2) for r in results],
        "AZP with the design": [units.show(r.azp_after_m, digits=2) + mark(r) for r in results],
        "Water saved a year": [
            money.volume(r.business_case.saved_m3_a_year, units) + money.mark(r) for r in results
        ],
        "Net savings a year": amounts("net_savings_a_year"),
        "Cost": amounts("cost", rests_on_leakage=False),
        "Net present value": amounts("net_present_value"),
        "Payback": list(map(payback, results)),
        "Valves on": [_links(r, closed=False) for r in results],
        "Outlet settings": list(map(outlets, results)),
        "Closed": [_links(r, closed=True) for r in results],
    }
    if any(r.cut_short or r.is_own_scheme for r in results):
        rows["Its run"] = list(map(origin, results))
    for name, spec in SPECS.items():
        values = [getattr(each.options, name) for _, each, _ in compared]
        if len(set(values)) > 1 and name not in WITH_NO_FIELD:
            rows[_LABELS.get(name, spec.label)] = [
                in_words(name, v, compared[0][1]) for v in values
            ]
    names = [f"{letter}: {each.scenario.name}" for letter, each, _ in compared if each.scenario]
    return pd.DataFrame([[label, *cells] for label, cells in rows.items()], columns=[" ", *names])


def _links(result: Result, closed: bool) -> str:
    """Those that are closed, or else those that have a PRV."""
    found = [valve.pipe for _, valve in with_valves(result) if is_closed(valve) == closed]
    return ", ".join(found) or "none"


def _todays(compared: Compared) -> dict[str, Context]:
    """By label. Another network has a today of its own, and so do other weights."""
    letters: dict[tuple[str, float], list[str]] = {}
    for letter, each, result in compared:
        letters.setdefault((each.network.digest, round(result.azp_before_m, 6)), []).append(letter)
    by_letter = {letter: each for letter, each, _ in compared}
    return {
        "Today" + f" ({', '.join(some)})" * (len(letters) > 1): by_letter[some[0]]
        for some in letters.values()
    }


def _by_time(compared: Compared) -> Component:
    """On the clock of the first, since models may start at different times of day."""
    units, model = compared[0][1].units, compared[0][1].problem.model
    dashes, curves = ("solid", "dash", "dot", "dashdot", "longdash", "longdashdot"), []
    runs = [
        (label, each, each.problem.today, charts.TODAY, dash)
        for (label, each), dash in zip(_todays(compared).items(), dashes, strict=False)
    ]
    runs += [
        (letter + mark(result), each, result.after, charts.SERIES[k], "solid")
        for k, (letter, each, result) in enumerate(compared)
    ]
    for label, each, run, colour, dash in runs:
        azp, own = units.convert(each.problem.azp(run), "pressure")[run.live], each.problem.model
        times = (run.time[run.live] + own.start_clock - model.start_clock) % DAY
        order = times.argsort(kind="stable")
        curves.append(charts.steps(label, model, times[order], azp[order], colour, dash=dash))
    return charts.day_graph(model, curves, units.label("pressure"), 220)


def _by_count(compared: Compared) -> Component:
    units, traces = compared[0][1].units, []
    for k, (letter, _, result) in enumerate(compared):
        points = {0: result.azp_before_m} | {len(row.pipes): row.azp_m for row in result.sweep}
        points = (points if result.sweep else {}) | {len(result.valves): result.azp_after_m}
        azp = [units.convert(value, "pressure") for value in points.values()]
        traces.append(
            charts.line(letter + mark(result), list(points), azp, charts.SERIES[k])
            | {"mode": "lines+markers", "marker": {"size": 9}}
        )
    for place, (label, each) in enumerate(_todays(compared).items()):
        azp = [units.convert(each.problem.azp_today, "pressure")]
        today = charts.line(label, [0], azp, charts.TODAY)
        traces.insert(place, today | {"mode": "markers", "marker": {"size": 9, "symbol": place}})
    return charts.graph(
        charts.plot(traces, "New valves", units.label("pressure"), xaxis={"dtick": 1}), 220
    )
