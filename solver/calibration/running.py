"""Which pumps were running at each instant, and which tanks were full or empty.

The street's tanks fill at their own pace, so its pumps switch at other times than the model's. A
logged status or flow says how one stood. The others start as their controls would have them, and
are switched where that fits the instant's readings better.
"""

from dataclasses import replace
from itertools import combinations

import numpy as np

from solver.arrays import Floats, Ints, Mask, kinds_of_rows
from solver.calibration.boundaries import Imposed, own_switches
from solver.calibration.gauges import Gauges
from solver.epanet.controls import level_controls
from solver.epanet.model import LinkKind, Model
from solver.epanet.snapshots import Adjustments, Boundaries, Snapshots
from solver.epanet.toolkit import opened
from solver.inputs.readings.series import Quantity
from solver.runtime.errors import SimulationError

_IDLE = 0.03  # of its highest flow
_FEW = 5
_USUAL_ERROR = 0.3  # metres
_LOGGERS_VOTES, _TANKS_VOTE = 2, 0.3  # against a meter's 1
_DEFIES_A_CONTROL = 2.0  # the misfit of one link that stands against its control
_WORTH_SWITCHING = 0.3  # in misfit


def gangs(imposed: Imposed, model: Model) -> list[Ints]:
    """Places among the switched links, of those that the model always switches together."""
    links, is_open, setting = own_switches(model, imposed.own_run)
    kind = model.link_kind[links]
    can_switch = (kind <= LinkKind.PUMP) | ~is_open.all(axis=0) & (setting == 0).all(axis=0)
    changes = (is_open != is_open[0]).T
    gang = np.where(changes.any(axis=1), kinds_of_rows(changes), -1 - np.arange(len(links)))
    return [np.flatnonzero((gang == each) & can_switch) for each in np.unique(gang[can_switch])]


def as_controlled(imposed: Imposed, model: Model, text: bytes) -> Imposed:
    """With each link as the model's controls would have it at the logged levels.

    Between a control's two levels it is taken to stay as it was, which is less sure.
    """
    with opened(text) as project:
        controls = level_controls(project, model.junctions, model.link_kind == LinkKind.PUMP)
    boundaries = imposed.boundaries
    is_open, is_told = boundaries.is_open.copy(), np.zeros_like(boundaries.is_open)
    for each in controls:
        source, place = each.tank - model.junctions, np.searchsorted(boundaries.switched, each.link)
        level = model.units.convert(
            boundaries.head[:, source] - model.elevation[each.tank], "length"
        )
        acts = imposed.head_is_logged[source] & ((level < each.level) == each.acts_below)
        is_open[acts, place], is_told[acts, place] = each.opens, True
    last_told = np.maximum.accumulate(is_told * np.arange(len(is_open))[:, None])
    is_open = np.where(is_told.any(axis=0), np.take_along_axis(is_open, last_told, 0), is_open)
    return replace(
        imposed,
        boundaries=replace(boundaries, is_open=is_open),
        by_controls=np.where(is_told, 2 * is_open - 1, 0),
    )


def as_logged(imposed: Imposed, model: Model) -> tuple[Imposed, list[Ints]]:
    """With the states that the readings give. Also returns the gangs that they leave open."""
    survey, boundaries, unknown = imposed.survey, imposed.boundaries, []
    is_open, logged = boundaries.is_open.copy(), survey.columns(Quantity.FLOW, Quantity.STATUS)
    for gang in gangs(imposed, model):
        columns = logged[np.isin(survey.elements[logged], boundaries.switched[gang])]
        if not len(columns):
            unknown.append(gang)
        for is_first, column in zip(columns == columns[:1], columns, strict=True):
            size = np.abs(survey.values[:, column])
            place = np.searchsorted(boundaries.switched, survey.elements[column])
            is_wrong = np.isfinite(size) & ((size > _IDLE * np.nanmax(size)) != is_open[:, place])
            is_open[np.ix_(is_wrong, gang if is_first else [place])] ^= True
    return replace(imposed, boundaries=replace(boundaries, is_open=is_open)), unknown


def as_they_fit(
    snapshots: Snapshots, gauges: Gauges, imposed: Imposed, unknown: list[Ints], known: Adjustments
) -> Imposed:
    """Each switch is tried in turn, and so is each pair of them if they are few."""
    boundaries, measured = imposed.boundaries, gauges.measured(imposed)
    links, is_unsure = len(boundaries.switched), imposed.may_be_at_end
    may_change = np.hstack([np.ones_like(boundaries.is_open), is_unsure])
    switches = [*unknown, *(links + np.flatnonzero(is_unsure.any(axis=0)))[:, None]]
    if len(switches) <= _FEW:
        switches = [*switches, *map(np.concatenate, combinations(switches, 2)), *switches]

    def standing(state: Mask) -> Boundaries:
        return replace(boundaries, is_open=state[:, :links], is_at_end=state[:, links:])

    def errors(state: Mask, times: Ints) -> Floats:
        return measured[times] - gauges.modelled(snapshots.solve(standing(state).at(times), known))

    def defiance(state: Mask) -> Floats:
        return _DEFIES_A_CONTROL * (imposed.by_controls == 1 - 2 * state[:, :links]).sum(axis=1)

    def misfit(errors: Floats) -> Floats:
        return np.nansum(votes * np.log1p(((errors - usual) / _USUAL_ERROR) ** 2), axis=1)

    state = boundaries.stood
    best = errors(state, np.arange(len(state)))
    # What a logger is out by at all times says nothing of the pumps. Loggers also err together,
    # so that all of them count for no more than a few meters.
    is_logger = np.arange(len(gauges)) < gauges.loggers
    usual = np.nanmedian(best, axis=0) * is_logger
    votes = np.where(is_logger, min(_LOGGERS_VOTES / gauges.loggers, 1), 1)
    votes[len(gauges.columns) :] = _TANKS_VOTE
    for switch in switches:
        other, times = state.copy(), np.flatnonzero(may_change[:, switch].all(axis=1))
        other[:, switch] ^= True
        try:
            found = errors(other, times) if len(times) else best[times]
        except SimulationError:
            continue
        gain = misfit(best[times]) - misfit(found) + (defiance(state) - defiance(other))[times]
        is_better = gain > _WORTH_SWITCHING
        state[times[is_better]], best[times[is_better]] = other[times[is_better]], found[is_better]
    return replace(imposed, boundaries=standing(state))
