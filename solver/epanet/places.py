"""Where a model is on the Earth."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from solver.arrays import Floats
from solver.epanet.geometry import is_geographic
from solver.epanet.model import Model, kept_with_model

EARTH_RADIUS = 6_371_000.0
_EDGE = 0.1  # degrees beyond an area of use
_STRAYS = 0.1  # of the nodes: real models have a few at the origin
_OUT_OF_SCALE = 2.0
_FILES = re.compile(r"grids|\+init|\+file|parameterfile|extension", re.IGNORECASE)
_NO_PLACES = "so no site has a latitude and longitude"
_HOW = "Give the model's system as Coordinate system (--crs), by a code such as EPSG:27700."


@dataclass(frozen=True, eq=False)
class Places:
    """False if the model cannot be placed, and `warning` then says why."""

    system: str = ""
    warning: str = ""
    accuracy_m: float | None = None  # of the change of datum
    area: tuple[float, float, float, float] = (-180, -90, 180, 90)
    transformer: Any = field(default=None, repr=False)  # none for longitude and latitude

    def __bool__(self) -> bool:
        return bool(self.system)

    def degrees(self, points: Floats) -> Floats:
        """(point, 2): longitude and latitude, in WGS 84. NaN where the system gives none."""
        if self.transformer is not None and len(points):
            with _offline():
                points = np.column_stack(self.transformer.transform(*points.T.tolist()))
        return np.where(np.isfinite(points), points, np.nan)

    def covers(self, degrees: Floats) -> Any:
        west, south, east, north = np.add(self.area, (-_EDGE, -_EDGE, _EDGE, _EDGE))
        longitude, latitude = degrees.T
        width = east - west + 360 * (east < west)  # an area may cross the date line
        is_between = ((longitude - west) % 360 <= width) & (np.abs(longitude) <= 180)
        return is_between & (latitude >= south) & (latitude <= north)


@kept_with_model
def places(model: Model, crs: str) -> Places:
    known = model.coordinates[np.isfinite(model.coordinates[:, 0])]
    is_drawn = len(known) > 1 and np.ptp(known, axis=0).any()
    if not crs:
        if is_geographic(model) and is_drawn:
            return Places("longitude and latitude, taken as WGS 84")
        return Places(
            warning="design.geojson is not in longitude and latitude, and names no coordinate "
            f"system, so a GIS will put it in the wrong place and sites have no latitude. {_HOW}"
        )
    if not (found := _system(crs)):
        return Places(warning=f"The coordinate system “{crs:.60}” is unknown, {_NO_PLACES}. {_HOW}")
    if not is_drawn:
        return Places(warning=f"The model has no coordinates, {_NO_PLACES}.")
    with _offline():
        return _placed(model, known, found)


@contextmanager
def _offline() -> Iterator[None]:
    """With PROJ_NETWORK=ON, PROJ would fetch grids, and so tell a server where the model is."""
    import pyproj

    callers_choice = pyproj.network.is_network_enabled()
    pyproj.network.set_network_enabled(False)
    try:
        yield
    finally:
        pyproj.network.set_network_enabled(callers_choice)


def _system(text: str) -> Any:
    """By its code, its exact name, or its definition. None, unless it is one for maps."""
    import pyproj  # slow to import

    text = re.sub(r"(?i)^(?:epsg[\s:_-]*)?(\d+)$", r"EPSG:\1", text)
    try:
        with warnings.catch_warnings(action="ignore"):
            found = None if _FILES.search(text) else pyproj.CRS.from_user_input(text)
    except (pyproj.exceptions.CRSError, ValueError):
        return None
    if found is None or not (found.is_projected or found.is_geographic):
        return None
    # PROJ takes any other word for the first name that holds it.
    is_named = re.search(r"[:\[=]", text) or found.name.casefold() == text.casefold()
    return found if is_named else None


def _placed(model: Model, known: Floats, system: Any) -> Places:
    import pyproj

    listed = system if system.area_of_use else (code := system.to_epsg()) and pyproj.CRS(code)
    area = listed.area_of_use if listed else None
    code = ":".join(listed.to_authority() or ()) if listed else ""
    name = f"{system.name:.80}" + f" ({code})" * bool(code)
    if system.is_projected and is_geographic(model):
        return Places(
            warning=f"The model's coordinates are degrees, which those of {name} are not, "
            f"{_NO_PLACES}. Leave Coordinate system (--crs) empty."
        )
    try:
        transformer = pyproj.Transformer.from_crs(system, "OGC:CRS84", always_xy=True)
        transformer.transform(*np.median(known, axis=0))
        step = transformer.get_last_used_operation() if transformer.accuracy < 0 else transformer
    except pyproj.exceptions.ProjError:
        return Places(warning=f"The coordinate system {name} cannot be converted, {_NO_PLACES}.")
    bounds = area.bounds if area else Places.area
    found = Places(name, "", step.accuracy if step.accuracy >= 0 else None, bounds, transformer)
    if found.covers(found.degrees(known)).mean() < 1 - _STRAYS:
        where = f" ({area.name.rstrip('.'):.70})" if area else ""
        return Places(
            warning=f"In {name} the network would be outside that system's area of use{where}, "
            f"{_NO_PLACES}. It is probably not the model's system."
        )
    return replace(found, warning=_doubt(model, found))


def _doubt(model: Model, found: Places) -> str:
    """Feet taken for metres, or a sketch taken for a map, can still fall inside the area."""
    start, end = np.radians(found.degrees(model.coordinates))[model.ends[model.is_pipe].T]
    east, north = (end - start).T
    drawn = EARTH_RADIUS * np.hypot(east * np.cos(start[:, 1]), north)
    ratios = (drawn / model.length[model.is_pipe])[drawn > 0]
    if len(ratios) and not 1 / _OUT_OF_SCALE < (ratio := np.median(ratios)) < _OUT_OF_SCALE:
        return (
            f"In {found.system} the pipes are drawn at {ratio:.2g} times their length, so the "
            "sites' places are in doubt. Check the system, and that the model is drawn to scale."
        )
    if found.accuracy_m is None:
        return (
            f"No exact conversion from the datum of {found.system} is known, so the sites' places "
            "may be out by the length of a street."
        )
    return ""
