"""The tabs of the Results page's panel."""

from pages.result_tabs import (
    approval,
    choices,
    paper,
    pressure,
    scheme,
    service,
    tables,
    valves,
    zones,
)

TABS = {
    "scheme": ("Scheme", scheme.scheme),
    "checks": ("Checks", service.checks),
    "worth": ("Worth", approval.worth),
    "zones": ("Zones", zones.zones),
    "valves": ("Valves", valves.valves),
    "pressure": ("Pressure", pressure.pressure),
    "tables": ("Tables", tables.tables),
    "choices": ("Choices", choices.choices),
    "paper": ("Paper's view", paper.paper),
    "files": ("Files", approval.files),
}
