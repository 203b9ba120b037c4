"""What each valve must do, and what a supplier would warn about."""

from collections.abc import Callable
from contextlib import suppress
from typing import Literal

import numpy as np
from pydantic import Field

from solver.arrays import Floats
from solver.design.actions import NewPrv, ParallelPrv, Retune
from solver.design.design import Action
from solver.design.replay import SHUT_VELOCITY
from solver.epanet.model import Model
from solver.epanet.simulation import Simulation
from solver.problem.feeds import Feeds, prvs_of
from solver.problem.network import wetted_heads
from solver.problem.scheme.settings import control_of
from solver.runtime.deadline import OutOfTime, only_while
from solver.schema import Schema
from solver.units import DAY, PSI, clock
from solver.verify.replayed import ReplayedDesign
from solver.verify.sizing import NEEDED, SIZES_MM, SIZING_DROP, Sizing, kv, size_valves

ATMOSPHERE = 10.33  # metres of water
VAPOUR_PRESSURE = 0.24  # metres of water, absolute, at 20 °C
# ISA-RP75.23's index is σ = (P1 − Pv) / (P1 − P2). It leaves limits to each maker. Guides to globe
# valves with plain trim put the start of steady cavitation at this one.
LEAST_SIGMA = 1.7
SMALLEST_DROP = 5.0  # metres; a pilot-operated valve needs about this to regulate
_CREEPING = 0.05  # m/s in the bore
Span = list[float]  # the least and the most
DutyWarning = Literal["cavitation", "small drop", "low flow"]


class Duty(Schema):
    flow_m3s: Span
    inlet_m: Span
    outlet_m: Span
    drop_m: Span
    kv: Span | None
    cavitation_ratio: float  # the drop over the absolute inlet pressure, at its highest
    cavitation_index: float | None = None  # σ at its lowest. None if the valve never throttles.
    warnings: list[DutyWarning]


class Controller(Schema):
    kind: str
    points: list[list[float]] = Field(default=[])  # of a curve: each a flow and an outlet


class OutletSetting(Schema):
    time_s: int
    clock: str
    outlet_m: float


class ValveSteps(Schema):
    time_s: list[int]
    flow_m3s: list[float]
    inlet_m: list[float]
    outlet_m: list[float]


class Valve(Schema):
    id: str
    new: bool
    pipe: str
    from_node: str
    to_node: str
    at_node: str
    diameter_m: float
    elevation_m: float
    boundary: bool  # it stays shut all day, and in service in every case, and cuts nothing off
    settings: list[OutletSetting]
    steps: ValveSteps
    duty: Duty | None
    controller: Controller
    # The first release did not size valves, and only a new verdict's replays can.
    size_mm: int | None = None  # nominal
    sizing: Sizing | None = None
    open_loss: float = 0.0  # in velocity heads, where an analyst has drawn it with one
    bore_m: float = 0.0  # its own, where an analyst has given it one
    parallel_to: str | None = None  # the valve that an analyst has drawn it beside

    @property
    def key(self) -> str:
        """Its link, unless that is another valve's."""
        return self.id if self.parallel_to else self.pipe


def is_only_a_closure(valve: Valve) -> bool:
    """It passes nothing in any case that was tried, so a boundary valve would do the same."""
    return valve.boundary and not (valve.sizing and valve.sizing.flow_m3s[1] > NEEDED)


def is_standby(valve: Valve) -> bool:
    """It passes nothing on the normal day, and opens on a worse one."""
    return valve.duty is None and bool(valve.sizing and valve.sizing.flow_m3s[1] > NEEDED)


def ground(model: Model, valve: Valve) -> float:
    """The elevation that we would give a new valve's outlet there."""
    nodes = model.nodes_of([valve.at_node, valve.from_node, valve.to_node])
    return float(model.elevation[nodes[(nodes < model.junctions).argmax()]])


def action_of(model: Model, valve: Valve) -> Action:
    """What was described."""
    points = valve.controller.points
    changes = {each.time_s: each.outlet_m for each in valve.settings}
    control = control_of(changes, tuple((flow, outlet) for flow, outlet in points))
    if not valve.new:
        return Retune(valve.pipe, control)
    forward = model.node_ids[model.ends[model.link_index[valve.pipe], 0]] == valve.from_node
    rise = round(valve.elevation_m - ground(model, valve), 4)
    upstream = valve.at_node == valve.from_node
    kind = ParallelPrv if valve.parallel_to else NewPrv
    return kind(
        valve.pipe, control, forward, upstream, valve.id, rise, valve.open_loss, valve.bore_m
    )


def describe_valves(best: ReplayedDesign, in_time: Callable[[], bool]) -> list[Valve]:
    sizes = []
    if best.design.actions and in_time():
        with suppress(OutOfTime), only_while(in_time):
            sizes = size_valves(best, may_replay=True)
    if best.design.actions and not sizes:
        sizes = size_valves(best, may_replay=False)
    valves: list[Valve] = []
    for index, size in enumerate(sizes):
        shut = [*best.closed, *(each.pipe for each in valves if each.boundary)]
        valves.append(_describe(best, index, *size, shut))
    return valves


