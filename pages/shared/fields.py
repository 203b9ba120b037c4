"""What each field shows under an address. A page is drawn from this, and kept in line with it."""

from dataclasses import dataclass
from typing import Any

from server.context import Context
from server.deployment import deployment
from server.entries import FILE, MINIMUM, MINIMUMS, REFUSED, SETTING
from server.field_text import as_typed, number_text, text_of
from server.settings_table import find_slot
from solver.inputs.option_spec import ID_LISTS, Table
from solver.inputs.option_text import describe
from solver.inputs.options import SPECS
from solver.inputs.quantities import has_unit, is_quantity
from solver.runtime.errors import counted, listing
from solver.units import Units


@dataclass(frozen=True)
class Shown:
    props: dict[str, Any]  # of the field's own component
    note: str = ""  # under it
    is_fault: bool = False


def shown(context: Context, key: str) -> Shown:
    if key.startswith(MINIMUM):
        found = _own_minimum(context, key)
    elif key.startswith(SETTING):
        found = _setting(context, key)
    else:
        found = _option(context, key)
    fault = context.form.faults.get(key)
    marked = {"error": bool(fault)} if "value" in found.props else {}
    return Shown(found.props | marked, fault or found.note, bool(fault))


def _option(context: Context, name: str) -> Shown:
    kind, units, value = SPECS[name].kind, context.units, context.form.values[name]
    before = getattr(context.options, name)
    change = f"Changed from {in_words(name, before, context)}." if value != before else ""
    if kind == "flag":
        return Shown({"checked": value}, change)
    if kind == "choice":
        return Shown({"value": value}, change)
    if kind == "table" or name == "scheme":
        return Shown({}, context.entries.get(FILE + name, ""))
    if name not in context.entries:
        return Shown({"value": text_of(name, value, units)}, _over_the_cap(name, value) or change)
    if kind in ("count", "number"):
        text, read = _number(context, name, name, value)
        return Shown({"value": text}, f"{read} {change}".strip())
    count = f"{counted(len(value), kind.removesuffix('s'))}." if kind in ID_LISTS else ""
    return Shown({"value": context.entries[name]}, f"{count} {change}".strip())


def in_words(name: str, value: Any, context: Context) -> str:
    if SPECS[name].kind in ID_LISTS:
        return listing(value, 6) or "none"
    if SPECS[name].kind == "table":
        return _rows(name, value, context.units) if value else "none"
    return SPECS[name].choices.get(value) or describe(name, value, context.units)


def _over_the_cap(name: str, value: Any) -> str:
    cap = deployment().limits.seconds
    if name != "time_limit" or value <= cap:
        return ""
    return f"This server allows a run {cap:,.0f} s at most, so the limit is cut to that."


def _number(context: Context, key: str, name: str, value: float | None) -> tuple[str, str]:
    """An entry's text in the units on show, and what was made of it if that is not plain."""
    text, typed_in = as_typed(name, context.entries[key], context.problem.model.units)
    kind = SPECS[name].unit
    label, then = (each.label(kind) if kind else "" for each in (context.units, typed_in))
    is_in_another_unit = label != then and is_quantity(text) and not has_unit(text)
    if key in context.form.faults or value is None:
        return (f"{text} {then}" if is_in_another_unit else text), ""
    plain = number_text(name, value, context.units)
    if is_in_another_unit:
        return plain, f"Entered as {text} {then}, and kept so."
    exact = f"{context.units.convert(value, kind) if kind else value:.12g}"
    is_as_typed = text.strip() in ("", plain, exact)
    return text, "" if is_as_typed else f"Read as {plain} {label}".strip() + "."


def _own_minimum(context: Context, key: str) -> Shown:
    values, units = context.form.values, context.units
    own = dict(values[MINIMUMS]).get(key.removeprefix(MINIMUM))
    usual = {"placeholder": number_text(MINIMUMS, values["min_pressure"], units)}
    node = context.problem.model.node_index[key.removeprefix(MINIMUM)]
    if not (context.problem.day.served | context.problem.day.rationed)[node]:
        usual = {"placeholder": "None"}
    if key not in context.entries:
        return Shown({"value": "" if own is None else number_text(MINIMUMS, own, units)} | usual)
    text, read = _number(context, key, MINIMUMS, own)
    return Shown({"value": text} | usual, read or "It counts from the next run.")


def _setting(context: Context, key: str) -> Shown:
    name, _, link = key.removeprefix(SETTING).partition(":")
    as_it_is = find_slot(context.result, link, name)[1].text(context.units)
    if key not in context.entries:
        return Shown({"value": as_it_is})
    value = context.form.settings.get((link, name))
    text, read = _number(context, key, MINIMUMS, value)
    if value is not None:
        return Shown({"value": text}, f"{read} Not applied yet.".strip())
    # The entry has a fault, or else it is the setting that the result already has.
    typed_in = as_typed(MINIMUMS, context.entries[key], context.problem.model.units)[1]
    is_as_typed = key in context.form.faults or typed_in.pressure == context.units.pressure
    return Shown({"value": text if is_as_typed else as_it_is})


def table_rows(context: Context, name: str) -> str:
    """For under a table's buttons."""
    rows = context.form.values[name]
    return _rows(name, rows, context.units) if rows else "None is listed."


def _rows(name: str, rows: Table, units: Units) -> str:
    listed = [f"{junction} ({number_text(name, value, units)})" for junction, value in rows]
    unit = f", in {units.label(kind)}" if (kind := SPECS[name].unit) else ""
    return f"{counted(len(rows), 'junction')}{unit}: {listing(listed, 4)}"


def is_refused(context: Context, name: str) -> bool:
    return REFUSED + name in context.entries
