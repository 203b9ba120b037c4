"""Writes that happen whole or not at all."""

import errno
import os
import secrets
import time
from contextlib import suppress
from pathlib import Path

from solver.errors import StorageError


def write_atomically(path: Path, data: bytes) -> None:
    temporary = path.with_name(f".{path.name}.{secrets.token_hex(4)}")
    try:
        with temporary.open("xb") as stream:
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        _replace(temporary, path)
    except OSError as error:
        with suppress(OSError):  # as on a read-only disk
            temporary.unlink()
        raise storage_error(error, path) from None


def storage_error(error: OSError, path: Path) -> StorageError:
    full = error.errno in (errno.ENOSPC, errno.EDQUOT)
    cause = "the disk is full" if full else str(error.strerror).lower()
    return StorageError(f"Cannot save {path.name}: {cause}. What was stored before is whole.")


def _replace(temporary: Path, path: Path) -> None:
    for _ in range(20):
        try:
            temporary.replace(path)
        except PermissionError:  # Windows refuses while a reader has the file open
            time.sleep(0.05)
        else:
            return
    temporary.replace(path)
