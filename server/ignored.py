"""The one check before any run: it must use everything that was entered."""

from dataclasses import replace
from typing import Any

from server.entries import SETTING, Form
from server.unused import why_unused
from solver.design.stored import unpacked
from solver.inputs.option_text import describe
from solver.inputs.options import SPECS, Options
from solver.problem.scheme import checking
from solver.runtime.errors import InputError, listing
from solver.units import Units

_OF_A_SEARCH = (
    "candidates",
    "min_diameter",
    "max_diameter",
    "closable",
    "closable_tag",
    "close_any_pipe",
    "by_value",
    "globe_valves_only",
    "setting_step",
    "single_feed",
    "method",
    "elevation_threshold",
)


def refuse_if_ignored(form: Form, run: Options, units: Units, uses_settings: bool) -> None:
    """`uses_settings` is whether the run's scheme was made from the typed valve settings."""
    form.options()
    if form.settings and not uses_settings:
        link, slot = next(iter(form.settings))
        raise InputError(
            f"This would not use the setting that you typed for the valve on {link}. Apply that "
            "setting on the Results page, or discard it.",
            f"{SETTING}{slot}:{link}",
        )
    used = _in_effect(run)
    _refuse_ruled_out_sites(form, used)
    for name in form.changed_by_hand:
        asked = form.values[name]
        if _is_idle(name, run) or not _holds(getattr(used, name), asked, getattr(form.base, name)):
            entered = SPECS[name].choices.get(asked) or describe(name, asked, units)
            raise InputError(
                f"This would not use what you entered for “{SPECS[name].label}” ({entered}). "
                "Discard that, or use it in a new search: Run, on the Optimise page.",
                name,
            )


def _refuse_ruled_out_sites(form: Form, used: Options) -> None:
    """A ban holds until it is lifted, whether it was entered just now or has been run."""
    before = _in_effect(form.base)
    for ban, sites, verb in (
        ("forbid", "force", "put a valve on"),
        ("keep_open", "close", "close"),
    ):
        banned_before = set(getattr(form.base, ban)) & set(getattr(before, sites))
        if links := set(form.values[ban]) & set(getattr(used, sites)) - banned_before:
            raise InputError(
                f"This would {verb} {listing(sorted(links))}, which is under “{SPECS[ban].label}”. "
                "Take it off that list first.",
                ban,
            )


def _is_idle(name: str, run: Options) -> bool:
    """Whether the run has the option and would make nothing of it."""
    if name in _OF_A_SEARCH:
        has_every_site = (len(run.force), len(run.close)) == (run.valves, run.boundary_valves)
        return run.improve != "scheme" if run.scheme else run.quick and has_every_site
    if name == "margin":
        return bool(run.scheme) and run.improve == "no"
    return bool(why_unused(name, run.values()))


def _in_effect(run: Options) -> Options:
    """A scheme that is only checked has its own sites and control, whatever its options say."""
    if not run.scheme:
        return run
    design = unpacked(run.scheme)
    return replace(checking(run, design), force=design.new_pipes, close=design.closures)


def _holds(used: Any, asked: Any, before: Any) -> bool:
    """A run may add to a list, as when a what-if forbids one more pipe."""
    if not isinstance(asked, tuple):
        return bool(used == asked)
    added, removed = set(asked) - set(before), set(before) - set(asked)
    return added <= set(used) and removed.isdisjoint(used)
