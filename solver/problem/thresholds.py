"""A control's or a rule's threshold as a limit: the head at which it still acts as today."""

import numpy as np

from solver.arrays import Floats
from solver.epanet.controls import NO_LINK
from solver.epanet.model import LinkKind, Model
from solver.epanet.simulation import Simulation
from solver.epanet.toolkit import LinkStatus

CLEAR_OF = 0.03  # metres above a threshold


def threshold_heads(model: Model, today: Simulation) -> Floats:
    """(step, node), and −∞ where a lower head would switch nothing."""
    least = np.full(today.head.shape, -np.inf)
    for each in model.thresholds:
        head = today.head[:, each["node"]]
        matters = head > each["head"]
        if each["link"] != NO_LINK:
            is_open = today.status[:, each["link"]] != LinkStatus.CLOSED
            done = np.where(is_open, each["opens"], each["closes"])
            if model.link_kind[each["link"]] == LinkKind.PUMP:  # to open one is to give full speed
                done &= ~is_open | (today.setting[:, each["link"]] == 1)
            if each["acts_below"]:
                matters &= ~done
            else:  # only at the steps where it acts today; after them the link stays as it is
                setting = today.setting[:, each["link"]]
                was_open = np.append(each["starts_open"], is_open[:-1])
                matters &= (is_open != was_open) | (np.diff(setting, prepend=setting[0]) != 0)
        kept = np.where(matters, np.minimum(each["head"] + CLEAR_OF, head), -np.inf)
        least[:, each["node"]] = np.maximum(least[:, each["node"]], kept)
    return least


def has_crossed(model: Model, today: Simulation, run: Simulation) -> bool:
    least = threshold_heads(model, today)[today.step_at(run.time)]
    return bool((run.head < least - CLEAR_OF).any())


def harmful_thresholds(model: Model) -> Floats:
    """By node: the highest pressure below which something is shut or reset, or else −∞."""
    harmful = model.thresholds[model.thresholds["acts_below"] & ~model.thresholds["opens"]]
    head = np.full(len(model.node_ids), -np.inf)
    np.maximum.at(head, harmful["node"], harmful["head"])
    return head - model.elevation
