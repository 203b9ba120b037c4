"""A result as small tables of text, in the reader's units."""

import pandas as pd

from solver.inputs.options import SPECS
from solver.metrics.closures import BoundaryValve
from solver.metrics.duty import Valve
from solver.reports import money
from solver.reports.ordering import coefficient
from solver.reports.sentences import mark
from solver.result.summary import Result, RunnerUp, SweepRow
from solver.units import Units
from solver.variants.controls import controls_to_compare


def site(valve: Valve, units: Units) -> str:
    bore = units.show(valve.diameter_m, "diameter", 0)
    where = f"On pipe {valve.pipe} ({bore})" if valve.new else f"Existing PRV ({bore})"
    where = f"In parallel with {valve.parallel_to}" if valve.parallel_to else where
    return f"{where}, from {valve.from_node} to {valve.to_node}, at {valve.at_node}"


def closure_site(valve: BoundaryValve, units: Units) -> str:
    bore = units.show(valve.diameter_m, "diameter", 0)
    return f"Close {valve.pipe} ({bore}), between {valve.from_node} and {valve.to_node}"


def boundary_valves(result: Result, units: Units) -> pd.DataFrame:
    rows = [
        (
            v.id,
            v.pipe,
            units.show(v.diameter_m, "diameter", 0),
            f"{v.from_node} and {v.to_node}",
            units.show(v.head_across_m),
        )
        for v in result.boundary_valves
    ]
    return pd.DataFrame(rows, columns=["Valve", "Close", "Bore", "Between", "Holds back up to"])


def _sites(row: RunnerUp | SweepRow) -> str:
    return (", ".join(row.pipes) or "none") + f"; close {', '.join(row.closed)}" * bool(row.closed)


def duty(result: Result, units: Units) -> pd.DataFrame:
    name, factor = coefficient(units)

    def span(values: list[float] | None, kind: str | None) -> str:
        if not values:
            return "–"
        if kind is None:
            return "–".join(
                dict.fromkeys(f"{factor * value:,.{int(factor * value < 10)}f}" for value in values)
            )
        return "–".join(dict.fromkeys(units.show(value, kind).split()[0] for value in values))

    pressure = units.label("pressure")
    columns = {
        f"Flow ({units.label('flow')})": ("flow_m3s", "flow"),
        f"Inlet ({pressure})": ("inlet_m", "pressure"),
        f"Outlet ({pressure})": ("outlet_m", "pressure"),
        name: ("kv", None),
    }
    rows = [
        [
            valve.id,
            *(
                span(getattr(valve.duty, key) if valve.duty else None, kind)
                for key, kind in columns.values()
            ),
        ]
        for valve in result.all_valves
    ]
    return pd.DataFrame(rows, columns=["Valve", *columns])


def controls(result: Result, units: Units) -> pd.DataFrame:
    problem, by_control, rows = result.problem, result.azp_by_control_m, []
    sound = {k: azp for k, azp in by_control.items() if not result.breaks_limits(f"control-{k}")}
    compared, asked = controls_to_compare(problem), problem.options.control
    if values := result.value_by_control:
        compared, asked = list(values), max(values, key=values.__getitem__)
    for kind, name in SPECS["control"].choices.items() if by_control else ():
        if kind not in by_control and (result.cut_short or kind not in compared):
            continue
        azp = units.show(by_control[kind], digits=2) if kind in by_control else "no design"
        cost = (
            "+" + units.show(sound[kind] - min(sound.values()), digits=2) if kind in sound else "–"
        )
        chosen = (" (chosen)" if values else " (asked for)") * (kind == asked)
        rows.append((name + chosen, azp + mark(result, f"control-{kind}"), cost))
    held = " in service" * result.problem.options.in_service
    frame = pd.DataFrame(rows, columns=[f"Control of these valves{held}", "AZP", "Cost in AZP"])
    if values:
        kinds = [kind for kind in SPECS["control"].choices if kind in values]
        worth = [money.amount(values[kind], result.business_case.currency) for kind in kinds]
        frame[f"Net present value{money.mark(result)}"] = worth
    return frame


def supply(result: Result, units: Units) -> pd.DataFrame:
    def given(flow: float) -> str:
        shown = units.show(abs(flow), "flow")
        return f"takes in {shown}" if flow < 0 and shown != units.show(0, "flow") else shown

    found = result.supply
    rows = [(f"{s.kind.title()} {s.id}", *map(given, s.supply_m3s)) for s in found.sources]
    rows += [(f"Pump {p.id}", *(f"{h:.1f} h a day" for h in p.hours_a_day)) for p in found.pumps]
    return pd.DataFrame(rows, columns=["Mean supply, or hours run", "Today", "Design"])


def sweep(result: Result, units: Units) -> pd.DataFrame:
    rows = [
        (
            str(row.valves),
            _sites(row) + (f" ({row.control})" if row.control else ""),
            units.show(row.azp_m, digits=2) + mark(result, f"valves-{row.valves}"),
            money.amount(money.merit(row), result.business_case.currency)
            if row.business_case
            else "–",
        )
        for row in result.sweep
    ]
    return pd.DataFrame(
        rows,
        columns=[
            "Valves",
            "Pipes",
            "AZP",
            "Net present value" + money.mark(result),
        ],
    )


def runners_up(result: Result, units: Units) -> pd.DataFrame:
    rows = [
        (
            _sites(row),
            units.show(row.azp_m, digits=2) + mark(result, f"runner-up-{rank}"),
        )
        for rank, row in enumerate(result.runners_up, 1)
    ]
    return pd.DataFrame(rows, columns=["Pipes", "AZP"])
