"""An option's value as the text of its field, and back.

A number is entered as its text and the unit that its label had, as in `350@mm`. So it is kept
exactly, whatever units it is later shown in.
"""

import math
from collections.abc import Iterable
from typing import Any

from server.links import LONGEST_PLAIN, packed_word, unpacked_word
from solver.inputs.option_spec import ID_LISTS
from solver.inputs.option_text import number_in_field
from solver.inputs.options import DEFAULTS, OPTIONAL_FIGURES, SPECS, is_not_given
from solver.units import Units

_DIGITS = 5  # significant ones, of a number that is not round in the unit on show
_ROUND_DECIMALS = 5


def text_of(name: str, value: Any, units: Units) -> str:
    kind = SPECS[name].kind
    if kind in ("count", "number"):
        return "" if is_not_given(name, value) else number_text(name, value, units)
    if kind in ID_LISTS:
        has_commas = any("," in each for each in value)
        return ("; " if has_commas else ", ").join(value)
    return str(value)


def number_text(name: str, value: float, units: Units) -> str:
    """It has no thousands separator, so that it has one reading."""
    if (kind := SPECS[name].unit) is None:
        return SPECS[name].word_for(value) or f"{value:.15g}"
    number = units.convert(value, kind)
    if math.isclose(number, round(number, _ROUND_DECIMALS), rel_tol=1e-12):
        return f"{round(number, _ROUND_DECIMALS):.15g}"
    whole_digits = len(str(abs(int(number))))
    return f"{float(f'{number:.{max(_DIGITS, whole_digits)}g}'):.15g}"


def as_typed(name: str, entry: str, file_units: Units) -> tuple[str, Units]:
    """A number's text, and the units of its label then. With no label it is in metric units."""
    kind, metric = SPECS[name].unit, file_units.switched("si")
    text, at, label = entry.rpartition("@")
    for units in (file_units, metric, file_units.switched("us")):
        if at and kind and units.label(kind) == label:
            return text, units
    return entry, metric


def number_in(
    name: str, text: str, units: Units, rounded: Iterable[float | None] = (), label: str = ""
) -> float:
    """In SI. The text that one of the `rounded` values is shown as stands for that very value."""
    if name in OPTIONAL_FIGURES and not text.strip():
        return DEFAULTS[name]
    for exact in rounded:
        if exact is not None and text.strip() == number_text(name, exact, units):
            return exact
    return number_in_field(name, text.strip(), units, label)


def table_text(rows: dict[str, float]) -> str:
    """No id has a semicolon, which starts a comment in a model."""
    plain = ";".join(f"{junction}:{value!r}" for junction, value in sorted(rows.items()))
    return plain if len(plain) <= LONGEST_PLAIN else packed_word(plain)


def table_in(entry: str) -> list[tuple[str, str]]:
    plain = entry if ":" in entry or not entry else unpacked_word(entry)
    return [row.rpartition(":")[::2] for row in plain.split(";") if row]
