"""What a heading such as `J12 pressure [bar]` or `R1_flow_lps` says."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace

from solver.inputs.readings.measures import is_unit
from solver.inputs.readings.words import FILLER, is_not_hydraulic, plain, quantity_of

_SEPARATORS = " _-–:;,./|"
_GAP = re.compile(r"[\s_\-–:;,./|]+")
_BRACKETS = re.compile(r"(.*)[(\[]([^()\[\]]*)[)\]]")
_PREFIX = re.compile(
    r"(?:(?P<link>pipe|link|pump|valve|prv)|(?P<node>junction|node|tank|reservoir)"
    r"|logger|site|meter|sensor)[ _:#]+(?P<id>.+)",
    re.IGNORECASE,
)
_ABOUT_A_FILE = re.compile(
    r"(?:^|[ _-]+)(?:20\d\d(?:[-_.]?\d\d){1,5}|\d\d[-_.]\d\d[-_.]20\d\d|\(\d+\)|export|log|copy"
    r"|(?:part|week|day) ?\d+)(?=[ _-]|$)",
    re.IGNORECASE,
)
_LONGEST = 200  # characters of a heading that are looked at


@dataclass(frozen=True)
class Label:
    name: str = ""
    quantity: str = ""
    unit: str = ""
    is_other: bool = False  # it is plainly not hydraulic


def known_as(text: str, known: Collection[str]) -> tuple[str, str]:
    """The known name that is meant, if any, and `link` or `node` if the text says which."""
    prefixed = _PREFIX.fullmatch(text)
    tries = [(text, "")]
    if prefixed:
        kind = "link" if prefixed["link"] else "node" if prefixed["node"] else ""
        tries.append((prefixed["id"], kind))
    for name, kind in tries:
        for spelling in (name, re.sub(r"^(\d+)[.,]0+$", r"\1", name)):  # a spreadsheet's 10.0
            if spelling in known:
                return spelling, kind
    return "", ""


def is_known(text: str, known: Collection[str]) -> bool:
    return bool(known_as(text, known)[0])


def label_of(heading: str, known: Collection[str]) -> Label:
    """Units and words are peeled from its ends, and what is left is the name."""
    label = Label(" ".join(heading[:_LONGEST].split()))
    while label.name and not is_known(label.name, known):
        peeled = _peeled(label, known)
        if peeled is None:
            break
        label = replace(peeled, name=peeled.name.strip(_SEPARATORS))
    rest = "" if is_known(label.name, known) else label.name
    said = "" if is_unit(label.unit) else label.unit
    return replace(label, is_other=is_not_hydraulic(rest, said) or is_not_hydraulic(said))


def label_of_file(name: str, known: Collection[str]) -> Label:
    """A title, or the name of a file or a sheet, may also have dates, or the number of a copy."""
    label = label_of(name, known)
    if is_known(label.name, known):
        return label
    shorter = label_of(_ABOUT_A_FILE.sub("", name).strip(_SEPARATORS), known)
    return shorter if is_known(shorter.name, known) else label


def _peeled(label: Label, known: Collection[str]) -> Label | None:
    text = label.name
    if bracketed := _BRACKETS.fullmatch(text):
        before, inside = bracketed[1].strip(), bracketed[2].strip()
        if taken := _taken(label, inside, before):
            return taken
        if is_known(inside, known):
            return replace(label, name=f"{inside} {before}")
        return replace(label, name=before, unit=label.unit or inside.strip("-–"))
    gaps = list(_GAP.finditer(text))
    ends = [(text[gap.end() :], text[: gap.start()]) for gap in gaps]
    starts = [(text[: gap.start()], text[gap.end() :]) for gap in reversed(gaps)]
    splits = [(text, ""), *ends, *starts]
    # An id such as P_1 starts with a word, so a split that leaves a known name comes first.
    splits.sort(key=lambda split: not is_known(split[1], known))
    return next(filter(None, (_taken(label, part, rest) for part, rest in splits)), None)


def _taken(label: Label, part: str, rest: str) -> Label | None:
    """The label with one more part understood, if it can be."""
    is_initial = len(part) == 1 and rest[:1].isdigit()  # as in an unknown id such as P-17
    if not label.unit and is_unit(part):
        return replace(label, name=rest, unit=part)
    if (quantity := quantity_of(part)) and label.quantity in ("", quantity) and not is_initial:
        return replace(label, name=rest, quantity=quantity)
    if FILLER.fullmatch(plain(part)):
        return replace(label, name=rest)
    return None


def joined(labels: list[Label], known: Collection[str]) -> Label:
    """Of a heading in several rows. A known name wins over a description."""
    names = sorted((each.name for each in labels), key=lambda name: not is_known(name, known))
    units = sorted((each.unit for each in labels), key=lambda unit: not is_unit(unit))
    return Label(
        next(filter(None, names), ""),
        next((each.quantity for each in labels if each.quantity), ""),
        next(filter(None, units), ""),
        any(each.is_other for each in labels),
    )
