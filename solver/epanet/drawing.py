"""A model laid flat for a map: north up if it has a place on the Earth."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solver.arrays import Floats
from solver.epanet.geometry import completed_coordinates, is_geographic, polylines
from solver.epanet.model import Model, kept_with_model
from solver.epanet.places import EARTH_RADIUS, Places, places


@dataclass(frozen=True, eq=False)
class Drawing:
    points: Floats  # for every node
    lines: list[Floats]  # each link's, from its start to its end
    # If it is placed. In Web Mercator the world is a unit square, with y north of its middle:
    # where the drawing's origin is in it, and the square's side in the drawing's metres.
    world: tuple[float, float, float] | None = None

    @cached_property
    def extents(self) -> tuple[Floats, Floats]:
        """Each line's lowest and highest corner."""
        points, starts = np.vstack(self.lines), np.cumsum([0, *map(len, self.lines[:-1])])
        return np.minimum.reduceat(points, starts), np.maximum.reduceat(points, starts)


@kept_with_model
def drawing(model: Model, crs: str = "") -> Drawing:
    points, found = completed_coordinates(model), places(model, crs)
    if not (found or is_geographic(model)):
        return Drawing(points, polylines(model, points, model.vertices))
    degrees = (found or Places()).degrees(np.vstack([points, model.vertices]))
    centre = np.nanmedian(degrees[: len(points)], axis=0)
    degrees = np.where(np.isnan(degrees), centre, degrees)
    degrees[:, 0] = (degrees[:, 0] - centre[0] + 180) % 360 - 180 + centre[0]  # over the date line
    origin, side = _mercator(centre[None])[0], 2 * np.pi * EARTH_RADIUS * _cos(centre[1])
    points, vertices = np.split((_mercator(degrees) - origin) * side, [len(points)])
    world = (float(origin[0]), float(origin[1]), side) if found else None
    return Drawing(points, polylines(model, points, vertices), world)


def _cos(latitude: float) -> float:
    return float(np.cos(np.radians(np.clip(latitude, -85, 85))))


def _mercator(degrees: Floats) -> Floats:
    longitude, latitude = degrees.T
    north = np.arcsinh(np.tan(np.radians(latitude.clip(-85, 85))))
    return np.column_stack([longitude / 360, north / (2 * np.pi)])
