"""EPANET's report on a file that it refuses, as one message with the cause and the line."""

import re

from solver.epanet.text import LINK_SECTIONS, LONGEST_LINE, NODE_SECTIONS, InpFile, tokens
from solver.runtime.errors import InputError, counted

_ERROR = re.compile(rb"^ *(?:Input )?Error (\d+): *([^\r\n]*)\r?\n(?=([^\r\n]*))", re.MULTILINE)
_IN_A_RULE = re.compile(rb" in following line of Rule (.*):$")
_RULES_ROW = re.compile(rb"in \[RULES\] section:\r?\n([^\r\n]*)")
_AFTER_NOON = re.compile(rb"(?i)\s(1[3-9]|2\d)(?:[:.]\d+)*\s+[AP]M\b")
_SUMMARIES = (110, 200, 233)  # they only say that there were other errors
_WHOLE_FILE = {
    223: "The model has too few nodes: it needs at least one junction, and a reservoir or tank.",
    224: "The model has no reservoir or tank, so nothing supplies it.",
}
_DUPLICATE = 215
_FEWEST_FIELDS = {"PIPES": 6, "PUMPS": 5, "VALVES": 6, "RESERVOIRS": 2, "CURVES": 3}
_UNKNOWN_SECTION = 299
# EPANET crashes on a row of so many fields that ends in one of these words.
_FATAL = {
    "RULES": (1, (b"PRIORITY",), "a rule's priority has no number"),
    "SOURCES": (2, (b"CONCEN", b"MASS", b"SETPOINT", b"FLOWPACED"), "a source has no strength"),
}
_UNDEFINED = {203: NODE_SECTIONS, 204: LINK_SECTIONS}


def refuse_fatal_rows(file: InpFile) -> None:
    for section, (fields, endings, what) in _FATAL.items():
        for row in file.rows(section):
            found = tokens(file.lines[row].upper())
            if len(found) == fields and found[-1].lstrip().startswith(endings):
                raise InputError(f"Line {file.line_number(row)}: {what}, in {file.shown(row)}.")


def explain(file: InpFile, report: bytes) -> str:
    errors = [(int(code), text, echo) for code, text, echo in _ERROR.findall(report)]
    causes = [error for error in errors if error[0] not in _SUMMARIES] or errors
    code, text, echo = causes[0]
    if ending := _cut_short(file):
        return ending
    if code in _WHOLE_FILE:
        return _WHOLE_FILE[code]
    cause = " ".join(re.sub(r"^Error \d+:", "", file.decode(text)).split()).rstrip(":.")
    if re.search(r"\d,\d", cause):
        cause += " (write decimals with a point, not a comma)"
    row = _locate(file, code, text, echo)
    if rule := _IN_A_RULE.search(text):
        row = _locate_in_rule(file, rule[1], report)
        cause = cause.replace(" in following line of Rule ", " in rule ")
    more = len({error[1:] for error in causes}) - 1
    others = f" EPANET found {counted(more, 'more fault')} after it." if more else ""
    if row is None:
        return f"EPANET refuses the file: {cause}.{others}"
    if real := _real_cause(file, code, text, row):
        return real
    return f"Line {file.line_number(row)}: {cause}, in {file.shown(row)}.{others}"


def _real_cause(file: InpFile, code: int, text: bytes, row: int) -> str | None:
    """Where EPANET's own words would send the reader the wrong way."""
    line = f"Line {file.line_number(row)}"
    if file.is_overflow(row):
        return (
            f"{line} is longer than {LONGEST_LINE:,} characters, comment included, and EPANET "
            "takes the rest as another row. Shorten it."
        )
    if code == _UNKNOWN_SECTION:
        return (
            f"{line}: EPANET does not know the section {file.shown(row)}. Correct its name, or "
            "remove the section and its rows."
        )
    if file.has_spaced_id(row):
        return (
            f"{line}: EPANET misreads a quoted id that has a space, in {file.shown(row)}. Rename "
            "it throughout, with no space."
        )
    if _AFTER_NOON.search(file.lines[row].partition(b";")[0]):
        return (
            f"{line}: a time with AM or PM has an hour of 12 at most, in {file.shown(row)}. Leave "
            "out the AM or PM."
        )
    if b"[CONTROLS]" in text and {b"AND", b"OR"} & set(tokens(file.lines[row].upper())):
        return f"{line}: a control takes only one condition, in {file.shown(row)}. Use a rule."
    if code not in _UNDEFINED:
        return None
    name = re.sub(rb"^.*?undefined (?:node|link) (.*?) in .*$", rb"\1", text)
    for other in file.rows(*_UNDEFINED[code]):
        first = tokens(file.lines[other])[0]
        if first.upper() == name.upper() and (first != name or other > row):
            why = "ids depend on letter case" if first != name else "it must come before its use"
            return (
                f"{line}: {file.decode(name)} is undefined, in {file.shown(row)}. Line "
                f"{file.line_number(other)} defines {file.decode(first)}, but {why}."
            )
    return None


def _cut_short(file: InpFile) -> str | None:
    last = file.sections[-1]
    if file.data.endswith(b"\n") or last.last != len(file.lines) - 1 or not last.rows:
        return None
    if len(tokens(file.lines[-1])) >= _FEWEST_FIELDS.get(last.name, 0):
        return None
    return (
        f"Line {file.line_number(last.last)}: the file stops part-way through the row "
        f"{file.shown(last.last)} in [{last.name}]. Save or copy it again."
    )


def _locate_in_rule(file: InpFile, rule: bytes, report: bytes) -> int | None:
    """EPANET garbles its first echo of the row. Its second is whole, but others may be alike."""
    echo, in_hand = _RULES_ROW.search(report), b""
    for row in file.rows("RULES") if echo else ():
        fields = tokens(file.lines[row])
        if echo and in_hand == rule and fields == tokens(echo[1]):
            return row
        if fields[0].upper() == b"RULE":
            in_hand = b"".join(fields[1:2])
    return _locate(file, 0, b"[RULES]", echo[1]) if echo else None


def _locate(file: InpFile, code: int, text: bytes, echo: bytes) -> int | None:
    """EPANET echoes the row that it dislikes, or else ends its message with an id."""
    named = re.search(rb"\[([A-Z]+)\]", text)
    rows = (file.rows(named[1].decode()) if named else []) or list(range(len(file.lines)))
    wanted = tokens(echo)
    matches = [row for row in rows if wanted and tokens(file.lines[row]) == wanted]
    if matches:
        return matches[min(code == _DUPLICATE, len(matches) - 1)]
    name = text.split()[-1:]
    sections = (
        NODE_SECTIONS if re.search(rb"node|tank", text) else (*LINK_SECTIONS, "CURVES", "PATTERNS")
    )
    return next((row for row in file.rows(*sections) if tokens(file.lines[row])[:1] == name), None)
