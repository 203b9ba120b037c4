"""A user's file, mended where EPANET 2.2 runs it and 2.3 does not. Every line keeps its number."""

import re
from collections.abc import Iterator
from functools import cache, cached_property, partial
from itertools import count, pairwise

from solver.epanet.spaces import with_plain_spaces
from solver.epanet.text import LINK_SECTIONS, NODE_SECTIONS, InpFile, as_number, tokens, with_field
from solver.runtime.errors import listing

_PIPE_STATUSES = (b"CV", b"OPEN", b"CLOSED")
_SMOOTH = b"1e-6"  # a Darcy-Weisbach roughness that is as good as none
# The row, what takes its place, and a clause that says why.
Edits = Iterator[tuple[int, bytes, str]]


def read_inp(raw: bytes) -> InpFile:
    file, notes = InpFile(raw), []
    if spaces := with_plain_spaces(file):
        notes.append(
            f"{file.where(list(spaces))}: no-break spaces or the like, which EPANET misreads, are "
            "taken as plain ones."
        )
        file = InpFile(b"".join(spaces.get(row, line) for row, line in enumerate(file.lines)))
    mender = _Mender(file)
    if mends := mender.mends():
        file = InpFile(mender.text())
    file.raw, file.mends = raw, notes + mends
    return file


class _Mender:
    def __init__(self, file: InpFile) -> None:
        self.file, self._lines = file, list(file.lines)
        self._added: list[bytes] = []

    def mends(self) -> list[str]:
        found: dict[str, list[int]] = {}
        kinds = (self._tags, self._pumps, self._curves, self._pipes, self._valves, self._multiply)
        for row, line, why in (edit for kind in kinds for edit in kind()):
            self._lines[row] = line
            found.setdefault(why, []).append(row)
        return [
            f"{self.file.where(rows)}: {why}. EPANET 2.2 runs that and 2.3 does not, so it is "
            f"mended here and in the design: {listing([self.file.shown(row) for row in rows], 3)}."
            for why, rows in found.items()
        ]

    def text(self) -> bytes:
        last, newline = self.file.sections[-1], self.file.newline
        end = last.header if last.name == "END" else len(self._lines)
        added = [newline + line for line in self._added] + [newline] * bool(self._added)
        return b"".join([*self._lines[:end], *added, *self._lines[end:]])

    def _rows(self, *sections: str) -> Iterator[tuple[int, list[bytes]]]:
        return ((row, tokens(self._lines[row])) for row in self.file.rows(*sections))

    def _without(self, row: int) -> bytes:
        return b";" + self._lines[row]

    def _tags(self) -> Edits:
        if not self.file.rows("TAGS"):
            return
        known = {b"NODE": self.file.ids(*NODE_SECTIONS), b"LINK": self.file.ids(*LINK_SECTIONS)}
        for row, fields in self._rows("TAGS"):
            if len(fields) < 3:
                yield row, self._without(row), "a tag with a field missing is left out"
            elif fields[1] not in known.get(fields[0][:4].upper(), fields):
                yield row, self._without(row), "a tag for a node or link that is gone is left out"

    def _pumps(self) -> Edits:
        """The old form gives a power; a head and a flow; or a shut-off head and two more points."""
        curves = self.file.ids("CURVES")
        names = (name for k in count(1) if (name := b"PumpCurve%d" % k) not in curves)
        for row, fields in self._rows("PUMPS"):
            line, given = self._lines[row], fields[3:]
            if given and all(as_number(each) is not None for each in given):
                if len(given) == 1:
                    new = b"POWER " + given[0]
                elif len(given) == 2 or len(given) >= 5:
                    name = next(names)
                    points = given if len(given) == 2 else [given[0], b"0", *given[1:5]]
                    pairs = zip(points[1::2], points[::2], strict=True)
                    self._added += [b"[CURVES]", *(b" %b  %b  %b" % (name, *p) for p in pairs)]
                    new = b"HEAD " + name
                else:
                    continue
                yield row, with_field(line, 3, new, rest=False), "a pump's curve is on its own row"
            for k in range(4, len(fields), 2):
                power = re.match(rb"[\d.]+(?=[A-Za-z]+$)", fields[k])
                if power and fields[k - 1].upper() == b"POWER":
                    yield row, with_field(line, k, power[0]), "a pump's power has letters in it"

    def _curves(self) -> Edits:
        """A point out of order is dropped only where that cannot change the hydraulics."""
        highest: dict[bytes, float] = {}
        for row, fields in self._rows("CURVES"):
            if len(fields) < 3 or (x := as_number(fields[1])) is None:
                continue
            last = highest.get(fields[0], float("-inf"))
            if x <= last and fields[0] not in self._hydraulic_curves:
                yield row, self._without(row), "a curve's point that is out of order is left out"
            elif x <= last < x + 1e-4 * max(abs(x), 1):
                x = last + 1e-6 * max(abs(x), 1)
                line = with_field(self._lines[row], 1, b"%.10g" % x)
                yield row, line, "two points of a curve are at the same place, and are parted"
            highest[fields[0]] = max(last, x)

    @cached_property
    def _hydraulic_curves(self) -> set[bytes]:
        after = [pair for _, row in self._rows("PUMPS", "VALVES") for pair in pairwise(row[3:])]
        named = {name for keyword, name in after if keyword.upper() in (b"HEAD", b"GPV")}
        return named | {name for _, row in self._rows("TANKS", "VALVES") for name in row[7:8]}

    def _pipes(self) -> Edits:
        darcy = any(b"D-W" in map(bytes.upper, fields) for _, fields in self._rows("OPTIONS"))
        for row, fields in self._rows("PIPES"):
            if darcy and len(fields) > 5 and as_number(fields[5]) == 0:
                yield row, with_field(self._lines[row], 5, _SMOOTH), "a pipe has no roughness"
            if len(fields) <= 8 or b'"' in self._lines[row]:
                continue
            if as_number(fields[6]) is None or not fields[7].upper().startswith(_PIPE_STATUSES):
                line = with_field(self._lines[row], 6, b";" + fields[6])
                yield row, line, "a pipe has extra fields, which are left out"

    def _valves(self) -> Edits:
        for row, fields in self._rows("VALVES"):
            if len(fields) > 6 and (as_number(fields[6]) or 0) < 0:
                why = "a valve's minor loss is below zero, and is taken as none"
                yield row, with_field(self._lines[row], 6, b"0"), why

    def _multiply(self) -> Edits:
        nodes = cache(partial(self.file.ids, *NODE_SECTIONS))
        last = max((at for at, each in self._rows("OPTIONS") if _is_multiplier(each)), default=-1)
        for row, fields in self._rows("DEMANDS"):
            is_option = len(fields) > 1 and fields[0].upper().startswith(b"MULT")
            if not is_option or fields[0] in nodes():
                continue
            if last < row:
                self._added += [
                    b"[OPTIONS]",
                    b" Demand Multiplier  " + fields[1],
                ]  # the last counts
            yield row, self._without(row), "the demand multiplier is in [DEMANDS]"


def _is_multiplier(option: list[bytes]) -> bool:
    return b" ".join(option).upper().startswith(b"DEMAND MULT")
