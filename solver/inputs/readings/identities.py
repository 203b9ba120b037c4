"""Which logger of the table, and which id of the model, each channel belongs to."""

from collections import defaultdict
from dataclasses import dataclass

from solver.epanet.model import Model
from solver.inputs.readings.channels import Channel
from solver.inputs.readings.labels import known_as, label_of
from solver.inputs.readings.loggers import Logger
from solver.inputs.readings.measures import measure_of
from solver.runtime.errors import InputError, in_other_case, listing

_FAMILIES = {"flow": "flow", "demand": "flow", "supply": "flow", "status": "status", "": ""}


@dataclass(frozen=True)
class Identity:
    name: str  # of the logger
    id: str  # in the model
    kind: str  # link or node, if the files say which
    entry: Logger | None


def identify(
    channels: list[Channel], loggers: list[Logger], model: Model, notes: list[str]
) -> list[Identity]:
    ids = {*model.node_ids, *model.link_ids}
    table: dict[str, list[Logger]] = defaultdict(list)
    for logger in loggers:
        name = known_as(logger.name, ids)[0] if logger.name == logger.element else ""
        table[name or logger.name].append(logger)
    found = []
    unknown: dict[str, list[str]] = defaultdict(list)
    for channel in channels:
        listed = known_as(channel.name, table)[0]
        entry = _entry_for(channel, table[listed], model) if listed else None
        given = (entry and entry.element) or channel.element or channel.logger
        element, kind = known_as(given, ids)
        if element:
            is_own_name = channel.logger and channel.logger != given
            name = listed or (channel.logger if is_own_name else element)
            found.append(Identity(name, element, kind, entry))
        elif entry and entry.element:
            unknown[given].append(f"{entry.place}, row {entry.row}")
        else:
            unknown[given].append(_where(channel))
    if unknown:
        raise _refusal(unknown, ids | set(table), bool(table))
    if unused := sorted(set(table) - {identity.name for identity in found}):
        notes.append(f"These loggers are in the table and have no readings: {listing(unused)}.")
    return found


def _family(quantity: str, unit: str, model: Model) -> str:
    """Pressure, flow or status. One logger may have a row of the table for each."""
    measure = measure_of(unit, model.units)
    return _FAMILIES.get(quantity or (measure.kind if measure else ""), "pressure")


def _entry_for(channel: Channel, entries: list[Logger], model: Model) -> Logger:
    family = _family(channel.quantity, next(iter(channel.units), ""), model)
    fitting = [
        entry
        for entry in entries
        if _family(label_of(entry.quantity, ()).quantity, entry.unit, model) == family
    ]
    first, *others = fitting or entries
    for other in others:
        if _statement(other) != _statement(first):
            raise first.error(
                f"logger {first.name} is also in {other.place}, row {other.row}, which differs. "
                "Keep one row, or give each its own quantity"
            )
    return first


def _statement(logger: Logger) -> tuple[str, ...]:
    return logger.element, logger.elevation, logger.quantity, logger.unit


def _where(channel: Channel) -> str:
    if channel.column:
        return f"{channel.times.grid.place}, {channel.column}"
    rows = ", ".join(str(row + 1) for row in channel.rows[:3])
    more = f" and {len(channel.rows) - 3:,} more" * (len(channel.rows) > 3)
    return f"{channel.times.grid.place}, row{'s' * (len(channel.rows) > 1)} {rows}{more}"


def _refusal(unknown: dict[str, list[str]], known: set[str], has_table: bool) -> InputError:
    named = [f"“{name:.60}” ({places[0]})" for name, places in unknown.items()]
    bare = [name.removeprefix("link ") for name in unknown]
    fix = "add them to the table of loggers" if has_table else "add a table of logger and junction"
    return InputError(
        f"The model does not have {'these ids' if len(named) > 1 else 'this id'}: "
        f"{listing(named, 12)}{in_other_case(bare, known)}. Correct the ids or, if they are "
        f"loggers' own names, {fix}."
    )
