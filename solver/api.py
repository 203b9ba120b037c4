"""Inspect, solve or check a model, given as a path or a WNTR model."""

import io
import json
import os
from collections.abc import Callable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from solver.epanet.scratch import scratch_folder
from solver.epanet.text import read_file
from solver.metrics.overview import overview
from solver.optimise import optimise, read_check, read_problem
from solver.problem.scheme import SchemeFile
from solver.reports import frames
from solver.reports.files import result_json
from solver.reports.folder import write_all
from solver.result import summary as result
from solver.runtime.errors import InputError
from solver.runtime.progress import Event, Progress
from solver.units import Units


class Result:
    """The public face of a run's outcome. Its figures are SI, and come from EPANET's replay."""

    def __init__(self, typed: result.Result) -> None:
        self._typed = typed
        self.azp_before_m: float = typed.azp_before_m
        self.azp_after_m: float = typed.azp_after_m
        self.warnings: list[str] = typed.warnings
        self.design_inp: bytes = typed.design_inp
        # Runners-up, the sweep and other kinds of control, as .inp files by name.
        self.alternatives: Mapping[str, bytes] = typed.alternatives

    @cached_property
    def summary(self) -> dict[str, Any]:
        """What result.json holds."""
        return json.loads(result_json(self._typed))

    @property
    def valves(self) -> pd.DataFrame:
        return frames.valves(self._typed)

    @property
    def schedule(self) -> pd.DataFrame:
        """One row for each valve and period."""
        return frames.settings(self._typed)

    @property
    def junctions(self) -> pd.DataFrame:
        """Each supplied junction's pressure, today and with the design."""
        return frames.junctions(self._typed)

    @property
    def boundary_valves(self) -> pd.DataFrame:
        return frames.boundary_valves(self._typed)

    @property
    def zones(self) -> pd.DataFrame:
        """The scheme's independent parts, in the order to build them."""
        return frames.zones(self._typed)

    @property
    def steps(self) -> pd.DataFrame:
        """What each step of the business case adds: retuning first, then each zone."""
        return frames.steps(self._typed)

    @property
    def sites(self) -> pd.DataFrame:
        """Where each valve and closure is, and where to log its pressure."""
        return frames.sites(self._typed)

    @property
    def side_by_side(self) -> pd.DataFrame:
        """From `check` with `improve`: the analyst's scheme, and what was found beside it."""
        return frames.side_by_side(self._typed)

    def to_wntr(self) -> Any:
        """The design as a WNTR WaterNetworkModel."""
        import wntr  # slow to import

        text = self._typed.problem.file.decode(self.design_inp)
        with scratch_folder() as folder:
            path = Path(folder, "design.inp")
            path.write_text("".join(io.StringIO(text, newline=None)), encoding="utf-8")
            return wntr.network.WaterNetworkModel(str(path))

    def write(self, folder: str | Path, units: str | None = None) -> None:
        """design.inp, result.json and the hand-over files. `units` is `si`, `us` or the file's."""
        write_all(self._typed, Path(folder), self.units(units))

    def units(self, system: str | None) -> Units:
        return self._typed.problem.model.units.switched(system)


def inspect(network: Any, **options: Any) -> dict[str, Any]:
    """Today's AZP, what the model holds, and the model check."""
    problem = read_problem(_load(network)[0], options)
    return overview(problem, problem.model.units).plain()


def solve(
    network: Any,
    *,
    on_event: Callable[[Event], None] | None = None,
    should_stop: Callable[[], bool] | None = None,
    **options: Any,
) -> Result:
    """Place and set valves. The options are the fields of `Options`; tables may be CSV paths."""
    progress = Progress(listener=on_event, stop_asked=should_stop)
    raw, name = _load(network)
    problem = read_problem(raw, options)
    progress.time_limit = problem.options.time_limit
    return Result(optimise(problem, name, progress))


def check(
    network: Any,
    design: Any = None,
    *,
    settings: str | os.PathLike[str] | pd.DataFrame | None = None,
    on_event: Callable[[Event], None] | None = None,
    should_stop: Callable[[], bool] | None = None,
    **options: Any,
) -> Result:
    """Assess the analyst's own scheme: `design`, their edited model, or a table of `settings`."""
    progress = Progress(listener=on_event, stop_asked=should_stop)
    if (design is None) == (settings is None):
        raise InputError("Give either an edited model as `design`, or a table as `settings`.")
    if design is not None:
        scheme = SchemeFile(*_load(design), is_table=False)
    elif isinstance(settings, str | os.PathLike):
        scheme = SchemeFile(*_load(settings), is_table=True)
    elif isinstance(settings, pd.DataFrame):
        scheme = SchemeFile(settings.to_csv(index=False).encode(), "The table", is_table=True)
    else:
        raise InputError(
            f"The settings must be a path or a data frame, not {type(settings).__name__}."
        )
    raw, name = _load(network)
    problem = read_check(raw, options, scheme)
    progress.time_limit = problem.options.time_limit
    return Result(optimise(problem, name, progress))


def _load(network: Any) -> tuple[bytes, str]:
    if isinstance(network, str | os.PathLike):
        return read_file(Path(network)), Path(network).name
    import wntr  # slow to import

    if not isinstance(network, wntr.network.WaterNetworkModel):
        kind = type(network).__name__
        raise InputError(f"The network must be a path or a WNTR WaterNetworkModel, not {kind}.")
    with scratch_folder() as folder:
        path = Path(folder, "model.inp")
        wntr.network.write_inpfile(network, str(path))
        return path.read_bytes(), Path(network.name or "WNTR model").name
