"""A scheme from a table in the form of valves.csv. Only a link and a setting are needed."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

from solver.design.actions import NewPrv, Retune
from solver.design.control import Control
from solver.design.design import Action, Design
from solver.epanet.model import LinkKind, Model
from solver.inputs.option_spec import VALVE_NAME
from solver.inputs.tables.cells import TableError
from solver.inputs.tables.valves import Entry, valve_entries
from solver.problem.candidates import retunable_prvs
from solver.problem.load_case import LoadCase
from solver.problem.scheme.records import with_records
from solver.problem.scheme.settings import CURVE_RULE, control_of
from solver.units import DAY

_EITHER = (
    "To check those settings, delete its rows that have a flow. To check the curve, delete its "
    "rows that have a time."
)


def listed_scheme(day: LoadCase, raw: bytes, bare_unit: str, like: Design) -> Design:
    by_link = defaultdict(list)
    for entry in valve_entries(raw, day.model, bare_unit):
        by_link[entry.link].append(entry)
    closures = [link for link, entries in by_link.items() if _agreed(entries, "closes", "kind")]
    known = {action.link: action for action in like.actions if isinstance(action, NewPrv)}
    actions = [
        _action(day, entries, known.get(link))
        for link, entries in by_link.items()
        if link not in closures
    ]
    design = Design(tuple(actions), tuple(closures))
    by_hand = [each.link for each in actions if _is_timed_by_hand(by_link[each.link], each.control)]
    return with_records(day, design, by_hand, _EITHER)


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
    link, control = model.link_index[name], _control(day, entries)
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
        if not retunable_prvs(day)[link]:
            why = "the model shuts it, or has it follow a rule, a level or a pressure"
            raise TableError(f"in row {row}, PRV {name} takes no setting, since {why}")
        if " " in name and len(control.schedule) > 1:
            raise TableError(
                f"in row {row}, PRV {name} can have only one setting, as its id has a space"
            )
        return Retune(name, control)
    action = NewPrv(name, control, forward, upstream=at != ends[forward])
    if not action.suits(LinkKind(model.link_kind[link])):
        why = "passes water only the other way" if not forward else "is not a pipe or a PRV"
        raise TableError(f"in row {row}, link {name} {why}, so it takes no such valve")
    elevation = _agreed(entries, "elevation", "elevation")
    return replace(
        action,
        name=_agreed(entries, "valve", "valve") or (like.name if like else ""),
        rise=0.0 if elevation is None else round(elevation - action.elevation(model), 4),
        open_loss=_agreed(entries, "open_loss", "loss") or 0.0,
    )


def _control(day: LoadCase, entries: list[Entry]) -> Control:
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
