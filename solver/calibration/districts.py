"""Districts: the parts of a network that meters enclose.

What flows into one is known, so its demands are scaled to that.
"""

import numpy as np

from solver.arrays import Floats, Ints
from solver.calibration.survey import Survey
from solver.epanet.model import LinkKind, Model
from solver.epanet.simulation import Simulation
from solver.epanet.toolkit import LinkStatus
from solver.inputs.readings.series import Quantity
from solver.problem.supply import parts
from solver.runtime.errors import InputError, listing

_SMALLEST_DISTRICT = 0.02  # of all demand. In a smaller one the meters' error swamps its own.
MOST_MISMATCH = 8.0  # times the model's demand, either way. Past that a unit or a sign is wrong.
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
        """How unlike the metered inflow the model's demand is in shape, at those times."""
        drawn = self.drawn[self.own.step_at(model_time)][:, self.is_balanced].sum(axis=1)
        inflow = self.inflow[:, self.is_balanced].sum(axis=1)
        known = np.isfinite(inflow)
        line = np.column_stack([drawn, np.ones(len(drawn))])[known]
        left = inflow[known] - line @ np.linalg.lstsq(line, inflow[known], rcond=None)[0]
        return round(float(left @ left / max(inflow[known] @ inflow[known], 1e-30)), 6)

    def factors(self, steps: Ints) -> tuple[Floats, Floats]:
        """By time and district, and how sure each district's is.

        A tank's level is too coarse to give its flow at one instant. So a district that has one
        keeps the model's pattern, and is scaled to the water that it used over the whole record.
        """
        drawn, used = self.drawn[steps], self.inflow - self._unscaled[steps]
        overall = np.where(self.is_balanced, self._overall(drawn, used), 1.0)
        self._refuse_mismatch(overall)
        is_known = self.is_instant & np.isfinite(used) & (drawn > 0)
        factor = np.where(is_known, used / np.where(drawn > 0, drawn, 1), overall)
        return factor, np.where(self.is_instant, _METERED_DEMAND, _ASSUMED_DEMAND)

    def _overall(self, drawn: Floats, used: Floats) -> Floats:
        survey, tanks = self.survey, self.survey.elements[self._levels]
        rises = np.diff(survey.values[:, self._levels], axis=0) * self.model.tank_area[tanks]
        used = (used[1:] + used[:-1]) / 2 - self._by_district(rises, tanks) / survey.step
        is_counted = (np.diff(survey.time) == survey.step)[:, None] & np.isfinite(used)
        expected = ((drawn[1:] + drawn[:-1]) / 2 * is_counted).sum(axis=0)
        found = np.where(is_counted, used, 0).sum(axis=0)
        return np.where(expected > 0, found / np.where(expected > 0, expected, 1), 1.0)

    def _refuse_mismatch(self, overall: Floats) -> None:
        survey = self.survey
        for district in np.flatnonzero((overall < 1 / MOST_MISMATCH) | (overall > MOST_MISMATCH)):
            meters = survey.columns(Quantity.SUPPLY, Quantity.DEMAND, Quantity.FLOW)
            junction = self.model.node_ids[int(np.argmax(self.district == district))]
            raise InputError(
                f"The meters give the district of {junction} {overall[district]:.3g} times "
                "the demand that the model has there. Check the unit and the sign of "
                f"{listing([survey.names[k] for k in meters])}. A source's flow is what it "
                "supplies, and a link's runs from its first node to its second."
            )
