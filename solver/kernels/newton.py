"""The Newton step of `hydraulics.newton`, for one block."""

from typing import NamedTuple

import numpy as np

from solver.arrays import Floats, Ints, Mask
from solver.kernels.compiled import kernel, part
from solver.kernels.elimination import Order, factorise, solve, solve_across

SHUT = 1e-9  # the conductance left to a link whose flow is held, so that no node floats


class Pipes(NamedTuple):
    """A network and its loading. The law's terms are those of `problem.headloss.Law`."""

    start: Ints
    end: Ints
    r: Floats
    n: float
    a: Floats
    b: Floats
    lift: Floats
    smoothing: float
    least_slope: Floats
    demand: Floats
    leak: Floats


class Linear(NamedTuple):
    """One block's equations, about its present state."""

    conductance: Floats
    flow: Floats  # if no head moved
    factors: Floats
    change: Floats  # of each node's head, with no extra loss


@part
def new_linear(order: Order) -> Linear:
    links, entries = len(order.slot), len(order.owner) + len(order.junction) + 1
    return Linear(np.zeros(links), np.zeros(links), np.zeros(entries), np.zeros(len(order.turn)))


@part
def head_loss(pipes: Pipes, step: int, link: int, flow: float) -> float:
    size = np.sqrt(flow * flow + pipes.smoothing)
    secant = pipes.r[link] * size ** (pipes.n - 1) + pipes.a[step, link] * size + pipes.b[link]
    return flow * secant - pipes.lift[step, link]


@part
def linearise(
    pipes: Pipes, order: Order, step: int, head: Floats, flow: Floats, held: Mask, into: Linear
) -> None:
    conductance, moved, change = into.conductance, into.flow, into.change
    a, lift, start, end = pipes.a[step], pipes.lift[step], pipes.start, pipes.end
    # The power is most of the cost. In single precision it is quicker, and right to 1 in 10⁷.
    power = np.float32((pipes.n - 1) / 2)
    for link in range(len(flow)):
        conductance[link] = np.float32(flow[link] * flow[link] + pipes.smoothing) ** power
        moved[link] = head[start[link]] - head[end[link]]
    for link in range(len(flow)):
        square = flow[link] * flow[link]
        friction = pipes.r[link] * conductance[link]
        quadratic = a[link] * np.sqrt(square + pipes.smoothing)
        secant = friction + quadratic + pipes.b[link]
        bend = ((pipes.n - 1) * friction + quadratic) * (square / (square + pipes.smoothing))
        conductance[link] = 1 / max(secant + bend, pipes.least_slope[link])
        moved[link] = flow[link] + conductance[link] * (
            moved[link] - flow[link] * secant + lift[link]
        )
    demand, leak = pipes.demand[step], pipes.leak[step]
    for node in range(len(demand)):
        change[node] = -demand[node] - leak[node] * head[node]
    for link in range(len(flow)):
        if held[link]:
            conductance[link], moved[link] = SHUT, flow[link]
        change[start[link]] -= moved[link]
        change[end[link]] += moved[link]
    for node in range(len(demand), len(change)):
        change[node] = 0.0
    factorise(order, conductance, leak, into.factors)
    solve(order, into.factors, change)


@part
def answer_to_loss(
    pipes: Pipes, order: Order, linear: Linear, link: int, loss: float, heads: Floats
) -> None:
    start, end = pipes.start[link], pipes.end[link]
    solve_across(order, linear.factors, start, end, loss * linear.conductance[link], heads)


@kernel
def respond(
    pipes: Pipes, order: Order, steps: Ints, head: Floats, flow: Floats, held: Mask, links: Ints
) -> tuple[Floats, Floats]:
    """Each block's conductances, and its (link, node) heads for a metre of loss on `links`."""
    conductance = np.zeros(flow.shape)
    change = np.zeros((len(steps), len(links), head.shape[1]))
    linear = new_linear(order)
    for block in range(len(steps)):
        linearise(pipes, order, steps[block], head[block], flow[block], held[block], linear)
        for link in range(flow.shape[1]):
            conductance[block, link] = linear.conductance[link]
        for k in range(len(links)):
            answer_to_loss(pipes, order, linear, links[k], 1.0, change[block, k])
    return conductance, change
