"""The workbook's tables. Each figure is a number, with its unit in the heading."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import pandas as pd

from solver.economics.case import Totals
from solver.metrics.operation import operation_warnings
from solver.reports import buy_back as buy_back_words
from solver.reports import hydrants, money, ordering, own_scheme, sentences, service, zones
from solver.reports import sites as site_words
from solver.reports.title import title_of
from solver.result.summary import Result
from solver.units import Units

# By heading: how to get the cell. A heading that ends in `|kind` is given that kind's unit.
Columns = Mapping[str, Callable[[Any], Any]]


def table_of(items: Iterable[Any], columns: Columns, units: Units) -> pd.DataFrame:
    kinds = [heading.partition("|")[2] for heading in columns]

    def cell(value: Any, kind: str) -> Any:
        if not kind or value is None or isinstance(value, str):
            return value
        shown = units.convert(value, kind)
        return round(shown) if kind == "volume" else float(f"{shown:.7g}")

    rows = [
        [cell(get(item), kind) for get, kind in zip(columns.values(), kinds, strict=True)]
        for item in items
    ]
    headings = [
        f"{heading.partition('|')[0]} ({units.label(kind)})" if kind else heading
        for heading, kind in zip(columns, kinds, strict=True)
    ]
    return pd.DataFrame(rows, columns=headings, dtype=object)


def summary(result: Result, units: Units) -> pd.DataFrame:
    critical = result.critical_junction
    columns: Columns = {
        "Network": lambda r: r.network,
        "Scenario": title_of,
        "Run on": lambda r: r.made,
        "Scheme": lambda r: sentences.headline(r, units),
        "Verdict": service.headline,
        "Rules": lambda r: service.rules(r, units),
        "AZP today|pressure": lambda r: r.azp_before_m,
        "AZP with the scheme|pressure": lambda r: r.azp_after_m,
        "Critical junction": lambda _: critical.junction,
        "Its lowest|pressure": lambda _: critical.pressure_m,
        "Its minimum|pressure": lambda _: critical.minimum_m,
    }
    across = table_of([result], columns, units)
    return pd.DataFrame({"Figure": across.columns, "Value": across.iloc[0].tolist()}, dtype=object)


def sites(result: Result, units: Units) -> pd.DataFrame:
    model = result.problem.model
    columns: Columns = {
        "Site": lambda s: s.id,
        "Kind": lambda s: s.kind + sentences.mark(result),
        "Link": lambda s: s.pipe,
        "Latitude": lambda s: s.latitude,
        "Longitude": lambda s: s.longitude,
        "x": lambda s: s.x,
        "y": lambda s: s.y,
        "Position": lambda s: "guessed" if s.is_guessed else "the model's",
        "Ground level|length": lambda s: s.ground_m,
        "Log at": lambda s: s.logger.junction,
        "Its latitude": lambda s: s.logger.latitude,
        "Its longitude": lambda s: s.logger.longitude,
        "Its ground level|length": lambda s: s.logger.ground_m,
        "Lowest to expect|pressure": lambda s: s.logger.lowest_m,
        "At": lambda s: model.when(s.logger.time_s),
        "Highest to expect|pressure": lambda s: s.logger.highest_m,
        "Lowest today|pressure": lambda s: s.logger.lowest_today_m,
        "Minimum|pressure": lambda s: s.logger.minimum_m,
    }
    return table_of(result.sites, columns, units)


def duty(result: Result, units: Units) -> pd.DataFrame:
    name, factor = ordering.coefficient(units)

    def end_of(field: str, end: int, times: float = 1.0) -> Callable[[Any], Any]:
        return lambda v: (span := v.duty and getattr(v.duty, field)) and times * span[end]

    columns = {"Valve": lambda v: v.id}
    spans = {"flow|flow": "flow_m3s", "inlet|pressure": "inlet_m", "outlet|pressure": "outlet_m"}
    for heading, field in (spans | {name: "kv"}).items():
        for end, word in enumerate(("Least", "Most")):
            columns[f"{word} {heading}"] = end_of(field, end, factor if field == "kv" else 1.0)
    return table_of(result.all_valves, columns, units)


def checks(result: Result, units: Units) -> pd.DataFrame:
    if result.verdict.is_pending:
        return pd.DataFrame({"Verdict": [service.headline(result)]})
    cases = service.cases(result, units)
    first = ("In service", service.in_short(result).capitalize(), service.headline(result))
    frame = pd.DataFrame([first, *cases.itertuples(index=False)], columns=cases.columns)
    failing = [None, *(each.failing for each in result.verdict.cases), None]
    return frame.assign(Failing=pd.Series(failing[: len(frame)], dtype=object))


def supply(result: Result, units: Units) -> pd.DataFrame:
    found, flow = result.supply, units.label("flow")
    rows = [
        (
            f"{each.kind.title()} {each.id}",
            *(float(f"{units.convert(x, 'flow'):.6g}") for x in each.supply_m3s),
            flow,
        )
        for each in found.sources
    ]
    rows += [
        (f"Pump {each.id}", *(round(hours, 3) for hours in each.hours_a_day), "h a day")
        for each in found.pumps
    ]
    return pd.DataFrame(rows, columns=["Mean supply, or hours run", "Today", "Design", "Unit"])


def warnings(result: Result, units: Units) -> pd.DataFrame:
    rows = [(v.id, told) for v in result.all_valves for told in sentences.duty_warnings(v, units)]
    others = [*sentences.notes(result, units), *operation_warnings(result.operation, units)]
    return pd.DataFrame(rows + [("", told) for told in others], columns=["Valve", "Warning"])


def _designs(result: Result) -> Columns:
    """What a sweep's rows share with those of a comparison."""

    def of(get: Callable[[Totals], Any]) -> Callable[[Any], Any]:
        return lambda row: row.business_case and get(row.business_case)

    currency, mark = (
        f" ({result.business_case.currency})" * bool(result.business_case.currency),
        money.mark(result),
    )
    currency = currency.replace("|", "")
    return {
        "New PRVs on": lambda row: ", ".join(row.pipes),
        "Closed": lambda row: ", ".join(row.closed),
        "AZP|pressure": lambda row: row.azp_m,
        f"Water saved a year{mark}|volume": of(lambda case: case.saved_m3_a_year),
        f"Net savings a year{currency}{mark}": of(lambda case: round(case.net_savings_a_year)),
        f"Cost{currency}": of(lambda case: round(case.cost)),
        f"Net present value{currency}{mark}": of(lambda case: round(case.net_present_value)),
    }


