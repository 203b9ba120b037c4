"""Problem (1), for one time step, as families of Pyomo constraints.

z is indexed by valve, which covers the paper's z⁺ and z⁻. `hydraulics.screening` solves the same
NLP another way, and tests hold the two to the same answers.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo

from solver.arrays import Floats
from solver.hydraulics.problem_arrays import ProblemArrays
from solver.problem.candidates import Candidates, both_ways, link_of
from solver.problem.headloss import SMOOTHING
from solver.problem.network import Network

Block = Any
Values = Any  # indexed by link or node: numbers, or variables that bounds will fix


def add_unknowns(block: Block, network: Network) -> None:
    """Flows q, heads h (fixed heads too) and the valves' head losses η."""
    block.q = pyo.Var(range(len(network.links)))
    block.h = pyo.Var(range(len(network.nodes)))
    block.eta = pyo.Var(range(len(network.links)))


def azp(block: Block, weight: Floats) -> Any:
    """wᵀh / W, the objective without its constant."""
    return pyo.quicksum(w * block.h[i] for i, w in enumerate(weight.tolist()) if w)


def head_drop(block: Block, network: Network, link: int) -> Any:
    """h(start) − h(end) − η: what friction must account for."""
    start, end = network.ends[link].tolist()
    return block.h[start] - block.h[end] - block.eta[link]


def add_energy(block: Block, network: Network, a: Values, lift: Values) -> None:
    """(1a): φ(q) + η = h(start) − h(end)."""
    law = network.law

    def rule(_: Block, j: int) -> Any:
        square = block.q[j] ** 2 + SMOOTHING
        secant = float(law.r[j]) * square ** ((law.n - 1) / 2) + a[j] * square**0.5
        return block.q[j] * (secant + float(law.b[j])) - lift[j] - head_drop(block, network, j) == 0

    block.energy = pyo.Constraint(range(len(network.links)), rule=rule)


def _inflow(block: Block, network: Network) -> Any:
    columns = network.incidence.tocsc()

    def into(node: int) -> Any:
        span = slice(*columns.indptr[node : node + 2])
        links, signs = columns.indices[span].tolist(), columns.data[span].tolist()
        return pyo.quicksum(-sign * block.q[j] for j, sign in zip(links, signs, strict=True))

    return into


def add_mass(block: Block, network: Network, demand: Values, leak: Values) -> None:
    """(1b): a junction's net inflow is its demand, plus any that grows with its head."""
    inflow = _inflow(block, network)
    block.mass = pyo.Constraint(
        range(network.junctions), rule=lambda _, i: inflow(i) - leak[i] * block.h[i] == demand[i]
    )


def add_tank_supply(block: Block, arrays: ProblemArrays, least_inflow: Values) -> None:
    """Each tank, and each reservoir that receives, takes in nearly what it does today."""
    network = arrays.network
    inflow, first = _inflow(block, network), network.junctions
    linked = np.isin(np.arange(first, len(network.nodes)), network.ends)
    tanks = np.flatnonzero(np.isfinite(arrays.limits.least_inflow).all(axis=0) & linked).tolist()
    block.supply = pyo.Constraint(tanks, rule=lambda _, k: inflow(first + k) >= least_inflow[k])


def head_bounds(arrays: ProblemArrays, step: int) -> tuple[Any, Any]:
    """(1g) and (1h), for every node."""
    head, limits = arrays.loading.head, arrays.limits
    fixed = head[step, arrays.network.junctions :]
    least = np.maximum(limits.min_head[step], head.min() - 300)  # junctions that go dry
    return np.append(least, fixed), np.append(limits.max_head[step] + 1e-3, fixed)


def flow_bounds(arrays: ProblemArrays, step: int) -> tuple[Any, Any]:
    """The velocity limit, and what each link allows of itself."""
    network, max_flow = arrays.network, arrays.limits.max_flow
    limit = np.where(np.isfinite(max_flow), max_flow, 10 * np.abs(arrays.loading.flow).max())
    return np.maximum(-limit, network.least_flow[step]), np.minimum(limit, network.most_flow[step])


def add_valves(block: Block, arrays: ProblemArrays, step: int, z: Mapping[int, Any]) -> None:
    """(1c) to (1f): η ≤ M⁺z⁺ and −η ≤ M⁻z⁻; water passes a valve in its direction alone."""
    (low, high), (least, most) = head_bounds(arrays, step), flow_bounds(arrays, step)
    block.valves = pyo.ConstraintList()
    for link in sorted(set(map(link_of, z))):
        start, end = arrays.network.ends[link]
        along, against = (z.get(valve, 0) for valve in both_ways(link))
        block.eta[link].bounds = (None, None)
        block.valves.add(block.eta[link] <= max(float(high[start] - low[end]), 0) * along)
        block.valves.add(-block.eta[link] <= max(float(high[end] - low[start]), 0) * against)
        block.valves.add(block.q[link] <= float(most[link]) * (1 - against))
        block.valves.add(block.q[link] >= float(least[link]) * (1 - along))


def add_regulators(block: Block, arrays: ProblemArrays, step: int) -> None:
    """An existing PRV or PSV either holds its node at its target, or is wide open."""
    network, (low, high) = arrays.network, head_bounds(arrays, step)
    span = float(high.max() - low.min())
    automatic = np.isfinite(network.target[step]) & ~arrays.loading.held[step, network.regulators]
    block.regulating = pyo.Var(np.flatnonzero(automatic).tolist(), domain=pyo.Binary)
    block.regulators = pyo.ConstraintList()
    for k, active in block.regulating.items():
        eta, head = block.eta[int(network.regulators[k])], block.h[int(network.regulated_nodes[k])]
        room = (float(network.target[step, k]) - head) * (-1 if network.sustains[k] else 1)
        eta.bounds = (0, None)
        block.regulators.add(eta <= span * active)
        block.regulators.add(room >= -1e-3)
        block.regulators.add(room <= span * (1 - active))


def add_choice(model: Block, candidates: Candidates) -> None:
    """(1i) to (1k): so many valves, at most one on a link, and one on each pinned link."""
    model.z = pyo.Var(candidates.valves.tolist(), domain=pyo.Binary)
    model.choice = pyo.ConstraintList()
    for link in sorted(set(map(link_of, model.z))):
        on_link = sum(model.z[v] for v in both_ways(link) if v in model.z)
        model.choice.add(on_link == 1 if link in candidates.pinned_links else on_link <= 1)
    model.choice.add(pyo.quicksum(model.z.values()) == candidates.total)


def add_linear_part(block: Block, arrays: ProblemArrays, step: int, z: Mapping[int, Any]) -> None:
    """The polyhedron X of (18): everything but (1a). A link held today stays held."""
    network, loading = arrays.network, arrays.loading
    add_unknowns(block, network)
    held, today = loading.held[step], loading.flow[step]
    least, most = (np.where(held, today, limit) for limit in flow_bounds(arrays, step))
    loss = np.where(held, np.inf, 0.0)
    for variable, low, high in (
        (block.q, least, most),
        (block.h, *head_bounds(arrays, step)),
        (block.eta, -loss, loss),
    ):
        for item, bounds in zip(
            variable.values(), np.column_stack([low, high]).tolist(), strict=True
        ):
            item.bounds = bounds
    add_mass(block, network, loading.demand[step].tolist(), loading.leak[step].tolist())
    add_tank_supply(block, arrays, arrays.limits.least_inflow[step].tolist())
    add_valves(block, arrays, step, {v: z[v] for v in z if not held[link_of(v)]})
    add_regulators(block, arrays, step)
