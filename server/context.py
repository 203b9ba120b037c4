"""What an address names: a network, its options or a scenario, the units, and any entries."""

from collections.abc import Callable, Hashable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import urlencode

from server.deployment import deployment, owner
from server.entries import Form, FormReader
from server.links import LONGEST, Query, entries_in, last, options_in, parsed, short_pairs
from solver.examples import DEFAULT_EXAMPLE
from solver.inputs.options import Options
from solver.problem.fit import Traces
from solver.problem.problem import Problem
from solver.result.summary import Result
from solver.runtime.errors import InputError
from solver.storage.intake import example_network
from solver.storage.readings import read_traces
from solver.storage.run import Run
from solver.storage.schemas import RunState, Status, StoredNetwork
from solver.storage.store import NotFoundError, Scenario
from solver.units import Units

Part = TypeVar("Part")


@dataclass(frozen=True)
class Context:
    network: StoredNetwork
    options: Options
    scenario: Scenario | None = None
    system: str = ""  # si, us, or empty for the file's own units
    entries: Mapping[str, str] = field(default_factory=dict)  # see `server.entries`

    @classmethod
    def of(cls, address: Query | str) -> "Context":
        """From a query. As text, it may have the entries after a `#`."""
        if not isinstance(address, str):
            return cls._opened(address)
        query, _, fragment = address.partition("#")
        return cls._opened(parsed(query)).with_entries(fragment)

    @classmethod
    def _opened(cls, given: Query) -> "Context":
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

    def with_entries(self, fragment: str) -> "Context":
        return replace(self, entries=entries_in(fragment))

    @cached_property
    def form(self) -> Form:
        baseline, cap = deployment().store.baseline(self.network.id), deployment().limits.seconds
        reader = FormReader(baseline, self.options, self.units, lambda: self.result, cap)
        return reader.read(self.entries)

    @cached_property
    def preview(self) -> "Context":
        """For today's figures under what has been entered. Links come from the context itself."""
        if self.form.faults or not self.form.changed:
            return self
        return Context(self.network, self.form.options(), None, self.system)

    def or_stored(self) -> "Context":
        """With the scenario that already answers these options, if there is one."""
        found = None if self.scenario else owner().find(self.network, self.options)
        return self.showing(found) if found else self

    def showing(self, scenario: Scenario) -> "Context":
        return Context(open_network(scenario.network), scenario.options, scenario, self.system)

    @cached_property
    def query(self) -> str:
        """An example's carries its settings, unless they are too many and a scenario has them."""
        example = self.network.example
        settings = short_pairs(self.options) if example or not self.scenario else []
        pairs = [("example", example) if example else ("network", self.network.id)]
        if self.scenario and example and len(urlencode(settings)) <= LONGEST:
            pairs += [("scenario", self.scenario.id), *settings]
        elif self.scenario:
            pairs = [("scenario", self.scenario.id)]
        else:
            pairs += settings
        return urlencode(pairs + [("units", self.system)] * bool(self.system))

    def link(self, path: str, **more: Any) -> str:
        return (
            f"{deployment().prefix}{path}?{self.query}"
            + f"&{urlencode(more, doseq=True)}" * bool(more)
        )

    @cached_property
    def problem(self) -> Problem:
        baseline = deployment().store.baseline(self.network.id)
        return self.kept(self.options, lambda: baseline.problem(self.options))

    def kept(self, key: Hashable, make: Callable[[], Part]) -> Part:
        """Something of this network's that is slow to make."""
        return deployment().store.studies.part(self.network.id, key, make)

    @property
    def traces(self) -> Traces:
        """Of the calibration that this network came from."""
        folder, fit = deployment().store.network_folder(self.network.id), self.problem.study.fit
        if fit is None:
            raise NotFoundError("This model was not calibrated.")
        return self.kept("traces", lambda: read_traces(folder, fit))

    @property
    def units(self) -> Units:
        return deployment().store.baseline(self.network.id).model.units.switched(self.system)

    @cached_property
    def run(self) -> Run | None:
        return Run(deployment().store, self.scenario.id) if self.scenario else None

    @cached_property
    def result(self) -> Result | None:
        if not ((run := self.run) and run.has_result):
            return None
        stamps = (
            _stamp(run.folder / name) for name in ("result.json", "design.inp", "alternatives")
        )
        result = self.kept((run.id, *stamps), lambda: run.result(self.problem))
        if result and result.verdict.is_pending and not run.was_sent_for_a_verdict:
            with suppress(InputError):  # the queue is full, and its page has a button for it
                owner().give_a_new_verdict(run.id)
        return result

    def status(self) -> Status | None:
        """It is done only if its result opens."""
        status = self.run.status() if self.run else None
        if self.run and status and status.state == RunState.DONE and not self.result:
            self.__dict__.pop("result")  # it may have been asked for just before the run ended
            return status if self.result else self.run.status()
        return status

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
        if not (self.scenario and self.run):
            return []
        return self.scenario.stored_options.notes + self.run.damage_notes

    @property
    def is_mine(self) -> bool:
        return bool(self.scenario and self.scenario.owner == owner().id)


def open_network(network_id: str) -> StoredNetwork:
    network = deployment().store.network(network_id)
    if deployment().demo and not network.example:
        raise NotFoundError("This demo shows only the examples.")
    return network


def _stamp(path: Path) -> tuple[int, ...]:
    """A result that is made again is not the one in memory."""
    try:
        return path.stat().st_ino, path.stat().st_mtime_ns
    except OSError:
        return ()
