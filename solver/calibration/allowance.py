"""How far below a model each junction's real pressure may be.

Many networks are drawn that agree with the readings: their friction and demands are drawn at
random, and then corrected by what that draw would have got wrong at the gauges. Their pressures
scatter little beside a logger, and more with each pipe that no reading has tested.
"""

from dataclasses import dataclass

import numpy as np

from solver.arrays import Floats, Ints, Mask
from solver.calibration.evidence import Whitener
from solver.calibration.examined import JUNCTION_DOUBT, LEVEL_DOUBT, Examined
from solver.calibration.response import Linearised
from solver.calibration.screening import Suspect
from solver.epanet.simulation import DRY_HEAD
from solver.problem.headloss import friction

_DRAWS = 200
_DEVIATIONS = 2.0  # one reading in 44 is further below
_LEAST_PIPE_DOUBT = 0.25  # loggers that agree with the model prove little of pipes far from them
# Valves and fires send water along mains that are idle today. So a pipe's friction counts as it
# would at this multiple of its flow, or at this speed in m/s if that is more.
_MORE_FLOW, _LEAST_SPEED = 1.3, 0.3
_NEAR_THE_LOWEST = 5.0  # metres. A new logger is chosen for the junctions that have least to spare.


@dataclass(frozen=True, eq=False)
class Doubt:
    allowance: Floats  # by junction
    unknowns: Floats  # the standard deviation of each of the theory's
    worth_of_a_logger: Floats  # by junction: the doubt that one there would remove


def doubt_about(model: Examined, others: dict[int, list[Suspect]]) -> Doubt:
    """`others` has, for each fault, the other links at which it may be."""
    comparison, junctions, run = model.comparison, model.model.junctions, model.run
    unknowns, pipes, demands = _draws(model)
    scatter = model.scatter[np.unique(comparison.pooling.gauge)]
    scatter = scatter[
        : np.count_nonzero(np.unique(comparison.pooling.gauge) < comparison.gauges.loggers)
    ]
    noise = float(np.mean(scatter**2)) + LEVEL_DOUBT**2
    busiest = int(comparison.imposed.demand.argmax())
    linearised, allowance = Linearised(model.model, run, comparison.model), np.zeros(junctions)
    for instant in [*comparison.pooling.middles.tolist(), busiest]:
        rises = linearised.heads(
            instant,
            _losses(model, instant, unknowns, pipes),
            _MORE_FLOW**1.85 * demands * model.free_demand[instant],
        )[:, :junctions]
        here = _DEVIATIONS * np.sqrt(rises.var(axis=0) + noise) - rises.mean(axis=0).clip(max=0)
        allowance = np.maximum(allowance, here)
    pressure = (run.head[busiest] - model.model.elevation)[:junctions]
    is_wet = pressure > DRY_HEAD
    return Doubt(
        allowance=allowance + _if_faults_are_elsewhere(model, others, busiest) * is_wet,
        unknowns=unknowns.std(axis=0),
        worth_of_a_logger=_worth(
            rises, noise, pressure, is_wet & (run.delivered[busiest, :junctions] > 0)
        ),
    )


def _draws(model: Examined) -> tuple[Floats, Floats, Floats]:
    """How each drawn network differs from the model: by unknown, by link and in demand by node."""
    theory, account, evidence = model.theory, model.account, model.evidence
    random, pipe_doubt = np.random.default_rng(0), max(account.sizes.pipe, _LEAST_PIPE_DOUBT)
    doubts = np.append(theory.doubts, np.full(model.to_pipes.shape[1], pipe_doubt))
    slopes = np.hstack(
        [np.hstack([model.slopes, model.to_pipes]) * doubts, model.to_doubtful_demands]
    )
    rest = account.sizes.noise**2 * model.noise + model.of_levels + model.of_instruments
    rest += evidence.covariance_of_wrong(account)
    drawn = random.standard_normal((slopes.shape[1], _DRAWS // 2))
    missed = slopes @ drawn + Whitener(rest).coloured(
        random.standard_normal((len(rest), _DRAWS // 2))
    )
    # Draws in opposite pairs have exactly the right mean.
    drawn, missed = np.hstack([drawn, -drawn]), np.hstack([missed, -missed])
    whiten = Whitener(slopes @ slopes.T + rest)
    drawn += whiten(slopes).T @ whiten(model.errors_unfitted[:, None] - missed)
    imposed, nodes = model.comparison.imposed, len(model.model.node_ids)
    own, junctions, districts = np.split(drawn.T, [len(doubts), len(doubts) + nodes], axis=1)
    unknowns, pipes = np.split(own * doubts, [len(theory.doubts)], axis=1)
    demands = (
        JUNCTION_DOUBT * junctions
        + (districts * imposed.demand_doubt)[:, imposed.boundaries.district]
    )
    return unknowns + theory.expected - theory.unknowns, pipes, demands


def _losses(examined: Examined, instant: int, unknowns: Floats, pipes: Floats) -> Floats:
    """(draw, link): the extra head that each loses."""
    model, theory, groups = examined.model, examined.theory, examined.comparison.groups
    flow = examined.run.flow[instant]
    usual = friction(model, np.maximum(_MORE_FLOW * np.abs(flow), _LEAST_SPEED * model.area))
    losses = (pipes + unknowns[:, groups.of_link]) * np.where(flow < 0, -usual, usual)
    throttles, shifts = np.split(unknowns[:, len(groups) :], [len(theory.throttled)], axis=1)
    for link, drawn in zip(theory.throttled, throttles.T, strict=True):
        losses[:, link] += drawn * theory.losses[link] * examined.velocity_heads[instant, link]
    for node, drawn in zip(theory.head_shifts, shifts.T, strict=False):
        losses += np.outer(drawn, (model.ends == node) @ np.array([-1, 1]))
    return losses


def _if_faults_are_elsewhere(
    model: Examined, others: dict[int, list[Suspect]], instant: int
) -> Floats:
    """By junction: how much lower it would then be."""
    junctions, instants = model.model.junctions, np.array([instant])
    lowest = model.run.head[instant, :junctions]
    for link, suspects in others.items():
        for each in suspects:
            theory = model.theory.without_loss(link).with_loss(each.link, each.loss)
            head = model.comparison.run(theory, instants).head[0, :junctions]
            lowest = np.where(head > DRY_HEAD, np.minimum(lowest, head), lowest)
    return _MORE_FLOW**2 * (model.run.head[instant, :junctions] - lowest)


def _worth(rises: Floats, noise: float, pressure: Floats, is_customer: Mask) -> Floats:
    """A reading at c takes cov(j, c)² / (var(c) + noise) off the variance at each customer j."""
    rises = (rises - rises.mean(axis=0)) / np.sqrt(len(rises))
    spare = pressure - pressure[is_customer].min(initial=np.inf)
    weight = np.where(is_customer, 1 / (spare.clip(0) + _NEAR_THE_LOWEST), 0)
    shared = (rises * weight) @ rises.T
    return (rises * (shared @ rises)).sum(axis=0) / ((rises**2).sum(axis=0) + noise)


def covering(allowance: Floats, junctions: Ints, errors: Floats) -> Floats:
    """No less at a logger than its own (time, logger) errors ask.

    Its offset counts too, since the fault may be in the junction's elevation and not in the logger.
    """
    allowance = allowance.copy()
    np.maximum.at(allowance, junctions, np.nanquantile(errors, 0.975, axis=0))
    return allowance
