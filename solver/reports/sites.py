"""Each site, as a crew needs it."""

from dataclasses import replace

import pandas as pd

from solver.economics.costs import STEADY, has_a_valve_to_close, needs_a_controller
from solver.epanet.places import places
from solver.metrics.closures import BoundaryValve
from solver.metrics.duty import OutletSetting, Valve, is_only_a_closure, is_standby
from solver.metrics.model_check import part_of_a_day
from solver.metrics.valve_failures import RISES, FailedOpen
from solver.reports import money, ordering, service
from solver.result.sites import Position, Site
from solver.result.summary import Result
from solver.runtime.errors import counted
from solver.units import PRESSURE_UNITS, Units

_NOT_STORED = "An earlier version stored this result, and did not work that out."
_NEVER_OPENS = (
    "The model files have a PRV here, with a setting. It passes nothing in any case that was "
    "tried, so a closed valve does the same."
)
_WITH_A_PRV = "An isolation valve on each side, and a bypass of the main's size, normally shut."
_ABOVE_ITS_INLET = "Its highest setting is above any inlet pressure, so it then stands wide open."
_LEAD = 0.5  # metres, where settings are in no steps
_FEW = 2  # settings, which a line has room for


def with_valves(result: Result) -> list[tuple[Site, Valve | BoundaryValve]]:
    valves: list[Valve | BoundaryValve] = [*result.all_valves, *result.boundary_valves]
    return list(zip(result.sites, valves, strict=True))


def degrees(where: Position) -> str:
    """As a phone's map takes them."""
    if where.latitude is None or where.longitude is None:
        return ""
    return f"{where.latitude:.6f}, {where.longitude:.6f}" + " (guessed)" * where.is_guessed


def system(result: Result, units: Units) -> str:
    found = places(result.problem.model, result.problem.options.crs)
    if not found:
        return "Sites have no latitude and longitude, since the model's place is not known."
    error = found.accuracy_m or 0.0
    within = f", to about {units.show(error, 'length', 0)}" * (error >= 1)
    how = f"converted from {found.system}{within}" if found.transformer else "as the model has them"
    return f"Latitude and longitude are WGS 84, {how}. They are no better than the model's map."


def work(valve: Valve | BoundaryValve, units: Units) -> str:
    """What is done there."""
    if isinstance(valve, BoundaryValve):
        return "Close"
    if not valve.new:
        return "Retune"
    if is_only_a_closure(valve):
        return "Close: it needs no PRV"
    return f"New PRV, {ordering.size(valve, units)}"


def is_closed(valve: Valve | BoundaryValve) -> bool:
    """Whether the work there is to shut the pipe, even if the model files have a PRV on it."""
    return isinstance(valve, BoundaryValve) or (valve.new and is_only_a_closure(valve))


def setting(valve: Valve | BoundaryValve, units: Units) -> str:
    if isinstance(valve, BoundaryValve) or is_closed(valve):
        return "Shut all day"
    outlets = [each.outlet_m for each in valve.settings]
    if not needs_a_controller(valve):
        return f"{span([max(outlets)], units)}, fixed"
    if valve.controller.points:
        return f"{span([outlet for _, outlet in valve.controller.points], units)}, by flow"
    return by_the_clock(valve.settings, units) or f"{span(outlets, units)}, by the clock"


def changes_of(settings: list[OutletSetting]) -> list[OutletSetting]:
    """Those that differ from the one before, which for the day's first is its last."""
    return [each for k, each in enumerate(settings) if each.outlet_m != settings[k - 1].outlet_m]


def by_the_clock(settings: list[OutletSetting], units: Units) -> str:
    """Empty, if they are too many for a line."""
    changes = changes_of(settings)
    timed = (f"{span([each.outlet_m], units)} from {each.clock}" for each in changes)
    return ", ".join(timed) if len(changes) <= _FEW else ""


def span(outlets: list[float], units: Units) -> str:
    """Of settings, to their own digits."""
    ends = (f"{units.setting(end(outlets)):.{units.setting_digits}f}" for end in (min, max))
    return f"{' to '.join(dict.fromkeys(ends))} {units.label('pressure')}"


def to_build(result: Result, units: Units) -> pd.DataFrame:
    rows = [
        (site.id, work(valve, units), site.pipe, degrees(site), setting(valve, units))
        for site, valve in with_valves(result)
    ]
    frame = pd.DataFrame(rows, columns=["Site", "Work", "Link", "Latitude, longitude", "Setting"])
    return frame.loc[:, (frame != "").any()] if rows else frame


