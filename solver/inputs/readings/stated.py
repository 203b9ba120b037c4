"""A channel's quantity and unit, from its own file and from the table of loggers."""

import math

import numpy as np

from solver.epanet.model import Model
from solver.inputs.readings.channels import Channel
from solver.inputs.readings.identities import Identity
from solver.inputs.readings.labels import label_of
from solver.inputs.readings.measures import Measure, measure_of
from solver.inputs.readings.words import unknown_quantity
from solver.units import US_FLOW_UNITS

_HEIGHTS = ("length", "pressure", "head")
_KINDS = dict.fromkeys(("pressure", "head", "level"), _HEIGHTS) | {
    "flow": ("flow",),
    "demand": ("flow",),
    "supply": ("flow",),
    "status": ("status",),
    "": (*_HEIGHTS, "flow", "status"),
}
_EXAMPLES = {
    _HEIGHTS: "m, ft, bar, kPa or psi",
    ("flow",): "L/s, m3/h, ML/d or gpm",
    ("status",): "no unit",
}


def stated_for(channel: Channel, who: Identity, model: Model) -> tuple[str, Measure]:
    """The quantity is empty where it has to follow from the unit and the element."""
    listed_quantity, listed_units = _listed(who, model)
    own = [_measure(channel, unit, channel.quantity, model) for unit in channel.units]
    for unit, measure in zip(channel.units, own, strict=True):
        if not math.isclose(measure.size, own[0].size):
            raise channel.error(f"the unit is both {channel.units[0]} and {unit}. Keep one")
    quantity = channel.quantity
    is_open = not quantity and (not own or own[0].kind in _KINDS[listed_quantity])
    is_narrowed = quantity == "flow" and listed_quantity in ("demand", "supply")
    if is_open or is_narrowed:
        quantity = listed_quantity
    measure = (
        next(iter(own), None)
        or _fitting(channel, channel.likely_units, quantity, model)
        or _fitting(channel, listed_units, quantity, model)
        or _unstated(channel, who, quantity, model)
    )
    return "status" if measure.kind == "status" else quantity, measure


def _listed(who: Identity, model: Model) -> tuple[str, list[str]]:
    if not who.entry:
        return "", []
    label = label_of(who.entry.quantity, ())
    if label.name and not label.quantity:
        raise who.entry.error(unknown_quantity(who.entry.quantity))
    units = [unit for unit in (who.entry.unit, label.unit) if unit.strip("-–—")]
    for unit in units:
        if not measure_of(unit, model.units):
            raise who.entry.error(_unknown_unit(unit, label.quantity, who.name))
    return label.quantity, units


def _measure(channel: Channel, unit: str, quantity: str, model: Model) -> Measure:
    measure = measure_of(unit, model.units)
    if measure and measure.kind in _KINDS[quantity]:
        return measure
    raise channel.error(_unknown_unit(unit, quantity, channel.name))


def _unknown_unit(unit: str, quantity: str, name: str) -> str:
    examples = _EXAMPLES.get(_KINDS[quantity], "m, bar, psi, L/s or m3/h")
    return (
        f"“{unit:.30}” is not a known unit of {quantity or 'pressure or flow'}, for "
        f"{name:.60}. Use {examples}"
    )


def _fitting(channel: Channel, units: list[str], quantity: str, model: Model) -> Measure | None:
    """The one among units that were stated for more than this channel."""
    if quantity == "status":
        return None
    measures = {
        measure_of(unit, model.units) or _measure(channel, unit, "", model) for unit in units
    }
    fitting = [measure for measure in measures if measure.kind in _KINDS[quantity]]
    return fitting[0] if len(fitting) == 1 else None


def _unstated(channel: Channel, who: Identity, quantity: str, model: Model) -> Measure:
    is_switch = who.id not in model.node_index and np.isin(channel.value, (0, 1)).all()
    if quantity == "status" or (not quantity and is_switch):
        return Measure("status", 1.0)
    is_height = quantity in ("head", "level")
    if is_height and model.flow_units not in US_FLOW_UNITS:
        return Measure("length", 1.0)
    example = "ft" if is_height else "L/s" if _KINDS[quantity] == ("flow",) else "m"
    raise channel.error(
        f"no unit is given for the {quantity or 'readings'} of {who.name:.60}"
        f"{', and the model is in US units' * is_height}. Add a column “unit”, or put the unit "
        f"in the heading, as in “{quantity or who.name:.60} ({example})”"
    )
