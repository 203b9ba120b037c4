"""The report's map and charts, as SVG that needs no script."""

import base64
import io
import re
import warnings
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PathCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.path import Path
from matplotlib.ticker import FuncFormatter, MultipleLocator

from solver.arrays import Floats, Ints
from solver.epanet.drawing import Drawing, drawing
from solver.epanet.geometry import middle
from solver.metrics.duty import Valve
from solver.problem.supply import gauge
from solver.reports.zones import zones_of_links
from solver.result.summary import Result
from solver.units import DAY, HOUR, Units, clock

TODAY, DESIGN, VALVE = "#7b8794", "#0072b2", "#d55e00"
INK, _OUTSIDE = "#1f2933", "#c3cad1"
_SHADES = 48
_NOT_IN_XML = re.compile(rb"[\x00-\x08\x0b\x0c\x0e-\x1f]|\xef\xbf[\xbe\xbf]")  # an id may have them
_ZONES = ("#2b8fd6", "#009e73", "#cc79a7", "#c9a800", "#6a5fc0", "#56b4e9")


def as_image(figure: Figure, framed: bool = False) -> str:
    for axes in figure.axes:
        axes.tick_params(labelsize=8)
        axes.spines[["top", "right"]].set_visible(framed)
    buffer = io.BytesIO()
    # Text stays text, so the reader's own fonts draw the scripts that Matplotlib's font lacks.
    with rc_context({"svg.fonttype": "none"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(buffer, format="svg", dpi=200, metadata={"Date": None, "Creator": None})
    svg = _NOT_IN_XML.sub(b"?", buffer.getvalue())
    return "data:image/svg+xml;base64," + base64.b64encode(svg).decode()


def draw_pipes(axes: Any, flat: Drawing, colours: Any, which: Ints, **style: Any) -> None:
    """`which` is each link's place in `colours`. All of one colour are one path, which is quick."""
    counts = np.fromiter(map(len, flat.lines), int)
    points, starts = np.vstack(flat.lines), counts.cumsum() - counts
    codes, of_point = np.full(len(points), Path.LINETO), np.repeat(which, counts)
    codes[starts], used = Path.MOVETO, np.unique(which)
    paths = [Path(points[of_point == k], codes[of_point == k]) for k in used]
    shades = [colours[k] for k in used]
    axes.add_collection(PathCollection(paths, facecolors="none", edgecolors=shades, **style), False)
    axes.update_datalim(points)
    axes.autoscale_view()


def _figure(height: float, columns: int) -> tuple[Figure, Any]:
    figure = Figure(figsize=(7.2, height), layout="constrained")
    return figure, figure.subplots(1, columns)


def _through_day(axes: Any, result: Result, time: Any, values: Floats, **style: Any) -> None:
    model = result.problem.model
    end = min(model.duration, DAY) or DAY
    axes.stairs(values, np.append(time, end) / HOUR, baseline=None, linewidth=1.5, **style)
    axes.xaxis.set_major_locator(MultipleLocator(max(end / HOUR / 4, 0.25)))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda x, _: clock(model.start_clock + x * HOUR)))
    axes.grid(alpha=0.25)


def _label(axes: Any, title: str, y: str) -> None:
    axes.set_title(title, fontsize=9, loc="left", parse_math=False)  # ids may hold dollar signs
    axes.set_ylabel(y, fontsize=8)


def pressure_maps(result: Result, units: Units) -> str:
    problem, model = result.problem, result.problem.model
    flat = drawing(model, result.problem.options.crs)
    points, lines = flat.points, flat.lines
    width, height = np.ptp(points, axis=0) + 1e-9
    figure, panels = _figure(float(np.clip(3.3 * height / width + 0.4, 2.2, 4.2)), 2)
    colours = []
    for run in (problem.today, result.after):
        pressure = units.convert(run.mean(run.head) - model.elevation, "pressure")
        ends = np.ma.masked_array(pressure, ~problem.day.supplied)[model.ends]
        colours.append(ends.mean(axis=1))
    scale = Normalize(*np.percentile(np.ma.concatenate(colours).compressed(), [1, 99]))
    weight, dense = (1.3 if len(lines) < 1500 else 0.6), len(lines) > 4000
    key = ScalarMappable(scale, "viridis_r")
    shades = [*key.cmap(np.linspace(0, 1, _SHADES)), (0, 0, 0, 0)]
    for axes, title, values in zip(panels, ("Today", "With the design"), colours, strict=True):
        shade = np.ma.filled(scale(values).clip(0, 1) * (_SHADES - 1), _SHADES).round().astype(int)
        draw_pipes(axes, flat, shades, shade, linewidths=weight, rasterized=dense)
        axes.scatter(*points[model.junctions :].T, marker="s", s=16, color=INK, zorder=3)
        axes.set(aspect="equal")
        axes.margins(0.06)
        axes.set_axis_off()
        _label(axes, title, "")
    draw_valves(panels[1], result, flat)
    bar = figure.colorbar(key, ax=panels, shrink=0.7, aspect=25)
    bar.set_label(f"Mean pressure ({units.label('pressure')})", fontsize=8)
    return as_image(figure)


