"""The migration from format 2, and from result.json's first version. Format 1 takes it too.

Those releases had other defaults, and set weak hydrants aside. Their options keep their meaning.
What they said of a design in service does not, so it is left out until it is worked out again.
"""

from typing import Any

from solver.inputs.standards import METRIC, STANDARDS

# What each option was where a scenario or a link does not give it.
_DEFAULTS = {"rules": METRIC, "in_service": False, "control": "scheduled"}
_DEFAULTS |= STANDARDS[METRIC] | {"energy_cost": 0.15}
_RESERVE = 0.25  # the default, which nobody chose, and with which weak hydrants were set aside
_NO_VERDICT = {"holds": False, "failed": [], "not_run": ["normal day"], "waived": [], "cases": []}
_NO_FIRES: dict[str, Any] = {"hydrants": 0, "hydrants_tried": 0, "sample": None}
_NO_FIRES |= {name: [] for name in ("lost", "weak", "losses", "ratings")}


def upgraded_options(options: dict[str, Any]) -> dict[str, Any]:
    """`hold_peak_day` stays only if it is on, so that the scenario tells of it."""
    upgraded = _DEFAULTS | options
    if not upgraded.get("hold_peak_day"):
        upgraded.pop("hold_peak_day", None)
    if upgraded.get("fire_reserve") == _RESERVE:
        upgraded["fire_reserve"] = 0.0
    # A run in service was then for a short model's own duration, as any other still is.
    upgraded["own_duration"] = str(upgraded["in_service"]).lower() in ("true", "1")
    if upgraded["own_duration"] and upgraded.get("boundary_valves"):
        upgraded.setdefault("close_any_pipe", True)  # isolation valves were not preferred
    return upgraded


def upgraded(content: dict[str, Any]) -> dict[str, Any]:
    """Any stored file but result.json. What service cost was worked out under the old rules."""
    content = dict(content)
    if isinstance(content.get("options"), dict):
        content["options"] = upgraded_options(content["options"])
    if isinstance(content.get("designs"), dict):
        content["designs"] = upgraded(content["designs"])
    if isinstance(content.get("shortlists"), dict):
        content["shortlists"] = {
            count: shortlist | {"relaxed": []} for count, shortlist in content["shortlists"].items()
        }
    return content


def upgraded_summary(summary: dict[str, Any]) -> dict[str, Any]:
    def shut(check: dict[str, Any]) -> dict[str, Any]:
        return check | {"valve": check["subject"]}

    kept: dict[str, Any] = {"boundary_valves": []} | summary
    kept |= {"verdict": _NO_VERDICT, "fire": _NO_FIRES, "service_cost": None}
    kept |= {"zones": [], "side_by_side": [], "format_version": 2}
    kept["options"] = upgraded_options(summary["options"])
    controller = {"controller": {"kind": kept["options"]["control"]}}  # the first release gave none
    for name in ("valves", "retuned_valves"):
        kept[name] = [controller | valve for valve in summary[name]]
    kept["fails_shut"] = [shut(e) for e in summary["stress_checks"] if e["kind"] == "fails shut"]
    if "sites" in summary:
        kept["sites"] = [
            site | {"fails_shut": site["fails_shut"] and shut(site["fails_shut"])}
            for site in summary["sites"]
        ]
    return kept
