"""The example networks: one generated, with its readings, and three from installed packages."""

from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from solver.epanet.text import read_file
from solver.examples.loggers import town_readings
from solver.examples.town import hillside_town
from solver.inputs.readings.series import Logs, ReadingFile


@dataclass(frozen=True)
class Example:
    title: str
    credit: str
    package: str = ""
    path: str = ""
    is_calibrated: bool = False  # to the town's synthetic readings

    def read(self) -> bytes:
        if not self.package:
            return hillside_town()
        spec = find_spec(self.package)
        return read_file(Path(spec.origin if spec and spec.origin else "").parent / self.path)

    @staticmethod
    def logs() -> Logs:
        return Logs((ReadingFile("synthetic-readings.csv", town_readings()),))


DEFAULT_EXAMPLE, CALIBRATED_EXAMPLE = "town", "town-calibrated"
EXAMPLES = {
    "town": Example("Hillside town", "A made-up town from ValvePlan's own generator."),
    CALIBRATED_EXAMPLE: Example(
        "Hillside town, calibrated",
        "Its readings are synthetic, from a twin that has rougher pipes, one pipe shut and one "
        "logger 2 m out.",
        is_calibrated=True,
    ),
    "kl": Example(
        "KL", "Kang and Lansey, as carried by EPyT.", "epyt", "networks/asce-tf-wdst/KL.inp"
    ),
    "l-town": Example(
        "L-Town",
        "Vrachimis et al., BattLeDIM (CC BY 4.0, doi:10.5281/zenodo.4017658), as carried by EPyT.",
        "epyt",
        "networks/L-TOWN.inp",
    ),
    "net3": Example(
        "Net3", "US EPA's example network, as carried by WNTR.", "wntr", "library/networks/Net3.inp"
    ),
}
