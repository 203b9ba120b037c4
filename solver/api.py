"""Inspect, calibrate, solve or check a model, given as a path or a WNTR model."""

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
from solver.inputs.readings.series import Calendar, Logs, ReadingFile
from solver.logged import calibrated, read_logged_check, read_logged_problem
from solver.metrics.overview import overview
from solver.optimise import optimise, read_check, read_problem
from solver.problem import fit
from solver.problem.scheme import SchemeFile
from solver.reports import calibration, customers, frames
from solver.reports.files import result_json
from solver.reports.folder import write_all, write_calibration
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

    @property
    def outages(self) -> pd.DataFrame:
        """Those that the design makes worse, the worst first, each with its remedy."""
        return frames.outages(self._typed)

    @property
    def available_flow(self) -> pd.DataFrame:
        """What each hydrant can give, today and with the design."""
        return frames.available_flow(self._typed)

    @property
    def high_pressure(self) -> pd.DataFrame:
        """The customers who are above the maximum pressure, today or with the design."""
        return customers.highest(self._typed)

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


class Calibration:
    """A model that has been fitted to its loggers. Its figures are SI."""

    def __init__(self, typed: fit.Calibration) -> None:
        self._typed = typed
        self.calibrated_inp: bytes = typed.inp
        self.allowance_m: dict[str, float] = typed.fit.allowance_m

    @cached_property
    def summary(self) -> dict[str, Any]:
        """What fit.json holds."""
        return json.loads(self._typed.fit.as_json())

    @property
    def changes(self) -> pd.DataFrame:
        return pd.DataFrame(self.summary["changes"], columns=list(fit.Change.model_fields))

    @property
    def loggers(self) -> pd.DataFrame:
        return pd.DataFrame(self.summary["loggers"])

    @property
    def pressures(self) -> pd.DataFrame:
        """Logged and modelled, at each logger and each time that was replayed."""
        return calibration.pressures(self._typed.fit, self._typed.traces)

    def write(self, folder: str | Path, units: str | None = None) -> None:
        """calibrated.inp, fit.json, report.html and loggers.csv."""
        write_calibration(self._typed, Path(folder), self._typed.model.units.switched(units))


def calibrate(network: Any, readings: Any, *, dates: str = "", time_zone: str = "") -> Calibration:
    """Fit a model to `readings`: a path or a data frame, or several."""
    raw, name = _load(network)
    return Calibration(calibrated(raw, _logs(readings, dates, time_zone), name))


def inspect(network: Any, **options: Any) -> dict[str, Any]:
    """Today's AZP, what the model holds, and the model check."""
    problem = read_problem(_load(network)[0], options)
    return overview(problem, problem.model.units).plain()


def solve(
    network: Any,
    *,
    readings: Any = None,
    dates: str = "",
    time_zone: str = "",
    on_event: Callable[[Event], None] | None = None,
    should_stop: Callable[[], bool] | None = None,
    **options: Any,
) -> Result:
    """Place and set valves. The options are the fields of `Options`; tables may be CSV paths.

    With `readings`, the design is made on the calibrated model, and allows for its error.
    """
    progress = Progress(listener=on_event, stop_asked=should_stop)
    raw, name = _load(network)
    if readings is None:
        problem = read_problem(raw, options)
    else:
        problem = read_logged_problem(raw, options, _logs(readings, dates, time_zone))
        progress = Progress(listener=on_event, stop_asked=should_stop)  # the limit starts here
    progress.time_limit = problem.options.time_limit
    return Result(optimise(problem, name, progress))


def check(
    network: Any,
    design: Any = None,
    *,
    settings: str | os.PathLike[str] | pd.DataFrame | None = None,
    readings: Any = None,
    dates: str = "",
    time_zone: str = "",
    on_event: Callable[[Event], None] | None = None,
    should_stop: Callable[[], bool] | None = None,
    **options: Any,
) -> Result:
    """Assess the analyst's own scheme: `design`, their edited model, or a table of `settings`.

    `readings` are from after it was built.
    """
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
    if readings is None:
        problem, measured = read_check(raw, options, scheme), None
    else:
        problem, measured = read_logged_check(
            raw, options, scheme, _logs(readings, dates, time_zone)
        )
    progress.time_limit = problem.options.time_limit
    return Result(optimise(problem, name, progress, measured))


def _logs(readings: Any, dates: str, time_zone: str) -> Logs:
    given = list(readings) if isinstance(readings, list | tuple) else [readings]
    for each in given:
        if not isinstance(each, str | os.PathLike | pd.DataFrame):
            raise InputError(f"Readings must be paths or data frames, not {type(each).__name__}.")
    tables = [each for each in given if isinstance(each, pd.DataFrame)]
    paths = [Path(each) for each in given if not isinstance(each, pd.DataFrame)]
    logs = Logs.at(paths, Calendar(dates, time_zone))
    files = (ReadingFile(f"Table {k}", _as_csv(each)) for k, each in enumerate(tables, 1))
    return Logs((*logs.files, *files), logs.calendar)


def _as_csv(table: pd.DataFrame) -> bytes:
    """An index that has times or a name is a column."""
    has_a_meaning = isinstance(table.index, pd.DatetimeIndex) or any(table.index.names)
    return table.to_csv(
        index=has_a_meaning, index_label=None if any(table.index.names) else "time"
    ).encode()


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
