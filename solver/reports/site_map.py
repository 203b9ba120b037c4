"""A close map of one site, and a small one of them all."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from rich.cells import cell_len

from solver.arrays import Floats
from solver.epanet.drawing import Drawing, drawing
from solver.epanet.geometry import middle
from solver.epanet.model import Model
from solver.metrics.closures import BoundaryValve
from solver.metrics.duty import Valve
from solver.reports.figures import DESIGN, INK, TODAY, VALVE, as_image, draw_pipes, draw_valves
from solver.reports.zones import zones_of_links
from solver.result.sites import Site
from solver.result.summary import Result
from solver.units import Units

_SIZE = (7.2, 3.1)  # inches
_NEAR_NODES = 12  # that the map should show
_LABELLED = 9
_BOTH = np.array([-1, 1])
_LEADER = {"arrowstyle": "-", "linewidth": 0.4, "color": INK, "shrinkA": 0, "shrinkB": 1}
_BOX = {"facecolor": "white", "alpha": 0.85, "pad": 1, "linewidth": 0}


def overview(result: Result) -> str:
    flat = drawing(result.problem.model, result.problem.options.crs)
    axes = (figure := Figure(figsize=(2.5, 2.3))).add_axes((0, 0, 1, 1))
    is_lowered, dense = zones_of_links(result) >= 0, len(flat.lines) > 1500
    style = {"linewidths": 0.7 - 0.3 * dense, "rasterized": dense}
    draw_pipes(axes, flat, ("#b4bcc4", DESIGN), is_lowered.astype(int), **style)
    draw_valves(axes, result, flat, room=0.35 * (len(result.sites) > 4))
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.17, 0.1)
    axes.set_axis_off()
    return as_image(figure)


def close_map(result: Result, site: Site, valve: Valve | BoundaryValve, units: Units) -> str:
    model = result.problem.model
    flat, link = drawing(model, result.problem.options.crs), model.link_index[site.pipe]
    is_prv = site.kind != "closure"
    line = flat.lines[link]
    here = middle(line)
    if is_prv and isinstance(valve, Valve):
        here = flat.points[model.node_index[valve.at_node]]
    away = np.linalg.norm(flat.points - here, axis=1)
    reach = np.sort(away)[:_NEAR_NODES][-1]
    reach = max(min(1.2 * away[model.ends[link]].max(), 3 * reach), reach) or away.max() or 1.0
    half = np.array([_SIZE[0] / _SIZE[1], 1]) * reach

    axes: Any = (figure := Figure(figsize=_SIZE)).add_axes((0.002, 0.005, 0.996, 0.99))
    axes.set(xticks=[], yticks=[], xlim=here[0] + half[0] * _BOTH, ylim=here[1] + half[1] * _BOTH)
    low, high = flat.extents
    seen = np.flatnonzero(((low < here + half) & (high > here - half)).all(axis=1))
    near = [flat.lines[k] for k in seen]
    axes.add_collection(LineCollection(near, colors=TODAY, linewidths=1.2), autolim=False)
    axes.plot(*line.T, color=DESIGN, linewidth=3, scalex=False, scaley=False)
    inside = np.flatnonzero((np.abs(flat.points - here) < 0.94 * half).all(axis=1))
    axes.scatter(*flat.points[inside].T, s=8, color=INK, zorder=3)
    mark = {"marker": "D", "color": VALVE} if is_prv else {"marker": "X", "color": INK}
    axes.scatter(*here, s=110, edgecolor="white", zorder=5, **mark)
    logger = model.node_index[site.logger.junction]
    axes.scatter(*flat.points[logger], s=130, facecolor="none", edgecolor=DESIGN, zorder=4)
    first = [node for node in (*model.ends[link].tolist(), logger) if node in inside]
    nodes = list(dict.fromkeys([*first, *inside[away[inside].argsort()].tolist()]))[:_LABELLED]
    names = [model.node_ids[node] + " (logger)" * (node == logger) for node in nodes]
    _label(
        axes, [(site.id, here), *zip(names, flat.points[nodes], strict=True)], half, middle(line)
    )
    _scale(axes, model, flat, 2 * half[0], units)
    return as_image(figure, framed=True)


def _label(axes: Any, labels: list[tuple[str, Floats]], half: Floats, pipe: Floats) -> None:
    """In turn, each in the first clear place. The first is the site's own."""
    points_a_unit, centre = 72 * _SIZE[1] / (2 * half[1]), labels[0][1]
    kept_clear = [pipe, *(point for _, point in labels[:4])]
    taken = [((point - centre) * points_a_unit, np.array([6.0, 6.0])) for point in kept_clear]
    for k, (text, point) in enumerate(labels):
        size = np.array([(2.3 + 0.9 * (not k)) * cell_len(text) + 1, 5.5])
        for side in ((1, 1), (-1, -1), (-1, 1), (1, -1)):
            offset = np.multiply(side, size + np.array([8, 8]))
            at = (point - centre) * points_a_unit + offset
            is_inside = (np.abs(at) + size < half * points_a_unit).all()
            if is_inside and all(
                (np.abs(at - other) >= size + room).any() for other, room in taken
            ):
                taken.append((at, size))
                style = {"fontsize": 9, "weight": "bold"} if not k else {"fontsize": 7}
                place = {"xytext": offset, "textcoords": "offset points", "ha": "center"}
                place["arrowprops"] = _LEADER
                axes.annotate(
                    text, point, va="center", bbox=_BOX, parse_math=False, **place, **style
                )
                break


def _scale(axes: Any, model: Model, flat: Drawing, width: float, units: Units) -> None:
    corner = {"transform": axes.transAxes, "fontsize": 7.5, "bbox": _BOX, "zorder": 6}
    if flat.world:
        axes.text(0.985, 0.96, "↑ N", ha="right", va="top", **corner)
    if not (metres := 1.0 if flat.world else _metres_a_unit(model, flat)):
        axes.text(0.015, 0.04, "Not to scale", **corner)
        return
    label, size = units.of("length")
    length = float(f"{width * metres / size / 6:.1g}")
    bar = [0.015, 0.015 + length * size / metres / width]
    axes.plot(bar, [0.04] * 2, color=INK, linewidth=2, transform=axes.transAxes, zorder=7)
    axes.text(0.015, 0.07, f"{length:,.10g} {label}", **corner)


def _metres_a_unit(model: Model, flat: Drawing) -> float | None:
    """If the model's map agrees with its pipes' lengths."""
    drawn = np.linalg.norm(np.subtract(*flat.points[model.ends.T]), axis=1)
    known = model.is_pipe & (drawn > 0) & np.isfinite(model.coordinates[model.ends, 0]).all(axis=1)
    if not known.any():
        return None
    low, usual, high = np.percentile(model.length[known] / drawn[known], [20, 50, 80])
    return float(usual) if high < 1.25 * low else None
