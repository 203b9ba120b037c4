"""Array types, and frozen records of arrays that are stored without pickles."""

import io
import json
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Record:
    """Fields are read-only arrays, or values that JSON can hold."""

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.setflags(write=False)

    def to_bytes(self) -> bytes:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        arrays: dict[str, Any] = {k: v for k, v in values.items() if isinstance(v, np.ndarray)}
        plain = json.dumps({k: v for k, v in values.items() if k not in arrays})
        buffer = io.BytesIO()
        np.savez(buffer, plain=np.frombuffer(plain.encode(), np.uint8), **arrays)
        return buffer.getvalue()

    @classmethod
    def load(cls, path: Path) -> Self:
        with np.load(path, allow_pickle=False) as stored:
            arrays = dict(stored)
        return cls(**json.loads(arrays.pop("plain").tobytes()), **arrays)
