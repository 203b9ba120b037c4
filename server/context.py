"""What an address names: a network, its options, perhaps a scenario, and the units to show."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any
from urllib.parse import parse_qs, urlencode

from server.deployment import deployment, owner
from solver.errors import InputError
from solver.examples import DEFAULT_EXAMPLE
from solver.option_spec import LISTS
from solver.options import SPECS, Options
from solver.problem.problem import Problem
from solver.result import Result
from solver.storage.intake import example_network
from solver.storage.run import Run
from solver.storage.schemas import StoredNetwork
from solver.storage.store import NotFoundError, Scenario, Store
from solver.units import Units

Query = Mapping[str, Any]  # each value is text, or a list of texts
# What a fresh start asks for. The defaults stay as they were, for links that leave options out.
FIRST_OPTIONS = Options(in_service=True, control="day-night")


@dataclass(frozen=True)
class Context:
    network: StoredNetwork
    options: Options
    scenario: Scenario | None = None
    system: str = ""  # si, us, or empty for the file's own units
    # What was typed on this page and not run: by field, its content and the system it was in.
    draft: Mapping[str, Any] = field(default_factory=dict, compare=False)

    @classmethod
    def of(cls, query: Query | str) -> "Context":
        given = parse_qs(query) if isinstance(query, str) else query
        store, example = deployment().store, last(given, "example")
        system = last(given, "units") if last(given, "units") in ("si", "us") else ""
        if "scenario" in given:
            try:
                scenario = store.scenario(last(given, "scenario"))
                return cls(open_network(scenario.network), scenario.options, scenario, system)
            except NotFoundError:
                if not example:  # an example's link carries its settings, and works without
                    raise
        if "network" in given:
            network = open_network(last(given, "network"))
        else:
            network = example_network(store, example or DEFAULT_EXAMPLE)
        units = store.baseline(network.id).model.units
        return cls(network, options_in(given, units), None, system)

    def or_stored(self) -> "Context":
        """With the scenario that already answers these options, if there is one."""
        found = None if self.scenario else owner().find(self.network, self.options)
        return self.showing(found) if found else self

    def showing(self, scenario: Scenario) -> "Context":
        return Context(open_network(scenario.network), scenario.options, scenario, self.system)

    @property
    def query(self) -> str:
        pairs = [("example", self.network.example)] if self.network.example else []
        if self.scenario:
            pairs.append(("scenario", self.scenario.id))
        elif not self.network.example:
            pairs.append(("network", self.network.id))
        if self.network.example or not self.scenario:
            pairs += option_pairs(self.options)
        return urlencode(pairs + [("units", self.system)] * bool(self.system))

    def link(self, path: str, **more: Any) -> str:
        return (
            f"{deployment().prefix}{path}?{self.query}"
            + f"&{urlencode(more, doseq=True)}" * bool(more)
        )

    @cached_property
    def problem(self) -> Problem:
        return _problem(deployment().store, self.network.id, self.options)

    @property
    def units(self) -> Units:
        return deployment().store.baseline(self.network.id).model.units.switched(self.system)

    @cached_property
    def run(self) -> Run | None:
        return Run(deployment().store, self.scenario.id) if self.scenario else None

    @cached_property
    def result(self) -> Result | None:
        if not (self.run and self.run.flagged("result.json")):
            return None
        return _result(deployment().store, self.run.id, self.problem)

    @cached_property
    def parent(self) -> "Context | None":
        """The scenario that this what-if came from, if that is still there."""
        if not (self.scenario and self.scenario.origin):
            return None
        try:
            return self.showing(deployment().store.scenario(self.scenario.origin.parent))
        except InputError:
            return None

    @property
    def notes(self) -> list[str]:
        """About how the scenario was stored."""
        return self.scenario.stored_options.notes if self.scenario else []

    @property
    def is_mine(self) -> bool:
        return bool(self.scenario and self.scenario.owner == owner().id)


def open_network(network_id: str) -> StoredNetwork:
    network = deployment().store.network(network_id)
    if deployment().demo and not network.example:
        raise NotFoundError("This demo shows only the examples.")
    return network


def every(query: Query, name: str) -> list[str]:
    value = query.get(name, [])
    return [value] if isinstance(value, str) else list(value)


def last(query: Query, name: str) -> str:
    return [*[""], *every(query, name)][-1]


def option_pairs(options: Options) -> list[tuple[str, str]]:
    pairs = []
    for name, value in options.changes().items():
        if SPECS[name].kind == "table":
            pairs += [(name, f"{key}:{number!r}") for key, number in value]
        elif isinstance(value, tuple):
            pairs += [(name, item) for item in value]
        else:
            pairs.append((name, "true" if value is True else str(value)))
    return pairs


def options_in(query: Query, units: Units) -> Options:
    values: dict[str, Any] = {}
    for name in SPECS.keys() & query.keys():
        if SPECS[name].kind == "table":
            values[name] = [item.rpartition(":")[::2] for item in every(query, name)]
        else:
            is_list = SPECS[name].kind in LISTS
            values[name] = every(query, name) if is_list else last(query, name)
    try:
        return Options.from_values(values, units)
    except InputError as error:
        raise InputError(f"A setting in this link is wrong. {error}") from None


@lru_cache(maxsize=32)
def _problem(store: Store, network_id: str, options: Options) -> Problem:
    return store.baseline(network_id).problem(options)


@lru_cache(maxsize=16)
def _result(store: Store, scenario_id: str, problem: Problem) -> Result | None:
    return Run(store, scenario_id).result(problem)
