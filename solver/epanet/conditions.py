"""How a model is run."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from solver.arrays import Floats
from solver.units import DAY

WEEK = 7 * DAY


class Moment(NamedTuple):
    """A time at which fires are tried: the first step from `start`, on a day with such demand."""

    demand_factor: float
    start: int


@dataclass(frozen=True, order=True)
class FireFlow:
    """A fire's demand, which low pressure does not reduce."""

    junction: str
    flow: float
    moment: Moment


@dataclass(frozen=True)
class Conditions:
    horizon: int = DAY
    demand_factor: float = 1.0  # a negative demand is a well or an import, and stays as it is
    pattern_lead: int = 0  # seconds by which every pattern runs ahead of the clock
    # Each alone, for an instant, in the order of their moments. The run has a step for each.
    fires: tuple[FireFlow, ...] = ()
    shut: tuple[str, ...] = ()  # links that are out of service at each of those instants
    full_demand_at: float = 0.0  # the pressure below which customers then get less
    own_options: bool = False  # the file's own, in place of 0.001 accuracy and 200 trials
    trials: int = 0  # if not 0, EPANET's limit on trials
    most_unbalanced: float = float("inf")  # such steps are slow, so give up after this many
    # These two are for a design's own valves.
    setting_error: float = 0.0  # metres below its setting that each one holds
    closed_loop: bool = False  # one that has a curve follows it, and not its schedule


@dataclass(frozen=True)
class Fittings:
    """What an .inp file does not say of some valves, by link."""

    curves: Mapping[int, Floats] = field(default_factory=dict)  # (2, point): flows, and outlets
    open_losses: Mapping[int, float] = field(default_factory=dict)  # in velocity heads