def in_short(result: Result, units: Units) -> pd.DataFrame:
    """For the command."""
    rows = [
        (s.id, degrees(s) or "not known", s.logger.junction, _range_to_expect(s, units))
        for s in result.sites
    ]
    return pd.DataFrame(rows, columns=["Site", "Latitude, longitude", "Log at", "Expect"])


def sheet(result: Result, site: Site, valve: Valve | BoundaryValve, units: Units) -> dict[str, str]:
    bore = units.show(valve.diameter_m, "diameter", 0)
    zones = [zone.id for zone in result.zones if site.pipe in (*zone.pipes, *zone.closed)]
    told = {"Latitude, longitude": degrees(site), "Model's x, y": _coordinates(site)}
    if isinstance(valve, Valve) and site.kind != "closure":
        told |= _of_a_prv(result, valve, bore, units)
    else:
        told["Link"] = f"{site.pipe}, {bore}, between {valve.from_node} and {valve.to_node}. "
        told["Link"] += "The position is its middle."
        told["Valve to close"] = _valve_to_close(result, site.pipe)
        told["Ground level"] = f"{units.show(site.ground_m, 'length')}, the mean of its ends"
        if isinstance(valve, BoundaryValve):
            told["Holds back"] = f"Up to {units.show(valve.head_across_m)}"
        else:
            told["No PRV is needed"] = _NEVER_OPENS
    if site.kind == "retuned PRV":
        told["Setting"] += f". Today: {_todays_setting(result, site.pipe, units)}"
    told["Zone"] = "".join(zones)
    if site.kind != "closure":
        shut = site.fails_shut and service.if_shut(result, site.fails_shut, units)
        told["If it fails shut"] = shut or _NOT_STORED
    opens = "If it fails open" if site.kind != "closure" else "If it is opened"
    told[opens] = if_open(site.fails_open, units)
    if site.kind == "closure" and result.verdict.holds:
        told[opens] += " The scheme was shown to hold in service only with it shut."
    told["Log pressure at"] = _logger(site, units)
    told["Expect there"] = _expected(result, site, units)
    return {label: value for label, value in told.items() if value}


def _valve_to_close(result: Result, link: str) -> str:
    model = result.problem.model
    if model.is_isolation_valve[model.link_index[link]]:
        return "It is one of the model's isolation valves. Prove that it shuts tight."
    if has_a_valve_to_close(result.problem, link):
        return "You listed this link as having one. Find it, and prove that it shuts tight."
    case = result.business_case
    costs = [e.cost for e in case.items if e.link == link and e.item == "isolation valve"]
    priced = "".join(f" To fit one is priced at {money.amount(c, case.currency)}." for c in costs)
    return f"The model shows no valve on this pipe, so one must be found or fitted.{priced}"


def _todays_setting(result: Result, link: str, units: Units) -> str:
    model, today = result.problem.model, result.problem.today
    outlets = today.setting[today.live, model.link_index[link]] * model.units.of("pressure")[1]
    return span(outlets[outlets > 0].tolist(), units) if (outlets > 0).any() else "wide open"


def _coordinates(where: Position) -> str:
    if where.x is None or where.y is None:
        return ""
    digits = 6 if max(abs(where.x), abs(where.y)) <= 180 and where.latitude is not None else 2
    guessed = " (guessed: the model has none here)" * where.is_guessed
    return f"{where.x:.{digits}f}, {where.y:.{digits}f}{guessed}"


