"""A result as data frames of numbers, in SI."""

from typing import Any

import numpy as np
import pandas as pd

from solver.result import Result


def valves(result: Result) -> pd.DataFrame:
    columns = ["id", "new", "pipe", "from_node", "to_node", "diameter_m", "boundary"]
    return pd.DataFrame(map(vars, result.all_valves), columns=columns)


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
    columns["valve"] = np.array([valve.id for valve in result.all_valves] + [""])[result.zones]
    return pd.DataFrame(columns)[day.supplied].reset_index(drop=True)
