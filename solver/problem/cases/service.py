"""What the cases that a scheme meets in service have in common."""

from functools import cached_property

from solver.arrays import Floats
from solver.problem.load_case import LoadCase
from solver.problem.violation import PRESSURE, Kind


class ServiceCase(LoadCase):
    """Only pressure counts, at the junctions that are not waived, and with no safety margin."""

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
    def margin(self) -> float:
        return 0.0

    @cached_property
    def required(self) -> Floats:
        required = super().required.copy()
        required[self.model.nodes_of(self.options.waive)] = -float("inf")
        return required
