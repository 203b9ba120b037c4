"""What to order for each valve: its size, and the curve for its controller."""

import math

import pandas as pd

from solver.metrics.duty import Valve, is_only_a_closure
from solver.result.summary import Result
from solver.units import Units
from solver.verify.sizing import (
    DN_OF_INCHES,
    FASTEST,
    FULL_BORE_LOSS,
    KV_IN_HAND,
    OPEN_LOSS,
    SLOWEST,
)

_CV_A_KV = 1.156
_INCHES_OF_DN = {size_mm: inches for inches, size_mm in DN_OF_INCHES.items()}
_FRACTIONS = ("", "¼", "½", "¾")


def coefficient(units: Units) -> tuple[str, float]:
    """The flow coefficient's name in these units, and how many of it go to a Kv."""
    return ("Cv", _CV_A_KV) if units.label("diameter") == "in" else ("Kv", 1.0)


def nominal(size_mm: int, units: Units) -> str:
    if units.label("diameter") == "in":
        whole, quarters = divmod(round(4 * _inches(size_mm)), 4)
        return f"{whole or ''}{_FRACTIONS[quarters]} in"
    return f"DN {size_mm}"


def nominal_number(size_mm: int | None, units: Units) -> float | None:
    """In millimetres or in inches. DN 80 is 3 in, and DN 40 is 1½."""
    if not size_mm or units.label("diameter") != "in":
        return size_mm
    return _inches(size_mm)


def _inches(size_mm: int) -> float:
    return _INCHES_OF_DN.get(size_mm, round(4 * size_mm / 25) / 4)


def size(valve: Valve, units: Units) -> str:
    """What to order."""
    if not (valve.size_mm and (sizing := valve.sizing)):
        return "not sized"
    if is_kept(valve):
        return f"Keep the {units.show(valve.diameter_m, 'diameter', 0)} valve"
    told = nominal(valve.size_mm, units)
    if valve.boundary:
        return told + (" boundary valve" if is_only_a_closure(valve) else ", on standby")
    told += " full bore" * sizing.is_full_bore
    told += f" + {nominal(sizing.parallel_mm, units)}" if sizing.parallel_mm else ""
    told += ", as given" * bool(valve.bore_m)
    told += ", full bore" * bool(sizing.open_loss_fails)
    return told + " (provisional)" * sizing.is_provisional


def basis(units: Units) -> str:
    name = coefficient(units)[0]
    meaning = "gpm at a drop of 1 psi" if name == "Cv" else "m³/h at a drop of 1 bar"
    slowest, fastest = (units.show(each, "velocity") for each in (SLOWEST, FASTEST))
    return (
        f"Sizes are for a generic globe valve: a loss of {OPEN_LOSS:g} velocity heads when open, "
        f"steady from {slowest} to {fastest}, with {KV_IN_HAND - 1:.0%} in hand on {name} "
        f"({meaning}). Check them against the maker's figures."
    )


def sizes(result: Result, units: Units) -> pd.DataFrame:
    (name, factor), rows = coefficient(units), []
    for valve in result.all_valves:
        if not (valve.size_mm and (sizing := valve.sizing)):
            continue
        if valve.boundary:
            rows.append((valve.id, size(valve, units), *"–––"))
            continue
        flows = " to ".join(units.show(flow, "flow").split()[0] for flow in sizing.flow_m3s)
        needed = f"{factor * sizing.kv_needed:,.0f}" if sizing.kv_needed else "–"
        when_open = "–" if is_kept(valve) else f"{factor * sizing.kv_open:,.0f}"
        rows.append((valve.id, size(valve, units), flows, needed, when_open))
    most = "peak" if result.problem.options.no_fires else "peak and fire"
    flow = f"Night to {most} ({units.label('flow')})"
    return pd.DataFrame(
        rows, columns=["Valve", "Size (generic)", flow, f"{name} needed", f"{name} open"]
    )


