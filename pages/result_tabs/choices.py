"""The designs that came close: other sites, other controls and other numbers of valves."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from dash import html

from pages.result_tabs.zones import beside_own_scheme
from pages.shared import widgets
from pages.shared.widgets import Component, action, hint, section
from server.context import Context
from server.what_ifs import sweep_range
from solver.reports import money, sentences, sheets
from solver.result.summary import Result, RunnerUp, SweepRow
from solver.runtime.errors import counted, listing

_LIKE_FOR_LIKE = {
    True: "Each holds the same cases.",
    False: "Each is for the normal day. In service, flow-modulated control is compared too.",
}


def sweep_offer(context: Context) -> list[Component]:
    (fewest, most), forced = sweep_range(context.options), context.options.force
    told = (
        f"A sweep makes a design for each number from {fewest} to {counted(most, 'valve')}, and "
        "finds the one that pays best."
    )
    told += f" Each keeps a valve on {listing(forced)}." * bool(forced)
    return [hint(told), action("Run a sweep", "results", "run sweep", variant="light")]


def choices(context: Context, result: Result) -> list[Component]:
    units = context.units
    if result.is_own_scheme:
        return [
            beside_own_scheme(context, result),
            section("Number of valves", *sweep_offer(context)),
        ]

    def with_buttons(frame: Any, key: str, rows: Sequence[RunnerUp | SweepRow]) -> Component:
        buttons = [
            action("Open", "results", key, str(k), variant="light", size="compact-xs")
            if row.pipes or row.closed
            else ""
            for k, row in enumerate(rows)
        ]
        frame[" "] = np.array([[button] for button in buttons] + [None], object)[:-1]
        return widgets.table(frame)

    others = [hint("No other placement that really differs was accepted.")]
    if result.runners_up:
        others = [
            hint("In case the best pipe cannot be dug up."),
            with_buttons(sheets.runners_up(result, units), "runners_up", result.runners_up),
        ]
    elif context.options.by_value:
        others = [hint("None is looked for when the scheme is chosen by net present value.")]
    elif context.options.force and not context.problem.candidates.free:
        others = [hint("Every site was given, so no other was tried.")]
    counts = sweep_offer(context)
    if result.sweep:
        counts = [
            with_buttons(sheets.sweep(result, units), "sweep", result.sweep),
            html.P(money.best_count(result)),
        ]
    controls = (
        widgets.table(sheets.controls(result, units))
        if result.azp_by_control_m
        else hint("None was compared.")
    )
    return [
        section("Runner-up placements", *others),
        section("Kinds of control", hint(_LIKE_FOR_LIKE[context.options.in_service]), controls),
        section("Number of valves", *counts),
        section(
            "Why the run stopped",
            html.P(sentences.stop_reason(result, units)),
            hint("The design is the best that was found. It is not proved optimal."),
        ),
    ]
