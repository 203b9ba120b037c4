"""Least squares on a theory's unknowns. EPANET gives the errors, and `response.py` the slopes."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy.optimize import least_squares
from scipy.sparse import csr_array

from solver.arrays import Floats, Ints, Mask
from solver.calibration.boundaries import Imposed
from solver.calibration.evidence import Account, Evidence, Sizes, Spread, Whitener
from solver.calibration.gauges import Gauges
from solver.calibration.groups import Groups
from solver.calibration.pooling import Pooling, instants_to_fit
from solver.calibration.response import GaugeResponse, Linearised
from solver.calibration.theory import Theory
from solver.epanet.model import LinkKind, Model, NodeKind
from solver.epanet.simulation import Simulation
from solver.epanet.snapshots import Snapshots
from solver.epanet.toolkit import LinkStatus
from solver.problem.headloss import friction
from solver.units import GRAVITY

# Standard deviations of what is wrong in any survey, and is not fitted.
LEVEL_DOUBT = 0.15  # metres, in a logger's elevation, a source's datum or a PRV's setting
JUNCTION_DOUBT = 0.25  # as a share of one junction's demand
_METER_DOUBT, _TANK_DOUBT = 0.02, 0.2  # as shares of a flow. A tank's plan area may be rough.
_LEAST_SCATTER = 0.04  # metres
_FINAL_DOUBTS = Sizes(pipe=0.04, group=0.0, noise=2.0, rest=0.25)
_SHARED_DOUBT = 0.3  # in the friction of all pipes together, and again in each material's
_MOST_EVALUATIONS = 10
_NEGLIGIBLE = 0.01  # of the squared error: a step that gains less ends the fit
_STEP = 1e-3  # in the logarithm of friction


class Fitter:
    """One set of readings, against an open model. `is_used` is by gauge."""

    def __init__(
        self, snapshots: Snapshots, groups: Groups, gauges: Gauges, imposed: Imposed, is_used: Mask
    ) -> None:
        self.snapshots, self.model = snapshots, snapshots.model
        self.groups, self.gauges = groups, gauges
        self.imposed = imposed.at(instants_to_fit(imposed, len(gauges), len(self.model.link_ids)))
        self.measured = gauges.measured(self.imposed)
        self.pooling = Pooling.of(np.isfinite(self.measured) & is_used)
        model = self.model
        self.settable = np.flatnonzero(
            (model.link_kind == LinkKind.PRV) & ~model.timed & ~model.conditional
        )

    def as_given(self) -> Theory:
        """A reservoir whose head was not logged may stand at another."""
        is_reservoir = self.model.node_kind[self.model.junctions :] == NodeKind.RESERVOIR
        unlogged = self.model.junctions + np.flatnonzero(
            is_reservoir & ~self.imposed.head_is_logged
        )
        return Theory(np.zeros(len(self.groups)), head_shifts=dict.fromkeys(unlogged.tolist(), 0.0))

    def run(self, theory: Theory, instants: Ints | None = None) -> Simulation:
        boundaries = self.imposed.boundaries
        boundaries = boundaries if instants is None else boundaries.at(instants)
        return self.snapshots.solve(boundaries, theory.adjustments(self.groups))

    def examine(self, theory: Theory, noise: Floats | None = None) -> "Examined":
        return Examined(self, theory, self.run(theory), noise)

    def fitted(self, start: "Examined", is_final: bool = False) -> "Examined":
        """With the constants that `start` finds wrong: a setting is fitted, and an offset is not.

        The model that is written has only its unknowns to explain the errors with. So the final fit
        leaves little to the other doubts.
        """
        account, theory = start.account, start.theory
        sizes = _FINAL_DOUBTS if is_final else account.sizes
        offsets = replace(account, wrong=start.offsets)
        spread = start.evidence.spread.total(sizes)
        whiten = Whitener(spread + start.evidence.covariance_of_wrong(offsets))
        theory = replace(theory, setting_shifts={**theory.setting_shifts, **start.wrong_settings})

        @lru_cache(maxsize=2)
        def examined(unknowns: tuple[float, ...]) -> Examined:
            return self.examine(theory.with_unknowns(np.array(unknowns)), start.given_noise)

        def residuals(unknowns: Floats) -> Floats:
            unexpected = (unknowns - theory.expected) / theory.doubts
            return np.append(-whiten(examined(tuple(unknowns)).errors), unexpected)

        def slopes(unknowns: Floats) -> Floats:
            return np.vstack([whiten(examined(tuple(unknowns)).slopes), np.diag(1 / theory.doubts)])

        # The first trust region is as large as the start, so unknowns of 0 would barely move.
        low, high = theory.bounds(self.groups)
        origin = np.clip(theory.unknowns, low + 1e-7, high - 1e-7) - theory.doubts
        found = least_squares(
            lambda moved: residuals(origin + moved),
            theory.doubts,
            lambda moved: slopes(origin + moved),
            (low - origin, high - origin),
            x_scale=theory.doubts,
            ftol=_NEGLIGIBLE,
            xtol=1e-3,
            max_nfev=_MOST_EVALUATIONS,
        )
        return examined(tuple(origin + found.x))


@dataclass(frozen=True, eq=False)
class Examined:
    """A theory beside the readings. Errors are measured less modelled, by row."""

    fitter: Fitter
    theory: Theory
    run: Simulation
    given_noise: Floats | None = None  # so that two theories are judged alike
    held: int = -1  # a throttled link whose loss is taken as known

    @cached_property
    def model(self) -> Model:
        return self.theory.adjustments(self.fitter.groups).applied_to(self.fitter.model)

    @cached_property
    def modelled(self) -> Floats:
        """(instant, gauge)."""
        return self.fitter.gauges.modelled(self.run)

    @cached_property
    def _errors_by_instant(self) -> Floats:
        return self.fitter.measured - self.modelled

    @cached_property
    def errors(self) -> Floats:
        return self.fitter.pooling.means(self._errors_by_instant)

    @cached_property
    def scatter(self) -> Floats:
        """By gauge."""
        return np.maximum(self.fitter.pooling.scatter(self._errors_by_instant), _LEAST_SCATTER)

    @cached_property
    def noise(self) -> Floats:
        if self.given_noise is not None:
            return self.given_noise
        pooling = self.fitter.pooling
        return pooling.means(pooling.weight * self.scatter**2)

    def but(self, **changes: Any) -> "Examined":
        """With other noise, or another throttle held. What does not depend on those is kept."""
        other = replace(self, **changes)
        kept = ("model", "response", "slopes", "errors", "to_pipes", "lasting")
        vars(other).update({name: vars(self)[name] for name in kept if name in vars(self)})
        return other

    @cached_property
    def response(self) -> GaugeResponse:
        return Linearised(self.model, self.run, self.fitter.model).of_gauges(self.fitter.gauges)

    @cached_property
    def velocity_heads(self) -> Floats:
        """(instant, link), with the sign of the flow."""
        velocity = self.run.flow / self.model.area
        return velocity * np.abs(velocity) / (2 * GRAVITY)

    @cached_property
    def slopes(self) -> Floats:
        """(row, unknown)."""
        fitter, theory, response = self.fitter, self.theory, self.response
        pooling, throttled = fitter.pooling, theory.throttled
        rougher, smoother = (
            self._friction(fitter.groups.roughness(theory.friction + step))
            for step in (_STEP, -_STEP)
        )
        to_pipes = pooling.slopes(response.to_loss, (rougher - smoother) / (2 * _STEP))
        losses = self.velocity_heads[:, throttled] * [theory.losses[link] for link in throttled]
        sources = np.array(list(theory.head_shifts), int) - self.model.junctions
        columns = [
            to_pipes @ fitter.groups.members,
            pooling.slopes(response.to_loss[:, :, throttled], losses),
            pooling.slopes(response.to_head[:, :, sources]),
            self.to_settings(np.array(list(theory.setting_shifts), int)),
        ]
        return np.hstack(columns, dtype=float)

    @cached_property
    def to_pipes(self) -> Floats:
        """(row, link): for the logarithm of each pipe's friction."""
        return self.fitter.pooling.slopes(
            self.response.to_loss, self._friction(self.model.roughness)
        )

    @cached_property
    def to_demands(self) -> Floats:
        """(row, node): for the logarithm of each junction's demand."""
        return self.fitter.pooling.slopes(self.response.to_demand, self.free_demand)

    @cached_property
    def free_demand(self) -> Floats:
        """(instant, node): what no meter gives."""
        demand = self.run.delivered.clip(0)
        demand[:, self.model.junctions :] = demand[:, self.fitter.imposed.boundaries.metered] = 0
        return demand

    def to_settings(self, valves: Ints) -> Floats:
        is_active = self.run.status[:, valves] == LinkStatus.ACTIVE
        return self.fitter.pooling.slopes(self.response.to_loss[:, :, valves], is_active)

    @cached_property
    def to_offsets(self) -> Floats:
        """(row, gauge)."""
        return np.eye(len(self.fitter.gauges))[self.fitter.pooling.gauge]

    @cached_property
    def lasting(self) -> Floats:
        """(row, row): the covariance of all that is not fitted, but for the pipes and the noise."""
        fitter, response, imposed = self.fitter, self.response, self.fitter.imposed
        district = imposed.boundaries.district
        in_district = csr_array((np.ones(len(district)), (np.arange(len(district)), district)))
        to_districts = np.array(
            [
                (slope * demand) @ in_district
                for slope, demand in zip(response.to_demand, self.free_demand, strict=True)
            ]
        )
        unsure = np.concatenate(
            [response.to_head * imposed.head_doubt, to_districts * imposed.demand_doubt], axis=2
        )
        gain_doubt = np.full(len(fitter.gauges), _TANK_DOUBT)
        gain_doubt[: len(fitter.gauges.columns)] = _METER_DOUBT
        gain_doubt[: fitter.gauges.loggers] = 0
        # A head or a demand that is in doubt at one instant is as much in doubt on the whole.
        columns = [
            fitter.pooling.slopes(unsure),
            LEVEL_DOUBT * self.to_offsets,
            self.to_offsets * fitter.pooling.means(fitter.measured * gain_doubt)[:, None],
            LEVEL_DOUBT * self.to_settings(fitter.settable),
            JUNCTION_DOUBT * self.to_demands,
        ]
        causes = np.hstack(columns, dtype=float)
        return causes @ causes.T + fitter.pooling.covariance(unsure)

    @cached_property
    def evidence(self) -> Evidence:
        groups, pipes = self.fitter.groups, self.to_pipes.astype(float)
        to_groups, others = np.split(self.slopes, [len(groups)], axis=1)
        shared = [
            _SHARED_DOUBT * to_groups @ groups.kinships,
            others * (self.theory.doubts * self._is_free)[len(groups) :],
        ]
        loggers = self.to_offsets[:, : self.fitter.gauges.loggers]
        suspects = np.hstack([loggers, self.to_settings(self._unfitted)])
        spread = Spread(self.noise, pipes @ pipes.T, self.lasting)
        return Evidence(spread, np.hstack(shared), to_groups, suspects)

    @cached_property
    def errors_unfitted(self) -> Floats:
        """As they would be with each unknown at what was expected of it, if all were linear."""
        moved = (self.theory.unknowns - self.theory.expected) * self._is_free
        return self.errors + self.slopes @ moved

    @property
    def _is_free(self) -> Mask:
        """By unknown."""
        is_free = np.ones(len(self.theory.unknowns), bool)
        if self.held in self.theory.throttled:
            is_free[len(self.theory.friction) + self.theory.throttled.index(self.held)] = False
        return is_free

    @cached_property
    def account(self) -> Account:
        return self.evidence.best_account(self.errors_unfitted)

    @property
    def offsets(self) -> dict[int, float]:
        """By logger: how much too high it reads."""
        return {k: v for k, v in self.account.wrong.items() if k < self.fitter.gauges.loggers}

    @property
    def rms_less_offsets(self) -> float:
        loggers = self.fitter.gauges.loggers
        errors = self._errors_by_instant[:, :loggers] - [
            self.offsets.get(k, 0) for k in range(loggers)
        ]
        return float(np.sqrt(np.mean(errors[self.fitter.pooling.weight[:, :loggers] > 0] ** 2)))

    @property
    def wrong_settings(self) -> dict[int, float]:
        """By PRV that the theory leaves alone: how much higher it seems to be set."""
        loggers, wrong = self.fitter.gauges.loggers, self.account.wrong
        return {int(self._unfitted[k - loggers]): v for k, v in wrong.items() if k >= loggers}

    @property
    def _unfitted(self) -> Ints:
        return np.setdiff1d(self.fitter.settable, list(self.theory.setting_shifts)).astype(int)

    def _friction(self, roughness: Floats) -> Floats:
        """(instant, link), with the sign of the flow."""
        flow = self.run.flow
        loss = friction(replace(self.model, roughness=roughness), np.abs(flow) + 1e-9)
        return np.sign(flow) * loss
