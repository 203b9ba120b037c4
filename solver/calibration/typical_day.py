"""The heads and demands of a typical logged day, written into the user's own text.

Each period of the day gets the median of what was logged in it. New patterns carry that, and the
file's own stay as they are.
"""

from functools import cached_property

import numpy as np

from solver.arrays import Floats
from solver.calibration.boundaries import Imposed
from solver.design.patch import Patch
from solver.epanet.model import pattern_factors
from solver.epanet.text import as_number, tokens, with_field
from solver.epanet.toolkit import Count, Setting, opened
from solver.problem.fit import District, Level
from solver.units import DAY

_UNCHANGED = 0.005  # of a demand
_STEADY = 0.005  # metres
_FACTORS_A_ROW = 6
_DEMAND_COLUMN = {"JUNCTIONS": 2, "DEMANDS": 1}  # its pattern is in the next


class TypicalDay:
    def __init__(self, patch: Patch, imposed: Imposed) -> None:
        self.patch, self.file, self.model, self.imposed = patch, patch.file, patch.model, imposed
        model, self._names = self.model, dict[tuple[object, ...], str]()
        with opened(self.file.replay_bytes) as project:
            names = project.texts("getpatternid", project.count(Count.PATTERNS))
            self._own = {name: pattern_factors(project, k + 1) for k, name in enumerate(names)}
            default = int(project.setting(Setting.DEFAULT_PATTERN))
            self._default = names[default - 1] if default else b""
            self._multiplier = project.setting(Setting.DEMAND_MULTIPLIER)
        # Periods count from the start of a pattern, which may be before the model's own start.
        self._periods = DAY // model.pattern_step if DAY % model.pattern_step == 0 else 1
        since = imposed.survey.time - model.start_clock + model.pattern_start
        self._period = since % DAY * self._periods // DAY

    def profile(self, values: Floats) -> Floats:
        """By period. One that was never logged lies between its neighbours."""
        order = np.argsort(self._period, kind="stable")
        logged, firsts = np.unique(self._period[order], return_index=True)
        medians = [np.median(each) for each in np.split(values[order], firsts[1:])]
        return np.interp(np.arange(self._periods), logged, medians, period=self._periods)

    def write_demands(self) -> list[District]:
        boundaries, model = self.imposed.boundaries, self.model
        factors = {
            int(district): self.profile(boundaries.demand_factor[:, district])
            for district in np.flatnonzero(self.imposed.is_balanced)
        }
        metered = dict(zip(boundaries.metered.tolist(), boundaries.metered_demand.T, strict=True))
        for section, column in _DEMAND_COLUMN.items():
            for row in self.file.rows(section):
                fields = tokens(self.file.lines[row])
                node = model.node_index.get(self.file.decode(fields[0]), model.junctions)
                if node in metered and section == "DEMANDS":
                    self.patch.lines[row] = b";" + self.patch.lines[row]
                elif node in metered:
                    self._write_metered(row, self.profile(metered[node]))
                elif (
                    node < model.junctions
                    and fields[column:]
                    and (as_number(fields[column]) or 0) > 0
                ):
                    district, own = int(boundaries.district[node]), fields[column + 1 :][:1]
                    if district in factors and np.abs(factors[district] - 1).max() > _UNCHANGED:
                        name = self._scaled(
                            own[0] if own else self._default, district, factors[district]
                        )
                        self._set(row, column + 1, name)
        return [self._district(district, factor) for district, factor in factors.items()]

    def write_heads(self, shifts: dict[int, float]) -> list[Level]:
        """`shifts` is by reservoir, for those that were not logged."""
        model, imposed, levels = self.model, self.imposed, []
        metre = model.units.of("length")[1]
        for node, row in self._source_rows.items():
            own, is_logged = (
                imposed.own_run.head[:, node],
                imposed.head_is_logged[node - model.junctions],
            )
            before = float(imposed.own_run.mean(own))
            profile = self.profile(imposed.boundaries.head[:, node - model.junctions])
            if node in shifts:
                after, base = (
                    before + shifts[node],
                    as_number(tokens(self.file.lines[row])[1]) or 0.0,
                )
                self._set(row, 1, f"{base * after / before if before else after / metre:.8g}")
            elif not is_logged:
                continue
            elif node in model.tanks:
                first = profile[model.pattern_start % DAY * self._periods // DAY]
                level = round(float(first - model.elevation[node]), 3)
                low, high = model.level_range[node]
                before, after = float(own[0]), model.elevation[node] + np.clip(level, low, high)
                written = tokens(self.file.lines[row])[3 + (level >= high)].decode()
                self._set(row, 2, f"{level / metre:.6g}" if low < level < high else written)
            else:
                after = float(profile.mean())
                self._write_head(row, profile / metre)
            levels.append(
                Level(
                    id=model.node_ids[node],
                    kind="tank" if node in model.tanks else "reservoir",
                    before_m=round(before, 3),
                    after_m=round(float(after), 3),
                    is_logged=bool(is_logged),
                )
            )
        return levels

    def run_for_a_day(self) -> None:
        """If the file ran for less, and now has a day's patterns."""
        if self._names and self.model.own_duration < DAY:
            for row in self.file.rows("TIMES"):
                if tokens(self.file.lines[row])[0].upper().startswith(b"DURA"):
                    self.patch.lines[row] = b";" + self.patch.lines[row]
            self.patch.add("TIMES", "Duration", "24:00")

    @cached_property
    def _source_rows(self) -> dict[int, int]:
        rows = self.file.rows("RESERVOIRS", "TANKS")
        names = (self.file.decode(tokens(self.file.lines[row])[0]) for row in rows)
        return dict(zip(self.model.nodes_of(names).tolist(), rows, strict=True))

    def _district(self, district: int, factor: Floats) -> District:
        imposed, model = self.imposed, self.model
        junctions = np.flatnonzero(imposed.boundaries.district[: model.junctions] == district)
        own, free = imposed.own_run, np.setdiff1d(junctions, imposed.boundaries.metered)
        drawn = own.delivered[:, free].clip(0).sum(axis=1)
        periods = (own.time + model.pattern_start) % DAY * self._periods // DAY
        return District(
            junction=model.node_ids[junctions[0]],
            junctions=len(junctions),
            demand_factor=round(float(own.mean(drawn * factor[periods]) / own.mean(drawn)), 3),
        )

    def _write_metered(self, row: int, flows: Floats) -> None:
        """One that mostly comes in gets a negative base, so that a peak day leaves it alone."""
        flows = self.model.units.convert(flows, "flow") / self._multiplier
        base = float(f"{np.abs(flows).max() * (-1 if flows.mean() < 0 else 1):.4g}")
        if len(tokens(self.file.lines[row])) < 2:
            self._set(row, 1, "0")
        self._set(row, 2, f"{base:g}")
        if base:
            self._set(row, 3, self._pattern((row,), flows / base, "A metered flow"))

    def _write_head(self, row: int, heads: Floats) -> None:
        base = float(f"{heads.mean() if abs(heads.mean()) > 1 else heads.mean() + 2:.7g}")
        if np.abs(heads - base).max() < _STEADY:
            self.patch.lines[row] = with_field(self.patch.lines[row], 1, b"%.7g" % base, rest=False)
            return
        self._set(row, 1, f"{base:.7g}")
        self._set(row, 2, self._pattern((row,), heads / base, "A logged head"))

    def _scaled(self, name: bytes, district: int, factor: Floats) -> str:
        if (name, district) in self._names:
            return self._names[name, district]
        own, model = self._own.get(name, np.ones(1)), self.model
        # It repeats after the model's whole days, as the readings were lined up with it.
        days = max(-(-model.own_duration // DAY), 1)
        periods = model.pattern_start // model.pattern_step + np.arange(
            -(-days * DAY // model.pattern_step)
        )
        factors = np.empty(len(periods))
        factors[periods % len(periods)] = own[periods % len(own)] * factor[periods % len(factor)]
        if np.array_equal(factors, np.resize(factors[: len(factor)], len(factors))):
            factors = factors[: len(factor)]
        told = f"Pattern {self.file.decode(name)}" if name in self._own else "A steady demand"
        return self._pattern((name, district), factors, f"{told}, scaled to the meters")

    def _pattern(self, key: tuple[object, ...], factors: Floats, what: str) -> str:
        taken = {self.file.decode(name).upper() for name in self._own}
        while (name := f"logged{len(self._names) + 1}").upper() in taken:
            self._names[(name,)] = name
        self._names[key] = name
        self.patch.add("PATTERNS", f"; {what}")
        for first in range(0, len(factors), _FACTORS_A_ROW):
            self.patch.add(
                "PATTERNS", name, *(f"{x:.6g}" for x in factors[first:][:_FACTORS_A_ROW])
            )
        return name

    def _set(self, row: int, column: int, value: str) -> None:
        self.patch.lines[row] = with_field(self.patch.lines[row], column, value.encode())
