"""Valves, zones and junction pressures for GIS, in the model's coordinates or in degrees."""

import json
import math
import re
from typing import Any

import numpy as np

from solver.arrays import Floats
from solver.epanet.geometry import completed_coordinates, middle, polylines
from solver.epanet.places import places
from solver.reports.frames import junctions
from solver.reports.sentences import mark
from solver.reports.zones import zones_of_links
from solver.result.notes import map_warnings
from solver.result.summary import Result
from solver.units import Units

_KINDS = {"diameter_m": "diameter", "elevation_m": "length", "length_m": "length"}
_KINDS |= {"main_length_m": "length", "saved_m3_a_year": "volume"}


def _twin(name: str, units: Units) -> tuple[str, str] | None:
    """The name of a field's twin, and its kind."""
    kind = _KINDS.get(name, "pressure" if name.endswith("_m") else "")
    if not kind or units.label(kind) in ("m", "mm", "m³"):
        return None
    return re.sub(r"_m3?(?=$|_a_year)", f"_{units.label(kind).lower()}", name), kind


def _with_twins(units: Units, features: list[Any]) -> list[Any]:
    """SI fields are always there. Each that is shown in another unit gets a twin in that one."""
    names = {name for each in features for name in each["properties"]}
    twins = {name: found for name in names if (found := _twin(name, units))}
    for own in (each["properties"] for each in features if twins):
        for name in [name for name in own if name in twins]:
            twin, kind = twins[name]
            own[twin] = own[name] and round(units.convert(own[name], kind), 3)
    return features


def geojson(result: Result, units: Units) -> bytes:
    model, crs = result.problem.model, result.problem.options.crs
    collection: dict[str, Any] = {"type": "FeatureCollection"}
    if warnings := map_warnings(result.problem):
        collection["warning"] = warnings[0]
    if crs:
        code = re.fullmatch(r"(?:EPSG[\s:_-]*)?(\d+)", crs, re.IGNORECASE)
        name = f"urn:ogc:def:crs:EPSG::{code[1]}" if code else crs
        collection["crs"] = {"type": "name", "properties": {"name": name}}
    features = _features(result, units, completed_coordinates(model), model.vertices)
    return json.dumps(collection | {"features": features}).encode()


def geojson_in_degrees(result: Result, units: Units) -> bytes:
    """As RFC 7946 has it: longitude first, in WGS 84. The model must have a place."""
    model, found = result.problem.model, places(result.problem.model, result.problem.options.crs)
    points, vertices = (
        found.degrees(each) for each in (completed_coordinates(model), model.vertices)
    )
    for each in (points, vertices):
        each[~found.covers(each)] = np.nan
    features = _features(result, units, points.round(7), vertices.round(7))
    collection = {"type": "FeatureCollection", "features": features}
    return json.dumps(collection | ({"warning": found.warning} if found.warning else {})).encode()


def _point(point: Floats) -> dict[str, Any] | None:
    x, y = point.tolist()
    return {"type": "Point", "coordinates": [x, y]} if math.isfinite(x + y) else None


def _features(result: Result, units: Units, points: Floats, vertices: Floats) -> list[Any]:
    """What has no position has no geometry."""
    model = result.problem.model
    of_site = {
        site.id: {"site": site.kind, "latitude": site.latitude, "longitude": site.longitude}
        | {"log_at": site.logger.junction, "lowest_to_expect_m": round(site.logger.lowest_m, 3)}
        for site in result.sites
    }

    guessed = np.isnan(model.coordinates.sum(axis=1)).tolist()

    def feature(node_id: str, properties: dict[str, Any]) -> dict[str, Any]:
        node = model.node_index[node_id]
        return {
            "type": "Feature",
            "geometry": _point(points[node]),
            "properties": properties | {"position_guessed": guessed[node]},
        }

    zone_of = {link: zone.id for zone in result.zones for link in (*zone.pipes, *zone.closed)}
    lines = polylines(model, points, vertices) if of_site else []
    features = []
    for valve in result.all_valves:
        outlets = [setting.outlet_m for setting in valve.settings]
        plain = {k: v for k, v in valve if isinstance(v, str | float | bool)}
        span = {"lowest_setting_m": min(outlets), "highest_setting_m": max(outlets)}
        kind = {"kind": "valve" + mark(result), "zone": zone_of.get(valve.pipe, "")}
        features.append(feature(valve.at_node, kind | plain | span | of_site[valve.id]))
        if of_site[valve.id]["site"] == "closure":
            features[-1]["geometry"] = _point(middle(lines[model.link_index[valve.pipe]]))
    for closure in result.boundary_valves:
        line = lines[model.link_index[closure.pipe]]
        kind = {"kind": "closure" + mark(result), "zone": zone_of.get(closure.pipe, "")}
        found = feature(closure.from_node, kind | vars(closure) | of_site[closure.id])
        features.append(found | {"geometry": _point(middle(line))})
    for row in junctions(result).round(3).to_dict("records"):
        name = row.pop("junction")
        features.append(feature(name, {"kind": "junction", "id": name} | row))
    link_zones = zones_of_links(result)
    for place, zone in enumerate(result.zones):
        drawn = (lines[link] for link in np.flatnonzero(link_zones == place))
        mains = [line.tolist() for line in drawn if np.isfinite(line).all()]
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
                | {
                    "junctions": len(zone.junctions),
                    "leakage": result.business_case.leakage.source,
                },
            }
        )
    for each in features if result.warning else ():
        if each["properties"]["kind"] != "junction":
            each["properties"]["verdict"] = result.warning
    return _with_twins(units, features)
