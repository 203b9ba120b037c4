"""Solves (AᵀGA + L) x = b by taking junctions out of the network, one at a time.

A junction with links of conductance g₁ … gₖ, and g₀ to fixed heads, is replaced exactly by links of
gᵢgⱼ / Σg between its neighbours. With k = 1 that strips the forest, and with k = 2 it contracts a
chain. It is the factorisation LDLᵀ with no subtraction in it, so a shut link loses no digits.
"""

from typing import NamedTuple

import numpy as np

from solver.arrays import Floats, Ints
from solver.kernels.compiled import kernel, part

_ONE = np.uint32(1)  # an unsigned index needs no test for a negative one


class Order(NamedTuple):
    """An *entry* is a link that a junction has when its turn comes.

    Factors are one array: each entry's value, then each junction's, and then a spare one.
    """

    junction: Ints  # by turn
    turn: Ints  # by node; fixed heads come after the last
    first: Ints  # by turn, and one more: where its entries begin
    owner: Ints  # by entry
    neighbour: Ints  # by entry, in the order of their turns
    slot: Ints  # by link: where its conductance goes in the factors


@kernel
def heights(parent: Ints) -> Ints:
    """Above the leaves, in a forest whose parents come after their children. A root's is −1."""
    height = np.zeros(len(parent), np.int64)
    for node in range(len(parent)):
        if parent[node] >= 0:
            height[parent[node]] = max(height[parent[node]], height[node] + 1)
    return height


@part
def factorise(order: Order, conductance: Floats, leak: Floats, factors: Floats) -> None:
    """Leaves each entry's share of its owner's conductance, and each junction's resistance."""
    first, neighbour, turn = order.first, order.neighbour, order.turn
    own = factors[len(neighbour) :]
    for entry in range(len(neighbour)):
        factors[entry] = 0.0
    for node in range(len(leak)):
        own[node] = leak[node] + 1e-13
    for link in range(len(conductance)):
        factors[order.slot[link]] += conductance[link]
    for k in range(len(order.junction)):
        node, end = order.junction[k], first[k + 1]
        total = grounded = own[node]
        for entry in range(first[k], end):
            total += factors[entry]
        own[node] = resistance = 1 / total
        for entry in range(first[k], end):
            factors[entry] = share = factors[entry] * resistance
            own[neighbour[entry]] += share * grounded
            between = np.uint64(first[turn[neighbour[entry]]])
            for other in range(np.uint32(entry + _ONE), end):
                while neighbour[between] != neighbour[other]:
                    between += _ONE
                factors[between] += share * factors[other]


@part
def solve(order: Order, factors: Floats, values: Floats) -> None:
    """Turns inflows at the junctions into heads."""
    for entry in range(len(order.owner)):
        values[order.neighbour[entry]] += factors[entry] * values[order.owner[entry]]
    own = factors[len(order.owner) :]
    for node in range(len(order.junction)):
        values[node] *= own[node]
    _put_back(order, factors, values)


@part
def solve_across(
    order: Order, factors: Floats, start: int, end: int, flow: float, heads: Floats
) -> None:
    """For a flow in at one node and out at another. It reaches few junctions on its way in."""
    size, own = len(order.junction), factors[len(order.owner) :]
    for node in range(len(order.turn)):
        heads[node] = 0.0
    heads[start] += flow * (start < size)
    heads[end] -= flow * (end < size)
    one, other = int(order.turn[start]), int(order.turn[end])
    while min(one, other) < size:
        k = min(one, other)
        node, begin, stop = order.junction[k], order.first[k], order.first[k + 1]
        for entry in range(begin, stop):
            heads[order.neighbour[entry]] += factors[entry] * heads[node]
        heads[node] *= own[node]
        following = size
        if begin < stop:
            following = int(order.turn[order.neighbour[begin]])
        one = following if one == k else one
        other = following if other == k else other
    _put_back(order, factors, heads)


@part
def _put_back(order: Order, factors: Floats, values: Floats) -> None:
    count = len(order.owner)
    for k in range(count):
        entry = np.uint64(count - 1 - k)
        values[order.owner[entry]] += factors[entry] * values[order.neighbour[entry]]


@kernel
def factorised(order: Order, conductance: Floats, leak: Floats) -> Floats:
    factors = np.zeros(len(order.owner) + len(order.junction) + 1)
    factorise(order, conductance, leak, factors)
    return factors


@kernel
def solve_each(order: Order, factors: Floats, values: Floats) -> None:
    for k in range(len(values)):
        solve(order, factors, values[k])
