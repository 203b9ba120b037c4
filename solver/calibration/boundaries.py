"""What the readings impose on the model: heads, demand by district, and which pumps run."""

from dataclasses import dataclass, replace

import numpy as np

from solver.arrays import Floats, Ints, Mask, Record
from solver.calibration.districts import MOST_MISMATCH, Balance
from solver.calibration.survey import FEWEST_TIMES, Survey
from solver.epanet.conditions import WEEK, Conditions, Fittings
from solver.epanet.model import LinkKind, Model
from solver.epanet.simulation import Simulation, simulate
from solver.epanet.snapshots import Boundaries
from solver.epanet.toolkit import LinkStatus
from solver.inputs.readings.series import Quantity
from solver.runtime.errors import InputError, SimulationError
from solver.units import DAY, HOUR

_AT_THE_END, _NEAR_THE_END = 0.01, 0.3  # metres from full or empty
_STAYS_WITHIN = 0.04  # metres
_STEADY = 0.85  # of the demand at busy times
_BY_TIME = ("demand", "inflow", "tank_flow", "may_be_at_end", "by_controls")
_LOGGED_HEAD = 0.07  # metres: how well one is known at one instant


@dataclass(frozen=True, eq=False)
class Imposed(Record):
    """The survey's times that can be replayed, with their boundaries and how sure those are."""

    survey: Survey
    boundaries: Boundaries
    demand: Floats  # (time,): all that the junctions draw, but for wells and leaks
    inflow: Floats  # (time, district). It is 0 but for those that are enclosed, and have no tank.
    tank_flow: Floats  # (time, tank): what each gives, by the fall in its level; or NaN
    may_be_at_end: Mask  # (time, reservoir or tank): its level cannot say whether it is
    by_controls: Ints  # (time, switched link): 1 or −1 if a logged level opens or shuts it, else 0
    head_is_logged: Mask  # by reservoir or tank
    head_doubt: Floats  # a standard deviation
    is_balanced: Mask  # by district: its demand is scaled to the meters
    is_open_ended: Mask  # by district: it has demand, and a source or a tank with no meter
    demand_doubt: Floats
    is_enclosed: Mask  # by node: it is in one of those
    own_run: Simulation  # the model's, with no readings

    @property
    def is_steady(self) -> bool:
        """Then friction is constant too, and looks just like an offset."""
        quiet, busy = np.quantile(self.demand, [0.05, 0.95])
        return bool(quiet > _STEADY * busy)

    def scaled(self, ratio: Floats) -> "Imposed":
        """With that much more demand in each district, at each time or at all."""
        own, boundaries = self.own_run, self.boundaries
        drawn = np.bincount(boundaries.district, own.mean(own.delivered.clip(0))) + 1e-12
        return replace(
            self,
            boundaries=replace(boundaries, demand_factor=boundaries.demand_factor * ratio),
            demand=self.demand * (ratio @ drawn) / drawn.sum(),
            is_balanced=self.is_balanced | np.atleast_2d(ratio != 1).any(axis=0),
        )

    def at(self, times: Ints) -> "Imposed":
        arrays = {name: getattr(self, name)[times] for name in _BY_TIME}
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
    balance = Balance(survey, model, own)
    model_time = min(_alignments(survey, model, own), key=balance.mismatch)
    steps = own.step_at(model_time)
    factor, demand_doubt = balance.factors(steps)
    head = own.head[:, model.junctions :][steps]
    logged = survey.columns(Quantity.HEAD)
    head[:, survey.elements[logged] - model.junctions] = survey.values[:, logged]
    is_logged = np.isin(np.arange(model.junctions, len(model.node_ids)), survey.elements[logged])
    room = room_in_tanks(model, head)
    stays_at_end = _stays_at_end(survey, room)
    level_range = np.diff(model.level_range[model.junctions :])[:, 0]
    metered = survey.values[:, survey.columns(Quantity.DEMAND)]
    switched, is_open, setting = own_switches(model, own)
    boundaries = Boundaries(
        model_time=model_time,
        head=head,
        is_at_end=(room < _AT_THE_END) | stays_at_end,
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
        inflow=np.where(balance.is_instant, balance.inflow, 0),
        is_enclosed=balance.is_instant[balance.district],
        tank_flow=_tank_flows(survey, model, head, is_logged),
        may_be_at_end=(room < _NEAR_THE_END) & ~stays_at_end,
        by_controls=np.zeros((len(steps), len(switched)), int),
        head_is_logged=is_logged,
        head_doubt=np.where(is_logged, _LOGGED_HEAD, np.maximum(level_range / 5, _LOGGED_HEAD)),
        is_balanced=balance.is_balanced,
        is_open_ended=balance.has_demand & ~balance.is_instant,
        demand_doubt=demand_doubt,
        own_run=own,
    )
    usable = np.flatnonzero((factor > 0).all(axis=1))
    if len(usable) < FEWEST_TIMES:
        raise InputError("The meters show no flow into the network at nearly every time.")
    return imposed.at(usable)


