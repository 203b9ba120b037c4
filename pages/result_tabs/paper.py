"""The three plots of Pecci, Abraham and Stoianov: AZP, the settings and the bounds."""

from pages.shared import bounds, charts
from pages.shared.widgets import Component, hint, section
from server.context import Context
from solver.result.summary import Result


def paper(context: Context, result: Result) -> list[Component]:
    problem, units = context.problem, context.units
    model, label = problem.model, units.label("pressure")
    curves = [
        charts.run_steps(name, model, run, units.convert(problem.azp(run), "pressure"), colour)
        for name, run, colour in (
            ("Today", problem.today, charts.TODAY),
            ("Design", result.after, charts.DESIGN),
        )
    ]
    schedules = []
    for k, valve in enumerate(result.all_valves):
        starts, outlets = [s.time_s for s in valve.settings], [s.outlet_m for s in valve.settings]
        shown = [units.setting(outlet) for outlet in outlets]
        trace = charts.steps(valve.id, model, starts, shown, charts.SERIES[k % len(charts.SERIES)])
        schedules.append(trace | {"hovertemplate": f"%{{text}}: %{{y:.{units.setting_digits}f}}"})
    settings = (
        charts.day_graph(model, schedules, label, 190) if schedules else hint("There is no PRV.")
    )
    searched = any(event.kind == "iteration" for event in bounds.events_of(context))
    return [
        section("Average zone pressure (AZP)", charts.day_graph(model, curves, label, 180)),
        section("Outlet settings", settings),
        section(
            "Bounds",
            None if searched else hint("No sites were searched for, so there are no iterations."),
            *bounds.bounds_plot(context, 290),
        ),
    ]
