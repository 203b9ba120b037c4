"""A channel's readings as one of the model's quantities, in SI, at one of its elements."""

import math
import re
from typing import NamedTuple

import numpy as np

from solver.arrays import Floats
from solver.epanet.model import LinkKind, Model, NodeKind
from solver.inputs.quantities import Expected, Notation, parse_quantity
from solver.inputs.readings.channels import Channel
from solver.inputs.readings.identities import Identity
from solver.inputs.readings.measures import Measure
from solver.inputs.readings.series import Quantity
from solver.inputs.readings.stated import stated_for
from solver.inputs.tables.headings import DATUMS
from solver.units import US_FLOW_UNITS

_FAR = 10.0  # metres between a logger and its junction, past which one of them may be wrong
_NO_ELEVATION = re.compile(r"[-–—?]*|#?n/?a|none|null|nan|unknown", re.IGNORECASE)


class Placed(NamedTuple):
    quantity: Quantity
    element: str
    value: Floats


def place(channel: Channel, who: Identity, model: Model, notes: list[str]) -> Placed | None:
    """Nothing, if it turns out not to be hydraulic."""
    node = model.node_index.get(who.id) if who.kind != "link" else None
    link = model.link_index.get(who.id) if who.kind != "node" else None
    if node is None and link is None:
        raise channel.error(f"{who.id} is not a {who.kind} of the model. Correct the id")
    if channel.quantity == "status" and link is None and channel.has_neighbours:
        notes.append(f"Passed over in {channel.times.grid.place}: the status of loggers at nodes.")
        return None
    quantity, measure = stated_for(channel, who, model)
    value = channel.value * measure.size
    if quantity == "status":
        return _status(channel, who, link)
    if measure.kind == "flow":
        return Placed(_flow(channel, who, quantity, node, link, model, notes), who.id, value)
    if node is None:
        if link is None or model.link_kind[link] != LinkKind.PRV:
            raise channel.error(
                f"{who.id} is a link, and has no {quantity or 'pressure'}. Give the junction "
                "that the logger is at"
            )
        node = int(model.ends[link, 1])
    return _at_node(channel, who, quantity, measure, node, model, notes)


def _status(channel: Channel, who: Identity, link: int | None) -> Placed:
    if link is None:
        raise channel.error(f"{who.id} is a node, and has no status. Give the pump, valve or pipe")
    wrong = np.flatnonzero(~np.isin(channel.value, (0, 1, np.inf)))
    if len(wrong):
        raise channel.times.grid.error(
            f"{channel.value[wrong[0]]:g} is not a status of {who.name}. Use 1 or 0, on or off, "
            "or open or closed",
            channel.rows[wrong[0]],
        )
    return Placed(Quantity.STATUS, who.id, channel.value)


def _flow(
    channel: Channel,
    who: Identity,
    quantity: str,
    node: int | None,
    link: int | None,
    model: Model,
    notes: list[str],
) -> Quantity:
    is_source = node is not None and node >= model.junctions
    if quantity == "demand":
        if node is None or is_source:
            raise channel.error(f"{who.id} is not a junction, so it has no demand. Call it a flow")
        return Quantity.DEMAND
    if quantity == "supply" and not is_source:
        raise channel.error(f"{who.id} is not a reservoir or a tank. Call its supply a flow")
    if node is not None and link is not None and quantity != "supply":
        taken, other = ("reservoir or tank", "link") if is_source else ("link", "junction")
        notes.append(
            f"Where a {taken} and a {other} share an id, a flow was taken to be the {taken}'s. "
            f"Write “{other}” before the id if it is the {other}'s."
        )
    if is_source:
        return Quantity.SUPPLY
    return Quantity.DEMAND if link is None else Quantity.FLOW


def _at_node(
    channel: Channel,
    who: Identity,
    quantity: str,
    measure: Measure,
    node: int,
    model: Model,
    notes: list[str],
) -> Placed:
    name, kind, ground = model.node_ids[node], model.node_kind[node], float(model.elevation[node])
    value = channel.value * measure.size
    own = _elevation(channel, who, model)
    is_head = quantity == "head" or measure.kind == "head"
    if not quantity and measure.kind == "length" and own is None:
        is_head = kind == NodeKind.RESERVOIR or _is_tank_head(value, node, model)
    if kind == NodeKind.JUNCTION:
        if is_head:
            return Placed(Quantity.PRESSURE, name, value - ground)
        if quantity == "level":
            raise channel.error(f"{name} is a junction, and has no level. Say pressure or head")
        if own is None and who.entry and who.entry.elevation:
            notes.append(f"Logger {who.name} has no elevation, so that of {name} was taken.")
        rise = 0.0 if own is None else own - ground
        if abs(rise) > _FAR:
            notes.append(
                f"Logger {who.name} is {model.units.show(abs(rise), 'length')} "
                f"{'above' if rise > 0 else 'below'} junction {name}. Check both elevations."
            )
        return Placed(Quantity.PRESSURE, name, value + rise)
    if is_head:
        return Placed(Quantity.HEAD, name, value)
    if own is None and kind == NodeKind.RESERVOIR:
        raise channel.error(
            f"a {quantity or 'pressure'} at reservoir {name} gives its head only with the "
            "logger's elevation. Give that in a table of loggers or, if these are heads, say so"
        )
    # A tank's level is measured from its floor, wherever the logger is.
    is_from_floor = own is None or (quantity == "level" and kind == NodeKind.TANK)
    return Placed(Quantity.HEAD, name, value + (ground if is_from_floor else own or 0.0))


def _is_tank_head(value: Floats, node: int, model: Model) -> bool:
    """Whether plain metres at a tank are nearer to its heads than to its levels."""
    finite = value[np.isfinite(value)]
    if model.node_kind[node] != NodeKind.TANK or not len(finite):
        return False
    as_level = np.median(finite) - model.level_range[node].mean()
    return bool(abs(as_level - model.elevation[node]) < abs(as_level))


def _elevation(channel: Channel, who: Identity, model: Model) -> float | None:
    entry = who.entry if who.entry and who.entry.elevation else None
    text = entry.elevation if entry else channel.elevation
    if _NO_ELEVATION.fullmatch(text):
        return None
    bare_size = math.nan if model.flow_units in US_FLOW_UNITS else 1.0
    notation = Notation(model.units, bare_size, likely_mark=entry.decimal_mark if entry else "")
    length = re.sub(rf" ?{DATUMS}$", "", text, flags=re.IGNORECASE)
    try:
        return parse_quantity(length, Expected("length", -500, 9000), notation)
    except ValueError:
        is_bare = math.isnan(bare_size) and length[-1:].isdigit()
        fault = "has no unit, and the model is in US units" if is_bare else "cannot be read"
        cause = f"the elevation of {who.name}, “{text:.40}”, {fault}. Write it as 52.4 m or 172 ft"
        raise (entry or channel).error(cause) from None
