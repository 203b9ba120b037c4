"""The unit of pressure that a heading or a title states."""

import re
import unicodedata
from collections.abc import Iterator

from solver.inputs.quantities import UnitError
from solver.inputs.tables.cells import TableError
from solver.inputs.tables.headings import DATUM, HEAD, OTHER_QUANTITY, PRESSURE, is_remark, words_of
from solver.inputs.unit_names import size_of
from solver.units import Units

_BRACKETS = re.compile(r"[(\[{]((?:[^()\[\]{}]|\(\w+\))*)[)\]}]")
_CLAUSE_END = re.compile(r"[,;:=()\[\]{}]|\s[-–—]\s|\.\s")
_LONGEST_UNIT = 4  # words
_UNREAD_PRESSURE = re.compile(
    r"\b(?:(?:mm|in|cm) ?hg|torr|psf|ksi|(?:psi|bar|k ?pa|m ?pa) ?(?:a|abs|absolute)$"
    r"|psia|bara|absolute(?! min))\b"
)
_DECLARED = re.compile(
    r"\bunits? ?[:,=] ?([^\s,;]+)|\bpressures? (?:are )?in (inches|mm|cm)\b", re.IGNORECASE
)
# These are also words, or parts of names: Bar Hill, Ft Worth, Zone M, Reading PA.
_WORDLIKE = re.compile(r"m|ft|feet|foot|met(?:er|re)s?|bars?|pa|pascal|atm", re.IGNORECASE)
_LEADS_IN = re.compile(r"in|en|units?|pressures?|heads?|min|minimums?|values?", re.IGNORECASE)
_FOLLOWS_ON = re.compile(r"[a-z]\w*|(?i:for|at|by|of|per|above|and)")


def unit_in_heading(heading: str, place: str) -> str | None:
    text = _tidied(heading)
    _refuse_unread(text, place)
    if DATUM.search(words_of(text)):
        raise TableError(f"{place} gives a level above a datum, and not a pressure")
    bracketed = [
        part.strip() for each in _BRACKETS.findall(text) for part in re.split("[,;]", each)
    ]
    named = [re.sub(r"(?i)^(?:in|units?:?) (?=\w)", "", part) for part in bracketed]
    outside = _BRACKETS.sub(",", text)
    found = [part for part in named if _size(part)] or list(_units_in(outside, in_title=False))
    if not found:
        doubtful = [part for part in bracketed if part.lower() == "in" or not is_remark(part)]
        found = [unit for part in doubtful for unit in _unit_among_remarks(part)]
        if not found and (unknown := doubtful or _unknown_units(outside)):
            raise TableError(f"in {place}, {UnitError(unknown[0], 'pressure')}")
    return _only(found, place)


def unit_in_titles(titles: list[str]) -> str | None:
    texts = [_tidied(title) for title in titles]
    found = [unit for text in texts for unit in _units_in(text, in_title=True)]
    for text in texts:
        _refuse_unread(text, "the title")
        if not found and (declared := _DECLARED.search(text)):
            unit = declared[1] or declared[2]
            if unit.lower() in ("si", "metric"):
                return "m"
            if not size_of(unit, "flow", Units()):
                raise TableError(f"in the title, {UnitError(unit, 'pressure')}")
    return _only(found, "the text around the table")


def _size(unit: str) -> float | None:
    return size_of(unit, "pressure", Units())


def _tidied(text: str) -> str:
    text = unicodedata.normalize("NFKC", text)
    return re.sub(r"(?i)\b[ap]\.m\.?|(?<=\w)['’]s\b", " ", text)


def _only(found: list[str], place: str) -> str | None:
    by_size = {_size(unit): unit for unit in found}
    if len(by_size) > 1:
        units = " and ".join(by_size.values())
        raise TableError(f"{place} has more than one unit: {units}. Give the column's heading one")
    return found[0] if found else None


def _refuse_unread(text: str, place: str) -> None:
    if unread := _UNREAD_PRESSURE.search(words_of(text)):
        raise TableError(f"in {place}, {UnitError(unread[0], 'pressure')}")


def _words(clause: str) -> list[str]:
    """`kN/m2` is one word, and `Pressure/kPa` and `minPressureKPa` are several."""
    words = []
    for word in re.findall(r"[^\W_]+(?:[/.^][^\W_]+)*", clause):
        if _size(word) or ("/" in word and not is_remark(word.partition("/")[0])):
            words.append(word)
        else:
            words += re.split(r"[/.]|(?<=[a-z])(?=[A-Z])", word)
    return words


def _runs(words: list[str]) -> Iterator[tuple[int, int]]:
    """The start and the end of each run of words that spells a unit."""
    start = 0
    while start < len(words):
        ends = range(min(start + _LONGEST_UNIT, len(words)), start, -1)
        end = next((end for end in ends if _size("".join(words[start:end]))), None)
        if end and words[start].lower() != "in":  # "in water" is not inches of it
            yield start, end
            start = end
        else:
            start += 1


def _units_in(text: str, in_title: bool) -> Iterator[str]:
    earlier: list[str] = []
    for words in map(_words, _CLAUSE_END.split(text)):
        for start, end in _runs(words):
            unit, before = " ".join(words[start:end]), words[start - 1] if start else ""
            after = words[end] if end < len(words) else ""
            is_length = size_of(words[start], "length", Units())
            if is_length and _is_of_something_else(earlier + words[:start], before, in_title):
                continue
            if not _WORDLIKE.fullmatch(unit) or _reads_as_unit(unit, before, after, in_title):
                yield unit
        earlier += words


def _is_of_something_else(earlier: list[str], before: str, in_title: bool) -> bool:
    """As in `elevations in ft` and `within 50 m`."""
    if re.fullmatch(r"\d{1,3}", before):
        return True
    for word in map(words_of, reversed(earlier) if in_title else ()):
        if PRESSURE.fullmatch(word) or HEAD.fullmatch(word) or word.startswith("min"):
            return False
        is_level = word in ("level", "levels") and "service" not in map(str.lower, earlier)
        if is_level or OTHER_QUANTITY.fullmatch(word):
            return True
    return False


def _reads_as_unit(word: str, before: str, after: str, in_title: bool) -> bool:
    is_led_in = bool(_LEADS_IN.fullmatch(before))
    if word.lower() in ("meter", "foot"):
        return not after and (is_led_in or not before)
    if word == "PA" and not is_led_in:
        return False
    if not in_title:
        return True
    if after:
        return is_led_in and bool(_FOLLOWS_ON.fullmatch(after))
    return is_led_in or not before or word.islower()


def _unit_among_remarks(text: str) -> list[str]:
    """As in `m above ground`, but not `tons per sq ft` or `100 kPa`."""
    words = _words(text)
    for start, end in _runs(words):
        rest = " ".join(words[:start] + words[end:])
        rest = OTHER_QUANTITY.sub("", rest.lower())
        if is_remark(rest) and not re.search(r"\d|\bper\b", rest):
            return [" ".join(words[start:end])]
    return []


def _unknown_units(text: str) -> list[str]:
    """Outside brackets: a unit of another kind, or whatever follows a last `in`."""
    words = _words(text)
    kinds = ("flow", "velocity", "length")
    unknown = [
        word
        for word in words
        if not is_remark(word)
        and (re.search(r"/\w{1,3}$", word) or any(size_of(word, k, Units()) for k in kinds))
    ]
    if words[-2:-1] == ["in"] and words[-1].islower() and not is_remark(words[-1]):
        unknown.append(words[-1])
    return unknown + ["%"] * ("%" in text)
