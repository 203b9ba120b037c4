"""The entries that a file of a table, or a click on the map, comes to. None takes one away."""

from server.context import Context
from server.entries import FILE, MINIMUM, MINIMUMS, REFUSED
from server.field_text import table_in, table_text, text_of
from solver.inputs.options import DEFAULTS
from solver.inputs.tables import Values, read_hydrants, read_values
from solver.runtime.errors import InputError, counted, listing

Changes = dict[str, str | None]
# The lists that a link can be put on from the map, each with those that it then leaves.
_RULED_OUT = {
    "force": ("forbid", "close"),
    "forbid": ("force",),
    "close": ("force", "keep_open"),
    "keep_open": ("close",),
}


def with_link_on(context: Context, option: str, link: str) -> Changes:
    values = context.form.values
    changes = _with_ids(context, option, [*values[option], link])
    for other in _RULED_OUT[option]:
        if link in values[other]:
            changes |= _with_ids(context, other, [each for each in values[other] if each != link])
    closed = len({*values["close"], link})
    has_room = closed <= values["boundary_valves"] or "boundary_valves" in context.form.faults
    if option == "close" and not has_room:
        changes["boundary_valves"] = str(closed)
    return changes


def _with_ids(context: Context, option: str, ids: list[str]) -> Changes:
    """Text that has a fault is added to, since it is the user's to mend."""
    is_unread = option in context.form.faults and option not in context.form.changed
    if is_unread and context.entries.get(option):
        added = [each for each in ids if each not in context.form.values[option]]
        return {option: "\n".join([context.entries[option], *added])}
    return {option: text_of(option, tuple(dict.fromkeys(ids)), context.units)}


def with_table(context: Context, option: str, raw: bytes, file_name: str) -> Changes:
    model, units, values = context.problem.model, context.units, context.form.values
    changes: Changes = {REFUSED + option: None}
    if option == "fire_flows":
        ids, table = read_hydrants(raw, option, model, file_name, units.label("flow"))
        if plain := [each for each in ids if each not in table.by_junction]:
            changes |= _with_ids(context, "fire_junctions", [*values["fire_junctions"], *plain])
    else:
        table = read_values(raw, option, model, file_name, units.pressure)
    before, rows = dict(values[option]), dict(table.by_junction)
    if option == MINIMUMS:
        rows = _minimums_to_keep(context) | rows
        changes |= {MINIMUM + junction: None for junction in _typed_on_the_map(context, table)}
    if option == "connections":
        changes["weights"] = "connections"
    typed = [key for key in before if MINIMUM + key in context.entries and option == MINIMUMS]
    after = rows | {key: before[key] for key in typed} | table.by_junction
    changes[FILE + option] = _source(file_name, table) + _effect(context, option, table, after)
    changes[option] = text = table_text(rows)
    try:
        table_in(text)
    except InputError:
        raise InputError(f"{file_name} has too many rows for a link. Use the command.") from None
    return changes


def _minimums_to_keep(context: Context) -> dict[str, float]:
    """The scenario's own, of which some may be from the map. An earlier file's rows give way."""
    listed = dict(context.form.values[MINIMUMS])
    return {key: value for key, value in context.options.junction_minimums if key in listed}


def _typed_on_the_map(context: Context, table: Values) -> list[str]:
    return [each for each in table.by_junction if MINIMUM + each in context.entries]


def _effect(context: Context, option: str, table: Values, after: dict[str, float]) -> str:
    """What became of the rows that were listed before."""
    before, in_file = dict(context.form.values[option]), table.by_junction
    others = [each for each in after if each not in in_file]
    kept = [each for each in others if after[each] == before[each]]
    undone = [each for each in others if after[each] != before[each]]
    dropped = [each for each in before if each not in after]
    changed = [each for each in before if in_file.get(each, before[each]) != before[each]]
    told = ""
    if changed:
        told += f" It has another value than before for {listing(changed, 4)}."
    if kept:
        told += f" It does not name {listing(kept, 4)}, so that is kept as it was."
    if undone:
        told += f" The earlier file's value is dropped for {listing(undone, 4)}."
    if dropped:
        told += f" It replaces {counted(len(dropped), 'earlier row')}: {listing(dropped, 4)}."
    return told


def _source(file_name: str, values: Values) -> str:
    told = f"Read {values.column} of {file_name}"
    if values.unit and values.unit_source:
        return f"{told} in {values.unit}, the unit in {values.unit_source}."
    if values.unit:
        return f"{told}. Numbers with no unit were taken as {values.unit}."
    return f"{told}, with the units in {values.unit_source}." if values.unit_source else f"{told}."


def with_table_cleared(context: Context, option: str) -> Changes:
    changes: Changes = {option: "", FILE + option: None, REFUSED + option: None}
    if option == MINIMUMS:
        changes |= {key: None for key in context.entries if key.startswith(MINIMUM)}
    if option == context.form.values["weights"] == "connections":
        changes["weights"] = DEFAULTS["weights"]
    return changes
