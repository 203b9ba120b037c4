"""Today's network, with no valve added, must be feasible in our own hydraulics too."""

from dataclasses import replace

import numpy as np

from solver.hydraulics.newton import Point
from solver.hydraulics.screening import Outcome, Screener
from solver.problem.network import Network, build_network
from solver.problem.study import Study

_ADRIFT = 2.0  # metres from EPANET's head


def _today(network: Network) -> Outcome:
    steps = np.arange(len(network.seconds))
    return Screener(network).settle(Point.simulated(network, steps), np.zeros((len(steps), 0), int))


def problem_for_screening(study: Study) -> Network:
    """Leave to the replay what has no one answer: a node between shut links, or a wild step."""
    network = study.network(study.day)
    # Not `network` itself, in which the PRVs that are to be retuned stand wide open.
    today, size = _today(build_network(study.model, study.today)), network.junctions
    adrift = ~(np.abs(today.point.head - network.head)[:, :size] < _ADRIFT)
    sound = network.seconds * (~today.restless & (adrift @ network.weight < 0.02))
    return replace(
        network,
        seconds=sound if sound.any() else network.seconds,
        min_head=np.where(adrift, -np.inf, network.min_head),
    )


def with_todays_heads_feasible(network: Network) -> Network:
    """Under a fitted law today's heads shift a little, and must not fall foul of the limits."""
    today = _today(network)
    head = today.point.head[:, : network.junctions]
    return replace(
        network,
        head=today.point.head,
        flow=today.point.flow,
        min_head=np.minimum(network.min_head, head - 0.005),
        max_head=np.maximum(network.max_head, head),
        max_flow=np.maximum(network.max_flow, 1.01 * np.abs(today.point.flow).max(axis=0)),
        least_inflow=np.minimum(
            network.least_inflow,
            -(today.point.flow @ network.incidence)[:, network.junctions :] - 1e-6,
        ),
    )
