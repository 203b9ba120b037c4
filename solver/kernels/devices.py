"""Check valves, pumps and existing valves change state as EPANET's would."""

from typing import NamedTuple

import numpy as np

from solver.arrays import Floats, Ints, Mask
from solver.kernels.compiled import part
from solver.kernels.dense import clipped
from solver.kernels.newton import Pipes, head_loss


class Devices(NamedTuple):
    """The links that keep their own flow within limits, and the network's regulators."""

    link: Ints
    least: Floats  # (step, device)
    most: Floats
    regulator: Ints  # by device: its place among the regulators, or −1
    regulator_link: Ints
    regulated_node: Ints
    sustains: Mask
    target: Floats  # (step, regulator)


class State(NamedTuple):
    """As a `Point`, of one block or of a batch."""

    head: Floats
    flow: Floats
    held: Mask
    regulating: Mask


@part
def _excess(devices: Devices, step: int, regulator: int, head: Floats) -> float:
    """How far its node is past the target, on the side that it must throttle for."""
    excess = head[devices.regulated_node[regulator]] - devices.target[step, regulator]
    return -np.inf if np.isnan(excess) else -excess if devices.sustains[regulator] else excess


@part
def switch(
    pipes: Pipes, devices: Devices, step: int, state: State, closed: Ints, losses: Floats
) -> bool:
    """Whether any has changed. `losses` are those of the regulators that are regulating."""
    head, switched = state.head, False
    for k in range(len(devices.link)):
        link, least, most = devices.link[k], devices.least[step, k], devices.most[step, k]
        for each in closed:  # a pipe to a tank that fills is such a device too
            if each == link:
                least = most = 0.0
        flow = state.flow[link]
        if state.held[link]:
            at_least = abs(flow - least) <= abs(flow - most)
            flow = least if at_least else most
            drop = head[pipes.start[link]] - head[pipes.end[link]]
            push, regulator = drop - head_loss(pipes, step, link, flow), devices.regulator[k]
            blocked = regulator >= 0 and _excess(devices, step, regulator, head) > -1e-3
            released = push > 1e-3 and not blocked if at_least else push < -1e-3
            held = least == most or not released
        else:
            held = flow < least - 1e-6 or flow > most + 1e-6
        switched |= held != state.held[link]
        state.held[link], state.flow[link] = held, clipped(flow, least, most)
    active = 0
    for k in range(len(devices.regulator_link) if len(devices.link) else 0):
        was = state.regulating[k]
        now = losses[active] > -1e-4 if was else _excess(devices, step, k, head) > 1e-3
        state.regulating[k] = now and not state.held[devices.regulator_link[k]]
        switched |= state.regulating[k] != was
        active += was
    return switched
