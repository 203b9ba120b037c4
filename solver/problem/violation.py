"""One way in which a replay breaks a rule. `sentences` puts it into words."""

from dataclasses import dataclass
from enum import StrEnum


class Kind(StrEnum):
    """Stored results hold these values. The comments give the amount, in SI."""

    # A design, against today's network in the same load case.
    LOW_PRESSURE = "low pressure"  # below the floor
    NO_SUPPLY = "no supply"
    LESS_DELIVERED = "less delivered"  # the mean demand lost
    DRY_FOR_LONGER = "dry for longer"  # the seconds added
    RECEIVES_LESS = "receives less"  # the mean inflow that a reservoir loses
    STANDBY_STARTED = "standby started"  # the share of the day that an idle pump runs
    TOO_FAST = "too fast"  # flow over the limit
    TANK_DRAWN_DOWN = "tank drawn down"  # level lost, or in a snapshot net inflow
    TANK_RUNNING_DOWN = "tank running down"  # the fall in its lowest level
    NOT_CONVERGED = "not converged"  # more steps than today
    SUCTION = "suction"  # below zero, at a valve's outlet
    HALTED = "halted"  # under the file's own options
    OFF_CURVE = "off curve"  # the mean pressure between its schedule and its curves
    ISOLATED = "isolated"  # a closure leaves it no open path to a source
    SECOND_FEED = "second feed"  # where every zone is to have one
    TOO_OLD = "too old"  # the seconds by which a customer's water is older
    OVERSIZED = "oversized"  # a valve would have to be two sizes or more above its main
    NEVER_OPENS = "never opens"  # so it is a closure, and none may be made there
    NEVER_REDUCES = "never reduces"  # it only stops flow the other way
    # A design that has no replay, or that the options do not allow.
    UNSOLVED = "unsolved"
    UNBUILDABLE = "unbuildable"
    NOT_ALLOWED = "not allowed"
    OTHER_CONTROL = "other control"
    TOO_MANY_VALVES = "too many valves"  # how many too many
    TOO_MANY_CLOSURES = "too many closures"  # likewise
    NOT_CLOSABLE = "not closable"
    TOO_OFTEN = "too often"  # the seconds between two changes of a setting
    # Today's network, by itself.
    CUT_OFF = "cut off"
    RATIONED = "rationed"  # the seconds without water
    BELOW_MINIMUM = "below minimum"  # by how much
    NEGATIVE_PRESSURE = "negative pressure"  # below zero
    UNBALANCED = "unbalanced"
    TANK_FALLING = "tank falling"  # from the start of the day to its end


PRESSURE = (Kind.NO_SUPPLY, Kind.LOW_PRESSURE)  # the two ways to lose the minimum
SUPPLY = (Kind.DRY_FOR_LONGER, Kind.RECEIVES_LESS, Kind.STANDBY_STARTED)  # at another's cost
EVERY_LIMIT = (
    *PRESSURE,
    Kind.LESS_DELIVERED,
    *SUPPLY,
    Kind.TOO_FAST,
    Kind.TANK_DRAWN_DOWN,
    Kind.NOT_CONVERGED,
    Kind.SUCTION,
)


@dataclass(frozen=True)
class Violation:
    kind: Kind
    case: str
    element: str = ""  # the id of a node or link
    time: int = 0  # seconds from the model's start, where it is at its worst
    amount: float = 0.0
    cause: str = ""  # EPANET's own words, where it gives up