def zone_map(result: Result) -> str:
    model, zones = result.problem.model, result.zones
    flat = drawing(model, result.problem.options.crs)
    points, lines = flat.points, flat.lines
    width, height = np.ptp(points, axis=0) + 1e-9
    figure, axes = _figure(float(np.clip(5 * height / width + 0.4, 2.2, 3.2)), 1)
    colours = [*(_ZONES[k % len(_ZONES)] for k in range(len(zones))), _OUTSIDE]
    style: dict[str, Any] = {
        "linewidths": 1.3 if len(lines) < 1500 else 0.6,
        "rasterized": len(lines) > 4000,
    }
    draw_pipes(axes, flat, colours, zones_of_links(result), **style)
    axes.scatter(*points[model.junctions :].T, marker="s", s=16, color=INK, zorder=3)
    draw_valves(axes, result, flat)
    axes.set(aspect="equal")
    axes.margins(0.06)
    axes.set_axis_off()
    keys = [
        Line2D([], [], color=colour, label=zone.id)
        for zone, colour in zip(zones, colours, strict=False)
    ]
    marks = [("PRV", "D", VALVE)] * bool(result.all_valves) + [("Closure", "X", INK)] * bool(
        result.boundary_valves
    )
    keys += [
        Line2D([], [], ls="", label=name, marker=mark, color=colour) for name, mark, colour in marks
    ]
    figure.legend(handles=keys, loc="outside right center", fontsize=8, frameon=False)
    return as_image(figure)


def draw_valves(axes: Any, result: Result, flat: Drawing, room: float = 0.0) -> None:
    """A label needs `room`, as a share of the map's size, or it is left off."""
    model, points, lines = result.problem.model, flat.points, flat.lines
    marks = [
        (name, points[model.node_index[v.at_node]], "D", VALVE)
        for name, v in result.stations.items()
    ]
    marks += [
        (v.id, middle(lines[model.link_index[v.pipe]]), "X", INK) for v in result.boundary_valves
    ]
    places = np.array([point for _, point, *_ in marks])
    labelled: list[Floats] = []
    near = np.ptp(points, axis=0).max() * np.array([room, room / 3])
    for name, point, marker, colour in marks:
        size, layer = (36, 5) if marker == "D" else (60, 4)  # a closure must not hide a PRV
        axes.scatter(*point, marker=marker, s=size, color=colour, edgecolor="white", zorder=layer)
        if any((np.abs(point - other) < near).all() for other in labelled):
            continue
        labelled.append(point)
        # On the side away from its nearest neighbour.
        away = point - places[np.argsort(np.linalg.norm(places - point, axis=1))[:2][-1]]
        right, up = away >= 0
        if not away.any():  # a label that is alone goes towards the middle, so as not to be cut
            right = point[0] <= np.mean([points[:, 0].min(), points[:, 0].max()])
        place = {"xytext": (6 if right else -6, 4 if up else -10), "textcoords": "offset points"}
        box = {"facecolor": "white", "alpha": 0.8, "pad": 1, "linewidth": 0}
        side = "left" if right else "right"
        axes.annotate(name, point, fontsize=8, ha=side, bbox=box, parse_math=False, **place)


def pressure_charts(result: Result, units: Units) -> str:
    problem, model, critical = result.problem, result.problem.model, result.critical_junction
    figure, (left, right) = _figure(2.2, 2)
    node = model.node_index[critical.junction]
    for run, name, colour in ((problem.today, "Today", TODAY), (result.after, "Design", DESIGN)):
        curves = problem.azp(run), gauge(model, run, node)
        for axes, curve in zip((left, right), curves, strict=True):
            values = units.convert(curve[run.live], "pressure")
            _through_day(axes, result, run.time[run.live], values, color=colour, label=name)
    minimum = units.convert(critical.minimum_m, "pressure")
    right.axhline(minimum, color=VALVE, linestyle="--", linewidth=1, label="Minimum")
    figure.legend(
        *right.get_legend_handles_labels(),
        loc="outside lower center",
        ncols=3,
        fontsize=8,
        frameon=False,
    )
    _label(left, "Average zone pressure", units.label("pressure"))
    _label(right, f"Critical junction {critical.junction}", units.label("pressure"))
    return as_image(figure)


def valve_charts(result: Result, valve: Valve, units: Units) -> str:
    figure = Figure(figsize=(7.2, 1.8))  # working a layout out would take longer than drawing it
    margins = {"left": 0.09, "right": 0.98, "bottom": 0.14, "top": 0.87, "wspace": 0.26}
    left, right = figure.subplots(1, 2, gridspec_kw=margins)
    starts, outlets = [s.time_s for s in valve.settings], [s.outlet_m for s in valve.settings]
    _through_day(left, result, starts, units.convert(np.array(outlets), "pressure"), color=DESIGN)
    flow, outlet = np.array(valve.steps.flow_m3s), np.array(valve.steps.outlet_m)
    right.scatter(units.convert(flow, "flow"), units.convert(outlet, "pressure"), s=8, color=DESIGN)
    if valve.controller.points:
        flows, given = np.array(valve.controller.points).T
        curve = units.convert(flows, "flow"), units.convert(given, "pressure")
        right.plot(*curve, color=VALVE, linewidth=1, marker="s", markersize=3)
    right.grid(alpha=0.25)
    for axes in (left, right):
        low, high = axes.get_ylim()
        axes.set_ylim(min(low, (low + high) / 2 - 0.5), max(high, (low + high) / 2 + 0.5))
    _label(left, "Setting through the day", units.label("pressure"))
    _label(right, f"Outlet against flow ({units.label('flow')})", units.label("pressure"))
    return as_image(figure)
