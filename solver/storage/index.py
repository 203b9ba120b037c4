"""Who owns what, so that one owner's list does not take reading everyone's files.

It is only in memory. The folders are the truth, and other processes change them too.
"""

import os
import re
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from solver.runtime.errors import InputError
from solver.storage import damage
from solver.storage.schemas import StoredNetwork, StoredScenario, read

ID = re.compile(r"[a-z0-9][a-z0-9-]{0,63}")
OWNER_MARK = "owner-"  # begins the name of an empty file, which damage to others cannot touch
_OWNER = re.compile(rb'"owner": *"([\w-]+)"')


class Entry(NamedTuple):
    id: str
    owner: str | None  # none, if that cannot be told
    name: str = ""
    network: str = ""
    created: float = 0.0
    stamp: tuple[int, ...] = ()  # of its description file
    fault: str = ""  # why that cannot be read


class Index:
    def __init__(
        self, folder: Path, name: str, schema: type[StoredNetwork | StoredScenario]
    ) -> None:
        self._folder, self._name, self._schema = folder, name, schema
        self._entries: dict[str, Entry] = {}

    def owned(self, owner: str) -> list[Entry]:
        """The newest first, with any that are damaged."""
        known = (self._entries.get(name) or Entry(name, None) for name in self._ids())
        found = (self.entry(each.id) for each in known if each.owner in (owner, None))
        mine = (each for each in found if each and each.owner == owner)
        return sorted(mine, key=lambda each: (-each.created, each.id))

    def every(self) -> list[Entry]:
        return list(filter(None, map(self.entry, self._ids())))

    def entry(self, name: str) -> Entry | None:
        """None for one that is half made or deleted."""
        try:
            found = os.stat(f"{self._folder}/{name}/{self._name}")  # noqa: PTH116, as Path is slow
            stamp: tuple[int, ...] = (found.st_ino, found.st_size, found.st_ctime_ns)
        except OSError:
            stamp = ()
        known = self._entries.get(name)
        if not (known and stamp and known.stamp == stamp) and (known := self._read(name, stamp)):
            self._entries[name] = known
        return known

    def _ids(self) -> list[str]:
        names = [name for name in os.listdir(self._folder) if ID.fullmatch(name)]  # noqa: PTH208
        for gone in set(self._entries).difference(names):
            self._entries.pop(gone, None)
        return names

    def _read(self, name: str, stamp: tuple[int, ...]) -> Entry | None:
        path = self._folder / name / self._name
        try:
            stored = read(path, self._schema)
        except InputError as error:
            return Entry(name, self._owner_of_damaged(path), fault=str(error))
        if isinstance(stored, StoredScenario):
            return Entry(name, stored.owner, stored.name, stored.network, stored.created, stamp)
        if isinstance(stored, StoredNetwork):
            return Entry(name, stored.owner, stored.name, name, stamp=stamp)
        if damage.aside(path).exists():
            return Entry(name, self._owner_of_damaged(path), fault=str(damage.error_for(path)))
        return None

    def _owner_of_damaged(self, path: Path) -> str | None:
        if (known := self._entries.get(path.parent.name)) and known.owner is not None:
            return known.owner
        with suppress(OSError):
            for mark in path.parent.glob(f"{OWNER_MARK}*"):
                return mark.name.removeprefix(OWNER_MARK)
            if found := _OWNER.search(damage.aside(path).read_bytes()):
                return found[1].decode()
        return None