def is_kept(valve: Valve) -> bool:
    """An existing valve that is large enough. Its sizing is then of a valve that nobody buys."""
    return not valve.new and (
        valve.boundary or 1000 * valve.diameter_m >= 0.95 * (valve.size_mm or 0)
    )


def size_warnings(valve: Valve, units: Units) -> list[str]:
    if valve.boundary or not (valve.size_mm and (sizing := valve.sizing)):
        return []
    ordered, night = nominal(valve.size_mm, units), units.show(sizing.flow_m3s[0], "flow", 2)
    if valve.duty and valve.duty.flow_m3s[0] < sizing.flow_m3s[0] / 2:
        night += " while it is open"
    if is_kept(valve):
        is_slow = 0 < sizing.flow_m3s[0] < SLOWEST * math.pi / 4 * valve.diameter_m**2
        return [f"Flow falls to {night}, at which the valve that is there may hunt."] * is_slow
    warnings = []
    if sizing.is_too_small:
        cure = "give no size to have one chosen" if valve.bore_m else "use several in parallel"
        warnings.append(f"One valve of {ordered} is too small for this duty: {cure}.")
    if sizing.lacks_fire:
        warnings.append(
            f"No named hydrant draws much through it, so {ordered} does not allow for a fire. If "
            "there are hydrants beyond it, name them."
        )
    if sizing.is_full_bore:
        too_little = f"pass too little, with {KV_IN_HAND - 1:.0%} kept in hand"
        harm = f"fail the {sizing.raised_for} case" if sizing.raised_for else too_little
        warnings.append(
            f"A globe valve that suits this main would {harm}. Order an actuated ball or butterfly "
            f"control valve that loses at most {FULL_BORE_LOSS:g} velocity heads when open, that "
            "opens fully as soon as it cannot hold its setting, and that fails open. It was "
            "replayed with that loss. To give up such sites, use Globe valves only "
            "(--globe-valves-only)."
        )
    elif sizing.raised_for:
        warnings.append(
            f"It is {ordered} because a smaller valve's own loss, wide open, would fail the "
            f"{sizing.raised_for} case."
        )
    if sizing.parallel_mm:
        warnings.append(
            f"Flow falls to {night}, too little for {ordered} to control. Fit a small valve in "
            f"parallel: {nominal(sizing.parallel_mm, units)}"
            + (", and even that may hunt." if sizing.is_below_control else ".")
        )
    elif sizing.is_below_control:
        warnings.append(f"Flow falls to {night}, too little even for {ordered}, which may hunt.")
    if not valve.new:
        bore = units.show(valve.diameter_m, "diameter", 0)
        warnings.append(
            f"The valve that is there has a bore of {bore}, and this duty needs {ordered}. "
            "Replacing it is not costed."
        )
    return warnings


def curve_points(result: Result, units: Units) -> pd.DataFrame:
    """As numbers: the table that each flow-modulated valve's controller takes."""
    rows = [
        (valve.id, float(f"{units.convert(flow, 'flow'):.6g}"), units.setting(outlet))
        for valve in result.all_valves
        for flow, outlet in (valve.controller.points if not valve.boundary else [])
    ]
    flow, outlet = f"Flow ({units.label('flow')})", f"Outlet ({units.label('pressure')})"
    return pd.DataFrame(rows, columns=["Valve", flow, outlet])


def curves(result: Result, units: Units, valve: Valve | None = None) -> pd.DataFrame:
    """The same as text, for all valves or for one."""
    frame = curve_points(result, units)
    _, flow, outlet = frame.columns
    frame[flow] = [f"{value:,.{4 if value < 1 else 2}f}" for value in frame[flow]]
    frame[outlet] = [f"{value:.{units.setting_digits}f}" for value in frame[outlet]]
    return frame[frame["Valve"] == valve.id].drop(columns="Valve") if valve else frame


CURVE = (
    "Give the controller this curve: linear between its points, and flat beyond. It was replayed "
    "in closed loop. The settings by time of day only record what it gives on the normal day."
)
