"""A result as data frames of numbers, in SI."""

from typing import Any

import numpy as np
import pandas as pd

from solver.economics.sums import Appraisal
from solver.metrics.closures import BoundaryValve
from solver.result.sites import Position
from solver.result.summary import Result
from solver.result.zones import Zone
from solver.verify.verdict import Standing

_OTHER_CASES = ("low", "high")


def valves(result: Result) -> pd.DataFrame:
    columns = ["id", "new", "pipe", "from_node", "to_node", "diameter_m", "boundary"]
    return pd.DataFrame(map(vars, result.all_valves), columns=columns)


def boundary_valves(result: Result) -> pd.DataFrame:
    return pd.DataFrame(map(vars, result.boundary_valves), columns=list(BoundaryValve.model_fields))


def zones(result: Result) -> pd.DataFrame:
    rows = [vars(zone) | vars(zone.alone) for zone in result.zones]
    columns = [name for name in Zone.model_fields if name != "alone"]
    return pd.DataFrame(rows, columns=[*columns, *Standing.model_fields])


def side_by_side(result: Result) -> pd.DataFrame:
    rows = [
        vars(each)
        | vars(each.verdict)
        | vars(case)
        | {"payback_years": case.investment.payback_years}
        for each in result.side_by_side
        if (case := each.business_case)
    ]
    money = ["saved_m3_a_year", "net_savings_a_year", "cost", "net_present_value", "payback_years"]
    return pd.DataFrame(
        rows, columns=["name", "pipes", "closed", "azp_m", *Standing.model_fields, *money]
    )


def steps(result: Result) -> pd.DataFrame:
    ranges = [
        {
            f"{case}_net_present_value": getattr(step, case).net_present_value
            for case in _OTHER_CASES
        }
        for step in result.business_case.steps
    ]
    rows = [
        vars(step) | more for step, more in zip(result.business_case.steps, ranges, strict=True)
    ]
    first = [
        "name",
        "links",
        "azp_m",
        "keeps_limits",
        "holds_in_service",
        "is_left_out",
        *Appraisal.model_fields,
    ]
    return pd.DataFrame(rows, columns=first + [f"{c}_net_present_value" for c in _OTHER_CASES])


def sites(result: Result) -> pd.DataFrame:
    rows = [
        vars(site) | {f"logger_{name}": value for name, value in site.logger}
        for site in result.sites
    ]
    logged = [f"logger_{name}" for name in ("junction", "lowest_m", "highest_m")]
    return pd.DataFrame(rows, columns=["id", "kind", "pipe", *Position.model_fields, *logged])


def outages(result: Result) -> pd.DataFrame:
    counts = [f"{what}_{when}" for what in ("short", "dry") for when in ("before", "after")]
    rows = [(e.links, *e.customers_short, *e.customers_dry, e.remedy) for e in result.outages]
    return pd.DataFrame(rows, columns=["links", *counts, "remedy"])


def available_flow(result: Result) -> pd.DataFrame:
    hydrants = result.available_flow.hydrants if result.available_flow else []
    rows = [(each.hydrant, each.fire_flow_m3s, *each.available_m3s) for each in hydrants]
    return pd.DataFrame(rows, columns=["hydrant", "fire_flow_m3s", "before_m3s", "after_m3s"])


def settings(result: Result) -> pd.DataFrame:
    rows = [{"valve": v.id} | vars(setting) for v in result.all_valves for setting in v.settings]
    return pd.DataFrame(rows, columns=["valve", "time_s", "clock", "outlet_m"])


def junctions(result: Result) -> pd.DataFrame:
    day, model = result.problem.day, result.problem.model
    columns: dict[str, Any] = {"junction": model.node_ids, "elevation_m": model.elevation}
    columns["minimum_m"] = day.required
    for label, run in (("before", day.today), ("after", result.after)):
        pressure = run.head - model.elevation
        columns[f"lowest_{label}_m"] = pressure[run.live].min(axis=0)
        columns[f"mean_{label}_m"] = run.mean(pressure)
        columns[f"highest_{label}_m"] = pressure[run.live].max(axis=0)
    columns["valve"] = np.array([valve.id for valve in result.all_valves] + [""])[result.fed_by]
    columns["zone"] = np.array([zone.id for zone in result.zones] + [""])[result.zone_of]
    return pd.DataFrame(columns)[day.supplied].reset_index(drop=True)
