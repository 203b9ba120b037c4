"""Units, and figures as users are shown them."""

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
YEAR = 365 * DAY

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
# Likewise, with the metres of plain water in each. A model has sizes of its own.
PRESSURE_UNITS = {"psi": PSI, "kPa": KPA, "m": 1.0, "bar": 100 * KPA, "ft": FOOT}


def clock(seconds: float) -> str:
    minutes = round(seconds / 60) % (24 * 60)
    return f"{minutes // 60:02d}:{minutes % 60:02d}"


@dataclass(frozen=True)
class Units:
    """The units that figures are shown in."""

    flow: str = "LPS"
    pressure: str = "m"
    # Metres of head in each of PRESSURE_UNITS. They depend on the model's specific gravity.
    pressure_sizes: tuple[float, ...] = tuple(PRESSURE_UNITS.values())

    def switched(self, system: str | None) -> "Units":
        """`si`, `us`, or these units for anything else."""
        systems = {"si": ("LPS", "m"), "us": ("GPM", "psi")}
        return Units(*systems[system], self.pressure_sizes) if system in systems else self

    def head_of(self, pressure_unit: str) -> float:
        """Metres of head in one of PRESSURE_UNITS."""
        return self.pressure_sizes[list(PRESSURE_UNITS).index(pressure_unit)]

    def of(self, kind: str) -> tuple[str, float]:
        """The label for a kind of quantity, and the SI size of one such unit."""
        us = self.flow in US_FLOW_UNITS
        return {
            "pressure": (self.pressure, self.head_of(self.pressure)),
            "flow": FLOW_UNITS[self.flow],
            "length": ("ft", FOOT) if us else ("m", 1.0),
            "distance": ("mi", 5280 * FOOT) if us else ("km", 1e3),
            "volume": ("kgal", 1e3 * GALLON) if us else ("m³", 1.0),
            "price": ("per kgal", 1e-3 / GALLON) if us else ("per m³", 1.0),
            "diameter": ("in", INCH) if us else ("mm", 1e-3),
            "velocity": ("ft/s", FOOT) if us else ("m/s", 1.0),
            "time": ("s", 1.0),
        }[kind]

    def label(self, kind: str) -> str:
        return self.of(kind)[0]

    def convert(self, value: Any, kind: str) -> Any:
        return value / self.of(kind)[1]

    def setting(self, outlet: float) -> float:
        """A valve's setting, to the digits that design.inp has. Every copy starts from this."""
        return round(float(self.convert(outlet, "pressure")), 4)

    @property
    def setting_digits(self) -> int:
        """The decimals that a setting is printed with."""
        return 3 if self.pressure == "bar" else 2

    def show(self, value: float, kind: str = "pressure", digits: int = 1) -> str:
        label, size = self.of(kind)
        extra = 2 if label in ("bar", "m³/s", "MGD", "IMGD", "ML/d", "cfs") else 0
        return f"{round(value / size, digits + extra) + 0.0:,.{digits + extra}f} {label}"
