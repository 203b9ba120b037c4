"""The heaviest set of junctions, less a price for each link that enters it: a minimum cut.

Each junction starts with its weight as an excess, which may leave by a link up to that link's
price. Excess is pushed towards the outside (Goldberg and Tarjan). What is stuck marks the set.
"""

import numpy as np

from solver.arrays import Ints, Mask
from solver.kernels.compiled import kernel, part


@kernel
def heaviest_sets(
    first: Ints, to: Ints, back: Ints, weight: Ints, is_open: Mask, prices: Ints
) -> Mask:
    """(row of `prices`, node). Arcs are in the order of their tails, and `back` is each one's twin.

    Only nodes that are `is_open` may be in a set. `prices` is by arc, and no row is below the last.
    """
    size = len(weight)
    excess, room = np.zeros(size, np.int64), np.zeros(len(to), np.int64)
    label, queue = np.zeros(size, np.int64), np.zeros(size + 1, np.int64)
    for node in range(size):
        excess[node] = weight[node] * is_open[node]
    found = np.zeros((len(prices), size), np.bool_)
    for row in range(len(prices)):
        for arc in range(len(to)):
            room[arc] += prices[row, arc] - (prices[row - 1, arc] if row else 0)
        while _drain(first, to, back, is_open, excess, room, label, queue):
            pass
        inside, count = found[row], 0
        for node in range(size):
            if is_open[node] and excess[node]:
                inside[node], queue[count], count = True, node, count + 1
        while count:
            count -= 1
            node = queue[count]
            for arc in range(first[node], first[node + 1]):
                if room[arc] and not inside[to[arc]]:
                    inside[to[arc]], queue[count], count = True, to[arc], count + 1
    return found


@part
def _drain(
    first: Ints,
    to: Ints,
    back: Ints,
    is_open: Mask,
    excess: Ints,
    room: Ints,
    label: Ints,
    queue: Ints,
) -> bool:
    """Label each node by how far it is from outside, and push inwards of that, furthest first.

    Whether any excess had a way out.
    """
    size, count, done = len(label), 0, 0
    for node in range(size):
        label[node] = size if is_open[node] else 0
        if not is_open[node]:
            queue[count], count = node, count + 1
    while done < count:
        node, done = queue[done], done + 1
        for arc in range(first[node], first[node + 1]):
            if label[to[arc]] == size and room[back[arc]]:
                label[to[arc]], queue[count], count = label[node] + 1, to[arc], count + 1
    has_moved = False
    for k in range(count - 1, -1, -1):
        node = queue[k]
        if is_open[node] and excess[node]:
            has_moved = True
            for arc in range(first[node], first[node + 1]):
                if label[to[arc]] < label[node]:
                    amount = min(excess[node], room[arc])
                    room[arc] -= amount
                    room[back[arc]] += amount
                    excess[node] -= amount
                    excess[to[arc]] += amount
    return has_moved
