"""The ways in which units are spelled, and the size of each."""

import re
import unicodedata
from functools import lru_cache

from solver.units import DAY, FLOW_UNITS, FOOT, GALLON, GRAVITY, HOUR, INCH, Units

# What to suggest for each kind. The first is its SI unit.
USUAL_UNITS = {
    "pressure": ("m", "ft", "psi", "kPa", "bar", "MPa"),
    "length": ("m", "ft"),
    "diameter": ("m", "mm", "in"),
    "velocity": ("m/s", "ft/s"),
    "flow": ("m3/s", "L/s", "m3/h", "ML/d", "gpm", "MGD"),
    "time": ("s", "min", "h"),
    "volume": ("m3", "ML", "kgal", "Mgal"),
    "price": ("per m3", "per kgal"),
}


def _spelled(sizes: dict[str, float]) -> dict[str, float]:
    return {name: size for names, size in sizes.items() for name in names.split()}


_HEADS = _spelled({"m metre metres meter meters mtr mtrs": 1.0, "ft foot feet ' ′": FOOT})
_SHORT_LENGTHS = _spelled(
    {
        "mm millimetre millimetres millimeter millimeters": 1e-3,
        "cm centimetre centimetres centimeter centimeters": 1e-2,
        "in ins inch inches \" '' ′′ ”": INCH,
    }
)
_LENGTHS = _HEADS | _SHORT_LENGTHS | {"km": 1e3}
_TIMES = _spelled(
    {
        "s sec secs second seconds": 1.0,
        "m mn min mins minute minutes": 60.0,
        "h hr hrs hour hours": HOUR,
        "d day days": DAY,
    }
)
_VOLUMES = _spelled(
    {
        "m3 cum cubicmetre cubicmetres cubicmeter cubicmeters kl": 1.0,
        "l lt ltr litre litres liter liters": 1e-3,
        "ml megalitre megalitres megaliter megaliters": 1e3,
        "gal gals gallon gallons usgal usgallons": GALLON,
        "mgal": GALLON * 1e6,
        "ft3 cuft cubicfoot cubicfeet": FOOT**3,
        "acreft acrefeet": 43560 * FOOT**3,
    }
)
_OF_WATER = ("h2o", "wc", "wg", "water", "ofwater", "watercolumn", "head", "ofhead", "hd")
_MULTIPLES = _spelled({"k thousand": 1e3, "million": 1e6})


def _rates(amounts: dict[str, float]) -> dict[str, float]:
    return {
        spelling: size / seconds
        for amount, size in amounts.items()
        for time, seconds in _TIMES.items()
        for spelling in (f"{amount}/{time}", f"{amount}per{time}", f"{amount}{time}-1")
    }


_SIZES = {
    "length": _LENGTHS,
    "diameter": _LENGTHS,
    "velocity": _rates(_HEADS) | {"mps": 1.0, "fps": FOOT},
    "flow": _rates(_VOLUMES)
    | {name.lower(): size for name, (_, size) in FLOW_UNITS.items()}
    | {"usgpm": GALLON / 60, "gpd": GALLON / DAY},
    "time": _TIMES,
    "money": _MULTIPLES | _spelled({"each /valve pervalve": 1.0}),
    "price": {
        per + name: 1 / size
        for name, size in (_VOLUMES | {"kgal": 1e3 * GALLON, "ccf": 100 * FOOT**3}).items()
        for per in ("/", "per", "a")
    },
    "volume": {
        name + period: size
        for name, size in (_VOLUMES | {"kgal": 1e3 * GALLON, "mg": 1e6 * GALLON}).items()
        for period in ("", "/a", "/y", "/yr", "/year", "ayear", "peryear")
    },
    "tariff": _spelled({"/kwh perkwh akwh": 1.0, "/mwh permwh amwh": 1e-3}),
    "hours": {name: seconds / HOUR for name, seconds in _TIMES.items()},
    "share": _spelled({"% percent": 0.01}),
    "years": _spelled({"y yr yrs year years": 1.0}),
    "factor": _spelled({"x × times": 1.0}),
    "count": _spelled({"valve valves prv prvs connection connections property properties": 1.0}),
}


@lru_cache(maxsize=16)
def _pressures(units: Units) -> dict[str, float]:
    psi, kpa, bar = (units.head_of(name) for name in ("psi", "kPa", "bar"))
    forces = _spelled(
        {
            "psi lb/in2 lbf/in2 lbs/in2 lb/sqin poundspersquareinch": psi,
            "kpa kilopascal kilopascals kn/m2": kpa,
            "mpa megapascal megapascals n/mm2": kpa * 1e3,
            "bar bars": bar,
            "mbar millibar hpa": bar / 1e3,
            "kg/cm2 kgf/cm2": kpa * GRAVITY * 10,
        }
    )
    gauge = {name + end: size for name, size in forces.items() for end in ("", "g", "gauge")}
    columns = {name + end: size for name, size in _LENGTHS.items() for end in _OF_WATER}
    others = {"mca mce mws": 1.0, "pa pascal pascals n/m2": kpa / 1e3, "atm": kpa * 101.325}
    return _HEADS | columns | gauge | _spelled(others)


@lru_cache(maxsize=1024)
def size_of(unit: str, kind: str | None, units: Units) -> float | None:
    """The SI size of a unit of this kind, if it is one. `units` gives the specific gravity."""
    name = unicodedata.normalize("NFKC", unit).lower().replace("−", "-")
    name = re.sub(r"[\s.()\[\]_^·]|-(?!1)", "", name)
    return (_pressures(units) if kind == "pressure" else _SIZES.get(kind or "", {})).get(name)
