"""The data folder: uploaded networks and scenarios, each a folder of plain files.

Whatever has its description file (network.json, scenario.json) is whole: that is written last.
"""

import hashlib
import os
import secrets
import shutil
import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain, count
from pathlib import Path
from typing import Any, TypeVar

from filelock import FileLock

from solver.inputs.options import Options
from solver.runtime.disk import share_with_group
from solver.runtime.errors import DamagedError, InputError
from solver.runtime.files import storage_error, write_atomically
from solver.storage import cache, damage, readings
from solver.storage.index import ID, OWNER_MARK, Entry, Index
from solver.storage.open_studies import USUAL_BYTES, OpenStudies
from solver.storage.rebuild import Baseline, load_baseline
from solver.storage.schemas import Origin, StoredNetwork, StoredScenario, read, write
from solver.storage.stored_options import StoredOptions

NOBODY = ""  # owns the examples, and the results made for a demo
UNFINISHED = "unfinished"  # a file in a folder that is being made or deleted
Description = TypeVar("Description", StoredNetwork, StoredScenario)
PARTS = ("networks", "scenarios", "queue", "locks")
_DESCRIPTIONS = ("network.json", "scenario.json")


class NotFoundError(InputError):
    """No stored thing has that id."""


@dataclass(frozen=True)
class Scenario:
    id: str
    name: str
    owner: str
    network: str
    stored_options: StoredOptions
    created: float
    origin: Origin | None = None
    readings: str = ""  # see `StoredScenario`

    @classmethod
    def of(cls, stored: StoredScenario) -> "Scenario":
        options = StoredOptions.read(stored.options)
        described = stored.id, stored.name, stored.owner, stored.network
        return cls(*described, options, stored.created, stored.origin, stored.readings)

    @property
    def options(self) -> Options:
        return self.stored_options.usable


def new_id() -> str:
    return secrets.token_hex(16)


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def unlike(name: str, taken: set[str]) -> str:
    """The name, with a number after it if it is taken."""
    numbered = (f"{name[:112]} ({number})" for number in count(2))
    return next(each for each in chain([name[:120]], numbered) if each not in taken)


def bytes_in(folders: Iterable[Path]) -> int:
    total, waiting = 0, list(map(str, folders))
    while waiting:
        with suppress(OSError), os.scandir(waiting.pop()) as found:  # it may just have gone
            for each in found:
                if each.is_dir(follow_symlinks=False):
                    waiting.append(each.path)
                else:
                    total += each.stat(follow_symlinks=False).st_size
    return total


def _as_stored(path: Path, expected: str, what: str) -> bytes:
    with suppress(DamagedError):
        if (raw := damage.stored_bytes(path)) is not None:
            if digest(raw) == expected:
                return raw
            damage.set_aside(path, "it is not the file that was uploaded")
    raise DamagedError(
        f"The stored {what} is damaged, and has been set aside. Open the same file again, or "
        "restore it from a backup."
    )


