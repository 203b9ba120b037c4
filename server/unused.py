"""Options that count for nothing unless another is set in some way."""

from collections.abc import Mapping
from typing import Any

from solver.inputs.options import SPECS

_HYDRANTS = ("fire_junctions", "fire_tag", "fire_flows")


def why_unused(name: str, values: Mapping[str, Any]) -> str:
    """A clause, or nothing if a run with these values would use the option."""
    if not values[name]:
        return ""
    if name == "connections" and values["weights"] != "connections":
        return "“AZP weights” is not set to Connections"
    if name in ("closable", "closable_tag", "close_any_pipe") and not values["boundary_valves"]:
        return "“Boundary valves” is 0"
    if SPECS[name].group == "Fire" and name != "no_fires" and values["no_fires"]:
        return "“No fires” is on"
    if name == "smallest_main" and any(values[each] for each in _HYDRANTS):
        return "the hydrants are named"
    if name in ("valve_cost", "cost_by_size") and values["valve_prices"]:
        return "“Costs by size” takes its place"
    if name == "burst_cost" and not values["bursts"]:
        return "“Bursts a year” is not given"
    return ""
