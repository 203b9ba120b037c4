"""The data folder: uploaded networks and scenarios, each a folder of plain files.

Whatever has its description file (network.json, scenario.json) is whole: that is written last.
"""

import hashlib
import re
import secrets
import shutil
import time
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, count
from pathlib import Path
from typing import TypeVar

from solver.errors import InputError
from solver.files import storage_error, write_atomically
from solver.options import Options
from solver.storage import cache
from solver.storage.rebuild import Baseline, load_baseline
from solver.storage.schemas import Origin, StoredNetwork, StoredScenario, read, write
from solver.storage.stored_options import StoredOptions

NOBODY = ""  # owns the examples, and the results made for a demo
Description = TypeVar("Description", StoredNetwork, StoredScenario)
_ID = re.compile(r"[a-z0-9][a-z0-9-]{0,63}")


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

    @classmethod
    def of(cls, stored: StoredScenario) -> "Scenario":
        options = StoredOptions.read(stored.options)
        described = stored.id, stored.name, stored.owner, stored.network
        return cls(*described, options, stored.created, stored.origin)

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


class Store:
    def __init__(self, root: Path) -> None:
        self.root = root
        for part in ("networks", "scenarios", "queue"):
            self.make_folder(root / part)

    @staticmethod
    def make_folder(path: Path) -> Path:
        try:
            path.mkdir(mode=0o770, parents=True, exist_ok=True)
        except OSError as error:
            raise storage_error(error, path) from None
        return path

    def network_folder(self, network_id: str) -> Path:
        return self._folder("network", network_id)

    def scenario_folder(self, scenario_id: str) -> Path:
        return self._folder("scenario", scenario_id)

    def _folder(self, kind: str, name: object) -> Path:
        if not (isinstance(name, str) and _ID.fullmatch(name)):
            raise NotFoundError(f"This link names no {kind}. It may have been cut short.")
        return self.root / f"{kind}s" / name

    def _description(self, kind: str, name: str, schema: type[Description]) -> Description:
        stored = read(self._folder(kind, name) / f"{kind}.json", schema)
        if stored is None:
            raise NotFoundError(
                f"That {kind} is not here. It was deleted, or is on another server."
            )
        return stored

    def network(self, network_id: str) -> StoredNetwork:
        return self._description("network", network_id, StoredNetwork)

    def baseline(self, network_id: str) -> Baseline:
        return load_baseline(self.network_folder(network_id))

    def scenario(self, scenario_id: str) -> Scenario:
        return Scenario.of(self._description("scenario", scenario_id, StoredScenario))

    def _owned(self, kind: str, owner: str, schema: type[Description]) -> list[Description]:
        found = []
        for folder in (self.root / f"{kind}s").iterdir():
            with suppress(InputError):  # half made, just deleted, or not ours to read
                found.append(self._description(kind, folder.name, schema))
        return [each for each in found if each.owner == owner]

    def networks(self, owner: str) -> list[StoredNetwork]:
        return sorted(
            self._owned("network", owner, StoredNetwork),
            key=lambda network: (network.name, network.id),
        )

    def scenarios(self, owner: str) -> list[Scenario]:
        """The newest first."""
        return sorted(
            map(Scenario.of, self._owned("scenario", owner, StoredScenario)),
            key=lambda scenario: -scenario.created,
        )

    def save_network(self, network: StoredNetwork) -> None:
        write(self.network_folder(network.id) / "network.json", network)

    def save_scenario(self, scenario: Scenario) -> None:
        stored = StoredScenario(**vars(scenario), options=scenario.stored_options.values())
        write(self.scenario_folder(scenario.id) / "scenario.json", stored)

    def new_scenario(
        self,
        name: str,
        owner: str,
        network: str,
        options: StoredOptions,
        origin: Origin | None = None,
    ) -> Scenario:
        """It has a folder, and comes to exist when it is saved."""
        name = unlike(name, {each.name for each in self.scenarios(owner)})
        scenario = Scenario(new_id(), name, owner, network, options, time.time(), origin)
        self.make_folder(self.scenario_folder(scenario.id))
        return scenario

    def network_name(self, wanted: str, owner: str) -> str:
        return unlike(wanted, {each.name for each in self.networks(owner)})

    def adopt(self, network: StoredNetwork, owner: str) -> StoredNetwork:
        """The owner's own copy, which the original's deletion leaves alone."""
        if network.owner in (owner, NOBODY):
            return network
        if twins := [each for each in self.networks(owner) if each.digest == network.digest]:
            return twins[0]
        name = self.network_name(network.name, owner)
        copy = network.model_copy(update={"id": new_id(), "owner": owner, "name": name})
        self.copy_files(
            self.network_folder(network.id), self.network_folder(copy.id), "*.inp", cache.FILES
        )
        self.save_network(copy)
        return copy

    def copy_files(self, source: Path, target: Path, *patterns: str) -> None:
        for path in (path for pattern in patterns for path in source.glob(pattern)):
            copy = target / path.relative_to(source)
            self.make_folder(copy.parent)
            write_atomically(copy, path.read_bytes())

    def remove(self, folder: Path) -> None:
        for description in ("network.json", "scenario.json"):
            (folder / description).unlink(missing_ok=True)
        shutil.rmtree(folder, ignore_errors=True)
