"""Every option, declared once. The command, the form and the link are made from these."""

from collections.abc import Mapping
from dataclasses import MISSING, dataclass, field, fields
from typing import Any

from solver.inputs.option_spec import Ids, Spec, Table, in_standard_form
from solver.inputs.standards import BY_THE_RULES, METRIC, STANDARDS, usual_rules
from solver.runtime.errors import InputError, counted
from solver.units import Units

OWN_SCHEME = "Your own scheme"  # the group of options that only `check` takes
_IN_SERVICE = ("in_service",)
# The ways of giving today's leakage, of which one at most is used.
LEAKAGE_FIGURES = ("night_flow", "yearly_leakage", "leakage_share", "leakage")
# Each of these is not given while it has its default, which is 0 or None.
OPTIONAL_FIGURES = (*LEAKAGE_FIGURES, "night_use", "bursts", "energy_cost")
USUAL_ENERGY_COST = 0.15  # for a kWh
NO_AGE_LIMIT = 1e6  # hours
AUTO_VALVES = {"valves": 5, "by_value": True}  # what `auto` stands for, as a number of valves
_LONGEST_CURRENCY = 8


def _option(default: Any, label: str, group: str, kind: str, help: str, **more: Any) -> Any:
    return field(default=default, metadata={"spec": Spec(label, help, group, kind, **more)})


