"""Numbers and their units, as people type them."""

import re

from solver.units import DAY, FLOW_UNITS, FOOT, HOUR, INCH, PRESSURE_UNITS

_LENGTHS = {"m": 1.0, "ft": FOOT, "mm": 1e-3, "in": INCH}
_FLOWS = {name.lower(): size for name, (_, size) in FLOW_UNITS.items()}
# The first suffix of each kind is its SI unit, which a bare number is in.
SUFFIXES: dict[str, dict[str, float]] = {
    "pressure": {"m": 1.0} | {name.lower(): size for name, size in PRESSURE_UNITS.items()},
    "length": _LENGTHS,
    "diameter": _LENGTHS,
    "velocity": {"m/s": 1.0, "ft/s": FOOT, "fps": FOOT},
    "flow": {"m3/s": 1.0, "l/s": 1e-3, "m3/h": 1 / HOUR, "m3/d": 1 / DAY} | _FLOWS,
    "time": {"s": 1.0, "min": 60.0, "h": float(HOUR)},
}
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*(\S*)\s*")


def parse_quantity(text: str, kind: str | None) -> float:
    """`20psi` or `14` as an SI number. Raises ValueError for anything else."""
    found = _QUANTITY.fullmatch(text.lower().replace("³", "3"))
    sizes = {"": 1.0} | SUFFIXES.get(kind or "", {})
    if not found or found[2] not in sizes:
        raise ValueError(text)
    return float(found[1]) * sizes[found[2]]
