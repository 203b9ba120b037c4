"""Records of arrays on disk, with no pickles. They are only ever a cache, and may be deleted.

Each file is stamped with a digest of the solver's source, so any change to the code rebuilds it.
"""

import hashlib
import io
import json
from contextlib import suppress
from dataclasses import fields
from functools import cache
from pathlib import Path
from typing import IO, Any

import numpy as np

from solver.arrays import Record
from solver.runtime.disk import share_with_group
from solver.runtime.files import write_atomically

FOLDER = "arrays"  # inside a network's or a scenario's own, so that it is deleted with them
FILES = f"{FOLDER}/*.npz"


@cache
def source_digest() -> str:
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()


def encode(*records: Record) -> bytes:
    values = {
        f"{type(r).__name__}.{f.name}": getattr(r, f.name) for r in records for f in fields(r)
    }
    arrays: dict[str, Any] = {k: v for k, v in values.items() if isinstance(v, np.ndarray)}
    plain = {k: v for k, v in values.items() if k not in arrays} | {"source": source_digest()}
    buffer = io.BytesIO()
    np.savez(buffer, plain=np.frombuffer(json.dumps(plain).encode(), np.uint8), **arrays)
    return buffer.getvalue()


def decode(stream: IO[bytes], *kinds: type[Record], source: str = "") -> list[Any]:
    """Raises ValueError if `source` is given, and other code wrote it."""
    with np.load(stream, allow_pickle=False) as stored:
        values = json.loads(stored["plain"].tobytes())
        if source and values["source"] != source:
            raise ValueError("stale")
        values |= stored
    return [k(**{f.name: values[f"{k.__name__}.{f.name}"] for f in fields(k)}) for k in kinds]


def load(folder: Path, name: str, *kinds: type[Record]) -> list[Any] | None:
    """None if it is missing, stale or damaged."""
    try:
        with (folder / FOLDER / f"{name}.npz").open("rb") as stream:
            return decode(stream, *kinds, source=source_digest())
    except Exception:  # a damaged zip raises almost anything
        return None


def save(folder: Path, name: str, data: bytes) -> None:
    with suppress(OSError):  # the write says why
        (folder / FOLDER).mkdir(mode=0o770, exist_ok=True)
        share_with_group(folder / FOLDER)
    write_atomically(folder / FOLDER / f"{name}.npz", data)
