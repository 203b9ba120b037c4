"""Where to draw things, also when the file does not say."""

from itertools import pairwise

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components, dijkstra, laplacian
from scipy.sparse.linalg import splu

from solver.arrays import Floats, Mask
from solver.epanet.model import Model

_METRES_A_DEGREE = 111_320.0
_PIVOTS = 40


def is_geographic(model: Model) -> bool:
    """Degrees, going by the coordinates' range and by how long the pipes are on the map."""
    points = model.coordinates
    drawn = np.linalg.norm(points[model.ends[:, 0]] - points[model.ends[:, 1]], axis=1)
    known = np.isfinite(drawn) & model.is_pipe
    if not known.any() or (np.nanmax(np.abs(points), axis=0) > (180, 90)).any():
        return False
    return bool(drawn[known].sum() * _METRES_A_DEGREE < 10 * model.length[known].sum())


def polylines(model: Model, points: Floats, vertices: Floats) -> list[Floats]:
    links = np.arange(len(model.link_ids))
    owner = np.concatenate([links, model.vertex_link, links])
    everything = np.vstack([points[model.ends[:, 0]], vertices, points[model.ends[:, 1]]])
    everything, ends = everything[owner.argsort(kind="stable")], np.bincount(owner).cumsum()
    return [everything[start:end] for start, end in pairwise([0, *ends.tolist()])]


def link_line(model: Model, points: Floats, link: int) -> Floats:
    start, end = points[model.ends[link]]
    return np.vstack([start, model.vertices[model.vertex_link == link], end])


def middle(line: Floats) -> Floats:
    """Of its middle stretch."""
    return line[len(line) // 2 - 1 :][:2].mean(axis=0)


def completed_coordinates(model: Model) -> Floats:
    """The file's coordinates, with the missing ones laid out from the pipes."""
    points = model.coordinates.copy()
    known = np.isfinite(points[:, 0])
    count = len(points)
    lengths = np.maximum(model.length, 0.1 * np.median(model.length[model.is_pipe]))
    graph = csr_array(coo_array((lengths, tuple(model.ends.T)), shape=(count, count)))
    graph = graph.maximum(graph.T)
    if known.sum() < 2 or not np.ptp(points[known], axis=0).any():
        return _lay_out(graph)
    return points if known.all() else _between_neighbours(graph, points, known)


def _between_neighbours(graph: csr_array, points: Floats, known: Mask) -> Floats:
    springs = csr_array(laplacian(graph.power(-1)))
    stiffness = springs[~known][:, ~known].tocsc()
    centre = points[known].mean(axis=0)
    stiffness.setdiag(stiffness.diagonal() * (1 + 1e-9) + 1e-12)  # parts with no known node
    pull = -springs[~known][:, known] @ (points[known] - centre)
    # Springs alone would put a branch on top of the node that it hangs from.
    nudge = np.random.default_rng(0).normal(size=pull.shape) * 0.1 / np.sqrt(len(points))
    size = np.ptp(points[known], axis=0).max()
    points[~known] = centre + splu(stiffness).solve(pull) + nudge * size
    return points


def _lay_out(graph: csr_array) -> Floats:
    """Pivot multidimensional scaling, which keeps distances along the pipes roughly true."""
    count = graph.shape[0]
    part = connected_components(graph, directed=False)[1]
    firsts = np.unique(part, return_index=True)[1]
    ties = (np.full(len(firsts) - 1, 3 * graph.data.mean()), (firsts[:-1], firsts[1:]))
    graph = csr_array(graph + coo_array(ties, shape=graph.shape))
    distances = [dijkstra(graph, directed=False, indices=0)]
    for _ in range(min(_PIVOTS, count) - 1):
        farthest = np.min(distances, axis=0).argmax()
        distances.append(dijkstra(graph, directed=False, indices=farthest))
    square = np.square(distances).T
    centred = square - square.mean(axis=0) - square.mean(axis=1, keepdims=True) + square.mean()
    axes, sizes, _ = np.linalg.svd(centred, full_matrices=False)
    points = axes[:, :2] * np.sqrt(sizes[:2])
    points *= np.max(distances) / max(np.ptp(points, axis=0).max(), 1e-12)
    nudge = np.random.default_rng(0).normal(size=points.shape)
    return points + 0.15 * np.median(graph.data) * nudge