def _of_a_prv(result: Result, valve: Valve, bore: str, units: Units) -> dict[str, str]:
    def between(values: list[float], kind: str) -> str:
        low, high = (units.show(each, kind) for each in values)
        return high if low == high else f"{low.split()[0]} to {high}"

    way = f"Water passes from {valve.from_node} to {valve.to_node}"
    told = {"Valve": f"{valve.pipe}, {bore}. {way}."}
    if valve.new:
        told = {"Pipe": f"{valve.pipe}, {bore}. {way}; the valve stands at {valve.at_node}."}
    told["In parallel with"] = valve.parallel_to or ""
    level = units.show(valve.elevation_m, "length")
    model = result.problem.model
    if model.node_index[valve.at_node] >= model.junctions:
        level += ", which is that of the pipe's other end, since a source has none"
    told["Ground level"] = (
        f"{level}. Setting and inlet are pressures at that level, so correct for any other."
    )
    told["Valve size"], told["Setting"] = ordering.size(valve, units), setting(valve, units)
    if valve.new and (valve.size_mm or 0) > 1100 * valve.diameter_m:
        told["Valve size"] += ". That is larger than its main, so it needs tapers."
    # A sheet in US units shows nothing metric.
    if units.pressure != "psi" and (dial := _dial_units(result, units)) != units:
        told["On the dial"] = setting(valve, dial)
    if (
        valve.sizing
        and valve.sizing.parallel_mm
        and not (valve.boundary or ordering.is_kept(valve))
    ):
        step = units.show(result.problem.options.setting_step or _LEAD)
        told["The small valve"] = (
            f"Set it {step} above the main valve at all times, so that it takes the low flows. "
            "The replays have one valve, so pressure will then be that much above theirs."
        )
    settings = [each.outlet_m for each in valve.settings]
    if max(settings + [outlet for _, outlet in valve.controller.points]) > max(valve.steps.inlet_m):
        told["Wide open"] = _ABOVE_ITS_INLET
    if valve.new and not valve.parallel_to:
        told["Fit with it"] = _WITH_A_PRV
    if not needs_a_controller(valve) and len({each.outlet_m for each in valve.settings}) > 1:
        little = units.show(STEADY, digits=2)
        told["Setting"] += f" (it needs no controller: the design's own moves by under {little})"
    duty, inlets = valve.duty, valve.steps.inlet_m
    inlet = duty.inlet_m if duty else [min(inlets), max(inlets)]
    told["Inlet pressure"] = f"{between(inlet, 'pressure')} {_when(result)}"
    told["Flow"] = f"{between(duty.flow_m3s, 'flow') if duty else 'None'} {_when(result)}"
    if valve.sizing and not valve.boundary and (duty or is_standby(valve)):
        told["Flow"] += f"; sized for {units.show(valve.sizing.flow_m3s[1], 'flow')}"
    return told


def _dial_units(result: Result, units: Units) -> Units:
    """Those in which the setting step is a round number, if the ones on show are not."""
    for name in (units.pressure, *PRESSURE_UNITS) if not result.is_own_scheme else ():
        step = result.problem.setting_step / units.head_of(name)
        if abs(step - round(step, 1)) < 1e-4:
            return replace(units, pressure=name)
    return units


def _when(result: Result) -> str:
    part = part_of_a_day(result.problem.model)
    return f"in {part}" if part else "on the normal day"


def if_open(found: FailedOpen | None, units: Units) -> str:
    if found is None:
        return _NOT_STORED
    if found.not_run:
        return f"Not run: {found.not_run}."
    told = f"No junction's mean pressure rises by {units.show(RISES)}."
    if found.rising:
        now, today = units.show(found.highest_m), units.show(found.highest_today_m)
        is_above = found.highest_m >= found.highest_today_m + RISES
        told = (
            f"Mean pressure rises at {counted(found.rising, 'junction')}, by up to "
            f"{units.show(found.rise_m)} at {found.junction}. The highest among them is {now} at "
            f"{found.highest_at}, "
            + (f"above today's highest of {today}." if is_above else f"against {today} today.")
        )
    low = f" Pressure is then too low at {counted(found.too_low, 'junction')}."
    return told + low * bool(found.too_low)


def _logger(site: Site, units: Units) -> str:
    logger = site.logger
    where = degrees(logger) or _coordinates(logger)
    level = f"ground level {units.show(logger.ground_m, 'length')}"
    return f"{logger.junction} ({'; '.join(filter(None, [where, level]))})"


def _range_to_expect(site: Site, units: Units) -> str:
    return " to ".join(
        dict.fromkeys(map(units.show, (site.logger.lowest_m, site.logger.highest_m)))
    )


def _expected(result: Result, site: Site, units: Units) -> str:
    logger = site.logger
    model = result.problem.model
    return (
        f"{_range_to_expect(site, units)} {_when(result)}, {'lowest ' * bool(model.duration)}at "
        f"{model.when(logger.time_s)}. Today's lowest is "
        f"{units.show(logger.lowest_today_m)}, and its minimum is {units.show(logger.minimum_m)}."
    )
