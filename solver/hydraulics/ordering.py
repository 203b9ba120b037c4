"""The order in which junctions are eliminated. It is worked out once for a network."""

import numpy as np
import qdldl
from scipy.sparse import csc_array

from solver.epanet.model import Model
from solver.kernels.compiled import given
from solver.kernels.elimination import Order, heights
from solver.problem.network import Network


def elimination_order(network: Network, model: Model | None = None) -> Order:
    """It is kept with `model` if that is given, as most of its replays have the same links."""
    known = model.derived if model else network.derived
    key = "order", network.links.tobytes(), network.nodes.tobytes()
    order = known.get(key) or known.setdefault(key, _by_least_degree(network))
    return Order._make(given(each, np.uint32) for each in order)  # a pickle makes them writable


def _by_least_degree(network: Network) -> Order:
    """QDLDL chooses it. Like junctions then go together, which a processor predicts better."""
    size, (low, high) = network.junctions, np.sort(network.ends, axis=1).T.astype(np.int64)
    inner, nodes = (high < size) & (low != high), np.arange(size)
    degree = np.bincount(network.ends.ravel(), minlength=size)[:size]
    places = np.append(low[inner], nodes), np.append(high[inner], nodes)
    matrix = csc_array((np.append(-np.ones(inner.sum()), degree + 1e-3), places), (size, size))
    lower, _, chosen = qdldl.Solver(matrix, upper=True).factors()
    lower.sort_indices()
    count = np.diff(lower.indptr)
    parent = np.where(count, np.append(lower.indices, -1)[lower.indptr[:-1]], -1)
    junction = chosen[np.lexsort((count, heights(given(parent, np.int64))))]
    turn = np.full(len(network.nodes), size)
    turn[junction] = nodes

    keys = np.sort(turn[np.repeat(chosen, count)] * size + turn[chosen[lower.indices]])
    sooner, later = np.sort(turn[network.ends], axis=1).T
    grounded = len(keys) + np.where((low < size) & (low != high), low, size)
    slot = np.where(inner, np.searchsorted(keys, sooner * size + later), grounded)
    first = np.searchsorted(keys, np.arange(size + 1) * size)
    parts = junction, turn, first, junction[keys // size], junction[keys % size], slot
    return Order(*(given(each, np.uint32) for each in parts))
