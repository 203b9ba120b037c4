"""Edits to the user's .inp text that leave every other byte alone."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import count

import numpy as np

from solver.arrays import Floats
from solver.design.control import Control
from solver.epanet.model import Model
from solver.epanet.rule_text import take_out_of_rules
from solver.epanet.text import InpFile, tokens, with_field
from solver.units import DAY, HOUR

Rows = list[list[str]]
Ends = tuple[tuple[str, str], Floats]  # a valve's inlet and outlet, and their coordinates
_STATUS_COLUMN = 7  # of a pipe
_DAMP_LIMIT = 0.05  # the error below which EPANET looks at a PRV's status, and damps its steps
_LEAST_TRIALS = 200


class Patch:
    """`lines` are the file's own, or those that are safe for EPANET. `shut` is a failed valve."""

    def __init__(self, file: InpFile, model: Model, lines: list[bytes], shut: str = "") -> None:
        self.file, self.model, self.lines, self._shut = file, model, list(lines), shut
        self.newline = file.newline
        for row in file.saved_hydraulics:  # they are for the network as it was
            self.lines[row] = b";" + self.lines[row]
        self._added: dict[str, Rows] = defaultdict(list)
        self._taken = set[str]()
        self.new_valve_ends: dict[str, Ends] = {}  # by pipe

    def new_ids(self, *patterns: str) -> list[str]:
        """The patterns, filled with the first number that makes them all unused."""
        numbered = ([pattern.format(k) for pattern in patterns] for k in count(1))
        ids = next(filter(self.are_unused, numbered))
        self._taken.update(map(str.upper, ids))
        return ids

    def are_unused(self, ids: Iterable[str]) -> bool:
        wanted = set(map(str.upper, ids))
        return wanted.isdisjoint(self._taken) and wanted.isdisjoint(self.model.upper_case_ids)

    def add(self, section: str, *fields: str) -> None:
        self._added[section].append(list(fields))

    def place(self, junctions: Iterable[str], points: Floats) -> None:
        for junction, point in zip(junctions, points, strict=True):
            if np.isfinite(point).all():
                self.add("COORDINATES", junction, *(f"{x:.12g}" for x in point))

    def valve_ends(self, link: str) -> Ends:
        """Of the new PRV on a pipe, or of the model's own PRV."""
        model = self.model
        start, end = ends = model.ends[model.link_index[link]]
        own = (model.node_ids[start], model.node_ids[end]), model.coordinates[ends]
        return self.new_valve_ends.get(link, own)

    def steady_the_solver(self) -> None:
        """PRVs in parallel flip back and forth in EPANET, unless it first lets the flows settle."""
        if not self._added["OPTIONS"]:
            self.add("OPTIONS", "; For PRVs in parallel. These take the place of any above.")
            self.add("OPTIONS", "DampLimit", f"{_DAMP_LIMIT:g}")
            self.add("OPTIONS", "Trials", str(max(self.model.trials, _LEAST_TRIALS)))

    def set(self, link: str, column: int, value: str) -> None:
        """One field of a link's own row."""
        row = self._row_of(link)
        self.lines[row] = with_field(self.lines[row], column, value.encode())

    def close(self, link: str) -> None:
        """EPANET misreads a status for an id with a space, so such a pipe's own row says it."""
        self.release(link)
        if " " not in link:
            self.add("STATUS", link, "CLOSED")
            return
        minor_loss = self.model.minor_loss[self.model.link_index[link]]
        for column, value in (
            (_STATUS_COLUMN - 1, f"{minor_loss:.10g}"),
            (_STATUS_COLUMN, "Closed"),
        ):
            self.set(link, column, value)

    def release(self, link: str) -> None:
        """Comment out the file's own statuses and controls for a link, and what rules do to it."""
        name = tokens(self.file.lines[self._row_of(link)])[0]
        for section, column in (("STATUS", 0), ("CONTROLS", 1)):
            for row in self.file.rows(section):
                if tokens(self.file.lines[row])[column:][:1] == [name]:
                    self.lines[row] = b";" + self.lines[row]
        if self.model.timed[self.model.link_index[link]]:
            take_out_of_rules(self.file, self.lines, name)

    def operate(self, valve: str, control: Control) -> str:
        """Add the clock controls that carry a valve's settings. Returns its first setting."""
        settings = [number(self.model.units.setting(outlet)) for _, outlet in control.schedule]
        if valve == self._shut:
            self.add("STATUS", valve, "CLOSED")
            return settings[0]
        if control.curve:
            self.add("CONTROLS", self._curve_comment(valve, control))
            self.add("CONTROLS", f"; {valve} settings record that curve: {control.fingerprint}")
        for k, (start, _) in enumerate(control.schedule):
            if settings[k] != settings[k - 1]:
                time = _clock_time((self.model.start_clock + start) % DAY)
                self.add("CONTROLS", "LINK", valve, settings[k], "AT", "CLOCKTIME", time)
        return settings[0]

    def finish(self) -> bytes:
        """The text, with each kind of added row after the rows that it refers to."""
        added = self._added
        last = {section.name: section for section in self.file.sections}
        first = next(section for section in self.file.sections if section.name == "JUNCTIONS")
        self._append(first.last, added["JUNCTIONS"])
        after = max(s.last for s in self.file.sections if s.name == "PIPES" and s.rows)
        self._append(after, added["PIPES"])
        closing = last["END"].header - 1 if "END" in last else len(self.lines) - 1

        def new(name: str) -> Rows:
            return [[], [f"[{name}]"], *added[name]] if added[name] else []

        if "VALVES" in last and last["VALVES"].header > after:
            after = last["VALVES"].last
            self._append(after, added["VALVES"])
        else:
            self._append(after, new("VALVES"))
        others = ("STATUS", "CONTROLS", "PATTERNS", "TIMES", "COORDINATES")
        usable = [name for name in others if name in last and last[name].header > after]
        for name in usable:  # before any new section, which may follow the same line
            self._append(last[name].last, added[name])
        # Of two values for an option the later counts, so ours go in a section of their own.
        last_sections = [*(name for name in others if name not in usable), "OPTIONS"]
        self._append(closing, [row for name in last_sections for row in new(name)])
        return b"".join(self.lines)

    def _curve_comment(self, valve: str, control: Control) -> str:
        units = self.model.units
        points = (
            f"{units.convert(flow, 'flow'):.6g} {number(units.setting(outlet))}"
            for flow, outlet in control.curve
        )
        return f"; {valve} follows this curve ({units.flow} {units.pressure}): {', '.join(points)}"

    def _row_of(self, link: str) -> int:
        return self.file.link_rows[self.model.link_index[link]]

    def _append(self, row: int, rows: Rows) -> None:
        if rows and not self.lines[row].endswith(b"\n"):
            self.lines[row] += self.newline
        for fields in rows:
            quoted = (f'"{field}"' if " " in field else field for field in fields)
            text = "  ".join(quoted if len(fields) > 1 else fields)  # a heading, or a comment
            indent = b" " if len(fields) > 1 else b""
            self.lines[row] += indent + text.encode(self.file.encoding) + self.newline


def number(value: float) -> str:
    return f"{value:.4f}".rstrip("0").rstrip(".")


def _clock_time(seconds: int) -> str:
    """EPANET truncates 13:20 to the second before, and WNTR reads no decimal hours.

    So such a time goes as 13:19:60, or in the next such spelling that comes out right.
    """
    whole_hours, rest = divmod(seconds, HOUR)
    for hours in range(whole_hours, -1, -1):
        left = rest + (whole_hours - hours) * HOUR
        for minutes in range(left // 60, -1, -1):
            over = left - 60 * minutes
            if int(HOUR * (hours + minutes / 60 + over / HOUR)) == seconds:
                return f"{hours}:{minutes:02d}" + f":{over:02d}" * bool(over)
    return f"{(seconds + 0.1) / HOUR:.5f}"  # a few odd seconds have none
