"""The normal day, with every new or retuned PRV holding less than its setting."""

from solver.epanet.conditions import Conditions
from solver.problem.cases.service import ServiceCase


class SettingsLow(ServiceCase):
    name = "settings low"

    @property
    def conditions(self) -> Conditions:
        return Conditions(setting_error=self.options.setting_error, closed_loop=True)

    @property
    def applies(self) -> bool:
        return self.options.setting_error > 0