def _describe(
    best: ReplayedDesign, index: int, size_mm: int, sizing: Sizing, shut: list[str]
) -> Valve:
    model, periods, run = best.problem.model, best.problem.periods, best.day.whole
    action = best.design.actions[index]
    link, (source, sink) = model.link_index[action.link], action.nodes(model)
    flow, inlet, outlet, velocity = _through(best, index, run)
    lightness, quiet = model.units.head_of("psi") / PSI, best.on_another_day(best.problem.quiet_day)
    # With less friction upstream, the drop is greater.
    quiet_sigma = _sigma(*_through(best, index, quiet.whole)[1:], lightness) if quiet else None
    flowing = velocity > SHUT_VELOCITY
    is_boundary = bool(not flowing.any() and (np.abs(inlet - outlet) > 0.01).any())
    is_boundary &= not best.design.in_stations[index]
    # One that opens only for a fire, or on the peak day, is what lets the design hold.
    is_boundary &= not (best.problem.options.in_service and sizing.flow_m3s[1] > NEEDED)
    if is_boundary:  # the only feed of mains with no demand passes nothing, and yet regulates
        closed, prvs = model.links_of([*shut, action.link]), prvs_of(best.design, model)
        is_boundary = not Feeds(model, best.day.run).cut_off_by(closed, prvs).any()
    if is_boundary:
        size_mm = int(SIZES_MM[np.abs(SIZES_MM - 1000 * model.diameter[link]).argmin()])
    changes = [start % DAY for start, _ in action.control.schedule]  # an analyst's may be any time
    starts = np.unique([*periods.starts.clip(0), DAY - periods.lead, *changes])
    starts = starts[starts < max(min(model.duration, DAY), 1)]
    return Valve(
        id=best.patched.valve_ids[index],
        new=action.is_new,
        pipe=action.link,
        from_node=model.node_ids[source],
        to_node=model.node_ids[sink],
        at_node=model.node_ids[action.at_node(model)],
        diameter_m=model.diameter[link],
        elevation_m=action.elevation(model),
        boundary=is_boundary,
        settings=[
            OutletSetting(
                time_s=start, clock=clock((model.start_clock + start) % DAY), outlet_m=value
            )
            for start, value in zip(starts.tolist(), action.control.at(starts), strict=True)
        ],
        steps=ValveSteps(
            time_s=run.time[run.live].tolist(),
            flow_m3s=flow.round(7).tolist(),
            inlet_m=inlet.round(3).tolist(),
            outlet_m=outlet.round(3).tolist(),
        ),
        duty=duty(flow, inlet, outlet, velocity, lightness, quiet_sigma) if flowing.any() else None,
        size_mm=size_mm,
        sizing=sizing,
        open_loss=action.open_loss if isinstance(action, NewPrv) else 0.0,
        bore_m=action.bore if isinstance(action, NewPrv) else 0.0,
        parallel_to=_first_at(best, action.link) if action.is_parallel else None,
        controller=Controller(
            kind=action.control.kind, points=list(map(list, action.control.curve))
        ),
    )


def _through(
    best: ReplayedDesign, index: int, run: Simulation
) -> tuple[Floats, Floats, Floats, Floats]:
    """By step: a valve's flow, its inlet and outlet pressures, and the velocity in its main."""
    model, patched = best.problem.model, best.patched
    action, valve = best.design.actions[index], patched.valves[index]
    heads = wetted_heads(patched.model, run)[run.live][:, patched.model.ends[valve]]
    inlet, outlet = (heads - action.elevation(model)).T
    flow = run.flow[run.live, valve].clip(0)
    return flow, inlet, outlet, flow / model.area[model.link_index[action.link]]


def _sigma(inlet: Floats, outlet: Floats, velocity: Floats, lightness: float) -> float | None:
    """The cavitation index at its lowest. None if the valve never throttles."""
    drop = inlet - outlet
    throttling = (velocity > SHUT_VELOCITY) & (drop >= SIZING_DROP)
    above_vapour = inlet + (ATMOSPHERE - VAPOUR_PRESSURE) * lightness
    return float((above_vapour[throttling] / drop[throttling]).min()) if throttling.any() else None


def _first_at(best: ReplayedDesign, link: str) -> str:
    valves = zip(best.design.actions, best.patched.valve_ids, strict=True)
    return next((name for each, name in valves if each.link == link and not each.is_parallel), link)


def duty(
    flow: Floats,
    inlet: Floats,
    outlet: Floats,
    velocity: Floats,
    lightness: float = 1.0,
    quiet_sigma: float | None = None,
) -> Duty:
    """Of a valve that passes water at some step. `lightness` is one over the specific gravity."""
    flowing, drop = velocity > SHUT_VELOCITY, inlet - outlet
    throttling = flowing & (drop >= SIZING_DROP)
    cavitation = float((drop / np.maximum(inlet + ATMOSPHERE * lightness, 1.0))[flowing].max())
    sigmas = _sigma(inlet, outlet, velocity, lightness), quiet_sigma
    sigma = min(filter(None, sigmas), default=None)
    checks: dict[DutyWarning, bool] = {
        "cavitation": sigma is not None and sigma < LEAST_SIGMA,
        "small drop": drop[flowing].min() < SMALLEST_DROP,
        "low flow": velocity.min() < _CREEPING,
    }

    def span(values: Floats) -> Span:
        return [float(values.min()), float(values.max())]

    return Duty(
        flow_m3s=span(flow),
        inlet_m=span(inlet),
        outlet_m=span(outlet[flowing]),
        drop_m=span(drop[flowing]),
        kv=span(kv(flow[throttling], drop[throttling])) if throttling.any() else None,
        cavitation_ratio=cavitation,
        cavitation_index=sigma,
        warnings=[name for name, found in checks.items() if found],
    )
