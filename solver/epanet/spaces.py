"""Spaces and signs that come in with text pasted from a spreadsheet or a web page.

EPANET takes a no-break space as part of an id, and stops reading a number at one without a word.
"""

import re
from collections import Counter

from solver.epanet.text import LINK_SECTIONS, NODE_SECTIONS, InpFile, tokens

_SPACES = "\u00a0\u2002\u2003\u2007\u2008\u2009\u200a\u202f\u3000"
_INVISIBLE = "\u200b\u200e\u200f\u2060\ufeff"
_ODD = re.compile(f"[{_SPACES}{_INVISIBLE}]|^[\u2212\u2013](?=[.\\d])")
_THOUSANDS = re.compile(rf"\d{{1,3}}([{_SPACES}]\d{{3}})+(\.\d+)?")
_PLAIN = str.maketrans(dict.fromkeys(_SPACES, " ") | dict.fromkeys(_INVISIBLE))
_FREE_TEXT = ("TITLE", "LABELS", "BACKDROP")


def with_plain_spaces(file: InpFile) -> dict[int, bytes]:
    """The lines that change. An id that has such a space wherever it is used is left alone."""
    if file.data.isascii():
        return {}
    section_of = {row: section.name for section in file.sections for row in section.rows}
    odd = [
        row
        for row, line in enumerate(file.lines)
        if not line.isascii()
        if any(_ODD.search(file.decode(token)) for token in tokens(line))
        if section_of.get(row, "TITLE") not in _FREE_TEXT or _is_heading(file.decode(line))
    ]
    if not odd:
        return {}
    ids, usual = _whole_ids(file), _usual_fields(file, set(odd))
    changed = {}
    for row in odd:
        data, mark, comment = file.lines[row].partition(b";")
        joins = len(tokens(data)) == usual.get(section_of.get(row, ""))
        plain = _plain(file.decode(data), ids, joins).encode(file.encoding)
        if plain != data:
            changed[row] = plain + mark + comment
    return changed


def _is_heading(line: str) -> bool:
    return line.translate(_PLAIN).lstrip().startswith("[")


def _plain(data: str, ids: set[str], joins: bool) -> str:
    """In a row that has all its fields already, a space between digits parts thousands."""

    def field(found: re.Match[str]) -> str:
        text = found[0]
        if text in ids:
            return text
        if joins and _THOUSANDS.fullmatch(text):
            return text.translate(_PLAIN).replace(" ", "")
        return re.sub(r"(?<!\S)[\u2212\u2013](?=[.\d])", "-", text.translate(_PLAIN))

    return re.sub(r"[^ \t\r\n]+", field, data)


def _whole_ids(file: InpFile) -> set[str]:
    def rows(*sections: str) -> list[list[str]]:
        return [list(map(file.decode, tokens(file.lines[row]))) for row in file.rows(*sections)]

    links, nodes = rows(*LINK_SECTIONS), rows(*NODE_SECTIONS)
    used = {field for row in links + nodes + rows("DEMANDS", "OPTIONS") for field in row[1:]}
    defined = {row[0] for row in nodes + rows("PATTERNS", "CURVES") if row}
    ids = {name for name in defined & used if name.translate(_PLAIN).strip() not in used}
    return ids | {
        row[0]
        for row in links
        if len(row) > 2 and defined.issuperset(row[1:3])
        if row[0].translate(_PLAIN).strip() == row[0].translate(_PLAIN)
    }


def _usual_fields(file: InpFile, odd: set[int]) -> dict[str, int]:
    """How many fields most rows of each section have."""
    usual = {}
    for name in {section.name for section in file.sections} - {"PATTERNS"}:
        counts = Counter(len(tokens(file.lines[row])) for row in file.rows(name) if row not in odd)
        usual[name] = counts.most_common(1)[0][0] if counts else 0
    return usual
