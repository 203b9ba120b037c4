"""Writes that happen whole or not at all."""

import errno
import os
import secrets
import sys
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from solver.runtime.disk import comes_of_a_full_disk, share_with_group
from solver.runtime.errors import DiskFullError, StorageError

_NEW, _OLD = "valveplan-new", "valveplan-old"


def write_atomically(path: Path, data: bytes) -> None:
    temporary = path.with_name(f".{path.name}.{secrets.token_hex(4)}")
    try:
        _write(temporary, data)
        share_with_group(temporary)
        _replace(temporary, path)
    except OSError as error:
        _discard(temporary)
        raise storage_error(error, path) from None


def replace_together(files: Mapping[Path, bytes], earlier: Iterable[Path]) -> None:
    """Put a set of files in place of an `earlier` one, or on any failure leave that as it was.

    No old file is in sight once a new one is, so even a power cut cannot mix them. The last of
    `files` is the first to go and the last to come, so the set is whole whenever that is there.
    """
    everything = list(dict.fromkeys([*reversed(list(files)), *earlier]))
    path, aside, placed = everything[0], list[Path](), list[Path]()
    try:
        for path, data in files.items():
            if path.is_dir():
                raise IsADirectoryError(errno.EISDIR, "a folder has that name")
            path.parent.mkdir(exist_ok=True)
            _discard(_hidden(path, _NEW))
            _write(_hidden(path, _NEW), data)
        for path in (each for each in everything if each.is_file() or each.is_symlink()):
            aside.append(path)
            _replace(path, _hidden(path, _OLD))
        for path in files:
            placed.append(path)
            _replace(_hidden(path, _NEW), path)
    except BaseException as error:
        for each in (*reversed(placed), *(_hidden(each, _NEW) for each in files)):
            _discard(each)
        for each in (each for each in reversed(aside) if not each.exists()):
            with suppress(OSError):
                _replace(_hidden(each, _OLD), each)
        if isinstance(error, OSError):
            raise storage_error(error, path) from None
        raise
    for path in everything:
        _discard(_hidden(path, _OLD))
        _discard(_hidden(path, _NEW))


def versions(path: Path) -> list[Path]:
    """The file, and any that a `replace_together` left when its process was killed."""
    return [each for each in (path, _hidden(path, _OLD), _hidden(path, _NEW)) if each.is_file()]


@contextmanager
def sole_writer(folder: Path) -> Iterator[None]:
    """Waits for any other. It locks the folder itself, so as to leave no file in it."""
    with ExitStack() as stack:
        if sys.platform != "win32":
            import fcntl

            with suppress(OSError):  # some network drives have no locks
                handle = os.open(folder, os.O_RDONLY)
                stack.callback(os.close, handle)
                fcntl.flock(handle, fcntl.LOCK_EX)
        yield


def storage_error(error: OSError, path: Path) -> StorageError:
    kind, cause = StorageError, str(error.strerror or error).lower()
    if comes_of_a_full_disk(error):
        kind, cause = DiskFullError, "the disk is full"
    return kind(f"Cannot save {path.name}: {cause}. What was stored before is whole.")


def folder_error(error: OSError, folder: Path) -> StorageError:
    if comes_of_a_full_disk(error):
        return DiskFullError(f"Cannot write to the folder {folder}: the disk is full.")
    return StorageError(f"Cannot write to the folder {folder}: {error.strerror}.")


def _hidden(path: Path, ending: str) -> Path:
    return path.with_name(f".{path.name}.{ending}")


def _write(path: Path, data: bytes) -> None:
    with path.open("xb") as stream:
        stream.write(data)
        stream.flush()
        os.fsync(stream.fileno())


def _discard(path: Path) -> None:
    with suppress(OSError):  # as on a read-only disk
        path.unlink()


def _replace(source: Path, target: Path) -> None:
    for _ in range(20):
        try:
            source.replace(target)
        except PermissionError:  # Windows refuses while a reader has the file open
            time.sleep(0.05)
        else:
            return
    source.replace(target)
