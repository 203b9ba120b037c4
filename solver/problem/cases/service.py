"""What the cases that a scheme meets in service have in common."""

from functools import cached_property

import numpy as np

from solver.arrays import Floats
from solver.problem.load_case import LoadCase
from solver.problem.violation import PRESSURE, Kind
from solver.units import Units


class ServiceCase(LoadCase):
    """Only pressure counts, at the junctions that are not waived."""

    def title(self, units: Units) -> str:
        """Say what was tested, as a heading for the verdict's table."""
        return self.name[0].upper() + self.name[1:]

    @property
    def phrase(self) -> str:
        """Words that can follow a junction's id, as in "J8 on the peak day"."""
        return f"in the {self.name} case"

    @property
    def applies(self) -> bool:
        return True

    @property
    def constrains_settings(self) -> bool:
        return self.options.in_service and self.applies

    @property
    def checks(self) -> tuple[Kind, ...]:
        return PRESSURE

    @property
    def has_service_floors(self) -> bool:
        return True

    @cached_property
    def required(self) -> Floats:
        return np.where(self.is_waived, -np.inf, super().required)