class Store:
    def __init__(self, root: Path, cache_bytes: float = USUAL_BYTES) -> None:
        self.root = root
        for part in PARTS:
            self.make_folder(root / part)
        self.studies = OpenStudies(cache_bytes)
        self.network_index = Index(root / "networks", "network.json", StoredNetwork)
        self.scenario_index = Index(root / "scenarios", "scenario.json", StoredScenario)

    def __reduce__(self) -> tuple[Any, ...]:
        """A job's process starts with nothing in memory."""
        return Store, (self.root,)

    @staticmethod
    def make_folder(path: Path) -> Path:
        try:
            path.mkdir(mode=0o770, parents=True, exist_ok=True)
            share_with_group(path)
        except OSError as error:
            raise storage_error(error, path) from None
        return path

    def lock(self, name: str) -> FileLock:
        """The system frees it when its holder dies. The group of `locks` says who may take it."""
        return FileLock(self.root / "locks" / name, mode=0o660, thread_local=False)

    def begin(self, folder: Path, owner: str) -> Path:
        """A new network's or scenario's. It comes to exist when its description is saved."""
        self.make_folder(folder)
        try:
            for mark in (UNFINISHED, OWNER_MARK + owner):
                (folder / mark).touch()
        except OSError as error:
            self.remove(folder)
            raise storage_error(error, folder / UNFINISHED) from None
        return folder

    def network_folder(self, network_id: str) -> Path:
        return self._folder("network", network_id)

    def scenario_folder(self, scenario_id: str) -> Path:
        return self._folder("scenario", scenario_id)

    def _folder(self, kind: str, name: object) -> Path:
        if not (isinstance(name, str) and ID.fullmatch(name)):
            raise NotFoundError(f"This link names no {kind}. It may have been cut short.")
        return self.root / f"{kind}s" / name

    def _description(self, kind: str, name: str, schema: type[Description]) -> Description:
        path = self._folder(kind, name) / f"{kind}.json"
        if stored := read(path, schema):
            return stored.model_copy(update={"id": name})  # a copied folder is one of its own
        if damage.aside(path).exists():
            raise damage.error_for(path)
        raise NotFoundError(f"That {kind} is not here. It was deleted, or is on another server.")

    def network(self, network_id: str) -> StoredNetwork:
        return self._description("network", network_id, StoredNetwork)

    def baseline(self, network_id: str) -> Baseline:
        def load() -> Baseline:
            self.model_bytes(network := self.network(network_id))
            return self.load_baseline(network)

        return self.studies.part(network_id, "baseline", load)

    def load_baseline(self, network: StoredNetwork) -> Baseline:
        """A calibrated model does not open without its allowances."""
        folder = self.network_folder(network.id)
        baseline = load_baseline(folder)
        if not network.fit:
            return baseline
        data = _as_stored(folder / readings.FIT, network.fit, f"calibration of {network.name}")
        return replace(baseline, fit=readings.read_fit(data, baseline.model))

    def model_bytes(self, network: StoredNetwork) -> bytes:
        path = self.network_folder(network.id) / "model.inp"
        return _as_stored(path, network.digest, f"copy of {network.name}")

    def logs_of(self, scenario: Scenario) -> bytes:
        """Packed. It is empty unless the scenario checks a built scheme."""
        path = self.scenario_folder(scenario.id) / readings.LOGS
        return _as_stored(path, scenario.readings, "file of readings") if scenario.readings else b""

    def twin_of(self, network: StoredNetwork, owner: str) -> StoredNetwork | None:
        alike = (
            e for e in self.networks(owner) if (e.digest, e.fit) == (network.digest, network.fit)
        )
        return next(alike, None)

    def scenario(self, scenario_id: str) -> Scenario:
        return Scenario.of(self._description("scenario", scenario_id, StoredScenario))

    def networks(self, owner: str) -> list[StoredNetwork]:
        found = []
        for entry in self.network_index.owned(owner):
            with suppress(InputError):  # damaged, or just deleted
                found.append(self.network(entry.id))
        return sorted(found, key=lambda network: (network.name, network.id))

    def scenarios(self, owner: str) -> list[Scenario]:
        """The newest first."""
        return self.opened(self.scenario_index.owned(owner))

    def opened(self, entries: Iterable[Entry]) -> list[Scenario]:
        found = []
        for entry in entries:
            with suppress(InputError):
                found.append(self.scenario(entry.id))
        return found

    def bytes_of(self, owner: str) -> int:
        networks = (self.network_folder(each.id) for each in self.network_index.owned(owner))
        scenarios = (self.scenario_folder(each.id) for each in self.scenario_index.owned(owner))
        return bytes_in(chain(networks, scenarios))

    def save_network(self, network: StoredNetwork) -> None:
        self._finish(self.network_folder(network.id) / "network.json", network)

    def save_scenario(self, scenario: Scenario) -> None:
        stored = StoredScenario(**vars(scenario), options=scenario.stored_options.values())
        self._finish(self.scenario_folder(scenario.id) / "scenario.json", stored)

    @staticmethod
    def _finish(path: Path, description: StoredNetwork | StoredScenario) -> None:
        write(path, description)
        path.with_name(UNFINISHED).unlink(missing_ok=True)

    def new_scenario(
        self,
        name: str,
        owner: str,
        network: str,
        options: StoredOptions,
        origin: Origin | None = None,
        logs: bytes = b"",
    ) -> Scenario:
        """It has a folder, and comes to exist when it is saved."""
        name = unlike(name, {each.name for each in self.scenario_index.owned(owner)})
        scenario = Scenario(new_id(), name, owner, network, options, time.time(), origin)
        folder = self.begin(self.scenario_folder(scenario.id), owner)
        if not logs:
            return scenario
        write_atomically(folder / readings.LOGS, logs)
        return replace(scenario, readings=digest(logs))

    def network_name(self, wanted: str, owner: str) -> str:
        return unlike(wanted, {each.name for each in self.network_index.owned(owner)})

    def adopt(self, network: StoredNetwork, owner: str) -> StoredNetwork:
        """The owner's own copy, which the original's deletion leaves alone."""
        if network.owner in (owner, NOBODY):
            return network
        if twin := self.twin_of(network, owner):
            return twin
        name, raw = self.network_name(network.name, owner), self.model_bytes(network)
        copy = network.model_copy(update={"id": new_id(), "owner": owner, "name": name})
        folder = self.begin(self.network_folder(copy.id), owner)
        try:
            write_atomically(folder / "model.inp", raw)
            self.copy_files(self.network_folder(network.id), folder, cache.FILES, *readings.KEPT)
            self.save_network(copy)
        except InputError:
            self.remove(folder)
            raise
        return copy

    def copy_files(self, source: Path, target: Path, *patterns: str) -> None:
        for path in (path for pattern in patterns for path in source.glob(pattern)):
            copy = target / path.relative_to(source)
            self.make_folder(copy.parent)
            if (data := damage.stored_bytes(path)) is not None:
                write_atomically(copy, data)

    def remove(self, folder: Path) -> None:
        """The mark goes last, so that a deletion which is cut off can be finished."""
        mark = folder / UNFINISHED
        for name in _DESCRIPTIONS:
            for path in (folder / name, damage.aside(folder / name)):
                with suppress(OSError):
                    path.replace(mark)  # which takes no room, even on a full disk
        self.studies.forget(folder.name)
        for path in (path for path in folder.glob("*") if path != mark):
            shutil.rmtree(path, ignore_errors=True)
            with suppress(OSError):
                path.unlink()
        with suppress(OSError):
            if all(path == mark for path in folder.iterdir()):
                mark.unlink(missing_ok=True)
                folder.rmdir()
        if folder.exists():  # a job has just written to it, or Windows has a file open
            with suppress(OSError):
                mark.touch()
