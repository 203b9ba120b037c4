"""A temporary folder whose name EPANET can open.

EPANET passes file names to C's fopen. On Windows that takes the system's code page, not UTF-8, and
a user's name may have letters that the code page lacks.
"""

import ctypes
import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from solver.errors import InputError


def c_name(path: Path | str) -> bytes:
    """Raises UnicodeEncodeError if fopen has no way to spell it."""
    return str(path).encode("mbcs") if sys.platform == "win32" else os.fsencode(path)


def scratch_folder() -> tempfile.TemporaryDirectory[str]:
    if _can_spell(usual := tempfile.gettempdir()):
        return tempfile.TemporaryDirectory(prefix="valveplan-")
    for parent in filter(_can_spell, _other_places(usual)):
        try:
            return tempfile.TemporaryDirectory(prefix="valveplan-", dir=parent)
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
