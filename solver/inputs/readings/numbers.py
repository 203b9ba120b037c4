"""Columns of readings as numbers, whichever way their decimals and thousands are marked."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from solver.arrays import Floats, Mask
from solver.inputs.readings.measures import ON_OFF, is_unit

_NO_READING = re.compile(
    r"[-–—?*.]*|#?n[/.]?a\.?|-?nan|null|none|nil|missing|no ?data|no reading|gap|err(?:or)?|bad"
    r"|invalid|fault|offline|#\w+(?:/0)?[!?]|[-+]?inf(?:inity)?|\\n|<na>",
    re.IGNORECASE,
)
_SWITCHES = dict.fromkeys(("on", "open", "opened", "running", "true", "yes", "active"), 1.0)
_SWITCHES |= dict.fromkeys(("off", "closed", "shut", "stopped", "false", "no"), 0.0)
_WITH_UNIT = re.compile(r"([-+]?[\d.]+(?:[eE][-+]?\d+)?) ?(\D.*)")
_TIDY = str.maketrans("−–\u00a0\u202f\u2009’", "--   '")
# What loggers write when they have no reading.
_SENTINELS = (-999, -999.9, -999.99, -9999, -9999.9, -99999, -32768, 9999, 99999, 32767, 65535)


class Numbers(NamedTuple):
    """For each distinct text of a column."""

    value: Floats  # NaN for no reading, and infinite for a sentinel such as -999
    unit: list[str]  # where any of them is written in the cell
    is_wrong: Mask


def _as_lines(texts: list[str]) -> str:
    """One string, so that each pattern is run over a whole column in one call."""
    return "\n".join(texts).translate(_TIDY)


def mark_shown_by(texts: list[str]) -> str:
    """The decimal mark, if some number can be read only with that one."""
    lines = _as_lines(texts)
    for mark, other in (".,", ",."):
        point, group = re.escape(mark), re.escape(other)
        telling = (
            rf"^[-+]?(?:\d*{point}(?:\d\d?|\d{{4,}})|(?:0?|\d{{4,}}){point}\d+"
            rf"|\d+(?:[{group} ']\d{{3}})+{point}\d+|\d+(?:{group}\d{{3}}){{2,}})(?![\d.,])"
        )
        if re.search(telling, lines, re.MULTILINE):
            return mark
    return ""


def likely_mark(texts: list[str], delimiter: str) -> str:
    """Where every mark has three digits after it, as in 1,250. Nothing, if it is anyone's guess."""
    lines = _as_lines(texts)
    has_hundreds = re.search(r"^-?\d{3}$", lines, re.MULTILINE)  # as 950 is, beside 1,250
    if not re.search(r"\d,\d", lines):
        return "," if has_hundreds and delimiter == ";" else "."
    if has_hundreds:
        return "."
    return "," if delimiter == ";" else ""


def read_numbers(texts: list[str], mark: str) -> Numbers:
    group = "," if mark == "." else "."
    lines = re.sub(rf"[{group} '](?<=\d.)(?=\d{{3}}(?!\d))", "", _as_lines(texts))
    if mark == ",":
        lines = lines.translate(str.maketrans(",.", ".,"))
    plain = lines.split("\n")[: len(texts)]
    value = np.array(pd.to_numeric(np.array(plain, object), errors="coerce"), float)
    units: dict[int, str] = {}
    is_wrong = np.zeros(len(texts), bool)
    for index in np.flatnonzero(~np.isfinite(value)).tolist():
        text, value[index] = texts[index], np.nan
        found = _WITH_UNIT.fullmatch(plain[index])
        if text.lower() in _SWITCHES:
            value[index], units[index] = _SWITCHES[text.lower()], ON_OFF
        elif found and found[1].count(".") < 2 and found[1].strip("+-.") and is_unit(found[2]):
            value[index], units[index] = pd.to_numeric(found[1], errors="coerce"), found[2]
        else:
            is_wrong[index] = not _NO_READING.fullmatch(text)
    value[np.isin(value, _SENTINELS) | (np.abs(value) > 1e15)] = np.inf
    in_cells = [units.get(index, "") for index in range(len(texts))] if units else []
    return Numbers(value, in_cells, is_wrong)


def is_reading(text: str) -> bool:
    return bool(re.match(r"[-+−–]?[.,]?\d", text)) or text.lower() in _SWITCHES
