"""Inspect or solve a model, given as a path or a WNTR model."""

import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from solver.assessment.alternatives import critical_junction
from solver.assessment.model_check import check_model
from solver.epanet.model import LinkKind, NodeKind
from solver.epanet.text import read_file
from solver.errors import InputError
from solver.optimise import Planner
from solver.options import Options
from solver.problem.study import Baseline, Study
from solver.problem.tables import with_files_read
from solver.progress import Event, Progress
from solver.result import Result, assess
from solver.units import Units


def inspect(network: Any, **options: Any) -> dict[str, Any]:
    """Today's AZP, what the model holds, and the model check."""
    study = open_study(load(network)[0], options)
    return overview(study, study.model.units)


def solve(
    network: Any,
    *,
    on_event: Callable[[Event], None] | None = None,
    should_stop: Callable[[], bool] | None = None,
    **options: Any,
) -> Result:
    """Place and set valves. The options are the fields of `Options`; tables may be CSV paths."""
    progress = Progress(listener=on_event, stop_asked=should_stop)
    raw, name = load(network)
    study = open_study(raw, options)
    progress.time_limit = study.options.time_limit
    plan = Planner(study, progress).run()
    return assess(study, plan, name, plan.seconds)


def open_study(raw: bytes, options: dict[str, Any]) -> Study:
    baseline = Baseline.read(raw)
    if options.get("connections"):
        options = {"weights": "connections"} | options
    return Study(baseline, Options.from_values(with_files_read(options, baseline.model)))


def load(network: Any) -> tuple[bytes, str]:
    if isinstance(network, str | os.PathLike):
        return read_file(Path(network)), Path(network).name
    import wntr  # slow to import

    if not isinstance(network, wntr.network.WaterNetworkModel):
        kind = type(network).__name__
        raise InputError(f"The network must be a path or a WNTR WaterNetworkModel, not {kind}.")
    with tempfile.TemporaryDirectory(prefix="valveplan-") as folder:
        path = Path(folder, "model.inp")
        wntr.network.write_inpfile(network, str(path))
        return path.read_bytes(), Path(network.name or "WNTR model").name


def overview(study: Study, units: Units) -> dict[str, Any]:
    model, today = study.model, study.today
    return {
        "azp_m": float(today.mean(study.azp(today))),
        "junctions": model.junctions,
        "pipes": int(model.is_pipe.sum()),
        "reservoirs": int((model.node_kind == NodeKind.RESERVOIR).sum()),
        "tanks": len(model.tanks),
        "pumps": int((model.link_kind == LinkKind.PUMP).sum()),
        "valves": int((model.link_kind > LinkKind.PUMP).sum()),
        "retunable_prvs": int(study.retunable.sum()),
        "pipe_length_m": float(model.length.sum()),
        "mean_demand_m3s": study.day.delivered(today),
        "duration_s": model.duration,
        "time_steps": int(today.live.sum()),
        "flow_units": model.flow_units,
        "pressure_units": model.pressure_units,
        "headloss_law": model.headloss_law,
        "critical_junction": critical_junction(study, today),
        "warnings": check_model(study.day, units),
    }
