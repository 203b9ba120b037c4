"""Changes to a scheme, each as the options of a new scenario.

Each starts from the options that are `asked`: the result's own, with what has been entered since.
"""

from dataclasses import dataclass, replace
from typing import Any

from solver.design.design import Design
from solver.design.stored import unpacked
from solver.inputs.option_spec import Ids
from solver.inputs.options import SPECS, Options
from solver.problem.scheme import checking
from solver.reports import buy_back
from solver.reports.own_scheme import TITLES
from solver.result.summary import Result
from solver.runtime.errors import InputError, counted, listing

SITE_CHANGES = ("add", "move", "remove", "close", "reopen")
SETTING_CHANGES = ("set", "set anyway")
_SWEEP_BEYOND = 2  # valves, where a sweep up to the number asked for would have one row


@dataclass(frozen=True)
class WhatIf:
    options: Options
    kind: str
    words: str


def what_if(result: Result, asked: Options, do: str, about: str) -> WhatIf:
    """`do` is a kind. To move a valve, or remove it alone, its place in the result follows."""
    kind, _, place = do.partition(" ") if do.startswith(("move ", "remove ")) else (do, "", "")
    if kind in SITE_CHANGES:
        asked = _under_its_control(asked, result.design.control)
        return _by_hand(result, asked, kind, about, place)
    options = replace(_named(result, asked), sweep=False, quick=False)
    if kind in ("runners_up", "sweep"):
        row = (result.sweep if kind == "sweep" else result.runners_up)[int(about)]
        words = f"the design on {listing(row.pipes, 4)}" if row.pipes else "the design"
        words += f" with {listing(row.closed, 4)} closed" if row.closed else ""
        options = _under_its_control(options, getattr(row, "control", ""))
        return WhatIf(_on_sites(options, row.pipes, row.closed), "open", words)
    if kind == "open":
        shown = result.side_by_side[int(about)]
        own = checking(replace(options, improve="no"), unpacked(shown.scheme), keep_control=True)
        return WhatIf(own, kind, TITLES[shown.name].lower())
    if kind == "improve":
        words = f"your scheme unchanged, after a search for the best {about}"
        return WhatIf(replace(options, improve=about), kind, words)
    if kind == "service":
        return WhatIf(
            replace(options, in_service=True, own_duration=False), kind, "designed for service"
        )
    if kind == "study":
        return WhatIf(replace(options, in_service=False), kind, "for the normal day only")
    if kind == "buy_back":
        way = result.buy_back[int(about)]
        words = buy_back.name(result, way)
        return WhatIf(replace(options, **way.options), kind, words[0].lower() + words[1:])
    if kind == "waive":
        return WhatIf(
            replace(options, waive=(*options.waive, about)), kind, f"junction {about} waived"
        )
    if kind == "unwaive":
        held = replace(options, waive=_but(options.waive, about))
        return WhatIf(held, kind, f"junction {about} no longer waived")
    if kind == "limits":
        return WhatIf(options, kind, "with what holds it back")
    return _searched_again(result, options, kind, about)


def keeps_settings(result: Result) -> bool:
    """Those that the analyst gave stay, unless a valve needs new ones."""
    return result.is_own_scheme and not result.design.has_curves


def sweep_range(options: Options) -> tuple[int, int]:
    """Forced pipes stay, so a sweep starts from their number."""
    fewest = max(len(options.force), int(not (options.retune_existing or options.boundary_valves)))
    most = options.valves if options.valves > fewest else fewest + _SWEEP_BEYOND
    return fewest, min(most, int(SPECS["valves"].high))


def with_entries(result: Result, asked: Options, kept: Design | None = None) -> WhatIf:
    """A design that is `kept` is checked under them. Otherwise they may lead to another."""
    words = changed_words(result.problem.options, asked)
    if kept and words:
        options = checking(replace(_named(result, asked), quick=False), kept, keep_control=True)
        return WhatIf(options, "assume", f"same scheme, {words}")
    if asked.design_values() != result.problem.options.design_values():
        asked = _named(result, asked)
    return WhatIf(asked, "assume", words)


def changed_words(before: Options, asked: Options) -> str:
    """Empty if nothing has changed."""
    was = before.values()
    changed = [SPECS[name].label for name, value in asked.values().items() if value != was[name]]
    return f"changed {listing(changed, 2).lower()}" if changed else ""


def with_settings(
    result: Result, asked: Options, design: Design, valves: list[str], kind: str
) -> WhatIf:
    """The same sites, under settings that were typed for those valves."""
    options = checking(replace(_named(result, asked), improve="no", quick=False), design, True)
    return WhatIf(options, kind, f"{listing(valves, 3)} set by hand")


def with_own_scheme(design: Design, names: Ids, file_name: str, asked: Options) -> WhatIf:
    plain: dict[str, Any] = {"improve": "no", "quick": False, "force": (), "close": ()}
    options = checking(replace(asked, names=names, **plain), design)
    return WhatIf(options, "upload", f"your scheme in {file_name:.60}")