# fmt: off
@dataclass(frozen=True, kw_only=True)
class Options:
    """What to solve for. Numbers are SI; text such as `20psi` is converted.

    An option whose default is None takes its figure from `rules`, or `energy_cost` from the model.
    """

    valves: int = _option(
        3, "New valves", "Scheme", "count",
        "The most pressure reducing valves to add. With auto, up to five are chosen by their net "
        "present value.", measure="count", high=20, changes_design=True)
    boundary_valves: int = _option(
        0, "Boundary valves", "Scheme", "count",
        "The most links to close all day, chosen together with the PRVs.", measure="count",
        high=20, changes_design=True)
    control: str = _option(
        "day-night", "Control", "Scheme", "choice",
        "One outlet pressure, one for day and one for night, a daily schedule, or a curve that "
        "sets it from the valve's own flow.",
        choices={"fixed": "Fixed outlet", "day-night": "Day and night", "scheduled": "Scheduled",
                 "flow-modulated": "Flow-modulated"},
        changes_design=True)
    in_service: bool = _option(
        True, "Hold in service", "Scheme", "flag",
        "On every day of the model, on a peak day, with demand early or late, with its settings "
        "low, and in a fire at any hydrant. Without it, the design is for study only.",
        changes_design=True)
    rules: str = _option(
        METRIC, "Rules", "Scheme", "choice",
        "They set the minimum pressures and the fire. A model in US flow units gets the US ones.",
        choices={"metric": "Metric", "us": "US (Ten States Standards)"}, changes_design=False)
    retune_existing: bool = _option(
        False, "Retune existing PRVs", "Scheme", "flag",
        "Choose new settings for the PRVs that the model already has.", changes_design=True)
    min_pressure: float = _option(
        None, "Minimum pressure", "Scheme", "number",
        "What every junction with demand keeps.", unit="pressure", high=200, changes_design=True)
    sweep: bool = _option(
        False, "Sweep from 1 valve up", "Scheme", "flag",
        "Also make a design for every smaller number of valves.", changes_design=True)
    by_value: bool = _option(
        False, "Choose by net present value", "Scheme", "flag",
        "Take the number of valves and the control that pay best. A control other than day and "
        "night stays as you set it.", changes_design=True)

    main_pressure: float = _option(
        None, "Minimum on mains", "Service", "number",
        "What a junction with no demand keeps in service, fires included.", unit="pressure",
        high=200, changes_design=_IN_SERVICE)
    margin: float = _option(
        0.0, "Safety margin", "Service", "number",
        "Added to what the design aims at in every case. The checks still pass without it.",
        unit="pressure", high=50, changes_design=True)
    max_velocity: float = _option(
        3.0, "Maximum velocity", "Service", "number",
        "A pipe may also reach 1.2 times its peak today.", unit="velocity", low=0.1, high=20,
        changes_design=True)
    junction_minimums: Table = _option(
        (), "Minimum pressure by junction", "Service", "table",
        "A CSV table of junctions and their own minimum pressures.", unit="pressure", high=500,
        changes_design=True)
    all_days: bool = _option(
        False, "Hold on every day", "Service", "flag",
        "A design for the normal day alone must hold through the whole model too, up to a week. "
        "One in service always does.", changes_design=True)
    own_duration: bool = _option(
        False, "Keep a short model's duration", "Service", "flag",
        "Otherwise a model that is shorter than a day is run for a whole one, if its demand "
        "follows a pattern.", changes_design=_IN_SERVICE)

    setting_step: float = _option(
        None, "Setting step", "Operations", "number",
        "In service, every setting is a multiple of this. With 0, settings are not rounded.",
        unit="pressure", high=10, changes_design=_IN_SERVICE)
    max_age_rise: float = _option(
        24.0, "Most rise in water age (hours)", "Operations", "number",
        "In service, no customer's water may get older by more than this. For no limit, give none.",
        measure="hours", high=NO_AGE_LIMIT,
        words=dict.fromkeys(("none", "off", "inf"), NO_AGE_LIMIT), changes_design=_IN_SERVICE)
    hold_outage: Ids = _option(
        (), "Outages that must hold", "Operations", "links",
        "Each pipe's segment is shut in turn, as one more case of service.",
        changes_design=_IN_SERVICE)
    max_pressure: float = _option(
        None, "Maximum pressure", "Operations", "number",
        "Customers above it are listed, today and with the design. It is not a limit.",
        unit="pressure", low=1, high=500, changes_design=False)

    force: Ids = _option(
        (), "Pipes that get a valve", "Sites", "pipes",
        "Each counts as one of the new valves.", changes_design=True)
    forbid: Ids = _option(
        (), "Pipes that get none", "Sites", "pipes",
        "No new valve goes on these.", changes_design=True)
    candidates: Ids = _option(
        (), "Only these pipes", "Sites", "pipes",
        "New valves go on these pipes alone.", changes_design=True)
    min_diameter: float = _option(
        0.0, "Smallest diameter", "Sites", "number",
        "No new valve on a narrower pipe.", unit="diameter", high=10, changes_design=True)
    max_diameter: float = _option(
        10.0, "Largest diameter", "Sites", "number",
        "No new valve on a wider pipe.", unit="diameter", low=0.001, high=10, changes_design=True)
    globe_valves_only: bool = _option(
        False, "Globe valves only", "Sites", "flag",
        "Give up a site that would need a full-bore control valve.", changes_design=_IN_SERVICE)

    close: Ids = _option(
        (), "Links that must be closed", "Closures", "links",
        "Each counts as one of the boundary valves.", changes_design=True)
    keep_open: Ids = _option(
        (), "Links that must stay open", "Closures", "links",
        "None of these is closed.", changes_design=True)
    closable: Ids = _option(
        (), "Links that can be closed", "Closures", "links",
        "Only these may be closed. By default they are the model's isolation valves, or any plain "
        "pipe if it has none.", changes_design=True)
    closable_tag: str = _option(
        "", "Tag of links that can be closed", "Closures", "text",
        "The links with this tag can be closed, as well as any that are listed.",
        changes_design=True)
    close_any_pipe: bool = _option(
        False, "Close pipes too", "Closures", "flag",
        "Any plain pipe may be closed, even in a model that has isolation valves.",
        changes_design=_IN_SERVICE)
    single_feed: bool = _option(
        False, "A single feed to every zone", "Closures", "flag",
        "Each new PRV must be the only way for water into its zone.", changes_design=True)

    weights: str = _option(
        "length", "AZP weights", "Zone", "choice",
        "What a junction counts for in the average.",
        choices={"length": "Pipe length", "demand": "Demand", "connections": "Connections"},
        changes_design=True)
    connections: Table = _option(
        (), "Connections by junction", "Zone", "table",
        "A CSV table of junctions and their connections, for weights by connections. A junction "
        "that it leaves out counts for nothing.",
        measure="count", high=1e7, changes_design=True)
    zone_tag: str = _option(
        "", "Zone tag", "Zone", "text",
        "AZP counts only at junctions with this tag.", changes_design=True)
    zone: Ids = _option(
        (), "Zone junctions", "Zone", "junctions",
        "AZP counts only at these junctions.", changes_design=True)

    method: str = _option(
        "best", "Method", "Search", "choice",
        "best searches for sites. paper is the published outer approximation.",
        choices={"best": "Best: a search for sites", "paper": "The paper's method"},
        changes_design=True)
    elevation_threshold: float = _option(
        1.0, "Elevation threshold", "Search", "number",
        "Model reduction keeps any pipe whose ends differ in elevation by more than this. "
        "Only the paper's method searches on the reduced network.",
        unit="length", high=10000, changes_design=True)
    time_limit: float = _option(
        600.0, "Time limit", "Search", "number",
        "The best design so far is returned when this runs out.", unit="time", low=1, high=86400,
        changes_design=True)
    quick: bool = _option(
        False, "Quick answer", "Search", "flag",
        "Stop at the design and its verdict: no other kind of control is tried, and what holds it "
        "back is not worked out.", changes_design=True)

    peak_factor: float = _option(
        1.3, "Peak-day factor", "Checks", "number",
        "Demand on the peak day, as a multiple of the model's.", measure="factor", low=1, high=5,
        changes_design=_IN_SERVICE)
    quiet_factor: float = _option(
        0.7, "Quiet-day factor", "Checks", "number",
        "Demand on a quiet day, as a multiple of the model's.", measure="factor", low=0.1, high=1,
        changes_design=_IN_SERVICE)
    quiet_days: float = _option(
        0.2, "Share of quiet days", "Checks", "number",
        "The share of the year that the business case takes to be quiet.", measure="share",
        high=0.5, changes_design=_IN_SERVICE)
    peak_days: float = _option(
        0.1, "Share of peak days", "Checks", "number",
        "The share of the year that it takes to be like the peak day. The rest is the model's day.",
        measure="share", high=0.5, changes_design=False)
    timing_error: float = _option(
        1.0, "Timing error (hours)", "Checks", "number",
        "How early or late demand may come, against the valves' clocks.", measure="hours", high=12,
        changes_design=_IN_SERVICE)
    setting_error: float = _option(
        1.0, "Setting error", "Checks", "number",
        "How far below its setting every valve may hold.", unit="pressure", high=20,
        changes_design=_IN_SERVICE)
    waive: Ids = _option(
        (), "Waived junctions", "Checks", "junctions",
        "Set aside in service, as hydrants and as customers. They still keep their minimum on the "
        "normal day.", changes_design=_IN_SERVICE)

    no_fires: bool = _option(
        False, "No fires", "Fire", "flag",
        "Set the fire case aside. The verdict says so.", changes_design=_IN_SERVICE)
    fire_flow: float = _option(
        None, "Fire flow", "Fire", "number",
        "Drawn at each hydrant in turn, on every hour. A weak one, which gives less today, keeps "
        "what it gives.", unit="flow", low=1e-4, high=2, changes_design=_IN_SERVICE)
    fire_residual: float = _option(
        None, "Fire residual pressure", "Fire", "number",
        "What the hydrant and every customer keep during a fire.", unit="pressure", high=100,
        changes_design=_IN_SERVICE)
    fire_reserve: float = _option(
        0.0, "Fire reserve", "Fire", "number",
        "Lets weak hydrants give something up: at 10%, each keeps its flow today divided by 1.1. "
        "The verdict says so.", measure="share", high=2,
        changes_design=_IN_SERVICE)
    fires_on_peak_day: bool = _option(
        None, "Fires on the peak day", "Fire", "flag",
        "Try them on the peak day too, as US practice asks.", changes_design=_IN_SERVICE)
    smallest_main: float = _option(
        None, "Smallest main with hydrants", "Fire", "number",
        "Unless you name the hydrants, every junction on a pipe so wide is one.", unit="diameter",
        high=10, changes_design=_IN_SERVICE)
    fire_junctions: Ids = _option(
        (), "Fire junctions", "Fire", "junctions",
        "The hydrants. By default, every junction on a main, with demand or without.",
        changes_design=_IN_SERVICE)
    fire_tag: str = _option(
        "", "Hydrant tag", "Fire", "text",
        "The junctions with this tag are the hydrants.", changes_design=_IN_SERVICE)
    fire_flows: Table = _option(
        (), "Fire flow by hydrant", "Fire", "table",
        "A CSV table of hydrants and their own fire flows.", unit="flow", low=1e-4, high=2,
        changes_design=_IN_SERVICE)

    night_flow: float = _option(
        0.0, "Minimum night flow", "Leakage", "number",
        "Into the zone. Give this, a yearly volume, a share or a mean flow. With none, the model's "
        "own leaks are used, or else a fifth of its demand is assumed.", unit="flow", high=100,
        changes_design=False)
    night_use: float = _option(
        0.0, "Legitimate night use", "Leakage", "number",
        "What customers take of the minimum night flow.", unit="flow", high=100,
        changes_design=False)
    yearly_leakage: float = _option(
        0.0, "Leakage a year", "Leakage", "number",
        "Real losses, from a water balance.", unit="volume", high=3e9, changes_design=False)
    leakage_share: float = _option(
        0.0, "Leakage as a share of input", "Leakage", "number",
        "Of all the water that the model supplies, such as 25%.", measure="share", high=0.95,
        changes_design=False)
    leakage: float = _option(
        0.0, "Leakage today", "Leakage", "number",
        "As a mean flow.", unit="flow", high=100, changes_design=False)
    n1: float = _option(
        1.0, "Leakage exponent N1", "Leakage", "number",
        "Leakage goes as pressure to this power.", low=0.3, high=3, changes_design=False)
    leakage_uncertainty: float = _option(
        0.25, "Leakage uncertainty", "Leakage", "number",
        "The low and high cases have this share less and more leakage, or twice that if it is "
        "assumed.", measure="share", high=0.5, changes_design=False)

    currency: str = _option(
        "", "Currency", "Worth", "text",
        "A code or a sign, such as GBP or €. Nothing is converted.", changes_design=False)
    water_cost: float = _option(
        0.5, "Cost of water", "Worth", "number",
        "What is saved by not losing it.", unit="price", high=1e6, changes_design=False)
    valve_cost: float = _option(
        25000.0, "Cost of a valve", "Worth", "number",
        "A PRV of 100 mm (4 in), installed in its chamber.", measure="money", high=1e12,
        changes_design=False)
    cost_by_size: float = _option(
        0.5, "Share of it that goes with size", "Worth", "number",
        "This much of a valve's cost is in proportion to its size. At 0, all sizes cost the same.",
        measure="share", high=1, changes_design=False)
    valve_prices: str = _option(
        "", "Costs by size", "Worth", "prices",
        "Your own list, in place of those two: DN100=18000; DN200=30000, or 4in=18000.",
        changes_design=False)
    parallel_cost: float = _option(
        4000.0, "Cost of a small valve in parallel", "Worth", "number",
        "Where the main one cannot control the night's flow.", measure="money", high=1e12,
        changes_design=False)
    full_bore_cost: float = _option(
        10000.0, "Extra cost of a full-bore valve", "Worth", "number",
        "For a control valve and its actuator, where a globe valve would lose too much head.",
        measure="money", high=1e12, changes_design=False)
    controller_cost: float = _option(
        4000.0, "Cost of a controller", "Worth", "number",
        "For each PRV, new or retuned, whose setting changes.", measure="money", high=1e12,
        changes_design=False)
    closure_cost: float = _option(
        1000.0, "Cost of a boundary valve", "Worth", "number",
        "To find, prove and close one.", measure="money", high=1e12, changes_design=False)
    fitting_cost: float = _option(
        5000.0, "Cost of fitting an isolation valve", "Worth", "number",
        "Added for each closure on a pipe that is not known to have one.", measure="money",
        high=1e12, changes_design=False)
    upkeep: float = _option(
        500.0, "Upkeep a year", "Worth", "number",
        "For each new PRV.", measure="money", high=1e12, changes_design=False)
    energy_cost: float | None = _option(
        None, "Cost of energy (per kWh)", "Worth", "number",
        "For the change in pumping. If you give none, the model's own price is used, or else "
        f"{USUAL_ENERGY_COST}.", measure="tariff", high=1e6, changes_design=False)
    discount_rate: float = _option(
        0.05, "Discount rate", "Worth", "number",
        "A year, net of inflation, such as 5% or 0.05.", measure="share", high=0.5,
        changes_design=False)
    payback_years: float = _option(
        10.0, "Appraisal period", "Worth", "number",
        "Years of savings to set against the cost.", measure="years", low=1, high=100,
        changes_design=False)
    cost_uncertainty: float = _option(
        0.25, "Cost uncertainty", "Worth", "number",
        "The low and high cases have this share more and less cost and upkeep.", measure="share",
        high=0.9, changes_design=False)
    bursts: float = _option(
        0.0, "Bursts a year", "Worth", "number",
        "Today's. If given, an estimate of fewer bursts is counted too.", high=1e6,
        changes_design=False)
    burst_cost: float = _option(
        3000.0, "Cost of a burst", "Worth", "number",
        "To repair one.", measure="money", high=1e12, changes_design=False)

    crs: str = _option(
        "", "Coordinate system", "Hand-over", "text",
        "The model's, such as EPSG:27700. It gives each site a latitude and longitude.",
        changes_design=False)
    names: Ids = _option(
        (), "Names of valves", "Hand-over", "names",
        "NAME=LINK, such as North=P12, for a new PRV or a closure if that link gets one.",
        changes_design=False)

    scheme: str = _option(
        "", "Scheme to check", OWN_SCHEME, "text",
        "The analyst's own PRVs and closures, as `check` packs them.", changes_design=True)
    improve: str = _option(
        "no", "Set beside it", OWN_SCHEME, "choice",
        "Also find the best settings for its sites, or those and the best scheme of its size.",
        choices={"no": "Nothing", "settings": "Best settings", "scheme": "And the best scheme"},
        changes_design=True)
    # fmt: on

    def __post_init__(self) -> None:
        standard = STANDARDS[checked("rules", self.rules)]
        for name, value in with_auto_read(self.values()).items():
            value = standard.get(name) if value is None else value
            object.__setattr__(self, name, checked(name, value))
        if not (self.valves or self.retune_existing or self.boundary_valves or self.scheme):
            message = (
                "New valves must be at least 1, unless existing PRVs are to be retuned or links "
                "are to be closed."
            )
            raise InputError(message, "valves")
        if len(self.force) > self.valves and not self.scheme:
            message = f"{len(self.force)} pipes must get a valve, but New valves is {self.valves}."
            raise InputError(message, "force")
        if len(self.close) > self.boundary_valves and not self.scheme:
            links, most = counted(len(self.close), "link"), self.boundary_valves
            raise InputError(f"{links} must be closed, but Boundary valves is {most}.", "close")
        if self.min_diameter > self.max_diameter:
            raise InputError("The smallest diameter is above the largest.", "min_diameter")
        if self.weights == "connections" and not self.connections:
            raise InputError("Weights by connections need a table of connections.", "connections")
        self._check_business_case()

    def _check_business_case(self) -> None:
        if self.night_use > self.night_flow:
            message = "Legitimate night use is above the minimum night flow, of which it is a part."
            if not self.night_flow:
                message = "Legitimate night use needs a minimum night flow to be taken from."
            raise InputError(message, "night_use")
        if (given := [name for name in LEAKAGE_FIGURES if getattr(self, name)])[1:]:
            ways = " and ".join(f"“{SPECS[name].label}”" for name in given)
            raise InputError(f"Give leakage in one way only, not as {ways}.", given[-1])
        if len(self.currency) > _LONGEST_CURRENCY or not self.currency.isprintable():
            raise InputError("Currency must be a short code or sign, such as GBP or €.", "currency")

    @classmethod
    def from_values(cls, values: Mapping[str, Any], units: Units | None = None) -> "Options":
        """A model's `units` choose the rules, and give psi, kPa and bar their size."""
        if unknown := sorted(set(values) - set(SPECS)):
            raise InputError(f"There is no option called {unknown[0]}.")
        given: dict[str, Any] = {"rules": usual_rules(units or Units())}
        for name, value in with_auto_read(values).items():
            if value is not None or name not in ("rules", *BY_THE_RULES):
                given[name] = checked(name, value, units)
        return cls(**given)

    def values(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in SPECS}

    @property
    def wants_a_whole_day(self) -> bool:
        """Of a model that is shorter than one."""
        return self.in_service and not self.own_duration

    @property
    def limits_age(self) -> bool:
        return self.in_service and self.max_age_rise < NO_AGE_LIMIT

    @property
    def name_of(self) -> dict[str, str]:
        """By link."""
        return {link: name for name, _, link in (each.partition("=") for each in self.names)}

    def changes(self) -> dict[str, Any]:
        """The values that differ from the defaults under its rules."""
        defaults = defaults_under(self.rules)
        return {name: value for name, value in self.values().items() if value != defaults[name]}

    def design_values(self) -> dict[str, Any]:
        """The values that can change the design, as opposed to how it is assessed."""
        values = {}
        for name, spec in SPECS.items():
            if isinstance(spec.changes_design, tuple):
                is_on = any(getattr(self, flag) for flag in spec.changes_design)
                values[name] = is_on and getattr(self, name)
            elif spec.changes_design:
                values[name] = getattr(self, name)
        return values


SPECS: dict[str, Spec] = {f.name: f.metadata["spec"] for f in fields(Options)}
DEFAULTS: dict[str, Any] = {f.name: f.default for f in fields(Options) if f.default is not MISSING}


def defaults_under(rules: str) -> dict[str, Any]:
    return DEFAULTS | STANDARDS[rules] | {"rules": rules}


def with_auto_read(values: Mapping[str, Any]) -> dict[str, Any]:
    is_auto = str(values.get("valves")).strip().lower() == "auto"
    return {**values, **AUTO_VALVES} if is_auto else dict(values)


def is_not_given(name: str, value: Any) -> bool:
    return name in OPTIONAL_FIGURES and value == DEFAULTS[name]


def checked(name: str, value: Any, units: Units | None = None) -> Any:
    """The value in its standard form, or an InputError that says what is allowed."""
    spec = SPECS[name]
    if value is None and is_not_given(name, value):
        return None
    return in_standard_form(name, spec, value, units or Units())
