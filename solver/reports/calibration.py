"""The files of a calibration."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from solver.problem.fit import Calibration, Fit, Traces
from solver.reports import fit as words
from solver.reports.names import CALIBRATED, FIT, LOGGERS, REPORT
from solver.reports.report import DRAWING, templates
from solver.reports.schedule import as_csv
from solver.units import Units


def pressures(fit: Fit, traces: Traces) -> pd.DataFrame:
    """A row for each logger and time that was replayed, in metres."""
    count = len(traces.time)
    frame = pd.DataFrame(
        {
            "time": pd.to_datetime(np.tile(traces.time, len(fit.loggers)), unit="s"),
            "logger": np.repeat([each.name for each in fit.loggers], count),
            "junction": np.repeat([each.junction for each in fit.loggers], count),
            **{f"{name}_m": np.array(getattr(traces, name), float).ravel() for name in _TRACES},
        }
    )
    return frame.dropna(ignore_index=True)


def _loggers_csv(found: Calibration, units: Units) -> bytes:
    frame = pressures(found.fit, found.traces)
    shown = {
        "Time": frame.time.dt.strftime("%Y-%m-%d %H:%M"),
        "Logger": frame.logger,
        "Junction": frame.junction,
    }
    for name, title in _TRACES.items():
        shown[f"{title} ({units.label('pressure')})"] = units.convert(
            frame[f"{name}_m"], "pressure"
        ).round(3)
    return as_csv(pd.DataFrame(shown))


def _report(found: Calibration, units: Units) -> bytes:
    from solver.reports import fit_figures  # Matplotlib is slow to import

    loggers = [(each.name, each.junction) for each in found.fit.loggers]
    with DRAWING:
        page = (
            templates()
            .get_template("calibration.html.j2")
            .render(
                name=found.name,
                found=found.fit,
                model=found.model,
                units=units,
                fit=words,
                maps=fit_figures.error_maps(found.fit, found.model, units),
                charts=fit_figures.charts(found.traces, loggers, units),
            )
        )
    return page.encode()


_TRACES = {"measured": "Logged", "before": "As given", "after": "Calibrated"}
FILES: dict[str, Callable[[Calibration, Units], bytes]] = {
    CALIBRATED: lambda found, _: found.inp,
    REPORT: _report,
    LOGGERS: _loggers_csv,
    FIT: lambda found, _: found.fit.as_json(),
}
