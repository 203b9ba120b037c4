"""Whether a worker can use the data folder, which another user may have made."""

import os
import shlex
import tempfile
from pathlib import Path

from solver.runtime.errors import InputError
from solver.storage.store import PARTS, Store


def store_for_a_worker(root: Path) -> Store:
    """A worker that could not take a run must not say that it is ready."""
    _refuse_if_barred(root, [root, *(root / part for part in PARTS)])
    store = Store(root)
    _refuse_if_barred(root, [*root.glob("networks/*/"), *root.glob("scenarios/*/")])
    _refuse_without_locks(root / "locks")
    return store


def _refuse_if_barred(root: Path, folders: list[Path]) -> None:
    for folder in folders:
        may_use = os.access(folder, os.R_OK | os.W_OK | os.X_OK, effective_ids=True)
        if not may_use and os.access(folder, os.F_OK, effective_ids=True):
            name = shlex.quote(str(root))
            raise InputError(
                f"This user may not write to {folder}, so the worker could take no run. Start it "
                "as the server's user. Or put both users in one group, give it the folder with "
                f"`chgrp -R GROUP {name}` and `chmod -R g+rwX {name}`, and start both again.",
                "data",
            )


def _refuse_without_locks(folder: Path) -> None:
    """filelock would fall back on marker files, which can outlast a job that is killed."""
    import fcntl  # workers do not run on Windows

    with tempfile.TemporaryFile(dir=folder) as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX)
        except OSError as error:
            told = f"The data folder's file system has no working locks: {error.strerror}."
            raise InputError(told, "data") from None
