"""What one owner may do with scenarios."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from filelock import FileLock

from server.naming import default_name
from server.queue import RunLimits, in_line
from solver.design.solution import Solution
from solver.errors import InputError, counted
from solver.options import Options
from solver.storage.run import RESULT_FILES, Run
from solver.storage.schemas import Origin, RunState, StoredNetwork
from solver.storage.store import NOBODY, Scenario, Store
from solver.storage.stored_options import StoredOptions


class Owner:
    """Anyone who has a scenario's id may read or copy it. Only its owner may change it."""

    def __init__(self, store: Store, owner: str, limits: RunLimits) -> None:
        self.store, self.id, self.limits = store, owner, limits

    def find(
        self, network: StoredNetwork, options: Options, origin: Origin | None = None
    ) -> Scenario | None:
        """A scenario that asks for the same thing, and has or will have its full answer."""
        for scenario in self._on(network):
            is_alike = scenario.stored_options == StoredOptions(self._capped(options))
            if is_alike and origin in (None, scenario.origin):
                run = Run(self.store, scenario.id)
                status = run.status()
                if status.active or (status.state == RunState.DONE and run.is_reusable()):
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
    ) -> Scenario:
        """The scenario for these options, queued unless it is stored. One with a name is new.

        `set_aside` is the unusable options of the scenario that `solution` came from.
        """
        options = self._capped(self.store.baseline(network.id).problem(options).options)
        stored = StoredOptions(options, dict(set_aside or {}))
        with self._queue_lock():
            network = self.store.adopt(network, self.id)
            if not name and (found := self.find(network, options, origin)):
                return found
            self._check_room()
            name = name or self._name(network, default_name(options, origin))
            scenario = self.store.new_scenario(name, self.id, network.id, stored, origin)
            run = Run(self.store, scenario.id)
            try:
                if solution := solution or self._solution_for(network, options):
                    run.save_solution(solution)
                run.enqueue()
                self.store.save_scenario(scenario)
            except InputError:
                self.store.remove(run.folder)
                raise
        return scenario

    def keep(self, network: StoredNetwork, options: StoredOptions, name: str) -> Scenario:
        """A scenario that is stored and not run."""
        scenario = self.store.new_scenario(name, self.id, network.id, options)
        Run(self.store, scenario.id).record(RunState.CANCELLED, "It has not been run.")
        self.store.save_scenario(scenario)
        return scenario

    def run_again(self, scenario_id: str) -> None:
        run = Run(self.store, self._own(scenario_id).id)
        with self._queue_lock():
            status = run.status()
            if not status.active and status.state != RunState.DONE:
                self._check_room()
                run.enqueue()

    def stop(self, scenario_id: str, keep: bool) -> None:
        run = Run(self.store, self._own(scenario_id).id)
        status = run.status()
        if status.state == RunState.QUEUED:
            run.flag("cancel")
            run.end(RunState.CANCELLED)
        elif status.active:
            run.flag("stop" if keep else "cancel")

    def rename(self, scenario_id: str, name: str) -> None:
        scenario = self._own(scenario_id)
        self.store.save_scenario(replace(scenario, name=name.strip()[:120] or scenario.name))

    def duplicate(self, scenario_id: str) -> Scenario:
        original = self.store.scenario(scenario_id)
        network = self.store.adopt(self.store.network(original.network), self.id)
        name = f"Copy of {original.name}"
        copy = self.store.new_scenario(
            name, self.id, network.id, original.stored_options, original.origin
        )
        source, target = Run(self.store, original.id), Run(self.store, copy.id)
        try:
            if source.flagged("result.json"):
                self.store.copy_files(source.folder, target.folder, *RESULT_FILES)
            else:
                target.record(RunState.CANCELLED, "This copy has not been run.")
            self.store.save_scenario(copy)
        except InputError:
            self.store.remove(target.folder)
            raise
        return copy

    def delete(self, scenario_id: str) -> None:
        """An uploaded model goes with its last scenario. A job ends when its folder has gone."""
        scenario = self._own(scenario_id)
        run, network = Run(self.store, scenario.id), self.store.network(scenario.network)
        self.store.remove(run.folder)
        run.ticket.unlink(missing_ok=True)
        if network.owner == self.id != NOBODY and not self._on(network):
            self.store.remove(self.store.network_folder(network.id))

    def delete_network(self, network_id: str) -> None:
        network = self.store.network(network_id)
        if network.owner != self.id or network.example:
            raise InputError("Only the browser that uploaded a model can delete it.")
        for scenario in self._on(network):
            self.delete(scenario.id)
        self.store.remove(self.store.network_folder(network.id))

    def _name(self, network: StoredNetwork, plain: str) -> str:
        others = (each for each in self.store.scenarios(self.id) if each.network != network.id)
        return f"{plain}, on {network.name}" if any(e.name == plain for e in others) else plain

    def _capped(self, options: Options) -> Options:
        return replace(options, time_limit=min(options.time_limit, self.limits.seconds))

    def _own(self, scenario_id: str) -> Scenario:
        scenario = self.store.scenario(scenario_id)
        if scenario.owner != self.id:
            raise InputError(
                "This scenario belongs to another browser. Duplicate it to work on it."
            )
        return scenario

    def _on(self, network: StoredNetwork) -> list[Scenario]:
        public = self.store.scenarios(NOBODY) if network.example else []
        return [s for s in self.store.scenarios(self.id) + public if s.network == network.id]

    def _solution_for(self, network: StoredNetwork, options: Options) -> Solution | None:
        """Other costs or checks need no new search."""
        runs = [
            Run(self.store, scenario.id)
            for scenario in self._on(network)
            if scenario.options.design_values() == options.design_values()
            and not scenario.stored_options.set_aside
        ]
        # Where one has failed its checks, the older scenario that it came from would again.
        doubtful = any(run.has_failed_designs for run in runs)
        solutions = filter(None, (run.solution() for run in runs if run.is_reusable()))
        return next((each for each in solutions if each.is_verified or not doubtful), None)

    def _queue_lock(self) -> FileLock:
        return FileLock(self.store.root / "locks" / "queue")

    def _check_room(self) -> None:
        if len(in_line(self.store)) >= self.limits.queue:
            runs = counted(self.limits.queue, "run")
            raise InputError(f"The queue is full, with {runs}. Try again when one has finished.")
