"""A model with the analyst's options applied: what counts, what is allowed, what must hold."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from solver.arrays import Floats, Mask
from solver.design.design import Periods
from solver.epanet.model import LinkKind, Model, read_model
from solver.epanet.simulation import WEEK, Conditions, Simulation, State, simulate
from solver.epanet.text import InpFile
from solver.errors import InputError, SimulationError, listing
from solver.options import SPECS, Options
from solver.problem.load_case import Case, supplied_junctions, when
from solver.problem.network import Network, build_network
from solver.units import DAY

_ROUNDING = 0.005  # metres, for junctions whose floor is exactly today's pressure


@dataclass(frozen=True, eq=False)
class Baseline:
    """A file, what it holds, and its first day as it runs today."""

    file: InpFile
    model: Model
    today: Simulation

    @classmethod
    def read(cls, raw: bytes) -> "Baseline":
        file = InpFile(raw)
        model = read_model(file)
        today = _run_today(file, model, Conditions())
        if not supplied_junctions(model, today).any():
            raise InputError(
                "No valve helps, and there is no AZP to give: in EPANET every junction loses its "
                "supply at some time of the day. Check the sources, closed links and diameters."
            )
        return cls(file, model, today)


def _run_today(file: InpFile, model: Model, conditions: Conditions) -> Simulation:
    try:
        return simulate(file.engine_bytes, model, conditions)
    except SimulationError as error:
        raise InputError(f"EPANET cannot simulate the model as it is: {error}.") from None


class Study:
    """Building one checks the options against the model, and runs no simulation."""

    def __init__(self, baseline: Baseline, options: Options) -> None:
        self.baseline = baseline
        self.file, self.model, self.today = baseline.file, baseline.model, baseline.today
        self.options = _with_known_ids(options, self.model)
        self.periods = Periods.of(self.model)
        self.day = Case(self.model, self.options, Conditions(), self.today)
        self.in_zone = self._zone()
        self.weight = self._weights()
        self.forced = [self.model.link_index[name] for name in self.options.force]
        self.candidates = self._candidates()
        self.retuned = np.flatnonzero(self.retunable & self.options.retune_existing).tolist()
        if self.options.valves == 0 and not self.retuned:
            message = "The model has no PRV that can be retuned, so ask for at least 1 new valve."
            raise InputError(message, "valves")
        self._check_junction_minimums()

    def case(self, **conditions: Any) -> Case:
        how = Conditions(**conditions)
        return Case(self.model, self.options, how, _run_today(self.file, self.model, how))

    @cached_property
    def whole_run(self) -> Case | None:
        """Up to a week, for a model that runs longer than a day and is not too large for that."""
        if self.model.duration <= DAY:
            return None
        try:
            return self.case(horizon=WEEK)
        except InputError:
            if self.options.all_days:
                raise
            return None

    @cached_property
    def peak_day(self) -> Case:
        return self.case(demand_factor=self.options.peak_factor)

    @cached_property
    def cases(self) -> list[Case]:
        """Everything that a design must hold in, the first day first."""
        later = [self.whole_run] if self.options.all_days and self.whole_run else []
        return [self.day, *later, *([self.peak_day] if self.options.hold_peak_day else [])]

    @cached_property
    def retunable(self) -> Mask:
        """PRVs that are never switched shut, and that follow no rule, level or pressure."""
        today = self.today
        held_open = (today.state >= State.OPEN) & (today.flow > -1e-6)
        in_service = ((today.setting > 0) | held_open).all(axis=0)
        is_prv = (self.model.link_kind == LinkKind.PRV) & self.day.supplied[self.model.ends[:, 1]]
        return is_prv & in_service & ~self.model.conditional

    def azp(self, run: Simulation) -> Floats:
        """At each step of a run of the model's own elements."""
        return (run.head - self.model.elevation) @ self.weight

    def pipes(self, network: Network, valves: tuple[int, ...]) -> tuple[str, ...]:
        """The ids of the pipes that a placement on that network digs up."""
        links = network.links[[valve // 2 for valve in valves]]
        return tuple(self.model.link_ids[link] for link in links if self.model.is_pipe[link])

    def network(self, case: Case, tank_share: float = 0.9) -> Network:
        """The placement problem, in which tanks may use that share of their allowance."""
        model, today = self.model, case.today
        network = build_network(model, today)
        junctions, fixed = network.nodes[: network.junctions], network.nodes[network.junctions :]
        spare_inflow = np.full(len(model.node_ids), np.inf)
        spare_inflow[model.tanks] = tank_share * case.tank_allowance()
        if len(today.time) > 1:
            spare_inflow[model.tanks] *= model.tank_area[model.tanks] / today.seconds.sum()
        least = np.minimum(case.min_head(today), today.head - _ROUNDING)
        top = network.head.max(axis=1, keepdims=True)
        if (model.link_kind == LinkKind.PUMP).any() or (network.demand < 0).any():
            top = top + network.law.lift.max(initial=0.0) + 10  # a throttled pump lifts higher
        kept = ~np.isin(network.links[network.regulators], self.retuned)
        return replace(
            network,
            regulators=network.regulators[kept],
            sustains=network.sustains[kept],
            target=network.target[:, kept],
            regulating=network.regulating[:, kept],
            least_flow=np.where(np.isin(network.links, self.retuned), -np.inf, network.least_flow),
            held=network.held & ~np.isin(network.links, self.retuned),
            plain=network.plain & ~np.isin(network.links, self.forced),
            weight=self.weight[junctions],
            offset=np.full(len(top), -self.weight @ model.elevation),
            min_head=least[:, junctions],
            max_head=np.broadcast_to(top, network.demand.shape),
            max_flow=case.max_flow[network.links],
            least_inflow=(today.outflow - spare_inflow)[:, fixed],
            candidate=self.candidates[network.links],
        )

    def _zone(self) -> Mask:
        model, options = self.model, self.options
        if options.zone_tag and options.zone_tag not in model.node_tags:
            tags = listing(sorted(set(model.node_tags) - {""})) or "none"
            message = f"No junction has the tag {options.zone_tag}. The model's tags: {tags}."
            raise InputError(message, "zone_tag")
        if not (options.zone or options.zone_tag):
            return self.day.supplied
        inside = np.array(model.node_tags) == (options.zone_tag or None)
        inside[[model.node_index[name] for name in options.zone]] = True
        return inside & self.day.supplied

    def _weights(self) -> Floats:
        model, options = self.model, self.options
        weight = np.zeros(len(model.node_ids))
        if options.weights == "length":
            np.add.at(weight, model.ends, model.length[:, None] / 2)
        elif options.weights == "demand":
            weight += self.today.mean(self.today.delivered.clip(0))
        else:
            for name, connections in options.connections:
                weight[model.node_index[name]] = connections
        weight *= self.in_zone
        if weight.sum() <= 0:
            message = f"No supplied junction in the zone has any weight by {options.weights}."
            raise InputError(message, "weights")
        return weight / weight.sum()

    def _candidates(self) -> Mask:
        model, options = self.model, self.options
        ends = model.ends
        reached = self.day.supplied | (np.arange(len(model.node_ids)) >= model.junctions)
        possible = model.is_pipe & (self.today.state >= State.OPEN).any(axis=0)
        possible &= reached[ends].all(axis=1) & self.day.supplied[ends].any(axis=1)
        for name, link in zip(options.force, self.forced, strict=True):
            if name in options.forbid:
                raise InputError(f"Pipe {name} is both forced and forbidden.", "force")
            if not possible[link]:
                message = f"Pipe {name} is closed or supplies no junction, so it takes no valve."
                raise InputError(message, "force")
        bore = model.diameter
        allowed = bore > options.min_diameter - 1e-6
        if "max_diameter" in options.changes():
            allowed &= bore < options.max_diameter + 1e-6
        if options.candidates:
            allowed &= np.isin(model.link_ids, options.candidates)
        allowed[[model.link_index[name] for name in options.forbid]] = False
        allowed[self.forced] = True
        if options.valves and possible.any() and not (possible & allowed).any():
            message = "No open pipe is left to take a valve. Widen the diameters or the list."
            raise InputError(message, "candidates")
        return possible & allowed

    def _check_junction_minimums(self) -> None:
        """Reducing pressure cannot give a junction more than it has today."""
        model, day = self.model, self.day
        unmet = []
        for name, _ in self.options.junction_minimums:
            node = model.node_index[name]
            lack = day.required[node] - day.lowest_today[node]
            if lack > _ROUNDING:
                step = self.today.head[self.today.live, node].argmin()
                time = when(model, int(self.today.time[self.today.live][step]))
                unmet.append(f"{name} is {model.units.show(lack, digits=2)} short at {time}")
        if unmet:
            message = f"Some minimum pressures are not met even today: junction {listing(unmet)}."
            raise InputError(message, "junction_minimums")


def _with_known_ids(options: Options, model: Model) -> Options:
    """Check every id. `P1,P2` is two ids, unless the model has one of that name."""
    pipes = {model.link_ids[link] for link in np.flatnonzero(model.is_pipe)}
    junctions = set(model.node_ids[: model.junctions])
    split: dict[str, Any] = {}
    for name, spec in SPECS.items():
        value, known = getattr(options, name), pipes if spec.kind == "pipes" else junctions
        if spec.kind == "table":
            ids = [key for key, _ in value]
        elif spec.kind in ("pipes", "junctions"):
            parts = ([item] if item in known else item.split(",") for item in value)
            ids = split[name] = [item.strip() for part in parts for item in part if item.strip()]
        else:
            continue
        if unknown := [item for item in ids if item not in known]:
            what = "pipe" if spec.kind == "pipes" else "junction"
            raise InputError(f"{spec.label}: the model has no {what} {listing(unknown)}.", name)
    return replace(options, **split)
