"""A theory beside the readings: its errors, their slopes, and what else could explain them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from solver.arrays import Floats, Ints, Mask
from solver.calibration.comparison import Comparison
from solver.calibration.evidence import Account, Evidence, Spread
from solver.calibration.response import GaugeResponse, Linearised
from solver.calibration.theory import SHARED_DOUBT, SHIFT_DOUBT, Theory
from solver.epanet.model import Model
from solver.epanet.simulation import Simulation
from solver.epanet.toolkit import LinkStatus
from solver.problem.headloss import friction
from solver.units import GRAVITY

# Standard deviations of what is wrong in any survey, and is not fitted.
LEVEL_DOUBT = 0.15  # metres, in a logger's elevation, a source's datum or a PRV's setting
JUNCTION_DOUBT = 0.25  # as a share of one junction's demand
_METER_DOUBT, _TANK_DOUBT = 0.02, 0.2  # as shares of a flow. A tank's plan area may be rough.
_DISTRICT_DOUBT = 0.25  # in the logarithm of a demand that no meter gives
_SHOWS_DEMAND = 0.5  # as a gauge's answer to that. It is a tenth of its usual flow.
_PUMP_STEP = 0.05  # of a pump's lift, which is as likely to be wrong as a metre on a setting
_LEAST_SCATTER = 0.04  # metres
_STEP = 1e-3  # in the logarithm of friction


@dataclass(frozen=True, eq=False)
class Examined:
    """A theory beside the readings. Errors are measured less modelled, by row."""

    comparison: Comparison
    theory: Theory
    run: Simulation
    given_noise: Floats | None = None  # so that two theories are judged alike
    held: int = -1  # a throttled link whose loss is taken as known

    @cached_property
    def model(self) -> Model:
        return self.theory.adjustments(self.comparison.groups).applied_to(self.comparison.model)

    @cached_property
    def modelled(self) -> Floats:
        """(instant, gauge)."""
        return self.comparison.gauges.modelled(self.run)

    @cached_property
    def _errors_by_instant(self) -> Floats:
        return self.comparison.measured - self.modelled

    @cached_property
    def errors(self) -> Floats:
        return self.comparison.pooling.means(self._errors_by_instant)

    @cached_property
    def scatter(self) -> Floats:
        """By gauge."""
        return np.maximum(self.comparison.pooling.scatter(self._errors_by_instant), _LEAST_SCATTER)

    @cached_property
    def noise(self) -> Floats:
        """(row, row): the covariance that the scatter leaves in the means."""
        if self.given_noise is not None:
            return self.given_noise
        pooling = self.comparison.pooling
        causes = self.scatter[:, None] * np.linalg.cholesky(
            pooling.correlation(self._errors_by_instant)
        )
        return pooling.covariance(causes[None])

    def but(self, **changes: Any) -> "Examined":
        """With other noise, or another throttle held. What does not depend on those is kept."""
        other = replace(self, **changes)
        kept = (
            "model",
            "response",
            "slopes",
            "errors",
            "to_pipes",
            "_of_demands",
            "of_instruments",
        )
        vars(other).update({name: vars(self)[name] for name in kept if name in vars(self)})
        return other

    @cached_property
    def response(self) -> GaugeResponse:
        return Linearised(self.model, self.run, self.comparison.model).of_gauges(
            self.comparison.gauges
        )

    @cached_property
    def velocity_heads(self) -> Floats:
        """(instant, link), with the sign of the flow."""
        velocity = self.run.flow / self.model.area
        return velocity * np.abs(velocity) / (2 * GRAVITY)

    @cached_property
    def slopes(self) -> Floats:
        """(row, unknown)."""
        comparison, theory, response = self.comparison, self.theory, self.response
        pooling, throttled = comparison.pooling, theory.throttled
        rougher, smoother = (
            self._friction(comparison.groups.roughness(theory.friction + step))
            for step in (_STEP, -_STEP)
        )
        to_pipes = pooling.slopes(response.to_loss, (rougher - smoother) / (2 * _STEP))
        losses = self.velocity_heads[:, throttled] * [theory.losses[link] for link in throttled]
        sources = np.array(list(theory.head_shifts), int) - self.model.junctions
        columns = [
            to_pipes @ comparison.groups.members,
            pooling.slopes(response.to_loss[:, :, throttled], losses),
            pooling.slopes(response.to_head[:, :, sources]),
            self.to_settings(np.array(list(theory.setting_shifts), int)),
        ]
        return np.hstack(columns, dtype=float)

    @cached_property
    def to_pipes(self) -> Floats:
        """(row, link): for the logarithm of each pipe's friction."""
        return self.comparison.pooling.slopes(
            self.response.to_loss, self._friction(self.model.roughness)
        )

    @cached_property
    def to_demands(self) -> Floats:
        """(row, node): for the logarithm of each junction's demand."""
        return self.comparison.pooling.slopes(self.response.to_demand, self.free_demand)

    @cached_property
    def free_demand(self) -> Floats:
        """(instant, node): what no meter gives."""
        demand = self.run.delivered.clip(0)
        demand[:, self.model.junctions :] = demand[
            :, self.comparison.imposed.boundaries.metered
        ] = 0
        return demand

    def to_settings(self, valves: Ints) -> Floats:
        is_active = self.run.status[:, valves] == LinkStatus.ACTIVE
        return self.comparison.pooling.slopes(self.response.to_loss[:, :, valves], is_active)

    @property
    def _to_pumps(self) -> Floats:
        """(row, pump): for a little more head from each than its curve gives."""
        pumps, head = self.model.pumps, self.run.head
        lift = (head[:, self.model.ends[pumps, 1]] - head[:, self.model.ends[pumps, 0]]).clip(0)
        more = _PUMP_STEP * lift * (self.run.flow[:, pumps] > 0)
        return self.comparison.pooling.slopes(self.response.to_loss[:, :, pumps], -more)

    @cached_property
    def to_offsets(self) -> Floats:
        """(row, gauge)."""
        return np.eye(len(self.comparison.gauges))[self.comparison.pooling.gauge]

    @cached_property
    def _to_districts(self) -> Floats:
        """(instant, gauge, district): for the logarithm of each one's demand."""
        district = self.comparison.imposed.boundaries.district
        in_district = csr_array((np.ones(len(district)), (np.arange(len(district)), district)))
        pairs = zip(self.response.to_demand, self.free_demand, strict=True)
        return np.array([(slope * demand) @ in_district for slope, demand in pairs])

    def demand_factors(self) -> Floats:
        """By district: what the flows ask of one whose inflow is not all metered. Else it is 1.

        One that no flow answers to is left alone, since pressures cannot tell demand from friction.
        """
        comparison = self.comparison
        slopes = comparison.pooling.slopes(self._to_districts).astype(float)
        of_flows = np.abs(slopes[comparison.pooling.gauge >= comparison.gauges.loggers]).max(
            axis=0, initial=0
        )
        slopes *= _DISTRICT_DOUBT * (comparison.imposed.is_open_ended & (of_flows > _SHOWS_DEMAND))
        whiten = self.evidence.whiteners[
            self.account.sizes._replace(noise=1.0, places=0.1, rest=0.1)
        ]
        causes = whiten(
            np.hstack([slopes, SHIFT_DOUBT * self.evidence.suspects[:, list(self.account.wrong)]])
        )
        normal = causes.T @ causes + np.eye(causes.shape[1])
        found = np.linalg.solve(normal, causes.T @ whiten(self.errors_unfitted))
        return np.exp(np.clip(_DISTRICT_DOUBT * found[: slopes.shape[1]], -0.7, 0.7))

    @cached_property
    def to_doubtful_demands(self) -> Floats:
        """(row, junction and then district): for one standard deviation in each one's demand."""
        comparison = self.comparison
        to_districts = (
            comparison.pooling.slopes(self._to_districts) * comparison.imposed.demand_doubt
        )
        return np.hstack([JUNCTION_DOUBT * self.to_demands, to_districts], dtype=float)

    @cached_property
    def of_levels(self) -> Floats:
        """(row, row): the covariance from a small constant error in each gauge."""
        return LEVEL_DOUBT**2 * self.to_offsets @ self.to_offsets.T

    @cached_property
    def of_instruments(self) -> Floats:
        """(row, row): the covariance from heads, settings and meters, and from demand's chance."""
        comparison, imposed, pooling = (
            self.comparison,
            self.comparison.imposed,
            self.comparison.pooling,
        )
        to_heads = self.response.to_head * imposed.head_doubt
        gain_doubt = np.full(len(comparison.gauges), _TANK_DOUBT)
        gain_doubt[: len(comparison.gauges.columns)] = _METER_DOUBT
        gain_doubt[: comparison.gauges.loggers] = 0
        # A head that is in doubt at one instant is as much in doubt on the whole.
        columns = [
            pooling.slopes(to_heads),
            self.to_offsets * pooling.means(comparison.measured * gain_doubt)[:, None],
            LEVEL_DOUBT * self.to_settings(comparison.settable),
        ]
        causes = np.hstack(columns, dtype=float)
        passing = np.concatenate([to_heads, self._to_districts * imposed.demand_doubt], axis=2)
        return causes @ causes.T + pooling.covariance(passing)

    @cached_property
    def _of_demands(self) -> Floats:
        return self.to_doubtful_demands @ self.to_doubtful_demands.T

    @cached_property
    def evidence(self) -> Evidence:
        groups, pipes = self.comparison.groups, self.to_pipes.astype(float)
        to_groups, others = np.split(self.slopes, [len(groups)], axis=1)
        shared = [
            SHARED_DOUBT * to_groups @ groups.kinships,
            others * (self.theory.doubts * self._is_free)[len(groups) :],
        ]
        loggers = self.to_offsets[:, : self.comparison.gauges.loggers]
        suspects = np.hstack([loggers, self.to_settings(self._unfitted), self._to_pumps])
        state = self.comparison.pooling.state
        spread = Spread(
            noise=self.noise,
            of_pipes=pipes @ pipes.T,
            of_places=self.of_levels + self._of_demands,
            of_timing=(state[:, None] == state) * self._of_demands,
            of_instruments=self.of_instruments,
        )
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
        return {k: v for k, v in self.account.wrong.items() if k < self.comparison.gauges.loggers}

    @property
    def rms_less_offsets(self) -> float:
        loggers = self.comparison.gauges.loggers
        errors = self._errors_by_instant[:, :loggers] - [
            self.offsets.get(k, 0) for k in range(loggers)
        ]
        return float(np.sqrt(np.mean(errors[self.comparison.pooling.weight[:, :loggers] > 0] ** 2)))

    @property
    def wrong_settings(self) -> dict[int, float]:
        """By PRV that the theory leaves alone: how much higher it seems to be set."""
        return self._wrong_among(self._unfitted, self.comparison.gauges.loggers)

    @property
    def wrong_pumps(self) -> dict[int, float]:
        """By pump: the share by which it seems to lift more than its curve says."""
        first = self.comparison.gauges.loggers + len(self._unfitted)
        return {k: _PUMP_STEP * v for k, v in self._wrong_among(self.model.pumps, first).items()}

    @property
    def only_reported(self) -> Account:
        """The account without the settings, which are the only wrong constants that are fitted."""
        settings = self.comparison.gauges.loggers + np.arange(len(self._unfitted))
        wrong = {k: v for k, v in self.account.wrong.items() if k not in settings}
        return replace(self.account, wrong=wrong)

    def _wrong_among(self, links: Ints, first: int) -> dict[int, float]:
        wrong = self.account.wrong
        return {link: wrong[k] for k, link in enumerate(links.tolist(), first) if k in wrong}

    @property
    def _unfitted(self) -> Ints:
        return np.setdiff1d(self.comparison.settable, list(self.theory.setting_shifts)).astype(int)

    def _friction(self, roughness: Floats) -> Floats:
        """(instant, link), with the sign of the flow."""
        flow = self.run.flow
        loss = friction(replace(self.model, roughness=roughness), np.abs(flow) + 1e-9)
        return np.sign(flow) * loss
