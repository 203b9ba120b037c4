"""The analyst's own scheme beside what was found, in words and a table."""

import pandas as pd

from solver.economics.case import Totals
from solver.reports import money
from solver.reports.zones import in_short
from solver.result.alternatives import ANSWER
from solver.result.summary import Result
from solver.runtime.errors import listing
from solver.units import Units

TITLES = {
    ANSWER: "Your scheme",
    "best-settings": "Best settings found",
    "best-scheme": "Best scheme found",
}


def side_by_side(result: Result, units: Units) -> pd.DataFrame:
    told = {
        TITLES[each.name]: {
            "New PRVs on": listing(each.pipes, 6) or "none",
            "Closed": listing(each.closed, 6) or "none",
            "AZP": units.show(each.azp_m, digits=2),
            "In service": in_short(each.verdict),
            **_money(result, each.business_case, units),
        }
        for each in result.side_by_side
    }
    return pd.DataFrame(told).rename_axis("Side by side").reset_index()


def _money(result: Result, case: Totals | None, units: Units) -> dict[str, str]:
    if case is None:
        return {}
    currency, mark = result.business_case.currency, money.mark(result)
    return {
        f"Water saved a year{mark}": money.volume(case.saved_m3_a_year, units),
        "Cost": money.amount(case.cost, currency),
        f"Net present value{mark}": money.amount(case.net_present_value, currency),
        f"{money.payback_label(result)}{mark}": money.payback(case.investment.payback_years),
    }


def remarks(result: Result) -> list[str]:
    """What the table does not show, or else how to get one."""
    options, rows = result.problem.options, {each.name: each for each in result.side_by_side}
    if not (result.is_own_scheme and result.has_design):
        return []
    if not rows:
        return [
            "It can be set beside the best settings at these sites (--improve settings), and "
            "the best scheme of this size (--improve scheme)."
        ]
    aim = "in service" if options.in_service else "on the normal day"
    why = "before the run was cut short" if result.cut_short else f"that lower AZP and hold {aim}"
    told = [f"No settings for your sites were found {why}."] * ("best-settings" not in rows)
    told += [f"No schemes of this size were found {why}."] * (
        options.improve == "scheme" and "best-scheme" not in rows
    )
    for name, what in (
        ("best-scheme", "scheme of this size"),
        ("best-settings", "settings for your sites"),
    ):
        if name in rows and rows[name].scheme == rows[ANSWER].scheme:
            told.append(f"No better {what} than yours could be found.")
            break
    if not options.in_service and any(each.verdict.failed for each in result.side_by_side[1:]):
        told.append(
            "What was found is for the normal day. For designs that hold, "
            "use Hold in service (--in-service)."
        )
    return told
