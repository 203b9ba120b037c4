"""What one owner may do with scenarios."""

import math
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from itertools import islice
from typing import Any

from filelock import FileLock

from server.queue import RunLimits, in_line
from solver.inputs.options import Options
from solver.reports.title import default_title
from solver.runtime.disk import DISK_IS_FULL, is_full
from solver.runtime.errors import DiskFullError, InputError, counted
from solver.storage.index import Entry
from solver.storage.run import RESULT_FILES, Run
from solver.storage.schemas import Origin, RunState, StoredNetwork
from solver.storage.store import NOBODY, Scenario, Store
from solver.storage.stored_options import StoredOptions
from solver.variants.solution import Solution

VISITOR_MARK = "visitor"  # a file in the folder of a scenario that a demo may clear
_LONGEST_NAME = 120
_MOST_ALIKE = 40  # scenarios to look through for an answer, or for designs to reuse


class Owner:
    """Anyone who has a scenario's id may read or copy it. Only its owner may change it."""

    def __init__(
        self, store: Store, owner: str, limits: RunLimits, is_visitor: bool = False
    ) -> None:
        self.store, self.id, self.limits, self._is_visitor = store, owner, limits, is_visitor

    def find(
        self, network: StoredNetwork, options: Options, origin: Origin | None = None
    ) -> Scenario | None:
        """A scenario that asks for the same thing, and has or will have its full answer."""
        options = self._capped(options)
        for scenario in self._alike(network, options):
            is_alike = scenario.stored_options == StoredOptions(options)
            if is_alike and not scenario.readings and origin in (None, scenario.origin):
                run = Run(self.store, scenario.id)
                if run.status().active or (_is_reusable(run) and run.has_result):
                    return scenario
        return None

    def submit(
        self,
        network: StoredNetwork,
        options: Options,
        name: str = "",
        solution: Solution | None = None,
        set_aside: Mapping[str, Any] | None = None,
        origin: Origin | None = None,
        logs: bytes = b"",
    ) -> Scenario:
        """The scenario for these options, queued unless it is stored. One with a name is new.

        `set_aside` is the unusable options of the scenario that `solution` came from. `logs` are
        the packed readings of a built scheme, and need a name.
        """
        options = self._capped(self.store.baseline(network.id).problem(options).options)
        stored = StoredOptions(options, dict(set_aside or {}))
        with self._queue_lock():
            if network.owner not in (self.id, NOBODY):
                self.check_disk()
            network = self.store.adopt(network, self.id)
            if not name and (found := self.find(network, options, origin)):
                return found
            self._check_room()
            change = (origin.kind, origin.words) if origin else ()
            name = name or self._name(network, default_title(options, *change))
            scenario = self.store.new_scenario(name, self.id, network.id, stored, origin, logs)
            run = Run(self.store, scenario.id)
            try:
                if solution := solution or self._solution_for(network, options):
                    run.save_solution(solution)
                run.enqueue()
                self._save(scenario)
            except InputError:
                self.store.remove(run.folder)
                raise
        return scenario

    def keep(self, network: StoredNetwork, options: StoredOptions, name: str) -> Scenario:
        """A scenario that is stored and not run."""
        self.check_disk()
        scenario = self.store.new_scenario(name, self.id, network.id, options)
        Run(self.store, scenario.id).record(RunState.CANCELLED, "It has not been run.")
        self._save(scenario)
        return scenario

    def run_again(self, scenario_id: str) -> None:
        run = Run(self.store, self._own(scenario_id).id)
        with self._queue_lock():
            status = run.status()
            if not status.active and status.state != RunState.DONE:
                self._check_room()
                run.enqueue()

    def give_a_new_verdict(self, scenario_id: str) -> None:
        """To a result that an earlier release stored. It is no change, so anyone may ask."""
        run = Run(self.store, scenario_id)
        if not run.has_solution:
            raise InputError("Its designs are lost, so it cannot be checked. Run it again.")
        with self._queue_lock():
            if not run.status().active:
                self._check_room()
                run.enqueue_for_a_verdict()

    def stop(self, scenario_id: str, keep: bool) -> None:
        run = Run(self.store, self._own(scenario_id).id)
        status = run.status()
        if status.state == RunState.QUEUED:
            run.flag("cancel")
            run.end(RunState.CANCELLED)
        elif status.active:
            run.flag("stop" if keep else "cancel")

    def rename(self, scenario_id: str, name: str) -> str:
        """Return the name that it now has. An empty one leaves it as it was."""
        scenario = self._own(scenario_id)
        if len(name.strip()) > _LONGEST_NAME:
            raise InputError(f"A name may have {_LONGEST_NAME} characters at most.")
        renamed = replace(scenario, name=name.strip() or scenario.name)
        self.store.save_scenario(renamed)
        return renamed.name

    def duplicate(self, scenario_id: str) -> Scenario:
        original = self.store.scenario(scenario_id)
        self.check_disk()
        network = self.store.adopt(self.store.network(original.network), self.id)
        name = original.name if original.name.startswith("Copy of ") else f"Copy of {original.name}"
        name = re.sub(r"^(Copy of .*) \(\d+\)$", r"\1", name)  # it gets a number of its own
        copy = self.store.new_scenario(
            name,
            self.id,
            network.id,
            original.stored_options,
            original.origin,
            self.store.logs_of(original),
        )
        source, target = Run(self.store, original.id), Run(self.store, copy.id)
        try:
            if source.has_result:
                self.store.copy_files(source.folder, target.folder, *RESULT_FILES)
            else:
                target.record(RunState.CANCELLED, "This copy has not been run.")
            self._save(copy)
        except InputError:
            self.store.remove(target.folder)
            raise
        return copy

    def delete(self, scenario_id: str) -> None:
        """An uploaded model goes with its last scenario. A job ends when its folder has gone."""
        run, index = Run(self.store, scenario_id), self.store.scenario_index
        entry = index.entry(run.id)
        is_own_and_damaged = entry and entry.fault and entry.owner == self.id
        network = "" if is_own_and_damaged else self._own(run.id).network
        self.store.remove(run.folder)
        run.ticket.unlink(missing_ok=True)
        # A damaged scenario may be on it too, and may yet be restored.
        if self._owns(network) and not any(
            e.network in (network, "") for e in index.owned(self.id)
        ):
            self.store.remove(self.store.network_folder(network))

    def delete_network(self, network_id: str) -> None:
        folder = self.store.network_folder(network_id)
        if not self._owns(network_id):
            self.store.network(network_id)
            raise InputError("Only the browser that uploaded a model can delete it.")
        for entry in self.store.scenario_index.owned(self.id):
            if entry.network == network_id:
                self.delete(entry.id)
        self.store.remove(folder)

    def check_disk(self) -> None:
        if is_full(self.store.root):
            raise DiskFullError(DISK_IS_FULL)
        most = self.limits.disk_each
        if self.id != NOBODY and most < math.inf and (used := self.store.bytes_of(self.id)) >= most:
            raise InputError(
                f"Your models and scenarios take {_size(used)}, and your share of this server is "
                f"{_size(most)}. To make room, save and delete scenarios on the Compare page, or "
                "delete a model at the foot of its Network page."
            )

    def _owns(self, network_id: str) -> bool:
        entry = self.store.network_index.entry(network_id) if network_id else None
        return bool(entry and entry.owner == self.id != NOBODY)

    def _save(self, scenario: Scenario) -> None:
        if self._is_visitor:
            Run(self.store, scenario.id).flag(VISITOR_MARK)
        self.store.save_scenario(scenario)

    def _name(self, network: StoredNetwork, plain: str) -> str:
        mine = self.store.scenario_index.owned(self.id)
        is_taken = any(each.name == plain and each.network != network.id for each in mine)
        return f"{plain}, on {network.name}" if is_taken else plain

    def _capped(self, options: Options) -> Options:
        return replace(options, time_limit=min(options.time_limit, self.limits.seconds))

    def _own(self, scenario_id: str) -> Scenario:
        scenario = self.store.scenario(scenario_id)
        if scenario.owner != self.id:
            raise InputError(
                "This scenario belongs to another browser. Duplicate it to work on it."
            )
        return scenario

    def _alike(
        self, network: StoredNetwork, options: Options, only_in_design: bool = False
    ) -> Iterator[Scenario]:
        """The newest few on the network with these options, or with those that change a design."""
        index, key = self.store.scenario_index, _keys(options)[only_in_design]
        entries = index.owned(self.id) + (index.owned(NOBODY) if network.example else [])
        alike = (
            entry
            for entry in entries
            if entry.network == network.id and stored_keys(self.store, entry)[only_in_design] == key
        )
        for entry in islice(alike, _MOST_ALIKE):
            for scenario in self.store.opened([entry]):
                if scenario.options.design_values() == options.design_values():
                    yield scenario

    def _solution_for(self, network: StoredNetwork, options: Options) -> Solution | None:
        """Other costs or checks need no new search."""
        alike = self._alike(network, options, only_in_design=True)
        runs = [Run(self.store, each.id) for each in alike if not each.stored_options.set_aside]
        # Where one has failed its checks, the older scenario that it came from would again.
        doubtful = any(run.has_failed_designs for run in runs)
        solutions = filter(None, (run.solution() for run in runs if _is_reusable(run)))
        return next((each for each in solutions if each.is_verified or not doubtful), None)

    def _queue_lock(self) -> FileLock:
        return self.store.lock("queue")

    def _check_room(self) -> None:
        line = in_line(self.store)
        if len(line) >= self.limits.queue:
            runs = counted(self.limits.queue, "run")
            raise InputError(f"The queue is full, with {runs}. Try again when one has finished.")
        if (mine := sum(each.owner == self.id for each in line)) >= self.limits.queue_each:
            raise InputError(
                f"You have {counted(mine, 'run')} in the queue, which is your share of it. Try "
                "again when one has finished, or cancel one."
            )
        self.check_disk()


def _is_reusable(run: Run) -> bool:
    with suppress(InputError):  # one that cannot be read stops no other
        return run.is_reusable()
    return False


def _keys(options: Options) -> tuple[int, int]:
    """Of all the options, and of those that can change a design."""
    return hash(options), hash(tuple(options.design_values().values()))


@lru_cache(maxsize=50_000)
def stored_keys(store: Store, entry: Entry) -> tuple[int, int]:
    return next((_keys(each.options) for each in store.opened([entry])), (0, 0))


def _size(count: float) -> str:
    return f"{count / 1e9:.3g} GB" if count >= 999.5e6 else f"{count / 1e6:.3g} MB"
