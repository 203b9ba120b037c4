"""A scheme from a table in the form of valves.csv. Only a link and a setting are needed."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from solver.design.actions import NewPrv, ParallelPrv, Retune
from solver.design.control import Control
from solver.design.controls import Fixed
from solver.design.design import Action, Design
from solver.epanet.model import LinkKind, Model
from solver.inputs.option_spec import VALVE_NAME
from solver.inputs.tables.cells import TableError
from solver.inputs.tables.grades import pressure_under
from solver.inputs.tables.valves import Entry, valve_entries
from solver.problem.barriers import why_not_retuned
from solver.problem.candidates import retunable_prvs
from solver.problem.load_case import LoadCase
from solver.problem.scheme.records import with_records
from solver.problem.scheme.settings import CURVE_RULE, control_of
from solver.units import DAY, Units

_UNSET = Fixed(((0, 0.0),))  # a valve's place says how its settings are to be read
_ROUNDING = 1.0  # metres between a grade and a pressure, each typed as a whole number
_EITHER = (
    "To check those settings, delete its rows that have a flow. To check the curve, delete its "
    "rows that have a time."
)


def listed_scheme(day: LoadCase, raw: bytes, bare_unit: str, like: Design) -> Design:
    by_link = defaultdict(list)
    for entry in valve_entries(raw, day.model, bare_unit):
        by_link[entry.link].append(entry)
    closures = [link for link, entries in by_link.items() if _agreed(entries, "closes", "kind")]
    known = {action.link: action for action in like.actions if type(action) is NewPrv}
    actions, by_hand = list[Action](), list[str]()
    for link in (link for link in by_link if link not in closures):
        first, *others = _valves_of(by_link[link])
        own = [_action(day, first, known.get(link))] if first else []
        own += [_in_parallel(day, entries, own[0] if own else None) for entries in others]
        for entries, action in zip(filter(None, (first, *others)), own, strict=True):
            if _is_timed_by_hand(entries, action.control):
                by_hand.append(link)
        actions += own
    return with_records(day, Design(tuple(actions), tuple(closures)), by_hand, _EITHER)


def _valves_of(entries: list[Entry]) -> list[list[Entry]]:
    """A link's rows: those of its first valve, which may be none, and of each in parallel.

    Rows that have times or flows are taken for one valve's, unless their kind says otherwise.
    """
    by_name = defaultdict(list)
    for each in entries:
        if each.in_parallel:
            by_name[each.valve].append(each)
    if by_name:
        return [[each for each in entries if not each.in_parallel], *by_name.values()]
    are_fixed = all(each.clock is None and each.flow is None for each in entries)
    if are_fixed and len({each.valve for each in entries} - {""}) == len(entries):
        return [[each] for each in entries]
    return [entries]


def closure_names(model: Model, raw: bytes, bare_unit: str) -> tuple[str, ...]:
    """As the `names` option takes them, since a design has no name for a closure."""
    entries = valve_entries(raw, model, bare_unit)
    taken, names = {each.valve.upper() for each in entries if not each.closes}, dict[str, str]()
    for each in entries:
        is_usable = VALVE_NAME.fullmatch(each.valve) and each.valve.upper() not in taken
        if each.closes and is_usable and each.link not in names:
            names[each.link] = each.valve
            taken.add(each.valve.upper())
    return tuple(f"{name}={link}" for link, name in names.items())


def _is_timed_by_hand(entries: list[Entry], control: Control) -> bool:
    records = [each.record for each in entries if each.flow is None]
    return bool(records) and control.fingerprint not in records


def _agreed(entries: list[Entry], field: str, what: str) -> Any:
    """What a link's rows say of it. Those that leave the cell empty say nothing."""
    given = [each for each in entries if getattr(each, field) not in (None, "")]
    for each in given:
        if getattr(each, field) != getattr(given[0], field):
            raise TableError(
                f"row {each.row} gives link {each.link} another {what} than row {given[0].row}"
            )
    return getattr(given[0], field) if given else None


