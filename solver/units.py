"""Conversion at the edges: what users type, and what they are shown."""

import re
from dataclasses import dataclass
from typing import Any

FOOT = 0.3048
INCH = 0.0254
PSI = FOOT / 0.4333  # metres of water, by EPANET's own constant
KPA = PSI / 6.895
GALLON = 0.003785411784
GRAVITY = 9.80665
HOUR = 3600
DAY = 86400

# In the order of EPANET's codes, with the label and cubic metres a second of each.
FLOW_UNITS = {
    "CFS": ("cfs", FOOT**3),
    "GPM": ("gpm", GALLON / 60),
    "MGD": ("MGD", GALLON * 1e6 / DAY),
    "IMGD": ("IMGD", 4546.09 / DAY),
    "AFD": ("acre-ft/d", 43560 * FOOT**3 / DAY),
    "LPS": ("L/s", 1e-3),
    "LPM": ("L/min", 1e-3 / 60),
    "MLD": ("ML/d", 1e3 / DAY),
    "CMH": ("m³/h", 1 / HOUR),
    "CMD": ("m³/d", 1 / DAY),
    "CMS": ("m³/s", 1.0),
}
US_FLOW_UNITS = tuple(FLOW_UNITS)[:5]
PRESSURE_UNITS = {"psi": PSI, "kPa": KPA, "m": 1.0, "bar": 100 * KPA, "ft": FOOT}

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


def clock(seconds: float) -> str:
    minutes = round(seconds / 60) % (24 * 60)
    return f"{minutes // 60:02d}:{minutes % 60:02d}"


@dataclass(frozen=True)
class Units:
    """The units that figures are shown in."""

    flow: str = "LPS"
    pressure: str = "m"

    def switched(self, system: str | None) -> "Units":
        """`si`, `us`, or these units for anything else."""
        return {"si": Units(), "us": Units("GPM", "psi")}.get(system or "", self)

    def of(self, kind: str) -> tuple[str, float]:
        """The label for a kind of quantity, and the SI size of one such unit."""
        us = self.flow in US_FLOW_UNITS
        return {
            "pressure": (self.pressure, PRESSURE_UNITS[self.pressure]),
            "flow": FLOW_UNITS[self.flow],
            "length": ("ft", FOOT) if us else ("m", 1.0),
            "diameter": ("in", INCH) if us else ("mm", 1e-3),
            "velocity": ("ft/s", FOOT) if us else ("m/s", 1.0),
            "time": ("s", 1.0),
        }[kind]

    def label(self, kind: str) -> str:
        return self.of(kind)[0]

    def convert(self, value: Any, kind: str) -> Any:
        return value / self.of(kind)[1]

    def show(self, value: float, kind: str = "pressure", digits: int = 1) -> str:
        label, size = self.of(kind)
        extra = 2 if label in ("bar", "m³/s", "MGD", "IMGD", "ML/d", "cfs") else 0
        return f"{round(value / size, digits + extra) + 0.0:,.{digits + extra}f} {label}"
