"""The least heads of `hydraulics.service_limits`, for one block."""

from typing import NamedTuple

import numpy as np

from solver.arrays import Floats, Ints
from solver.kernels.compiled import part
from solver.kernels.dense import add_multiple, clipped, invert

_SHUT = 1e-6  # m³/s
_REACHED = 0.05  # the least share of an outlet's fall that counts as reaching a junction


class Service(NamedTuple):
    """As in `ServiceLimits`. With no service, or no fires, their arrays are empty."""

    today: Floats
    wide_open: Floats
    fall: Floats
    least: Floats
    setting_error: float
    low_floor: Floats
    fire_least: Floats
    fire_floor: Floats
    fire_fall: Floats
    worst_hydrant: Ints
    busyness: Floats
    tells_fire_below: Floats


class Outlets(NamedTuple):
    """By valve."""

    node: Ints
    flow: Floats
    in_hand: Floats  # the loss that it can give up
    rises: Floats  # W: each junction's, for a metre more at the outlet
    rises_alone: Floats  # the same, were every other valve wide open
    scratch: Floats


@part
def new_outlets(valves: int, junctions: int) -> Outlets:
    nodes, rises = np.zeros(valves, np.int64), np.zeros((valves, junctions))
    flow, in_hand = np.zeros(valves), np.zeros(valves)
    return Outlets(nodes, flow, in_hand, rises, rises.copy(), np.zeros((2, junctions)))


@part
def find_rises(by_loss: Floats, outlets: Outlets, effect: Floats, inverse: Floats) -> None:
    """From the (valve, node) heads for a metre of loss. `in_hand` becomes head at the outlet."""
    count, size = outlets.rises.shape
    for valve in range(count):
        for other in range(count):
            # A hair more, so that it has an inverse.
            effect[valve, other] = by_loss[valve, outlets.node[other]] - 1e-3 * (valve == other)
        outlets.in_hand[valve] *= clipped(-effect[valve, valve], 0.0, 1.0)
    invert(effect, count, inverse)
    for valve in range(count):
        rises = outlets.rises[valve]
        for node in range(size):
            rises[node] = 0.0
        for other in range(count):
            add_multiple(by_loss[other], inverse[valve, other], rises, size)
        at_outlet = min(by_loss[valve, outlets.node[valve]], -1e-3)
        for node in range(size):
            rises[node] = clipped(rises[node], -1.0, 1.0)
            outlets.rises_alone[valve, node] = min(by_loss[valve, node] / at_outlet, 1.0)


@part
def least_in_service(
    service: Service, step: int, outlets: Outlets, extra_falls: Floats, least: Floats
) -> None:
    """`extra_falls` is (1 + valve, junction), or empty where nothing is closed."""
    (count, size), needed = outlets.rises.shape, outlets.scratch[0]
    for node in range(size):
        needed[node] = 0.0
    for valve in range(count):
        add_multiple(outlets.rises[valve], service.setting_error, needed, size)
    for node in range(size):
        least[node] = service.low_floor[node] + max(needed[node], 0.0)
    for case in range(service.fall.shape[1]):
        for node in range(size):
            needed[node] = service.least[step, case, node]
        for valve in range(count):
            stopped = min(service.fall[step, case, outlets.node[valve]], outlets.in_hand[valve])
            add_multiple(outlets.rises[valve], -stopped, needed, size)
        for node in range(size):
            least[node] = max(least[node], needed[node])
    most, has_fires = service.today[step], len(service.busyness) > 0
    if has_fires:
        _in_worst_fire(service, step, outlets, extra_falls)
        for node in range(size):
            least[node] = max(least[node], needed[node])
    if has_fires and len(extra_falls):  # what closures take, today's head may not cover
        alone = service.fire_least[step]
        for node in range(size):
            more = alone[node] + extra_falls[0, node] - max(most[node], alone[node])
            least[node] = min(least[node], most[node] + max(more, 0.0))
    else:
        for node in range(size):
            least[node] = min(least[node], most[node])


@part
def _in_worst_fire(service: Service, step: int, outlets: Outlets, extra_falls: Floats) -> None:
    (count, size), needed, covered = outlets.rises.shape, outlets.scratch[0], outlets.scratch[1]
    busyness, worst, has_closures = service.busyness[step], service.worst_hydrant, len(extra_falls)
    is_rerouted = has_closures > 0
    for valve in range(count):
        is_rerouted |= outlets.flow[valve] < _SHUT
    for node in range(size):
        needed[node] = service.fire_least[step, node]
        needed[node] += extra_falls[0, node] if has_closures else 0.0
        covered[node] = 0.0
    for valve in range(count):
        rises, outlet, in_hand = outlets.rises[valve], outlets.node[valve], outlets.in_hand[valve]
        quiet, busy = service.fire_fall[0, outlet], service.fire_fall[1, outlet]
        for node in range(size):
            fall = quiet[worst[node]] * (1 - busyness) + busy[worst[node]] * busyness
            fall += extra_falls[1 + valve, node] if has_closures else 0.0
            needed[node] -= (min(fall, in_hand) if is_rerouted else fall) * rises[node]
        if outlets.flow[valve] < service.tells_fire_below[step]:
            add_multiple(rises, 1.0, covered, size)
    for node in range(size):
        above = max(needed[node] - service.fire_floor[node], 0.0)
        needed[node] -= clipped(covered[node], 0.0, 1.0) * above
    for valve in range(0 if is_rerouted else count):
        outlet = outlets.node[valve]
        if outlet < size and outlets.flow[valve] >= service.tells_fire_below[step]:
            needed[outlet] = max(needed[outlet], _least_outlet(service, step, outlets, valve))


@part
def _least_outlet(service: Service, step: int, outlets: Outlets, valve: int) -> float:
    """The head that a valve must give in the fires that open every other one wide."""
    outlet, rises, head = outlets.node[valve], outlets.rises_alone[valve], service.wide_open[step]
    quiet, busy = service.fire_fall[0, outlet], service.fire_fall[1, outlet]
    busyness, worst, most_lower = service.busyness[step], service.worst_hydrant, np.inf
    for node in range(len(rises)):
        if rises[node] > _REACHED:
            fall = quiet[worst[node]] * (1 - busyness) + busy[worst[node]] * busyness
            spare = max(head[node] - service.fire_least[step, node], 0.0)
            most_lower = min(most_lower, fall + spare / rises[node])
    return head[outlet] - most_lower
