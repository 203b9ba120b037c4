"""What the map draws: a network's shape once, and then a layer's values for one time."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np

from server.context import Context
from server.margins import margins
from solver.arrays import Floats
from solver.epanet.drawing import drawing
from solver.epanet.model import Model
from solver.epanet.places import places
from solver.metrics.margins import DayMargins, mapped_hydrants, most_flow
from solver.problem.cases.fires import Fires
from solver.problem.checks import SERVICE_TOLERANCE
from solver.reports.sentences import without_flags
from solver.reports.service import title
from solver.result.summary import Result
from solver.runtime.errors import InputError
from solver.units import Units, clock

_SIZE = 1000.0  # of the drawing's longer side
_FINEST = 0.1  # the smallest bend that is drawn
_NO_SYSTEM = (
    "The model does not say where it is. Give its coordinate system, such as EPSG:27700, under "
    "Files on the Results page, or under Hand-over on the Optimise page."
)
OUTAGES = "outages"
_BINS = 7
_OUTAGE_BREAKS = (1, 3, 10, 30, 100, 300)  # customers
_SPARE_BREAKS = (0, 1, 2, 5, 10, 20)  # times a power of ten near a metre
_FIRE_BREAKS = (0.5, 1, 1.5, 2, 3, 4)  # times the fire flow


@dataclass(frozen=True)
class Layer:
    label: str
    unit: str
    on_links: bool = False


LAYERS = {
    "pressure": Layer("Pressure", "pressure"),
    "spare": Layer("Spare pressure", "pressure"),
    "fire": Layer("Fire flow available", "flow"),
    OUTAGES: Layer("Outages made worse", "", on_links=True),
    "change": Layer("Change in pressure", "pressure"),
    "elevation": Layer("Elevation", "length"),
    "flow": Layer("Flow", "flow", on_links=True),
    "velocity": Layer("Velocity", "velocity", on_links=True),
}


def shape(context: Context) -> bytes:
    asked = context.units, context.options.crs
    return context.kept(("shape", *asked), lambda: _shape(context.problem.model, *asked))


def _shape(model: Model, units: Units, crs: str) -> bytes:
    drawn = drawing(model, crs)
    points, lines = drawn.points, drawn.lines
    corner = points.min(axis=0)
    scale = _SIZE / max(np.ptp(points, axis=0).max(), 1e-12) * np.array([1, -1])

    def flat(some: Floats) -> Floats:
        return ((some - corner) * scale).round(3)

    content: dict[str, Any] = {
        "nodes": model.node_ids,
        "nodeKinds": model.node_kind.tolist(),
        "points": flat(points).tolist(),
        "links": model.link_ids,
        "linkKinds": model.link_kind.tolist(),
        "ends": model.ends.tolist(),
        "bends": {k: found for k, line in enumerate(lines) if (found := _bends(flat(line)))},
        "wide": (model.diameter > 1.3 * np.median(model.diameter)).astype(int).tolist(),
        "elevations": units.convert(model.elevation, "length").round(1).tolist(),
        "diameters": units.convert(model.diameter, "diameter").round(1).tolist(),
        "units": {kind: units.label(kind) for kind in ("length", "diameter")},
    }
    if drawn.world:
        east, north, side = drawn.world
        top_left = (np.array([-0.5 - east, 0.5 - north]) * side - corner) * scale
        content["world"] = [*top_left.tolist(), float(side * scale[0])]
    else:
        content["unplaced"] = without_flags(places(model, crs).warning) if crs else _NO_SYSTEM
    return json.dumps(content, separators=(",", ":")).encode()


def _bends(line: Floats) -> list[list[float]]:
    """Douglas and Peucker's simplification. GIS gives far more vertices than can be seen."""
    if len(line) <= 2:
        return []
    chord, offsets = line[-1] - line[0], line - line[0]
    along = (offsets @ chord / max(chord @ chord, 1e-12)).clip(0, 1)
    off = np.linalg.norm(offsets - along[:, None] * chord, axis=1)
    worst = int(off.argmax())
    if off[worst] < _FINEST:
        return []
    return [*_bends(line[: worst + 1]), line[worst].tolist(), *_bends(line[worst:])]


def cases(context: Context, result: Result) -> dict[str, str]:
    """Those that the spare pressure can be shown in, each with its title."""
    problem = context.problem
    has_fires = len(problem.hydrants.nodes) and not context.options.no_fires
    names = [case.name for case in (problem.day, *problem.service_cases)]
    names += [Fires.name] * bool(has_fires)
    return {name: title(result, name, context.units) for name in names}


def decision_values(
    context: Context, result: Result, layer: str, case: str, after: bool, time: int
) -> Floats:
    """Spare pressure in a case, or fire flow. Each is short only where a verdict would say so."""
    day = context.problem.for_verdict.day
    case = Fires.name if layer == "fire" else case or day.name
    if case not in cases(context, result):
        raise InputError("This scenario has no such case.")
    if case == day.name:
        run = result.after if after else day.today
        step = run.step_at(time)
        floor = day.floors(run)[step]
        spare = np.where(np.isfinite(floor), run.head[step] - day.model.elevation - floor, np.nan)
    elif isinstance(found := margins(context, result, case, time), DayMargins):
        times = found.time_after if after else found.time_today
        rows = found.spare_after if after else found.spare_today
        spare = rows[np.searchsorted(times, time, "right") - 1]
    elif layer == "fire":
        return context.units.convert(found.available[int(after)], "flow")
    else:
        spare = found.spare[int(after)]
    noise = (spare < 0) & (spare >= -SERVICE_TOLERANCE)
    return context.units.convert(np.where(noise, 0.0, spare), "pressure")


