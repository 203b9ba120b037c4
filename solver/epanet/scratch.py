"""Temporary files, for libraries that take only names. A model must not outlive its use in one.

EPANET passes file names to C's fopen. On Windows that takes the system's code page, not UTF-8, and
a user's name may have letters that the code page lacks.
"""

import ctypes
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path

import psutil

from solver.runtime.errors import InputError

_OWNED = re.compile(r"valveplan-of-(\d+)-\w+")


def c_name(path: Path | str) -> bytes:
    """Raises UnicodeEncodeError if fopen has no way to spell it."""
    return str(path).encode("mbcs") if sys.platform == "win32" else os.fsencode(path)


@contextmanager
def scratch_files(*names: str) -> Iterator[list[Path]]:
    """On Linux they are in no folder, so they go with the process however that ends."""
    with ExitStack() as stack:
        if _can_be_nameless():
            yield [_nameless(stack) for _ in names]
        else:
            folder = stack.enter_context(scratch_folder())
            yield [Path(folder, name) for name in names]


def _nameless(stack: ExitStack) -> Path:
    if sys.platform != "linux":
        raise OSError
    handle = os.memfd_create("valveplan")
    stack.callback(os.close, handle)
    return Path(f"/proc/self/fd/{handle}")


@cache
def _can_be_nameless() -> bool:
    with suppress(OSError, AttributeError), ExitStack() as stack:
        path = _nameless(stack)
        path.write_bytes(b"?")
        return path.read_bytes() == b"?"
    return False


def remove_leftovers() -> None:
    """The scratch folders of processes that were killed."""
    usual = tempfile.gettempdir()
    for parent in (usual, *_other_places(usual)):
        for folder in Path(parent).glob("valveplan-of-*"):
            owned = _OWNED.fullmatch(folder.name)
            if owned and not psutil.pid_exists(int(owned[1])):
                shutil.rmtree(folder, ignore_errors=True)


def scratch_folder() -> tempfile.TemporaryDirectory[str]:
    prefix = f"valveplan-of-{os.getpid()}-"
    if _can_spell(usual := tempfile.gettempdir()):
        return tempfile.TemporaryDirectory(prefix=prefix)
    for parent in filter(_can_spell, _other_places(usual)):
        try:
            return tempfile.TemporaryDirectory(prefix=prefix, dir=parent)
        except OSError:
            continue
    raise InputError(
        f"EPANET cannot open files in the temporary folder {usual}, because of the letters in its "
        "name. Set TMP to a folder with a plain name, such as C:\\Temp."
    )


def _can_spell(folder: str) -> bool:
    try:
        return bool(c_name(folder))
    except UnicodeEncodeError:
        return False


def _other_places(usual: str) -> Iterator[str]:
    """The same folder by its 8.3 name, which not every disk has, and then the system's own."""
    if sys.platform == "win32":
        short = ctypes.create_unicode_buffer(1024)
        ctypes.windll.kernel32.GetShortPathNameW(usual, short, len(short))
        yield short.value
    if root := os.environ.get("SYSTEMROOT"):
        yield str(Path(root, "Temp"))
