"""What makes EPANET take one very short step after another."""

import numpy as np

from solver.arrays import Floats, Ints
from solver.epanet.model import Model
from solver.epanet.toolkit import LinkStatus
from solver.runtime.errors import listing

_AT_A_LIMIT = 0.01  # of a tank's range


def stall_cause(model: Model, head: Floats, status: Ints) -> str:
    """From the (step, element) heads and states of those steps. It is empty if none is seen."""
    is_open = status >= LinkStatus.OPEN
    flips = (is_open[1:] != is_open[:-1]).sum(axis=0) > 2
    rises = np.diff(head[:, model.tanks], axis=0) > 0
    see_saws = (rises[1:] != rises[:-1]).sum(axis=0) > 2  # tanks side by side take turns
    tanks = model.tanks[np.isin(model.tanks, model.ends[flips]) | see_saws]
    low, high = (model.elevation[tanks, None] + model.level_range[tanks]).T
    near = _AT_A_LIMIT * (high - low)
    for what, is_at, remedy in (
        ("full", head[:, tanks] > high - near, "a level control on the inlet, or an overflow"),
        ("empty", head[:, tanks] < low + near, "more inflow, or a level control on the outlet"),
    ):
        if names := [model.node_ids[tank] for tank in tanks[is_at.any(axis=0)]]:
            they = f"Tanks {listing(names)} are" if names[1:] else f"Tank {names[0]} is"
            return (
                f"{they} {what}, so EPANET starts a new step every few seconds. "
                f"The model needs {remedy}"
            )
    if names := [model.link_ids[link] for link in np.flatnonzero(flips & model.conditional)]:
        return f"Controls or rules switch {listing(names)} to and fro. Set their levels wider apart"
    return ""
