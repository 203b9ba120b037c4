"""A damaged file is set aside in its own folder, and whatever does not need it goes on."""

import logging
from contextlib import suppress
from pathlib import Path

from solver.runtime.errors import DamagedError, InputError, listing

log = logging.getLogger("valveplan")
_ENDING = ".damaged"


def stored_bytes(path: Path) -> bytes | None:
    """None if there is no such file. One that cannot be read now may be sound, and so stays."""
    try:
        return path.read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        return None
    except IsADirectoryError:
        raise set_aside(path, "it is a folder") from None
    except OSError as error:
        raise InputError(f"The stored file {path.name} cannot be read: {error.strerror}.") from None


def set_aside(path: Path, why: str) -> DamagedError:
    """The error to raise. The log gets `why`, so that must not quote the file."""
    with suppress(OSError):
        path.replace(aside(path))
    log.warning("%s is damaged (%s), and was set aside as %s", path, why, aside(path).name)
    return error_for(path)


def error_for(path: Path) -> DamagedError:
    page = {"scenario.json": "Compare", "network.json": "Network"}.get(path.name)
    way_on = f", or its owner can delete it on the {page} page" if page else ""
    return DamagedError(f"{told([path.name])} It can be restored from a backup{way_on}.")


def aside(path: Path) -> Path:
    return path.with_name(path.name + _ENDING)


def lost_in(folder: Path) -> list[str]:
    """The files that were set aside, and have been neither restored nor made again."""
    found = (*folder.glob(f"*{_ENDING}"), *folder.glob(f"alternatives/*{_ENDING}"))
    return sorted(path.stem for path in found if not path.with_suffix("").exists())


def told(names: list[str]) -> str:
    if names[1:]:
        return f"The stored files {listing(names)} are damaged, and have been set aside."
    return f"The stored file {names[0]} is damaged, and has been set aside."
