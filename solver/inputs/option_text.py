"""An option's value as a user types it, and as a reader is shown it."""

from collections.abc import Mapping
from typing import Any

from solver.inputs.option_spec import LISTS, refusal
from solver.inputs.options import SPECS, is_not_given
from solver.inputs.quantities import AmbiguousError, Notation, parse_quantity, refuse_if_bare
from solver.runtime.errors import InputError
from solver.units import Units


def refuse_bare_numbers(values: Mapping[str, Any], units: Units) -> None:
    """For text that was typed with no label beside it to give its unit."""
    for name, value in values.items():
        if name not in SPECS:
            continue
        for text in value.values() if isinstance(value, Mapping) else [value]:
            try:
                if isinstance(text, str):
                    refuse_if_bare(text, SPECS[name].unit, units)
            except AmbiguousError as error:
                raise InputError(f"{SPECS[name].label}: {error}.", name) from None


def number_in_field(name: str, text: str, units: Units, label: str = "") -> float:
    """In SI, from a field whose label has the unit that `units` shows."""
    spec = SPECS[name]
    if text.lower() in spec.words:
        return spec.words[text.lower()]
    notation = Notation(units, units.of(spec.unit)[1] if spec.unit else 1.0)
    try:
        return parse_quantity(text, spec.expected, notation)
    except ValueError as error:
        what = "a whole number" if spec.kind == "count" else "a number"
        raise refusal(name, label or spec.label, f"{what} {spec.span(units)}", error) from None


def describe(name: str, value: Any, units: Units) -> str:
    """An option's value for a reader."""
    spec = SPECS[name]
    if spec.kind == "flag" or name == "scheme":
        return "yes" if value else "no"
    if spec.kind == "table":
        return f"{len(value):,} listed" if value else "none"
    if spec.kind in LISTS:
        return (", ".join(value) if len(value) <= 6 else f"{len(value):,} listed") or "none"
    if word := spec.word_for(value):
        return word
    if is_not_given(name, value):
        return "not given"
    if spec.measure == "share":
        return f"{round(100 * value, 6):.10g}%"
    if spec.unit:
        label, size = units.of(spec.unit)
        return f"{round(value / size, 3):,.10g} {label}"
    return f"{value:,.10g}" if spec.kind == "number" else str(value) or "none"
