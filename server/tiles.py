"""Where the street map comes from. Browsers ask that server themselves; ours never does."""

import re
from dataclasses import dataclass

from solver.runtime.errors import InputError

_OPEN_STREET_MAP = "https://tile.openstreetmap.org/{z}/{x}/{y}.png"
_OPEN_STREET_MAP_LICENCE = "https://www.openstreetmap.org/copyright"
_ADDRESS = re.compile(r"(https?://[\w.-]+(?::\d{1,5})?)/[!-~]*", re.ASCII)
OFF = "off"


@dataclass(frozen=True)
class Tiles:
    address: str = _OPEN_STREET_MAP
    credit: str = "© OpenStreetMap contributors"

    @classmethod
    def of(cls, address: str, credit: str) -> "Tiles | None":
        if address == OFF:
            return None
        address = (address or cls.address).replace("//{s}.", "//a.")
        rest = re.sub(r"\{[zxy]\}", "", address)
        has_parts = all(f"{{{part}}}" in address for part in "zxy") and "{" not in rest
        if not (has_parts and _ADDRESS.fullmatch(address)):
            raise InputError(
                "The tile address must be like https://tiles.example.org/{z}/{x}/{y}.png, or off.",
                "tiles",
            )
        found = cls(address)
        usual = cls.credit if found._is_open_street_map else f"Map: {found.host}"
        return cls(address, credit or usual)

    @property
    def licence(self) -> str:
        """Where the credit links to. OpenStreetMap's licence asks for that, whoever serves it."""
        return (
            _OPEN_STREET_MAP_LICENCE
            if "openstreetmap" in self.credit.lower() or self._is_open_street_map
            else ""
        )

    @property
    def _is_open_street_map(self) -> bool:
        return self.host.endswith(".openstreetmap.org")

    @property
    def origin(self) -> str:
        return "/".join(self.address.split("/")[:3])

    @property
    def host(self) -> str:
        return self.address.split("/")[2]