def as_built(result: Result) -> WhatIf:
    """The same scheme, to be checked against its readings."""
    options = replace(_named(result, result.problem.options), improve="no", quick=False)
    return WhatIf(checking(options, result.design, keep_control=True), "readings", "logged at work")


def _named(result: Result, asked: Options, moved: tuple[str, str] = ("", "")) -> Options:
    """So that each valve keeps its name, even the one that moves from one pipe to another."""
    valves = [(each.id, each.pipe) for each in result.valves if not each.parallel_to]
    valves += [(each.id, each.pipe) for each in result.boundary_valves]
    names = (f"{name}={moved[1] if pipe == moved[0] else pipe}" for name, pipe in valves)
    return replace(asked, names=tuple(names))


def _searched_again(result: Result, options: Options, kind: str, link: str) -> WhatIf:
    valves = max(options.valves, not (result.has_design or options.retune_existing))
    options = replace(options, scheme="", improve="no", valves=valves)
    if kind == "forbid":
        changed = replace(options, force=_but(options.force, link), forbid=(*options.forbid, link))
        return WhatIf(changed, kind, f"not on pipe {link}")
    if kind == "allow":
        return WhatIf(
            replace(options, forbid=_but(options.forbid, link)), kind, f"pipe {link} allowed"
        )
    if kind == "keep_open":
        kept = (*options.keep_open, link)
        changed = replace(options, close=_but(options.close, link), keep_open=kept)
        return WhatIf(changed, kind, f"link {link} kept open")
    fewest, most = sweep_range(options)
    words = f"sweep from {fewest} to {counted(most, 'valve')}"
    return WhatIf(replace(options, sweep=True, valves=most), kind, words)


def _by_hand(result: Result, asked: Options, kind: str, link: str, place: str) -> WhatIf:
    pipes, closed = list(result.design.new_pipes), list(result.design.closures)
    model, moved = result.problem.model, ("", "")
    what = "pipe" if model.is_pipe[model.link_index[link]] else "valve"
    if kind in ("add", "move", "close") and link in (*pipes, *closed):
        raise InputError(f"Pipe {link} has a valve of this scheme already.")
    if kind == "move":
        valve = result.valves[int(place)]
        pipes = [link if pipe == valve.pipe else pipe for pipe in pipes]
        moved = valve.pipe, link
        words = f"{valve.id} moved to pipe {link}"
        if left := [v.id for v in result.valves if v.parallel_to == valve.id]:
            words += f", without {listing(left)}"
    elif kind == "remove" and place:
        return _without_one_in_parallel(result, asked, int(place))
    elif kind == "remove":
        words = f"{' and '.join(v.id for v in result.valves if v.pipe == link)} removed"
        pipes = [pipe for pipe in pipes if pipe != link]
    elif kind == "reopen":
        words = f"{what} {link} opened again"
        closed.remove(link)
    else:
        words = f"a valve added on pipe {link}" if kind == "add" else f"{what} {link} closed"
        (pipes if kind == "add" else closed).append(link)
    has_others = any(v.parallel_to == v.pipe != link for v in result.valves)  # beside its own PRVs
    if not (pipes or closed or result.retuned_valves or has_others):
        raise InputError("That would leave the network as it is today.")
    if keeps_settings(result) and kind not in ("add", "move"):
        design = replace(result.design.without(link), closures=tuple(closed))
        options = replace(_named(result, asked), improve="no", force=(), close=())
        return WhatIf(checking(options, design, keep_control=True), "edit", words)
    return WhatIf(_on_sites(_named(result, asked, moved), pipes, closed), kind, words)


def _without_one_in_parallel(result: Result, asked: Options, place: int) -> WhatIf:
    actions = (action for k, action in enumerate(result.design.actions) if k != place)
    design = replace(result.design, actions=tuple(actions))
    options = replace(_named(result, asked), improve="no", force=(), close=())
    words = f"{result.valves[place].id} removed"
    return WhatIf(checking(options, design, keep_control=True), "edit", words)


def _under_its_control(options: Options, control: str) -> Options:
    """Where the control was chosen by value, a change of sites keeps the one that was chosen."""
    return (
        replace(options, by_value=False, control=control)
        if options.by_value and control
        else options
    )


def _on_sites(options: Options, pipes: list[str], closed: list[str]) -> Options:
    """Every site is given, so only the settings are left to choose."""
    return replace(
        options,
        scheme="",
        improve="no",
        sweep=False,
        by_value=False,
        quick=True,
        valves=len(pipes),
        force=tuple(pipes),
        boundary_valves=len(closed),
        close=tuple(closed),
    )


def _but(ids: tuple[str, ...], left_out: str) -> tuple[str, ...]:
    return tuple(each for each in ids if each != left_out)
