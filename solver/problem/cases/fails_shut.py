"""The normal day, with one new valve shut. No design is asked to hold in it."""

from solver.epanet.conditions import Conditions
from solver.problem.load_case import LoadCase


class FailsShut(LoadCase):
    name = "fails shut"

    @property
    def conditions(self) -> Conditions:
        return Conditions(closed_loop=True)
