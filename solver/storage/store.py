"""The data folder: uploaded networks and scenarios, each a folder of plain files.

Whatever has its description file (network.json, scenario.json) is whole: that is written last.
"""

import hashlib
import json
import re
import secrets
import shutil
import time
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from solver.errors import InputError
from solver.files import storage_error, write_atomically
from solver.options import Options

FORMAT_VERSION = 1
NOBODY = ""  # owns the examples, and the results made for a demo
_ID = re.compile(r"[a-z0-9][a-z0-9-]{0,63}")


class NotFoundError(InputError):
    """No stored thing has that id."""


@dataclass(frozen=True)
class StoredNetwork:
    id: str
    name: str
    owner: str
    digest: str
    example: str = ""


@dataclass(frozen=True)
class Scenario:
    id: str
    name: str
    owner: str
    network: str
    options: Options
    created: float


def new_id() -> str:
    return secrets.token_hex(16)


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def write_json(path: Path, content: dict[str, Any]) -> None:
    write_atomically(path, json.dumps({"format_version": FORMAT_VERSION} | content).encode())


def read_json(path: Path) -> dict[str, Any] | None:
    try:
        return versioned(json.loads(path.read_bytes()))
    except (FileNotFoundError, NotADirectoryError):
        return None
    except json.JSONDecodeError:
        raise InputError(
            f"The stored file {path.name} is damaged. Restore it from a backup."
        ) from None


def versioned(content: dict[str, Any]) -> dict[str, Any]:
    if content["format_version"] > FORMAT_VERSION:
        raise InputError("This was saved by a later ValvePlan. Upgrade to open it.")
    return content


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

    def _description(self, kind: str, name: str) -> dict[str, Any]:
        stored = read_json(self._folder(kind, name) / f"{kind}.json")
        if stored is None:
            raise NotFoundError(
                f"That {kind} is not here. It was deleted, or is on another server."
            )
        del stored["format_version"]
        return stored

    def network(self, network_id: str) -> StoredNetwork:
        return StoredNetwork(**self._description("network", network_id))

    def scenario(self, scenario_id: str) -> Scenario:
        stored = self._description("scenario", scenario_id)
        return Scenario(options=Options.from_values(stored.pop("options")), **stored)

    def _owned(self, kind: str, owner: str) -> list[Any]:
        found = []
        for folder in (self.root / f"{kind}s").iterdir():
            try:
                if self._description(kind, folder.name)["owner"] == owner:
                    found.append(getattr(self, kind)(folder.name))
            except InputError:  # half made, just deleted, or not ours to read
                continue
        return found

    def networks(self, owner: str) -> list[StoredNetwork]:
        return sorted(self._owned("network", owner), key=lambda network: (network.name, network.id))

    def scenarios(self, owner: str) -> list[Scenario]:
        """The newest first."""
        return sorted(self._owned("scenario", owner), key=lambda scenario: -scenario.created)

    def save_network(self, network: StoredNetwork) -> None:
        write_json(self.network_folder(network.id) / "network.json", asdict(network))

    def save_scenario(self, scenario: Scenario) -> None:
        # Every option is stored, so that a later change of default leaves the scenario alone.
        content = vars(scenario) | {"options": scenario.options.values()}
        write_json(self.scenario_folder(scenario.id) / "scenario.json", content)

    def new_scenario(self, name: str, owner: str, network: str, options: Options) -> Scenario:
        """It has a folder, and comes to exist when it is saved."""
        scenario = Scenario(new_id(), name[:120], owner, network, options, time.time())
        self.make_folder(self.scenario_folder(scenario.id))
        return scenario

    def adopt(self, network: StoredNetwork, owner: str) -> StoredNetwork:
        """The owner's own copy, which the original's deletion leaves alone."""
        if network.owner in (owner, NOBODY):
            return network
        if twins := [each for each in self.networks(owner) if each.digest == network.digest]:
            return twins[0]
        copy = replace(network, id=new_id(), owner=owner)
        self.copy_files(
            self.network_folder(network.id), self.network_folder(copy.id), "*.inp", "*.npz"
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
