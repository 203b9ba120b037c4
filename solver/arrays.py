"""Array types, and frozen records of arrays."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]


def kinds_of_rows(rows: NDArray[Any]) -> Ints:
    """A number that equal rows share. NumPy's `unique` is very slow on wide ones."""
    kinds: dict[bytes, int] = {}
    return np.array([kinds.setdefault(row.tobytes(), len(kinds)) for row in rows], int)


@dataclass(frozen=True, eq=False)
class Record:
    """Its arrays are read-only, so that threads and caches can share it."""

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.setflags(write=False)
