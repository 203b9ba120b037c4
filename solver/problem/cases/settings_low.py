"""The normal day, with every new or retuned PRV holding less than its setting."""

from solver.epanet.conditions import Conditions
from solver.problem.cases.service import ServiceCase
from solver.units import Units


class SettingsLow(ServiceCase):
    name = "settings low"
    phrase = "with settings low"

    def title(self, units: Units) -> str:
        return f"Settings {units.show(self.options.setting_error)} low"

    @property
    def conditions(self) -> Conditions:
        return Conditions(setting_error=self.options.setting_error, closed_loop=True)

    @property
    def applies(self) -> bool:
        return self.options.setting_error > 0
