"""The outcome of a run. Its figures are SI, and come from the design's EPANET replay."""

import io
import json
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from solver.arrays import Ints
from solver.assessment.alternatives import summarise
from solver.assessment.tracing import valve_zones
from solver.design.solution import Plan
from solver.epanet.simulation import Simulation
from solver.problem.study import Study
from solver.units import Units


@dataclass(frozen=True, eq=False)
class Result:
    """`study`, `after`, `all_valves` and `zones` are internal; the rest is public."""

    study: Study
    after: Simulation
    summary: dict[str, Any]  # what result.json holds
    design_inp: bytes
    alternatives: Mapping[str, bytes]  # runners-up, the sweep and other kinds of control, as .inp

    @property
    def azp_before_m(self) -> float:
        return self.summary["azp_before_m"]

    @property
    def azp_after_m(self) -> float:
        return self.summary["azp_after_m"]

    @property
    def warnings(self) -> list[str]:
        return self.summary["warnings"]

    @property
    def all_valves(self) -> list[dict[str, Any]]:
        return self.summary["valves"] + self.summary["retuned_valves"]

    @cached_property
    def zones(self) -> Ints:
        """For each node, its valve's place in `all_valves`, or −1."""
        model = self.study.model
        links = [model.link_index[valve["pipe"]] for valve in self.all_valves]
        return valve_zones(model, self.study.today, self.after, links)

    @property
    def valves(self) -> pd.DataFrame:
        columns = ["id", "new", "pipe", "from_node", "to_node", "diameter_m", "boundary"]
        return pd.DataFrame(self.all_valves, columns=columns)

    @property
    def schedule(self) -> pd.DataFrame:
        """One row for each valve and period."""
        rows = [{"valve": v["id"]} | setting for v in self.all_valves for setting in v["settings"]]
        return pd.DataFrame(rows, columns=["valve", "time_s", "clock", "outlet_m"])

    @property
    def junctions(self) -> pd.DataFrame:
        """Each supplied junction's pressure, today and with the design."""
        study, model = self.study, self.study.model
        columns: dict[str, Any] = {"junction": model.node_ids, "elevation_m": model.elevation}
        columns["minimum_m"] = study.day.required
        for label, run in (("before", study.today), ("after", self.after)):
            pressure = run.head - model.elevation
            columns[f"lowest_{label}_m"] = pressure[run.live].min(axis=0)
            columns[f"mean_{label}_m"] = run.mean(pressure)
            columns[f"highest_{label}_m"] = pressure[run.live].max(axis=0)
        columns["valve"] = np.array([valve["id"] for valve in self.all_valves] + [""])[self.zones]
        return pd.DataFrame(columns)[study.day.supplied].reset_index(drop=True)

    def to_wntr(self) -> Any:
        """The design as a WNTR WaterNetworkModel."""
        import wntr  # slow to import

        text = self.study.file.decode(self.design_inp)
        with tempfile.TemporaryDirectory(prefix="valveplan-") as folder:
            path = Path(folder, "design.inp")
            path.write_text("".join(io.StringIO(text, newline=None)), encoding="utf-8")
            return wntr.network.WaterNetworkModel(str(path))

    def write(self, folder: str | Path, units: str | None = None) -> None:
        """design.inp, result.json and the hand-over files. `units` is `si`, `us` or the file's."""
        from solver.reports import write_all  # which needs this module

        write_all(self, Path(folder), self.units(units))

    def units(self, system: str | None) -> Units:
        return self.study.model.units.switched(system)


def assess(study: Study, plan: Plan, name: str, spent: float) -> Result:
    """`spent` seconds of the time limit are gone. Stress checks are skipped once it all is."""
    summary, best, others = summarise(study, plan, name, spent)
    text = best.draft.text(best.design.settings) if best.design.sites else study.file.data
    files = {label: trial.draft.text(trial.design.settings) for label, trial in others.items()}
    return Result(study, best.after, json.loads(json.dumps(summary)), text, files)
