"""Where EPANET 2.2 or WNTR would take the file otherwise than the EPANET that is used here."""

from solver.epanet.model import Model
from solver.runtime.errors import listing
from solver.units import PSI, US_FLOW_UNITS


def disagreements(model: Model) -> list[str]:
    return _pressures(model) + _pump_power(model)


def _pump_power(model: Model) -> list[str]:
    pumps = [name for name, curve in model.pump_curves.items() if not curve]
    if not pumps or model.flow_units in US_FLOW_UNITS:
        return []
    return [
        f"These results run {listing(pumps)} at the kilowatts in the file, as EPANET 2.2 does. If "
        "you open the design in EPANET 2.3.5, it will run at 1.34 times that."
    ]


def _pressures(model: Model) -> list[str]:
    us, unit, units = model.flow_units in US_FLOW_UNITS, model.pressure_units, model.units
    gravity, usual = PSI / units.head_of("psi"), "psi" if us else "metres"
    if unit in ("bar", "ft"):
        return [
            f"Pressures are in {unit}, which EPANET 2.2 refuses and WNTR reads as {usual}. Use 2.3."
        ]
    if unit != ("psi" if us else "m"):
        readers = "WNTR reads" if unit == "kPa" and not us else "EPANET 2.2 and WNTR read"
        return [
            f"Pressures are in {unit} and flows in {units.label('flow')}. {readers} the valves' "
            f"settings as {usual}, so open the design in EPANET 2.3."
        ]
    if unit == "m" and abs(gravity - 1) > 1e-4:
        return [
            f"EPANET 2.2 divides a setting in metres by the specific gravity of {gravity:.4g}, and "
            "2.3 does not. Open the design in EPANET 2.3."
        ]
    return []
