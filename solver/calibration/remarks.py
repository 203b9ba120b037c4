"""What an analyst should know of a survey: what it did not measure, and what looks wrong in it."""

import numpy as np

from solver.arrays import Floats
from solver.calibration.groups import Groups
from solver.calibration.replays import Replays
from solver.epanet.model import Model, NodeKind
from solver.runtime.errors import counted, listing
from solver.units import DAY, HOUR

_CLOCK_ERRORS = (-2, -1, 1, 2)  # hours
_FAR_BETTER = 0.5  # of the scatter
_MOST_OF_A_DAY = 20  # hours
_SUSPECT, _FEW_PIPES = 2.0, 3  # a factor on friction, in a group of so many
_OTHER_DUTY = 0.25  # of the time


def remarks(
    replays: Replays, modelled: Floats, offsets: Floats, pumps: dict[int, float]
) -> list[str]:
    """`modelled` is (time, logger). `pumps` has how much more each wrong one seems to lift."""
    found = [*_unmeasured(replays), *_wrong_clocks(replays, modelled), *_other_duties(replays)]
    found += [
        f"Pump {replays.model.link_ids[pump]} seems to lift about {abs(share):.0%} "
        f"{'more' if share > 0 else 'less'} than the model says. It was not changed. Correct its "
        "curve, and calibrate again."
        for pump, share in pumps.items()
    ]
    if max((offsets > 0).mean(), (offsets < 0).mean()) > 0.5:
        found.append(
            "Most loggers are out in the same direction at all hours, so the fault may be at the "
            "source. Check the elevation of its logger, and the datum of its head."
        )
    return found


def far_rougher(model: Model, groups: Groups, friction: Floats) -> list[str]:
    """Where a group is only a pipe or two, its roughness can stand in for a fault."""
    pipes = np.flatnonzero((groups.of_link >= 0) & (friction[groups.of_link] > np.log(_SUSPECT)))
    few = pipes[np.bincount(groups.of_link[pipes])[groups.of_link[pipes]] <= _FEW_PIPES]
    if not len(few):
        return []
    return [
        f"The fit more than doubles the friction of {counted(len(few), 'pipe')}: "
        f"{listing([model.link_ids[k] for k in few], 5)}. A shut or throttled valve, there or on a "
        "main that shares the flow, would look much the same."
    ]


def _unmeasured(replays: Replays) -> list[str]:
    model, whole, found = replays.model, replays.whole, []
    unlogged = model.junctions + np.flatnonzero(~whole.head_is_logged)
    for kind, told in (
        (NodeKind.RESERVOIR, "No head was logged at {}, so it is fitted to the pressures."),
        (NodeKind.TANK, "No level was logged at {}, so the model's own is used for each hour."),
    ):
        if names := [model.node_ids[node] for node in unlogged if model.node_kind[node] == kind]:
            found.append(told.format(listing(names)))
    drawn = whole.own_run.mean(whole.own_run.delivered[:, : model.junctions].clip(0))
    assumed = drawn[~whole.is_balanced[whole.boundaries.district[: model.junctions]]].sum()
    if assumed > 0.05 * drawn.sum():
        found.append(
            f"The meters do not enclose {assumed / drawn.sum():.0%} of the demand, so that is the "
            "model's own, and an error in it is taken for friction. Log every source's flow."
        )
    if (whole.is_balanced & whole.is_open_ended).any():
        found.append(
            "Part of the demand is worked out from tanks' levels or from other flows, so its "
            "busiest hour may be understated. A meter on each source and tank would give it."
        )
    hours = len(np.unique(whole.survey.time % DAY // HOUR)) * max(whole.survey.step / HOUR, 1)
    if hours < _MOST_OF_A_DAY:
        found.append(
            f"The readings cover only {hours:.0f} hours of the day, so the typical day's other "
            "hours are estimated."
        )
    return found


def _wrong_clocks(replays: Replays, modelled: Floats) -> list[str]:
    """A logger that stayed on winter time follows the model far better an hour earlier or later."""
    time, found = replays.sample.survey.time, []
    for hours in _CLOCK_ERRORS:
        then = np.flatnonzero(np.isin(time - hours * HOUR, time))
        if len(then) < len(time) / 2:
            continue
        measured = replays.measured[then]
        moved = modelled[np.searchsorted(time, time[then] - hours * HOUR)]
        is_wrong = _scatter(measured - moved) < _FAR_BETTER * _scatter(measured - modelled[then])
        if is_wrong.mean() > 0.5:
            found.append(
                f"The flows' clock seems to be {abs(hours)} h "
                f"{'behind' if hours > 0 else 'ahead of'} most of the loggers'. Correct the "
                "times, and calibrate again."
            )
        elif names := [replays.sample.survey.names[k] for k in np.flatnonzero(is_wrong)]:
            found.append(
                f"The clock of {listing(names)} seems to be {abs(hours)} h "
                f"{'ahead of' if hours > 0 else 'behind'} the flows'. Correct its times, and "
                "calibrate again."
            )
    return found


def _scatter(errors: Floats) -> Floats:
    return np.ma.masked_invalid(errors).std(axis=0).filled(0)


def _other_duties(replays: Replays) -> list[str]:
    model, boundaries, own = replays.model, replays.sample.boundaries, replays.whole.own_run
    found = []
    for place, link in enumerate(boundaries.switched.tolist()):
        logged, planned = boundaries.is_open[:, place].mean(), own.mean(own.flow[:, link] > 0)
        if link in model.pumps and abs(logged - planned) > _OTHER_DUTY:
            found.append(
                f"Pump {model.link_ids[link]} ran for {logged:.0%} of the logged time, and "
                f"runs for {planned:.0%} in the model. Check its controls, and for a "
                "shut valve on its main. They were not changed."
            )
    return found
