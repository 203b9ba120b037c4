"""Where each model's results go."""

import tempfile
import unicodedata
from collections.abc import Iterable
from itertools import count
from pathlib import Path

from solver.reports.names import would_replace
from solver.runtime.errors import InputError
from solver.runtime.files import folder_error


def made_folders(
    out: Path, models: list[Path], other_inputs: Iterable[Path], also: tuple[str, ...] = ()
) -> list[Path]:
    """One for each model, made now so that a bad place is found before the work is done."""
    folders = [out / name for name in folder_names(models)] if models[1:] else [out]
    for path in (*models, *other_inputs):
        if any(would_replace(folder, path, also) for folder in folders):
            raise InputError(f"The results would replace {path}. Choose another --out folder.")
    for folder in folders:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError as error:
            raise folder_error(error, folder) from None
    return folders


def folder_names(models: list[Path]) -> list[str]:
    """Each model's own name. A later one of the same name gets a number that no other has."""
    stems = [path.stem.rstrip(". ") or "model" for path in models]  # Windows drops those endings
    taken, used, names = set(map(_as_compared, stems)), set(), []
    for name in stems:
        if _as_compared(name) in used:
            name = next(n for k in count(2) if _as_compared(n := f"{name}-{k}") not in taken)
        taken.add(_as_compared(name))
        used.add(_as_compared(name))
        names.append(name)
    return names


def _as_compared(name: str) -> str:
    """By the file systems that see the fewest differences."""
    return unicodedata.normalize("NFD", name).casefold()