def rebalanced(imposed: Imposed, sample: Imposed, run: Simulation) -> Imposed:
    """With demands that still add up to the meters, now that `run` of the sample has other leaks.

    `imposed` is that sample, or the whole record, which then goes by the hour of the day.
    """
    boundaries, model_nodes = sample.boundaries, np.arange(run.head.shape[1])
    is_free = sample.is_enclosed & ~np.isin(model_nodes, boundaries.metered)
    is_free[-len(sample.head_is_logged) :] = False
    in_district = np.eye(sample.inflow.shape[1])[boundaries.district[is_free]]
    drawn = run.delivered[:, is_free].clip(0) @ in_district
    missing = np.nan_to_num(sample.inflow - run.outflow[:, is_free] @ in_district)
    ratio = (1 + missing / np.where(drawn > 0, drawn, np.inf)).clip(1 / MOST_MISMATCH)
    if imposed is not sample:
        hours, own = (each.survey.time % DAY // HOUR for each in (sample, imposed))
        known = np.unique(hours)
        medians = np.array([np.median(ratio[hours == hour], axis=0) for hour in known])
        ratio = medians[np.searchsorted(known, own).clip(max=len(known) - 1)]
    return imposed.scaled(ratio)


def room_in_tanks(model: Model, head: Floats) -> Floats:
    """(time, reservoir or tank): how far each is from full or empty. A reservoir is neither."""
    tanks, room = model.tanks, np.full(head.shape, np.inf)
    level = head[:, tanks - model.junctions] - model.elevation[tanks]
    low, high = model.level_range[tanks].T
    room[:, tanks - model.junctions] = np.minimum(level - low, high - level)
    return room


def _stays_at_end(survey: Survey, room: Floats) -> Mask:
    """A tank that is full for two hours, or that rests near there, has surely shut its valve."""
    hours = np.searchsorted(survey.time, survey.time + HOUR * np.array([[-1], [0], [1]]))
    around = room[hours.clip(max=len(room) - 1)].clip(max=2 * _NEAR_THE_END)
    is_still = (np.ptp(around, axis=0) < _STAYS_WITHIN) & (room < _NEAR_THE_END)
    return is_still | (around.mean(axis=0) < _STAYS_WITHIN)


def _tank_flows(survey: Survey, model: Model, head: Floats, is_logged: Mask) -> Floats:
    """Over the next quarter hour or so. A tank that nears its end may have stopped within it."""
    span, tanks = -(-HOUR // 4 // survey.step) * survey.step, model.tanks - model.junctions
    later = np.searchsorted(survey.time, survey.time + span).clip(max=len(head) - 1)
    is_clear = room_in_tanks(model, head)[:, tanks] > _NEAR_THE_END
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
