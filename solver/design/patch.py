"""A design as an .inp file: the user's own text, with rows added and a few changed."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from itertools import count

import numpy as np

from solver.arrays import Floats, Ints
from solver.design.design import Periods, Site
from solver.epanet.model import Model, read_model
from solver.epanet.simulation import Conditions, Simulation, simulate
from solver.epanet.text import TOKEN, InpFile, tokens
from solver.units import DAY, HOUR

STUB_LENGTH = 0.1
Rows = list[list[str]]


@dataclass(frozen=True)
class _Names:
    valve: str
    inlet: str
    outlet: str
    stub: str


class Draft:
    """The file with valves at some sites, ready to take their settings.

    A new PRV stands between two new junctions, joined to the pipe's old node by a short stub:
    EPANET allows no PRV next to a source or to another PRV.
    """

    def __init__(self, file: InpFile, original: Model, sites: tuple[Site, ...]) -> None:
        self.file, self.original, self.sites = file, original, sites
        self.periods = Periods.of(original)
        taken = {name.upper() for name in (*original.node_ids, *original.link_ids)}
        every = (_Names(f"PRV{k}", f"PRV{k}-in", f"PRV{k}-out", f"PRV{k}-stub") for k in count(1))
        unused = (n for n in every if not taken & {name.upper() for name in vars(n).values()})
        self._names = {site: next(unused) for site in sites if site.is_new(original)}
        self.valve_ids = [
            self._names[site].valve if site in self._names else original.link_ids[site.link]
            for site in sites
        ]
        self._link_rows = file.rows("PIPES", "PUMPS", "VALVES")  # EPANET numbers links this way

    @cached_property
    def model(self) -> Model:
        text = self.text(np.ones((len(self.sites), self.periods.count)))
        return read_model(InpFile(text), geometry=False)

    @cached_property
    def valves(self) -> Ints:
        """The sites' valves, among the links of the draft's model."""
        return np.array([self.model.link_index[name] for name in self.valve_ids], int)

    @cached_property
    def original_nodes(self) -> Ints:
        return np.array([self.model.node_index[name] for name in self.original.node_ids])

    @cached_property
    def original_links(self) -> Ints:
        return np.array([self.model.link_index[name] for name in self.original.link_ids])

    def replay(self, settings: Floats, conditions: Conditions, shut: int = -1) -> Simulation:
        """Run the design in EPANET, perhaps with the valve at one site failed shut."""
        lines = self._patched(self.file.engine_lines, settings, shut)
        return simulate(lines, self.model, conditions)

    def text(self, settings: Floats) -> bytes:
        return self._patched(self.file.lines, settings, -1)

    def _patched(self, lines: list[bytes], settings: Floats, shut: int) -> bytes:
        patch = _Patch(self.file, lines)
        added: dict[str, Rows] = defaultdict(list)
        for index, (site, name) in enumerate(zip(self.sites, self.valve_ids, strict=True)):
            written = [_number(value / self.original.pressure_size) for value in settings[index]]
            if site in self._names:
                self._add_valve(patch, added, site, written[0])
            else:
                self._retune(patch, site, written[0])
            if index == shut:
                added["STATUS"].append([name, "CLOSED"])
                continue
            for period, start in enumerate(self.periods.starts.tolist()):
                if written[period] != written[period - 1]:
                    time = _clock_time((self.original.start_clock + start) % DAY)
                    added["CONTROLS"].append(
                        ["LINK", name, written[period], "AT", "CLOCKTIME", time]
                    )
        patch.add(added)
        return b"".join(patch.lines)

    def _add_valve(self, patch: "_Patch", added: dict[str, Rows], site: Site, setting: str) -> None:
        model, names, units = self.original, self._names[site], self.original.units
        source, sink = site.nodes(model)
        node = source if site.upstream else sink
        side = int(node == model.ends[site.link, 1])
        patch.set(
            self._link_rows[site.link], 1 + side, names.outlet if site.upstream else names.inlet
        )
        elevation = _number(units.convert(site.elevation(model), "length"))
        added["JUNCTIONS"] += [[names.inlet, elevation, "0"], [names.outlet, elevation, "0"]]
        old = model.node_ids[node]
        joined = [old, names.inlet] if site.upstream else [names.outlet, old]
        length = _number(units.convert(STUB_LENGTH, "length"))
        bore = _number(units.convert(model.diameter[site.link], "diameter"))
        roughness = f"{model.roughness[site.link]:.6g}"
        added["PIPES"].append([names.stub, *joined, length, bore, roughness, "0", "Open"])
        added["VALVES"].append([names.valve, names.inlet, names.outlet, bore, "PRV", setting, "0"])
        bends = model.vertices[model.vertex_link == site.link]
        here = model.coordinates[node]
        onward = bends[-side] if len(bends) else model.coordinates[model.ends[site.link, 1 - side]]
        if np.isfinite(here).all():
            order = (names.inlet, names.outlet) if site.upstream else (names.outlet, names.inlet)
            for name, share in zip(order, (0.1, 0.3), strict=True):
                point = here + share * np.nan_to_num(onward - here)
                added["COORDINATES"].append([name, *(f"{x:.12g}" for x in point)])

    def _retune(self, patch: "_Patch", site: Site, setting: str) -> None:
        row = self._link_rows[site.link]
        name = tokens(self.file.lines[row])[0]
        patch.set(row, 5, setting)
        for section, column in (("STATUS", 0), ("CONTROLS", 1)):
            for other in self.file.rows(section):
                if tokens(self.file.lines[other])[column:][:1] == [name]:
                    patch.lines[other] = b";" + patch.lines[other]


class _Patch:
    """Edits to a file's lines that leave every other byte alone."""

    def __init__(self, file: InpFile, lines: list[bytes]) -> None:
        self.file, self.lines = file, list(lines)
        self.newline = b"\r\n" if lines[0].endswith(b"\r\n") else b"\n"

    def set(self, row: int, column: int, value: str) -> None:
        line = self.lines[row]
        start, end = list(TOKEN.finditer(line.partition(b";")[0]))[column].span()
        self.lines[row] = line[:start] + value.encode() + line[end:]

    def add(self, added: dict[str, Rows]) -> None:
        """Each kind of row must come after the rows that it refers to."""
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
        others = ("STATUS", "CONTROLS", "COORDINATES")
        usable = [name for name in others if name in last and last[name].header > after]
        for name in usable:  # before any new section, which may follow the same line
            self._append(last[name].last, added[name])
        self._append(closing, [row for name in others if name not in usable for row in new(name)])

    def _append(self, row: int, rows: Rows) -> None:
        if rows and not self.lines[row].endswith(b"\n"):
            self.lines[row] += self.newline
        for fields in rows:
            text = "  ".join(f'"{field}"' if " " in field else field for field in fields)
            indent = b" " if len(fields) > 1 else b""
            self.lines[row] += indent + text.encode(self.file.encoding) + self.newline


def _number(value: float) -> str:
    return f"{value:.4f}".rstrip("0").rstrip(".")


def _clock_time(seconds: int) -> str:
    """EPANET truncates 13:20 to the second before, so such times go as decimal hours."""
    hours, minutes = divmod(seconds // 60, 60)
    if int(HOUR * (hours + minutes / 60)) == seconds:
        return f"{hours}:{minutes:02d}"
    return f"{(seconds + 0.1) / HOUR:.5f}"
