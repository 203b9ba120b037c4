"""Districts: the parts of a network that meters enclose.

What flows into one is known, so its demands are scaled to that.
"""

from typing import Any

import numpy as np

from solver.arrays import Floats, Ints
from solver.calibration.survey import Survey
from solver.epanet.model import LinkKind, Model
from solver.epanet.simulation import Simulation
from solver.epanet.toolkit import LinkStatus
from solver.inputs.readings.series import Quantity
from solver.problem.supply import parts
from solver.runtime.errors import InputError, listing
from solver.units import DAY, HOUR

_SMALLEST_DISTRICT = 0.02  # of all demand. In a smaller one the meters' error swamps its own.
_A_PUMP = 0.3  # of a district's demand: its inflow jumps by more when a pump switches
_MOST_OF_A_DAY = 16  # hours
MOST_MISMATCH = 3.0  # times the model's demand, either way. Past that a unit or a sign is wrong.
_METERED_DEMAND, _ASSUMED_DEMAND = 0.02, 0.1  # how well it is known at one instant, as a share


class Balance:
    """Arrays are (time, district), or (step, district) for the model's own run."""

    def __init__(self, survey: Survey, model: Model, own: Simulation) -> None:
        self.survey, self.model, self.own = survey, model, own
        self.metered = survey.elements[survey.columns(Quantity.DEMAND)]
        flows = survey.columns(Quantity.FLOW)
        flows = flows[np.isfinite(survey.values[:, flows]).mean(axis=0) > 0.5]
        joins = (own.status >= LinkStatus.OPEN).any(axis=0) | (model.link_kind != LinkKind.PIPE) & (
            model.link_kind != LinkKind.TCV
        )
        joins[survey.elements[flows]] = False
        self.district = parts(model, joins)
        self._count = int(self.district.max()) + 1

        is_free = np.arange(len(model.node_ids)) < model.junctions
        is_free[self.metered] = False
        nodes = np.flatnonzero(is_free)
        self.drawn = self._by_district(own.delivered[:, nodes].clip(0), nodes)
        self._unscaled = self._by_district(own.outflow[:, nodes], nodes) - self.drawn
        self.inflow = self._metered_inflow(flows)

        sources = np.arange(model.junctions, len(model.node_ids))
        unmetered = np.setdiff1d(sources, survey.elements[survey.columns(Quantity.SUPPLY)])
        heads = survey.columns(Quantity.HEAD)
        self._levels = heads[
            np.isin(survey.elements[heads], np.intersect1d(unmetered, model.tanks))
        ]
        unknown = np.setdiff1d(unmetered, survey.elements[self._levels])
        share = own.mean(self.drawn) / max(own.mean(self.drawn).sum(), 1e-12)
        districts, self.has_demand = np.arange(self._count), share > _SMALLEST_DISTRICT
        self.is_balanced = ~np.isin(districts, self.district[unknown]) & self.has_demand
        has_tank = np.isin(districts, self.district[survey.elements[self._levels]])
        self.is_instant = self.is_balanced & ~has_tank

    def _by_district(self, values: Floats, nodes: Ints) -> Floats:
        sums = np.zeros((self._count, len(values)))
        np.add.at(sums, self.district[nodes], values.T)
        return sums.T

    def _metered_inflow(self, flows: Ints) -> Floats:
        survey, inflow = self.survey, np.zeros((len(self.survey.time), self._count))
        start, end = self.model.ends[survey.elements[flows]].T
        supplies, demands = survey.columns(Quantity.SUPPLY), survey.columns(Quantity.DEMAND)
        for sign, columns, nodes in (
            (1, supplies, survey.elements[supplies]),
            (-1, demands, self.metered),
            (1, flows, end),
            (-1, flows, start),
        ):
            inflow += sign * self._by_district(survey.values[:, columns], nodes)
        return inflow

    def mismatch(self, model_time: Ints) -> float:
        """How unlike the water that was used the model's demand is, at those times."""
        steps = self.own.step_at(model_time)
        sums = self._by_day_and_hour(self.drawn[steps], self.inflow - self._unscaled[steps])
        found, expected = (each[:, :, self.is_balanced] for each in sums)
        left = found - expected * _ratio(found, expected, (0, 1), 1.0)
        return round(float((left**2).sum() / max((found**2).sum(), 1e-30)), 6)

    def factors(self, steps: Ints) -> tuple[Floats, Floats]:
        """By time and district, and how sure each district's is.

        A tank's level is too coarse to give its flow at one instant. So a district that has one is
        scaled to what it used in each day, and in each hour of the day over all the days.
        """
        drawn, used = self.drawn[steps], self.inflow - self._unscaled[steps]
        found, expected = self._by_day_and_hour(drawn, used)
        overall = np.where(self.is_balanced, _ratio(found, expected, (0, 1), 1.0), 1.0)
        self._refuse_mismatch(overall)
        is_whole = (expected > 0).sum(axis=1) >= _MOST_OF_A_DAY
        by_day = np.where(is_whole, _ratio(found, expected, 1, overall), overall)
        shape = _daily_shape(found, expected * by_day[:, None])
        day, hour = self._days_and_hours
        smoothed = np.where(
            self.is_balanced, (by_day[day] * shape[hour]).clip(overall / MOST_MISMATCH), 1.0
        )
        is_known = self.is_instant & np.isfinite(used) & (drawn > 0)
        factor = np.where(is_known, used / np.where(drawn > 0, drawn, 1), smoothed)
        return factor, np.where(self.is_instant, _METERED_DEMAND, _ASSUMED_DEMAND)

    @property
    def _days_and_hours(self) -> tuple[Ints, Ints]:
        time = self.survey.time
        return np.unique(time // DAY, return_inverse=True)[1], time % DAY // HOUR

    def _by_day_and_hour(self, drawn: Floats, used: Floats) -> tuple[Floats, Floats]:
        """(day, hour, district): what was used, and what the model draws.

        An interval in which a pump switched is left out, since its mean flow is not known.
        """
        survey, tanks = self.survey, self.survey.elements[self._levels]
        rises = np.diff(survey.values[:, self._levels], axis=0) * self.model.tank_area[tanks]
        is_steady = np.abs(np.diff(used, axis=0)) < _A_PUMP * np.abs(self.own.mean(self.drawn))
        is_steady |= self.is_instant | (is_steady.mean(axis=0) < 0.5)
        used = used[:-1] - self._by_district(rises, tanks) / survey.step
        is_counted = (np.diff(survey.time) == survey.step)[:, None] & np.isfinite(used) & is_steady
        day, hour = self._days_and_hours
        sums = np.zeros((2, day[-1] + 1, 24, self._count))
        for total, values in zip(sums, (used, drawn[:-1]), strict=True):
            np.add.at(total, (day[:-1], hour[:-1]), np.where(is_counted, values, 0))
        return sums[0], sums[1]

    def _refuse_mismatch(self, overall: Floats) -> None:
        survey = self.survey
        for district in np.flatnonzero((overall < 1 / MOST_MISMATCH) | (overall > MOST_MISMATCH)):
            meters = survey.columns(Quantity.SUPPLY, Quantity.DEMAND, Quantity.FLOW)
            junction = self.model.node_ids[int(np.argmax(self.district == district))]
            raise InputError(
                f"The meters give the district of {junction} {overall[district]:.3g} times "
                "the demand that the model has there. Check the unit and the sign of "
                f"{listing([survey.names[k] for k in meters])}. A source's flow is what it "
                "supplies, and a link's runs from its first node to its second. If they are "
                "right, scale the model's demand first."
            )


def _ratio(found: Floats, expected: Floats, axis: int | tuple[int, int], otherwise: Any) -> Floats:
    found, expected = found.sum(axis=axis), expected.sum(axis=axis)
    return np.where(expected > 0, found / np.where(expected > 0, expected, 1), otherwise)


def _daily_shape(found: Floats, expected: Floats) -> Floats:
    """(hour, district): a factor on the model's own pattern, as far as the days agree on one."""
    shape, days = _ratio(found, expected, 0, 1.0), (expected > 0).sum(axis=0)
    # What one day's error is, by how the days differ. With one day there is no telling.
    scatter = ((found - shape * expected) ** 2).sum(axis=(0, 1))
    freedom = (days - 1).clip(0).sum(axis=0)
    noise = np.where(freedom > 0, scatter / freedom.clip(1), np.inf) * days.clip(1)
    total = expected.sum(axis=0)
    signal = np.mean((total * (shape - 1)) ** 2 - noise, axis=0).clip(0)
    return 1 + (shape - 1) * signal / (signal + noise + 1e-30)