def _action(day: LoadCase, entries: list[Entry], like: NewPrv | None) -> Action:
    model, name, row = day.model, entries[0].link, entries[0].row
    link = model.link_index[name]
    ends = [model.node_ids[node] for node in model.ends[link]]
    source, sink, at = (_agreed(entries, field, "node") for field in ("source", "sink", "at"))
    for node in filter(None, (source, sink, at)):
        if node not in ends:
            raise TableError(
                f"in row {row}, {node} is no end of {name}, which joins {' and '.join(ends)}"
            )
    if source and source == sink:
        raise TableError(f"in row {row}, the valve goes from {source} to the same node")
    if like and not (source or sink):
        source = model.node_ids[like.nodes(model)[0]]
    if like and not at:
        at = model.node_ids[like.at_node(model)]
    with_the_flow = (
        day.today.mean(day.today.flow[:, link]) >= 0 or model.link_kind[link] != LinkKind.PIPE
    )
    forward = source == ends[0] if source else sink == ends[1] if sink else bool(with_the_flow)
    if model.link_kind[link] == LinkKind.PRV and forward:
        return _retune(day, entries)
    action = NewPrv(name, _UNSET, forward, upstream=at != ends[forward])
    if not action.suits(LinkKind(model.link_kind[link])):
        why = "passes water only the other way" if not forward else "is not a pipe or a PRV"
        raise TableError(f"in row {row}, link {name} {why}, so it takes no such valve")
    return _as_listed(day, entries, action.called(like.name if like else ""))


def _retune(day: LoadCase, entries: list[Entry]) -> Retune:
    model, name, row = day.model, entries[0].link, entries[0].row
    link = model.link_index[name]
    if not retunable_prvs(day)[link]:
        why = why_not_retuned(day, np.arange(len(model.link_ids)) == link)
        raise TableError(f"in row {row}, PRV {name} takes no setting, since {why}")
    control = _control(day, entries, Retune(name, _UNSET).elevation(model))
    if " " in name and len(control.schedule) > 1:
        raise TableError(
            f"in row {row}, PRV {name} can have only one setting, as its id has a space"
        )
    return Retune(name, control)


def _in_parallel(day: LoadCase, entries: list[Entry], first: Action | None) -> NewPrv:
    """It takes its direction and its end of the pipe from the valve that it stands beside."""
    model, name = day.model, entries[0].link
    if isinstance(first, NewPrv):
        return _as_listed(day, entries, ParallelPrv(name, _UNSET, first.forward, first.upstream))
    if model.link_kind[model.link_index[name]] != LinkKind.PRV:
        raise TableError(
            f"row {entries[0].row} has a valve in parallel, and no row has the PRV on {name} "
            "that it stands beside"
        )
    return _as_listed(day, entries, ParallelPrv(name, _UNSET, upstream=False))


def _as_listed(day: LoadCase, entries: list[Entry], action: NewPrv) -> NewPrv:
    ground, given = action.elevation(day.model), _agreed(entries, "elevation", "elevation")
    elevation = ground if given is None else given
    return replace(
        action,
        control=_control(day, entries, elevation),
        name=_agreed(entries, "valve", "valve") or action.name,
        rise=round(elevation - ground, 4),
        open_loss=_agreed(entries, "open_loss", "loss") or 0.0,
        bore=round(_agreed(entries, "bore", "bore") or 0.0, 6),
    )


def _as_pressures(entries: list[Entry], elevation: float, units: Units) -> list[Entry]:
    if elevation and all(e.may_be_a_grade and e.outlet >= elevation for e in entries):
        raise TableError(
            f"in row {entries[0].row}, a head may be a pressure or a level above the datum. Head "
            "the column “outlet pressure” or “outlet HGL”"
        )
    return [replace(e, outlet=_pressure(e, elevation, units)) for e in entries]


def _pressure(entry: Entry, elevation: float, units: Units) -> float:
    if entry.grade is None:
        return entry.outlet
    by_grade = pressure_under(entry.grade, elevation, entry.row, "the valve's outlet", units)
    if abs(by_grade - entry.outlet) > _ROUNDING:
        raise TableError(
            f"in row {entry.row}, the grade means a pressure of {units.show(by_grade)}, yet the "
            f"pressure is given as {units.show(entry.outlet)}. Remove the one that is wrong"
        )
    return by_grade if np.isnan(entry.outlet) else entry.outlet


def _control(day: LoadCase, entries: list[Entry], elevation: float) -> Control:
    """`elevation` is that of the valve's outlet."""
    entries = _as_pressures(entries, elevation, day.model.units)
    changes: dict[int, float] = {}
    points = sorted({(e.flow, e.outlet) for e in entries if e.flow is not None})
    for each in (entry for entry in entries if entry.flow is None):
        start = 0 if each.clock is None else (each.clock - day.model.start_clock) % DAY
        if changes.setdefault(start, each.outlet) != each.outlet:
            raise TableError(
                f"row {each.row} gives link {each.link} a second setting for the same time"
            )
    control = control_of(changes or {0: points[0][1]}, tuple(points))
    if not control.is_sound:
        raise TableError(f"the rows for link {entries[0].link} make no curve: {CURVE_RULE}")
    return control
