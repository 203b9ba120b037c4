"""What the readings impose on the model: heads, demand by district, and which pumps run.

A *district* is a part of the network that the meters enclose. What flows into it is known, so its
demands are scaled to that.
"""

from dataclasses import dataclass, replace

import numpy as np

from solver.arrays import Floats, Ints, Mask, Record
from solver.calibration.survey import FEWEST_TIMES, Survey
from solver.epanet.conditions import WEEK, Conditions, Fittings
from solver.epanet.model import LinkKind, Model
from solver.epanet.simulation import Simulation, simulate
from solver.epanet.snapshots import Boundaries
from solver.epanet.toolkit import LinkStatus
from solver.inputs.readings.series import Quantity
from solver.problem.supply import parts
from solver.runtime.errors import InputError, SimulationError, listing
from solver.units import DAY, HOUR

_SMALLEST_DISTRICT = 0.02  # of all demand. In a smaller one the meters' error swamps its own.
_AT_THE_END, NEAR_THE_END = 0.01, 0.3  # metres from full or empty
_MOST_MISMATCH = 8.0  # times the model's demand, either way. Past that a unit or a sign is wrong.
# How well a head, in metres, and a district's demand, as a share, are known at one instant.
_LOGGED_HEAD, _METERED_DEMAND, _ASSUMED_DEMAND = 0.07, 0.02, 0.1


@dataclass(frozen=True, eq=False)
class Imposed(Record):
    """The survey's times that can be replayed, with their boundaries and how sure those are."""

    survey: Survey
    boundaries: Boundaries
    demand: Floats  # (time,): all that the junctions draw, but for wells and leaks
    inflow: Floats  # (time,): into the districts that are enclosed, and have no tank
    tank_flow: Floats  # (time, tank): what each gives, by the fall in its level; or NaN
    head_is_logged: Mask  # by reservoir or tank
    head_doubt: Floats  # a standard deviation
    is_balanced: Mask  # by district: its demand is scaled to the meters
    demand_doubt: Floats
    is_enclosed: Mask  # by node: it is in one of those
    own_run: Simulation  # the model's, with no readings

    def at(self, times: Ints) -> "Imposed":
        arrays = {name: getattr(self, name)[times] for name in ("demand", "inflow", "tank_flow")}
        return replace(
            self, survey=self.survey.at(times), boundaries=self.boundaries.at(times), **arrays
        )


def own_run(text: bytes, model: Model, fittings: Fittings | None = None) -> Simulation:
    """Up to a week of it, or a day if the week is too much for EPANET."""
    try:
        return simulate(text, model, Conditions(horizon=WEEK), fittings)
    except SimulationError:
        return simulate(text, model, Conditions(), fittings)


def impose(survey: Survey, model: Model, own: Simulation) -> Imposed:
    balance = _Balance(survey, model, own)
    model_time = min(_alignments(survey, model, own), key=balance.mismatch)
    steps = own.step_at(model_time)
    factor, demand_doubt = balance.factors(steps)
    head = own.head[:, model.junctions :][steps]
    logged = survey.columns(Quantity.HEAD)
    head[:, survey.elements[logged] - model.junctions] = survey.values[:, logged]
    is_logged = np.isin(np.arange(model.junctions, len(model.node_ids)), survey.elements[logged])
    level_range = np.diff(model.level_range[model.junctions :])[:, 0]
    metered = survey.values[:, survey.columns(Quantity.DEMAND)]
    switched, is_open, setting = own_switches(model, own)
    boundaries = Boundaries(
        model_time=model_time,
        head=head,
        is_at_end=room_in_tanks(model, head) < _AT_THE_END,
        district=balance.district,
        demand_factor=factor,
        metered=balance.metered,
        metered_demand=metered,
        switched=switched,
        is_open=is_open[steps],
        setting=setting[steps],
    )
    imposed = Imposed(
        survey=survey,
        boundaries=boundaries,
        demand=(balance.drawn[steps] * factor).sum(axis=1) + metered.clip(0).sum(axis=1),
        inflow=balance.inflow[:, balance.is_instant].sum(axis=1),
        is_enclosed=balance.is_instant[balance.district],
        tank_flow=_tank_flows(survey, model, head, is_logged),
        head_is_logged=is_logged,
        head_doubt=np.where(is_logged, _LOGGED_HEAD, np.maximum(level_range / 5, _LOGGED_HEAD)),
        is_balanced=balance.is_balanced,
        demand_doubt=demand_doubt,
        own_run=own,
    )
    usable = np.flatnonzero((factor > 0).all(axis=1))
    if len(usable) < FEWEST_TIMES:
        raise InputError("The meters show no flow into the network at nearly every time.")
    return imposed.at(usable)