def outage_values(result: Result, after: bool) -> Floats:
    """By link: the customers who are short once it is shut, if the design makes that worse."""
    model = result.problem.model
    short = np.full(len(model.link_ids), np.nan)
    for outage in result.outages:
        short[model.links_of(outage.pipes)] = outage.customers_short[int(after)]
    return short


def values(context: Context, layer: str, after: bool, time: int) -> Floats:
    """For each node or link, in the units shown. NaN where there is nothing to show."""
    problem, model = context.problem, context.problem.model
    run = context.result.after if after and context.result else problem.today
    step = run.step_at(time)
    pressure = run.head[step] - model.elevation
    found = {
        "pressure": lambda: pressure,
        "spare": lambda: pressure - problem.day.required,
        "change": lambda: run.head[step] - problem.today.head[problem.today.step_at(time)],
        "elevation": lambda: model.elevation,
        "flow": lambda: np.abs(run.flow[step]),
        "velocity": lambda: np.where(
            model.diameter > 0, np.abs(run.flow[step]) / model.area, np.nan
        ),
    }[layer]()
    if not LAYERS[layer].on_links:
        found = np.where(problem.day.supplied, found, np.nan)
    return context.units.convert(found, LAYERS[layer].unit)


def legend(context: Context, names: list[str], with_design: bool) -> dict[str, Any]:
    """Each layer's colour scale, which is the same all day and on both maps."""
    problem = context.problem
    times = problem.today.time[problem.today.live]
    sampled = times[np.linspace(0, len(times) - 1, 6).astype(int)]
    known = cases(context, context.result) if with_design and context.result else {}

    has_outages = with_design and context.result and context.result.outages
    is_there = {"fire": Fires.name in known, OUTAGES: bool(has_outages)}

    def scale(name: str) -> dict[str, Any]:
        if name == "fire":
            return _fire_scale(context)
        if name == OUTAGES:
            return {"breaks": _OUTAGE_BREAKS, "unit": "customers short"}
        if name == "spare":
            metre = float(10 ** np.floor(np.log10(context.units.convert(1.1, "pressure"))))
            return {"breaks": [round(k * metre, 6) for k in _SPARE_BREAKS], "short": 1}
        runs = [True] if name == "change" else [False, True][: 1 + with_design]
        sample = np.concatenate([values(context, name, run, t) for run in runs for t in sampled])
        return {"breaks": _breaks(name, sample[np.isfinite(sample)])}

    layers = {
        name: {"label": each.label, "unit": each.unit and context.units.label(each.unit)}
        | {"onLinks": each.on_links}
        | scale(name)
        for name, each in LAYERS.items()
        if name in names and is_there.get(name, True)
    }
    return {
        "layers": layers,
        "cases": known,
        "sample": _sample(context) if Fires.name in known else "",
        "times": times.tolist(),
        "clocks": [clock(problem.model.start_clock + time) for time in times.tolist()],
        "busiest": problem.today.busiest_step,
    }


def _fire_scale(context: Context) -> dict[str, Any]:
    """`short` is how many of the classes fall short."""
    hydrants, units = context.problem.hydrants, context.units
    need = units.convert(min(hydrants.flows), "flow") * (1 - 1e-6)  # values come as 32 bits
    most = units.convert(most_flow(hydrants), "flow") * (1 - 1e-6)
    return {"breaks": [k * need for k in _FIRE_BREAKS], "short": 2, "most": most}


def _sample(context: Context) -> str:
    hydrants = context.problem.hydrants
    shown, every = len(mapped_hydrants(hydrants)), len(hydrants.nodes)
    return f"{shown:,} of the {every:,} hydrants are tried" * (shown < every)


def _breaks(name: str, sample: Floats) -> list[float]:
    low, high = np.percentile(sample, [2, 98]) if len(sample) else (0.0, 1.0)
    if name == "flow":  # spread over orders of magnitude
        rounded = (float(f"{x:.1g}") for x in max(high, 1e-6) / 2.5 ** np.arange(_BINS - 1))
        return sorted(rounded)
    if name == "change":
        step = _round_step(max(-float(sample.min(initial=0.0)), 0.01) / (_BINS - 2))
        return [round(k * step, 6) for k in (-4, -3, -2, -1, -0.1, 0.1)]
    step = _round_step(max(high - low, 0.01) / _BINS)
    first = max(np.floor(low / step) + 1, np.round((low + high) / 2 / step) - _BINS // 2)
    return [round(float((first + k) * step), 6) for k in range(_BINS - 1)]


def _round_step(least: float) -> float:
    power = 10.0 ** np.floor(np.log10(least))
    return float(
        power * next(m for m in (1, 1.5, 2, 2.5, 4, 5, 8, 10) if m * power >= 0.97 * least)
    )
