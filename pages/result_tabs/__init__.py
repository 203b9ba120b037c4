"""The tabs of the Results page's panel."""

from pages.result_tabs import approval, pressure, service, tables, valves, zones

TABS = {
    "valves": ("Valves", valves.valves),
    "zones": ("Zones", zones.zones),
    "pressure": ("Pressure", pressure.pressure),
    "tables": ("Tables", tables.tables),
    "choices": ("Choices", valves.alternatives),
    "checks": ("Checks", service.checks),
    "worth": ("Worth", approval.worth),
    "files": ("Files", approval.files),
}