def room_in_tanks(model: Model, head: Floats) -> Floats:
    """(time, reservoir or tank): how far each is from full or empty. A reservoir is neither."""
    tanks, room = model.tanks, np.full(head.shape, np.inf)
    level = head[:, tanks - model.junctions] - model.elevation[tanks]
    low, high = model.level_range[tanks].T
    room[:, tanks - model.junctions] = np.minimum(level - low, high - level)
    return room


def _tank_flows(survey: Survey, model: Model, head: Floats, is_logged: Mask) -> Floats:
    """Over the hour that follows. A tank that nears its end may have stopped within it."""
    span, tanks = -(-HOUR // survey.step) * survey.step, model.tanks - model.junctions
    later = np.searchsorted(survey.time, survey.time + span).clip(max=len(head) - 1)
    is_clear = room_in_tanks(model, head)[:, tanks] > NEAR_THE_END
    has_no_meter = ~np.isin(model.tanks, survey.elements[survey.columns(Quantity.SUPPLY)])
    is_known = (survey.time[later] - survey.time == span)[:, None] & is_clear & is_clear[later]
    flow = (head - head[later])[:, tanks] * model.tank_area[model.tanks] / span
    return np.where(is_known & is_logged[tanks] & has_no_meter, flow, np.nan)


def _alignments(survey: Survey, model: Model, own: Simulation) -> list[Ints]:
    """The time in the model's run for each reading, for each of its days that may be the first."""
    days = max(int(own.time[-1]) // DAY, 1)
    since = survey.time - survey.time[0] // DAY * DAY - model.start_clock
    return [(since + first * DAY) % (days * DAY) for first in range(days)]


def own_switches(model: Model, own: Simulation) -> tuple[Ints, Mask, Floats]:
    """A valve that has a setting opens and shuts by itself, so it counts as open."""
    links = np.flatnonzero(model.timed | model.conditional | (model.link_kind == LinkKind.PUMP))
    kind, setting = model.link_kind[links], own.setting[:, links].astype(float)
    setting[:, (kind < LinkKind.PUMP) | (kind == LinkKind.GPV)] = 0
    is_open = (own.status[:, links] != LinkStatus.CLOSED) | ((kind > LinkKind.PUMP) & (setting > 0))
    return links, is_open, setting


class _Balance:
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
        districts = np.arange(self._count)
        self.is_balanced = ~np.isin(districts, self.district[unknown]) & (
            share > _SMALLEST_DISTRICT
        )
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
        for district in np.flatnonzero((overall < 1 / _MOST_MISMATCH) | (overall > _MOST_MISMATCH)):
            meters = survey.columns(Quantity.SUPPLY, Quantity.DEMAND, Quantity.FLOW)
            junction = self.model.node_ids[int(np.argmax(self.district == district))]
            raise InputError(
                f"The meters give the district of {junction} {overall[district]:.3g} times "
                "the demand that the model has there. Check the unit and the sign of "
                f"{listing([survey.names[k] for k in meters])}. A source's flow is what it "
                "supplies, and a link's runs from its first node to its second."
            )
