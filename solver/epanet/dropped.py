"""Input that EPANET drops, or fills in, without a word. Each finding is one warning."""

import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

from solver.epanet.text import (
    LINK_SECTIONS,
    LONGEST_LINE,
    NODE_SECTIONS,
    InpFile,
    as_number,
    tokens,
)
from solver.runtime.errors import listing

_MOST_FIELDS = 40  # on any row
_FIELDS_READ = {"JUNCTIONS": 4, "PIPES": 8, "EMITTERS": 2, "CURVES": 3}
_FIRST_NUMBER = {"JUNCTIONS": 1, "RESERVOIRS": 1, "TANKS": 1, "PIPES": 3, "VALVES": 3}
_FIRST_NUMBER |= {"DEMANDS": 1, "EMITTERS": 1, "PATTERNS": 1, "CURVES": 1}
Findings = Iterator[tuple[int, str]]  # a row, and what becomes of it


def dropped_input(file: InpFile) -> list[str]:
    found = defaultdict(list)
    for check in (_cut_rows, _unread_fields, _missing_fields, _unused_rows, _overruled_rows):
        for row, what in check(file):
            found[what].append(row)
    return [f"{file.where(rows)} ({_names(file, rows)}): {what}." for what, rows in found.items()]


def _names(file: InpFile, rows: list[int]) -> str:
    firsts = (file.decode(name)[:40] for row in rows for name in tokens(file.lines[row])[:1])
    return listing(list(dict.fromkeys(firsts)))


def _rows(file: InpFile, *sections: str) -> Iterator[tuple[int, list[bytes]]]:
    return ((row, fields) for row in file.rows(*sections) if (fields := tokens(file.lines[row])))


def _cut_rows(file: InpFile) -> Findings:
    for row, fields in _rows(file, "PATTERNS"):
        if len(fields) > _MOST_FIELDS and not file.is_overflow(row):
            what = f"EPANET reads only the first {_MOST_FIELDS - 1} factors on a pattern's row"
            yield row, f"{what}, and so do these results. Split the row"
    for section in file.sections:
        for row in section.rows if section.name not in ("TITLE", "LABELS") else ():
            if file.is_overflow(row):
                what = f"EPANET takes what follows a line's first {LONGEST_LINE:,} characters"
                yield row - 1, f"{what} as a row of its own. Shorten the line"
            elif file.has_spaced_id(row) and section.name in (*NODE_SECTIONS, *LINK_SECTIONS):
                yield row, "EPANET can misread a row whose quoted id has a space. Rename it"


def _unread_fields(file: InpFile) -> Findings:
    for section, most in _FIELDS_READ.items():
        for row, fields in _rows(file, section):
            if any(as_number(field) for field in fields[most:]):
                yield row, f"EPANET ignores the numbers after field {most} in [{section}]"
    for row, fields in _rows(file, "CONTROLS"):
        if {b"AND", b"OR"} & {field.upper() for field in fields[6:]}:
            yield row, "EPANET ignores a control's second condition. Use a rule"
    rules = [(row, fields[0].upper()) for row, fields in _rows(file, "RULES")]
    marks = [(row, word) for row, word in rules if word in (b"RULE", b"THEN")]
    for (row, word), (_, after) in pairwise([*marks, (0, b"RULE")]):
        if word == after == b"RULE":
            yield row, "this rule has no THEN, so it does nothing"
    for row, fields in _rows(file, "PUMPS"):
        if len(fields) % 2 == 0:
            yield row, "EPANET ignores the last field of a pump, which is not one of a pair"
    if file.data.isascii():
        return
    ids = file.ids(*NODE_SECTIONS, "PATTERNS", "CURVES")
    for section, first in _FIRST_NUMBER.items():
        for row, fields in _rows(file, section):
            if any(not field.isascii() and field not in ids for field in fields[first:]):
                yield row, "EPANET stops reading a number at a character that it does not know"


def _missing_fields(file: InpFile) -> Findings:
    for row, fields in _rows(file, "JUNCTIONS"):
        if len(fields) < 2:
            yield row, "a junction has no elevation, so EPANET takes it as 0"
    for row, fields in _rows(file, "PIPES"):
        if len(fields) < 6:
            yield row, "a pipe lacks its length, diameter or roughness, so EPANET makes one up"
    given = file.ids("STATUS")
    for row, fields in _rows(file, "VALVES"):
        if len(fields) < 6 and fields[0] not in given:
            yield row, "a valve has no setting, so EPANET takes it as 0"


def _unused_rows(file: InpFile) -> Findings:
    for row, _ in _rows(file, "ROUGHNESS"):
        yield row, "EPANET ignores [ROUGHNESS], and uses the values in [PIPES]"
    sources, devices = file.ids("RESERVOIRS", "TANKS"), file.ids("PUMPS", "VALVES")
    for row, fields in _rows(file, "DEMANDS", "EMITTERS"):
        if fields[0] in sources:
            yield row, "EPANET ignores a demand or an emitter at a tank or reservoir"
    for row, fields in _rows(file, "LEAKAGE"):
        if fields[0] in devices:
            yield row, "EPANET ignores leakage at a pump or valve"
    for row, fields in _rows(file, "OPTIONS"):
        is_default = fields[0].upper().startswith(b"PATT") and len(fields) > 1
        if is_default and file.rows("PATTERNS") and fields[1] not in {b"1", *file.ids("PATTERNS")}:
            what = f"the default pattern {file.decode(fields[1])} is not in [PATTERNS]"
            yield row, f"{what}, so a demand that names none is constant"
    last = file.sections[-1]
    for row in range(last.header + 1, len(file.lines)) if last.name == "END" else ():
        if (
            re.match(rb"\s*\[[A-Za-z]+\]", file.lines[row])
            and b"END" not in file.lines[row].upper()
        ):
            yield row, "EPANET ignores every section after [END]"


def _overruled_rows(file: InpFile) -> Findings:
    demands: dict[bytes, list[float]] = defaultdict(list)
    for _, fields in _rows(file, "DEMANDS"):
        demands[fields[0]] += [as_number(field) or 0.0 for field in fields[1:2]]
    for row, fields in _rows(file, "JUNCTIONS") if demands else ():
        own, listed = len(fields) > 2 and as_number(fields[2]), demands.get(fields[0])
        if own and listed and all(abs(own - x) > 0.01 * abs(own) for x in (*listed, sum(listed))):
            yield row, "[DEMANDS] replaces a junction's own demand, and does not add to it"
    seen: dict[bytes, int] = {}
    for row, fields in _rows(file, "EMITTERS"):
        if fields[0] in seen:
            yield seen[fields[0]], "of a junction's emitters, EPANET keeps only the last"
        seen[fields[0]] = row
