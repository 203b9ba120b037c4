"""Valves, zones and junction pressures for GIS, in the model's own coordinates."""

import json
import re
from typing import Any

import numpy as np

from solver.assessment.notes import map_warnings
from solver.epanet.geometry import completed_coordinates, middle, polylines
from solver.reports.frames import junctions
from solver.reports.sentences import mark
from solver.reports.zones import zones_of_links
from solver.result import Result
from solver.units import Units

_KINDS = {"diameter_m": "diameter", "elevation_m": "length", "length_m": "length"}
_KINDS |= {"main_length_m": "length", "saved_m3_a_year": "volume"}


def _also_in(units: Units, properties: dict[str, Any]) -> dict[str, Any]:
    """SI fields are always there. Each that is shown in another unit gets a twin in that one."""
    twins = {}
    for name, value in properties.items():
        if kind := _KINDS.get(name, "pressure" if name.endswith("_m") else ""):
            label = units.label(kind)
            if label not in ("m", "mm", "m³"):
                twin = re.sub(r"_m3?(?=$|_a_year)", f"_{label.lower()}", name)
                twins[twin] = value and round(units.convert(value, kind), 3)
    return properties | twins


def geojson(result: Result, units: Units) -> bytes:
    model, crs = result.problem.model, result.problem.options.crs
    points = completed_coordinates(model)

    def feature(node_id: str, properties: dict[str, Any]) -> dict[str, Any]:
        node = model.node_index[node_id]
        guessed = bool(np.isnan(model.coordinates[node]).any())
        return {
            "type": "Feature",
            "geometry": {"type": "Point", "coordinates": points[node].tolist()},
            "properties": properties | {"position_guessed": guessed},
        }

    zone_of = {link: zone.id for zone in result.zones or [] for link in (*zone.pipes, *zone.closed)}
    lines = polylines(model, points, model.vertices) if zone_of else []
    features = []
    for valve in result.all_valves:
        outlets = [setting.outlet_m for setting in valve.settings]
        plain = {k: v for k, v in valve if isinstance(v, str | float | bool)}
        span = {"lowest_setting_m": min(outlets), "highest_setting_m": max(outlets)}
        kind = {"kind": "valve" + mark(result), "zone": zone_of.get(valve.pipe, "")}
        features.append(feature(valve.at_node, kind | plain | span))
    for closure in result.closures:
        line = lines[model.link_index[closure.pipe]]
        kind = {"kind": "closure" + mark(result), "zone": zone_of.get(closure.pipe, "")}
        geometry = {"type": "Point", "coordinates": middle(line).tolist()}
        features.append(feature(closure.from_node, kind | vars(closure)) | {"geometry": geometry})
    for row in junctions(result).round(3).to_dict("records"):
        name = row.pop("junction")
        features.append(feature(name, {"kind": "junction", "id": name} | row))
    link_zones = zones_of_links(result)
    for place, zone in enumerate(result.zones or []):
        mains = [lines[link].tolist() for link in np.flatnonzero(link_zones == place)]
        figures = {
            k: ", ".join(v) if isinstance(v, list) else v
            for k, v in (*zone, *zone.alone)
            if k != "alone"
        }
        features.append(
            {
                "type": "Feature",
                "geometry": {"type": "MultiLineString", "coordinates": mains} if mains else None,
                "properties": {"kind": "zone" + mark(result)}
                | figures
                | {"junctions": len(zone.junctions)},
            }
        )
    features = [each | {"properties": _also_in(units, each["properties"])} for each in features]
    collection: dict[str, Any] = {"type": "FeatureCollection"}
    if warnings := map_warnings(result.problem):
        collection["warning"] = warnings[0]
    if crs:
        code = re.fullmatch(r"(?:EPSG:+)?(\d+)", crs, re.IGNORECASE)
        name = f"urn:ogc:def:crs:EPSG::{code[1]}" if code else crs
        collection["crs"] = {"type": "name", "properties": {"name": name}}
    return json.dumps(collection | {"features": features}).encode()
