"""What a file takes from its folder, and how a full disk is told from other faults."""

import errno
import os
import shutil
import stat
import sys
from contextlib import suppress
from pathlib import Path

DISK_IS_FULL = "The disk is full. Make room on it, and try again. What was stored before is whole."
_LEAST_ROOM = 1_000_000  # bytes: with less, even the smallest run cannot be stored


def share_with_group(path: Path) -> None:
    """If its folder's group may write there, that group gets this too, whatever the umask.

    A folder passes the group on to what is made in it later.
    """
    folder = path.parent.stat()
    if sys.platform == "win32" or not folder.st_mode & stat.S_IWGRP:
        return
    rights = stat.S_IRWXG | stat.S_ISGID if path.is_dir() else stat.S_IRGRP | stat.S_IWGRP
    with suppress(OSError):  # it is another user's, or the file system has no groups
        os.chown(path, -1, folder.st_gid)
        path.chmod(path.stat().st_mode | rights)


def is_full(folder: Path) -> bool:
    try:
        usage = shutil.disk_usage(folder)
    except OSError:
        return False
    return usage.total > 0 and usage.free < _LEAST_ROOM  # some network drives give no figures


def comes_of_a_full_disk(error: BaseException | None) -> bool:
    """Libraries wrap that error in their own."""
    while error is not None:
        if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
            return True
        error = error.__cause__ or error.__context__
    return False
