"""The report's pictures of loggers."""

from collections.abc import Sequence

import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from solver.epanet.drawing import drawing
from solver.epanet.model import Model
from solver.problem.fit import PRACTICE, Fit, Traces
from solver.reports.figures import DESIGN, INK, TODAY, as_image, draw_pipes
from solver.reports.fit import error_bands, logger_title
from solver.units import Units

_BY_ERROR = ("#009e73", "#c9a800", "#e0701a", "#b3123a")
_MOST_CHARTS = 12
_MOST_LABELS = 30


def error_maps(fit: Fit, model: Model, units: Units) -> str:
    flat = drawing(model, "")
    width, height = np.ptp(flat.points, axis=0) + 1e-9
    figure = Figure(
        figsize=(7.2, float(np.clip(3.4 * height / width + 0.7, 2.4, 4.6))), layout="constrained"
    )
    points = flat.points[model.nodes_of(each.junction for each in fit.loggers)]
    faults = model.links_of(each.links[0] for each in fit.changes if each.quantity == "loss")
    panels = {
        "As given": [each.rms_before_m for each in fit.loggers],
        "Calibrated": [each.rms_after_m for each in fit.loggers],
    }
    for axes, (title, errors) in zip(figure.subplots(1, 2), panels.items(), strict=True):
        plain = np.zeros(len(flat.lines), int)
        draw_pipes(axes, flat, ["#c3cad1"], plain, linewidths=0.8, rasterized=len(plain) > 4000)
        colours = np.array(_BY_ERROR)[np.searchsorted(list(PRACTICE), errors)]
        axes.scatter(*points.T, c=colours, s=36, edgecolors="white", linewidths=0.6, zorder=3)
        axes.set_aspect("equal", adjustable="datalim")
        axes.margins(0.08)
        axes.set_axis_off()
        axes.set_title(title, fontsize=9, loc="left")
    label = {"xytext": (4, 4), "textcoords": "offset points", "fontsize": 6, "parse_math": False}
    for each, point in zip(fit.loggers[:_MOST_LABELS], points, strict=False):
        axes.annotate(each.name, point, **label)
    for link in faults:
        point = flat.points[model.ends[link]].mean(axis=0)
        axes.scatter(*point, marker="X", s=60, color=INK, zorder=4)
        axes.annotate(model.link_ids[link], point, weight="bold", **label | {"xytext": (4, -9)})
    names = [f"RMS {band}" for band in error_bands(units)]
    keys = [Line2D([], [], marker="o", linestyle="", color=colour) for colour in _BY_ERROR]
    if len(faults):
        keys, names = (
            [*keys, Line2D([], [], marker="X", linestyle="", color=INK)],
            [*names, "Fault"],
        )
    figure.legend(
        keys, names, loc="outside lower center", ncols=len(keys), fontsize=8, frameon=False
    )
    return as_image(figure)


def charts(traces: Traces, loggers: Sequence[tuple[str, str]], units: Units) -> str:
    """Those that the model misses most. Each logger is its name and its junction."""
    measured, after = np.array(traces.measured, float), np.array(traces.after, float)
    worst = np.sort(np.argsort(-np.nanmean((after - measured) ** 2, axis=1))[:_MOST_CHARTS])
    columns = min(len(worst), 3)
    rows = -(-len(worst) // columns)
    figure = Figure(figsize=(7.2, 1.5 * rows + 0.5), layout="constrained")
    panels = figure.subplots(rows, columns, squeeze=False).ravel()
    lines = [("Logged", traces.measured, INK)]
    if traces.before:
        lines = [("As given", traces.before, TODAY), *lines, ("Calibrated", traces.after, DESIGN)]
    else:
        lines.append(("Model", traces.after, DESIGN))
    for axes, logger in zip(panels, worst, strict=False):
        for name, values, colour in lines:
            time, drawn = traces.to_draw(values[logger])
            axes.plot(
                time, units.convert(drawn, "pressure"), color=colour, linewidth=0.9, label=name
            )
        axes.set_title(logger_title(*loggers[logger]), fontsize=8, loc="left", parse_math=False)
        axes.xaxis.set_major_locator(locator := AutoDateLocator(minticks=2, maxticks=5))
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, show_offset=False))
        axes.grid(alpha=0.25)
    for axes in panels[len(worst) :]:
        axes.remove()
    figure.supylabel(f"Pressure ({units.label('pressure')})", fontsize=8)
    keys = panels[0].get_legend_handles_labels()
    figure.legend(*keys, loc="outside lower center", ncols=len(lines), fontsize=8, frameon=False)
    return as_image(figure)
