"""What the cases that a scheme meets in service have in common."""

from functools import cached_property

import numpy as np

from solver.arrays import Floats
from solver.problem.load_case import LoadCase
from solver.problem.violation import PRESSURE, Kind


class ServiceCase(LoadCase):
    """Only pressure counts, at the junctions that are not waived."""

    @property
    def applies(self) -> bool:
        return True

    @property
    def is_held(self) -> bool:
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