def side_by_side(result: Result, units: Units) -> pd.DataFrame:
    first = {"Side by side": lambda row: own_scheme.TITLES[row.name]}
    last = {"In service": lambda row: zones.in_short(row.verdict)}
    return table_of(result.side_by_side, {**first, **_designs(result), **last}, units)


def sweep(result: Result, units: Units) -> pd.DataFrame:
    first = {"Valves": lambda row: row.valves}
    last = {"Note": lambda row: sentences.mark(result, f"valves-{row.valves}").strip(" ()")}
    return table_of(result.sweep, {**first, **_designs(result), **last}, units)


def boundary_valves(result: Result, units: Units) -> pd.DataFrame:
    columns: Columns = {
        "Valve": lambda v: v.id,
        "Close": lambda v: v.pipe,
        "Bore|diameter": lambda v: v.diameter_m,
        "Between": lambda v: f"{v.from_node} and {v.to_node}",
        "Holds back up to|pressure": lambda v: v.head_across_m,
    }
    return table_of(result.boundary_valves, columns, units)


def sizes(result: Result, units: Units) -> pd.DataFrame:
    (name, factor), bore = ordering.coefficient(units), units.label("diameter")

    def of_a_new_prv(get: Callable[[Any], Any]) -> Callable[[Any], Any]:
        return lambda v: None if v.boundary or ordering.is_kept(v) else get(v)

    columns: Columns = {
        "Valve": lambda v: v.id,
        "To order (generic)": lambda v: ordering.size(v, units),
        f"Nominal size ({bore})": lambda v: (
            None if ordering.is_kept(v) else ordering.nominal_number(v.size_mm, units)
        ),
        f"In parallel ({bore})": of_a_new_prv(
            lambda v: ordering.nominal_number(v.sizing.parallel_mm, units)
        ),
        "Night flow|flow": lambda v: v.sizing.flow_m3s[0],
        "Greatest flow|flow": lambda v: v.sizing.flow_m3s[1],
        f"{name} needed": lambda v: v.sizing.kv_needed and round(factor * v.sizing.kv_needed, 2),
        f"{name} open": of_a_new_prv(lambda v: round(factor * v.sizing.kv_open, 2)),
    }
    return table_of((v for v in result.all_valves if v.sizing), columns, units)


