"""What a user is told of a fault that is not in their input."""

from solver.runtime.disk import DISK_IS_FULL, comes_of_a_full_disk, is_full
from solver.storage.store import Store

UNKNOWN_FAULT = "Something went wrong, and the server's log has the cause. Reload to try again."


def told_of(error: BaseException | None, store: Store, otherwise: str) -> str:
    """A full disk shows as many other faults, such as SQLite's or a process that cannot start."""
    return DISK_IS_FULL if comes_of_a_full_disk(error) or is_full(store.root) else otherwise
