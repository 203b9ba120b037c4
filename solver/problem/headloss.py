"""Head loss along a link as a function of its flow."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from solver.arrays import Floats
from solver.epanet.model import LinkKind, Model
from solver.epanet.simulation import Simulation
from solver.epanet.toolkit import LinkStatus
from solver.problem.supply import loss_coefficients
from solver.units import FOOT

SMOOTHING = 1e-10  # δ, in (m³/s)²: it rounds the law off within 0.01 L/s of zero flow
_MINOR = 0.02517 / FOOT  # EPANET's 8/(gπ²), in SI
_EXPONENTS = {"Hazen-Williams": 1.852, "Darcy-Weisbach": 1.9, "Chezy-Manning": 2.0}


@dataclass(frozen=True, eq=False)
class Law:
    """φ(q) = q (r |q|ⁿ⁻¹ + a |q| + b) − lift, with |q| smoothed as √(q² + δ).

    The paper's law is the case r = lift = 0. A pump has a lift; `a` and `lift` are (step, link).
    """

    r: Floats
    n: float
    a: Floats
    b: Floats
    lift: Floats

    def at(self, flow: Floats, steps: Any = slice(None)) -> tuple[Floats, Floats]:
        """φ and its derivative."""
        square = flow * flow
        size = np.sqrt(square + SMOOTHING)
        friction = self.r * size ** (self.n - 1)
        quadratic = self.a[steps] * size
        secant = friction + quadratic + self.b
        bend = ((self.n - 1) * friction + quadratic) * (square / (square + SMOOTHING))
        return flow * secant - self.lift[steps], secant + bend

    def least_slope(self, flow: Floats) -> Floats:
        """At those flows, over all steps."""
        return replace(self, a=self.a.min(axis=0)[None], lift=self.lift[:1]).at(flow)[1][0]

    def of(self, links: Any) -> "Law":
        return Law(self.r[links], self.n, self.a[:, links], self.b[links], self.lift[:, links])


def pipe_loss(model: Model, flow: Floats) -> Floats:
    """EPANET's own friction and minor loss, for positive flows."""
    return friction(model, flow) + _minor(model, model.minor_loss) * flow**2


def law_about(model: Model, simulation: Simulation) -> Law:
    """Every link's law, made to pass exactly through the simulated flow and head loss."""
    flow, kind = simulation.flow, model.link_kind
    drop = simulation.head[:, model.ends[:, 0]] - simulation.head[:, model.ends[:, 1]]
    exponent = _EXPONENTS[model.headloss_law]
    peak = np.maximum(np.abs(flow).max(axis=0), 0.1 * model.area)
    a = _minor(model, loss_coefficients(model, simulation))
    curved = np.isin(kind, (LinkKind.GPV, LinkKind.PCV)) & (np.abs(flow) > 1e-5)
    a[curved] = np.abs(drop[curved]) / flow[curved] ** 2
    for name, curve in model.pump_curves.items():
        pump = model.link_index[name]
        pumped = np.maximum(flow[:, pump], 1e-4)
        speed = np.maximum(simulation.setting[:, pump], 0.01)
        a[:, pump] = _pump_slope(curve, pumped, np.abs(drop[:, pump]), speed) / (2 * pumped)
    r = friction(model, peak) / peak**exponent
    law = Law(r, exponent, a, np.zeros_like(r), np.zeros_like(a))
    regulating = np.isin(kind, (LinkKind.PRV, LinkKind.PSV, LinkKind.FCV))
    follows_law = (simulation.status >= LinkStatus.OPEN) & ~regulating
    return replace(law, lift=np.where(follows_law, law.at(flow)[0] - drop, 0.0))


@dataclass(frozen=True, eq=False)
class QuadraticFit:
    a: Floats
    b: Floats
    error: Floats  # the largest on each pipe's range, in metres


def fit_quadratic(model: Model, top: Floats) -> QuadraticFit:
    """Least squares of q(aq + b) against each pipe's real law, for flows from 0 to `top`."""
    x = np.linspace(0, 1, 33)[1:]
    loss = pipe_loss(model, x[:, None] * top)
    basis = np.column_stack([x**2, x])
    scaled = np.linalg.lstsq(basis, loss, rcond=None)[0].clip(0)
    return QuadraticFit(scaled[0] / top**2, scaled[1] / top, np.abs(basis @ scaled - loss).max(0))


def _minor(model: Model, coefficient: Floats) -> Floats:
    return _MINOR * coefficient / (4 / np.pi * model.area) ** 2


def friction(model: Model, flow: Floats) -> Floats:
    """Each pipe's loss to its roughness, for positive flows."""
    # EPANET's constants are for feet and seconds.
    length, bore, q = model.length / FOOT, np.sqrt(4 / np.pi * model.area) / FOOT, flow / FOOT**3
    roughness = np.where(model.is_pipe, model.roughness, 1.0)
    if model.headloss_law == "Hazen-Williams":
        return FOOT * 4.727 * length * (q / roughness) ** 1.852 / bore**4.871
    velocity = q / (np.pi / 4 * bore**2)
    if model.headloss_law == "Chezy-Manning":
        return FOOT * length * (roughness * velocity / 1.49) ** 2 / (bore / 4) ** 1.333
    reynolds = velocity * bore * FOOT**2 / model.viscosity
    relative = roughness * 1e-3 * model.units.of("length")[1] / (bore * FOOT)
    turbulent = 0.25 / np.log10(relative / 3.7 + 5.74 / np.maximum(reynolds, 4000) ** 0.9) ** 2
    blend = np.clip(reynolds / 2000 - 1, 0, 1)
    factor = (1 - blend) * 64 / reynolds + blend * turbulent
    return FOOT * factor * length / bore * velocity**2 / 64.4


def _pump_slope(curve: list[list[float]], flow: Floats, lift: Floats, speed: Floats) -> Floats:
    """How fast a pump's head falls as its flow grows, on the curve that EPANET gives it."""
    if not curve:
        return lift / flow
    if len(curve) == 1:
        return 2 / 3 * curve[0][1] / curve[0][0] ** 2 * flow
    if len(curve) == 3 and curve[0][0] == 0:
        (_, h0), (q1, h1), (q2, h2) = curve
        power = np.log((h0 - h2) / (h0 - h1)) / np.log(q2 / q1)
        return speed * power * (h0 - h1) / q1**power * (flow / speed) ** (power - 1)
    slopes = np.array([(h0 - h1) / (q1 - q0) for (q0, h0), (q1, h1) in pairwise(curve)])
    return speed * slopes[np.searchsorted([q for q, _ in curve[1:-1]], flow / speed)]