def limits(result: Result, units: Units) -> pd.DataFrame:
    columns: Columns = {
        "What holds it back": lambda each: service.limit(result, each),
        "Cost in AZP|pressure": lambda each: each.cost_m,
        "To waive": lambda each: each.junction,
    }
    return table_of(result.service_cost.limits if result.service_cost else [], columns, units)


def lost_hydrants(result: Result, units: Units) -> pd.DataFrame:
    columns: Columns = {
        "Hydrant": lambda each: each.hydrant,
        "Fire|flow": lambda each: each.flow_m3s,
        "Time": lambda each: hydrants.when(result, each),
        "Junction": lambda each: each.junction,
        "Today|pressure": lambda each: each.before_m,
        "Design|pressure": lambda each: each.after_m,
        "Short by|pressure": lambda e: "no supply" if e.shortfall_m is None else e.shortfall_m,
    }
    return table_of(result.fire.losses, columns, units)


def weak_hydrants(result: Result, units: Units) -> pd.DataFrame:
    columns: Columns = {
        "Hydrant": lambda each: each.hydrant,
        "Fire flow|flow": lambda each: each.fire_flow_m3s,
        "Gives today|flow": lambda each: each.rating_m3s,
        "Must keep|flow": lambda each: each.kept_m3s,
        "With the design": lambda each: "lost" if each.hydrant in lost else "keeps it",
    }
    lost = set(result.fire.lost)
    return table_of(result.fire.ratings, columns, units)


def buy_back(result: Result, units: Units) -> pd.DataFrame:
    words, case = buy_back_words.for_readers(result, units), result.business_case
    figures: list[tuple[float | None, ...]] = [
        (result.azp_after_m, case.saved_m3_a_year, case.net_savings_a_year)
    ]
    for gain in (row.gain for row in result.buy_back):
        figures.append(
            (gain.azp_m, gain.saved_m3_a_year, gain.net_savings_a_year) if gain else (None,) * 3
        )
    currency = f" ({case.currency})" if case.currency else ""
    columns: Columns = {
        words.columns[0]: lambda row: row[0],
        "AZP|pressure": lambda row: row[1],
        "Water saved a year|volume": lambda row: row[2],
        f"Net savings a year{currency}": lambda row: row[3] and round(row[3]),
        buy_back_words.WHO_LOSES: lambda row: row[4],
    }
    rows = [(told[0], *own, told[-1]) for told, own in zip(words.to_numpy(), figures, strict=False)]
    return table_of(rows, columns, units)


def failures(result: Result, units: Units) -> pd.DataFrame:
    def opened(field: str) -> Callable[[Any], Any]:
        return lambda s: getattr(f, field) if (f := s.fails_open) and not f.not_run else None

    columns: Columns = {
        "Site": lambda s: s.id,
        "Shut: junctions failing": lambda s: s.fails_shut and s.fails_shut.failing,
        "Of them, with no supply": lambda s: s.fails_shut and s.fails_shut.without_supply,
        "Open: junctions that rise": opened("rising"),
        "Greatest rise|pressure": opened("rise_m"),
        "Highest of those that rise|pressure": opened("highest_m"),
        "Open: junctions too low": opened("too_low"),
        "If it fails shut": lambda s: s.fails_shut and service.if_shut(result, s.fails_shut, units),
        "If it fails open": lambda s: site_words.if_open(s.fails_open, units),
    }
    return table_of(result.sites, columns, units)


def flushing(result: Result, units: Units) -> pd.DataFrame:
    columns: Columns = {
        "Pipe": lambda each: each.pipe,
        "Its flow": lambda each: "reverses" if each.reverses else "rises sharply",
        "Peak today|velocity": lambda each: each.velocity_ms[0],
        "Peak with the design|velocity": lambda each: each.velocity_ms[1],
    }
    return table_of(result.operation.discolouration if result.operation else [], columns, units)
