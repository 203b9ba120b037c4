"""A seeded generator of hillside towns, for the default example, tests and benchmarks."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra, minimum_spanning_tree

from solver.arrays import Floats, Ints, Mask

_BLOCK = 130.0  # metres between street corners
_DISTRICT = 6  # blocks along a district's side; few pipes cross from one to the next
_PIPES = (100, 150, 200, 250, 300, 350, 400, 500, 600, 700, 800, 1000, 1200, 1500)
_BORES = np.array([*_PIPES, 2000, 2500, 3000, 4000, 5000, 6000])  # a city has tunnels
_PATTERN = (
    *(0.45, 0.38, 0.34, 0.33, 0.38, 0.58, 1.05, 1.62, 1.7, 1.42, 1.2, 1.12),
    *(1.15, 1.1, 1.0, 0.98, 1.08, 1.3, 1.52, 1.48, 1.28, 1.08, 0.84, 0.62),
)


def hillside_town(pipes: int = 450, seed: int = 1) -> bytes:
    """The .inp text of a town with about that many pipes, fed by two reservoirs on the ridge."""
    random = np.random.default_rng(seed)
    rows = max(round((pipes / 2.9) ** 0.5), 2)
    points, ends, inlets = _streets(random, rows, round(1.5 * rows))
    demand: Floats = random.gamma(4, 0.07, len(points))
    points, ends, demand = _with_chains_and_closes(random, points, ends, demand)
    across, up = ((points - points.min(axis=0)) / np.ptp(points, axis=0)).T
    relief = 7 * np.sin(5.5 * across + random.uniform(0, 6)) * (0.4 + up) + 3 * np.cos(7 * up)
    elevation = 20 + 58 * up**1.3 + relief + random.normal(0, 0.15, len(points))
    length = np.linalg.norm(points[ends[:, 0]] - points[ends[:, 1]], axis=1)
    bores = _bores(ends, length, demand, inlets)
    head = elevation.max() + 24 + 0.25 * rows
    trunk = _bore_for(np.array([0.6 * demand.sum()]))[0]

    text = ["[TITLE]", f"Hillside town (generated, seed {seed})", "", "[JUNCTIONS]"]
    text += [f"J{i + 1} {z:.2f} {demand[i]:.3f}" for i, z in enumerate(elevation)]
    text += ["", "[RESERVOIRS]", f"West {head:.1f}", f"East {head - 0.3:.1f}", "", "[PIPES]"]
    roughness = random.choice([100, 110, 120, 130], len(ends))
    for j, (start, end) in enumerate(ends + 1):
        text.append(f"P{j + 1} J{start} J{end} {length[j]:.1f} {bores[j]} {roughness[j]} 0 Open")
    sources = dict(zip(("West", "East"), inlets, strict=True))
    text += [f"{name}Main {name} J{i + 1} 900 {trunk} 120 0 Open" for name, i in sources.items()]
    text += ["", "[PATTERNS]", "Day " + " ".join(map(str, _PATTERN))]
    text += ["", "[TIMES]", "Duration 24:00", "Hydraulic Timestep 1:00", "Pattern Timestep 1:00"]
    text += ["", "[OPTIONS]", "Units LPS", "Headloss H-W", "Pattern Day", "", "[COORDINATES]"]
    text += [f"J{i + 1} {x:.1f} {y:.1f}" for i, (x, y) in enumerate(points)]
    text += [f"{name} {points[i, 0]:.1f} {points[i, 1] + 260:.1f}" for name, i in sources.items()]
    return "\n".join([*text, "", "[END]", ""]).encode()


def _streets(random: np.random.Generator, rows: int, columns: int) -> tuple[Floats, Ints, Ints]:
    """A bent grid: a spanning tree, and more streets that close loops inside each district."""
    grid = np.arange(rows * columns).reshape(rows, columns)
    row, column = np.divmod(grid.ravel(), columns)
    x = column + 0.55 * np.sin(row / 2.7) + 0.03 * row * (column - columns / 2) * 10 / rows
    y = row + 0.9 * np.sin(column / 3.6 + 0.6)
    points = _BLOCK * (np.column_stack([x, y]) + random.normal(0, 0.09, (grid.size, 2)))
    along = np.column_stack([grid[:, :-1].ravel(), grid[:, 1:].ravel()])
    ends = np.vstack([along, np.column_stack([grid[:-1].ravel(), grid[1:].ravel()])])
    district = (row * max(rows // 4, 1) // rows) * columns + column // _DISTRICT
    crossing = district[ends[:, 0]] != district[ends[:, 1]]
    cost = random.uniform(1, 2, len(ends)) + 5 * crossing
    rows_and_columns = tuple(ends.T.astype(np.int32))  # SciPy before 1.17.1 takes no other
    tree = minimum_spanning_tree(coo_array((cost, rows_and_columns), shape=(grid.size,) * 2))
    kept: Mask = np.isin(cost, tree.data) | (
        random.random(len(ends)) < np.where(crossing, 0.03, 0.6)
    )
    return points, ends[kept], grid[-1, [columns // 5, columns - 1 - columns // 6]]


def _with_chains_and_closes(
    random: np.random.Generator, points: Floats, ends: Ints, demand: Floats
) -> tuple[Floats, Ints, Floats]:
    """Split some streets at a junction with no demand, and hang cul-de-sacs from some corners."""
    split = random.random(len(ends)) < 0.28
    middles = points[ends[split]].mean(axis=1) + random.normal(0, 7, (split.sum(), 2))
    middle = len(points) + np.arange(len(middles))
    corners = np.flatnonzero(random.random(len(points)) < 0.25)
    angle = np.pi / 4 + np.pi / 2 * random.integers(4, size=len(corners))
    closes = points[corners] + 0.42 * _BLOCK * np.column_stack([np.cos(angle), np.sin(angle)])
    close = len(points) + len(middles) + np.arange(len(corners))
    pairs = ((ends[split, 0], middle), (middle, ends[split, 1]), (corners, close))
    return (
        np.vstack([points, middles, closes]),
        np.vstack([ends[~split], *map(np.column_stack, pairs)]),
        np.concatenate([demand, np.zeros(len(middles)), random.gamma(4, 0.04, len(corners))]),
    )


def _bores(ends: Ints, length: Floats, demand: Floats, inlets: Ints) -> Ints:
    """Size each pipe for the demand that the shortest routes from the reservoirs put on it."""
    graph = coo_array((length, tuple(ends.T)), shape=(len(demand),) * 2)
    distance, parent, _ = dijkstra(
        graph, directed=False, indices=inlets, min_only=True, return_predecessors=True
    )
    carried = demand.copy()
    for node in np.argsort(-distance)[: -len(inlets)]:
        carried[parent[node]] += carried[node]
    start, end = ends.T
    return _bore_for(
        carried[end] * (parent[end] == start) + carried[start] * (parent[start] == end)
    )


def _bore_for(litres: Floats) -> Ints:
    wanted = 1000 * np.sqrt(4 / np.pi * litres * max(_PATTERN) / 1000 / 0.75)
    return _BORES[np.searchsorted(_BORES, wanted).clip(0, len(_BORES) - 1)]
